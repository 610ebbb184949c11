import errno
import gc
import os
import signal
import sys

import pytest

import femfiber as ff
from femfiber import rse


def pytest_configure():
    """A shell's background job starts with SIGINT ignored, and its children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="module", autouse=True)
def tidied():
    """Open figures and kept tracebacks hold modes, and large arrays do not hasten the collector."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    gc.collect()


@pytest.fixture(scope="session")
def holey():
    """Leaky modes of six holes, in a glass that is a user's own function."""
    fiber = ff.hexagonal_pcf(rings=1, pitch=2.3, radius=0.6, background=lambda w: 1.595 - w / 10)
    return ff.solve(fiber, 1.55, accuracy=1e-4)


@pytest.fixture(scope="session")
def expansion(holey):
    return rse.Expansion(holey, radius=0.02)


@pytest.fixture(scope="session")
def serial(expansion):
    return expansion.sample(60, seed=3)


@pytest.fixture(scope="session")
def step():
    return ff.solve(ff.layered([2.0], [1.5, ff.SILICA]), 1.55, accuracy=1e-3)


@pytest.fixture(scope="session")
def swept():
    """In two pieces, and with modes that are cut off on the way."""
    return ff.sweep(ff.layered([2.0], [1.47, lambda w: 1.45]), [1.0, 1.6, 2.0], 3, accuracy=1e-4)


@pytest.fixture
def like_a_locked_windows_folder(tmp_path, monkeypatch):
    """A mock: no file can be made under `tmp_path`, though `os.access` says so. Lists the tries."""
    tries, real = [], os.open

    def denied(path, flags, *more, **options):
        if not (flags & os.O_CREAT and os.path.abspath(path).startswith(str(tmp_path))):
            return real(path, flags, *more, **options)
        tries.append(path)
        assert len(tries) < 100, "it would try for ever"
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "open", denied)
    return tries
