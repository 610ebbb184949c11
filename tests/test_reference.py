"""The API reference is made of the docstrings, so they must name every argument."""

import dataclasses
import importlib
import inspect
import re

import public_surface
import pytest
from support import ROOT

MODULES = [importlib.import_module(name) for name in public_surface.MODULES]


def callables(module):
    """Each public function, constructor and method with its name and docstring."""
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.isfunction(item):
            yield name, item, item.__doc__
        elif inspect.isclass(item) and not issubclass(item, Exception):
            own = [cls for cls in item.__mro__ if cls.__module__.startswith("femfiber")]
            if dataclasses.is_dataclass(item) or "__init__" in vars(item):
                yield name, item, " ".join(cls.__doc__ or "" for cls in own)
            for key in {key for cls in own for key in vars(cls) if not key.startswith("_")}:
                if inspect.isfunction(method := getattr(item, key)) or inspect.ismethod(method):
                    yield f"{name}.{key}", method, inspect.getdoc(method)


@pytest.mark.parametrize("module", MODULES, ids=public_surface.MODULES)
def test_every_argument_is_described(module):
    missing = {}
    for name, item, text in callables(module):
        heads = re.findall(r"^\s+([\w, *]+): ", text or "", re.MULTILINE)
        described = set(re.findall(r"\w+", " ".join(heads)))
        arguments = {p for p in inspect.signature(item).parameters if not p.startswith("_")}
        if left := arguments - described - {"self"}:
            missing[name] = sorted(left)
    assert not missing, str(missing)


def test_every_public_name_is_in_the_overview():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert not {name for module in MODULES for name in module.__all__} - listed


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning", "ignore::DeprecationWarning")
def test_the_manual_builds_without_a_warning(tmp_path):
    build = pytest.importorskip("sphinx.cmd.build")
    assert build.main(["-q", "-W", str(ROOT / "docs"), str(tmp_path)]) == 0
    assert "loss_accuracy" in (tmp_path / "reference" / "femfiber.html").read_text("utf-8")
