"""Checkpoints of earlier formats, their owners, and what is refused before any computing."""

import shutil

import numpy as np
import pytest
from support import DATA

import femfiber as ff
from femfiber import rse
from femfiber.modes.search import strategy
from femfiber.runs import driver

ROD = ff.layered([2.0], [1.47, 1.45])


def resumed(name, tmp_path, call):
    """The result of a run that the first release began, and the progress that it found."""
    seen = []
    folder = shutil.copytree(DATA / "checkpoints" / name, tmp_path / name)
    return call(checkpoint=folder, progress=lambda *done: seen.append(done)), seen[0]


def test_a_sweep_of_format_1_resumes(tmp_path):
    wavelengths = [1.0, 1.2, 1.6, 2.0]
    result, found = resumed(
        "sweep-1", tmp_path, lambda **run: ff.sweep(ROD, wavelengths, accuracy=1e-4, **run)
    )
    assert found == (3, 4)
    exact = [ff.exact_modes(ROD, wavelength).n_eff[:2] for wavelength in wavelengths]
    assert np.abs(result.n_eff - exact).max() < 1e-4


def test_an_ensemble_of_format_1_resumes(tmp_path):
    slab = ff.Polygon([(4, -1), (5, -1), (5, 1), (4, 1)], 1.44)
    modes = ff.solve(ff.Fiber(ff.SILICA, [ff.Circle(0, 0, 2.0, 1.47), slab]), 1.55, accuracy=1e-4)
    expansion = rse.Expansion(modes, radius=0.02, inclusions=[0])
    result, found = resumed("ensemble-1", tmp_path, lambda **run: expansion.sample(8, **run))
    assert found == (4, 8)
    assert np.abs(result.n_eff - expansion.sample(8, seed=5).n_eff).max() < 1e-5


def numbers(_, start, stop):
    return (np.arange(start, stop),)


def test_a_second_run_is_kept_out(tmp_path):
    def intrude(done, count):
        with pytest.raises(ff.InputError, match="Another run is using"):
            driver.run(numbers, None, 4, 2, checkpoint=tmp_path)
        refused.append(done)

    refused = []
    driver.run(numbers, None, 4, 2, checkpoint=tmp_path, progress=intrude)
    assert refused == [2, 4]
    assert len(driver.run(pytest.fail, None, 4, 2, checkpoint=tmp_path)) == 2


def test_a_read_only_checkpoint_can_be_read(tmp_path, request):
    driver.run(numbers, None, 4, 2, checkpoint=tmp_path)
    request.getfixturevalue("like_a_locked_windows_folder")
    assert len(driver.run(pytest.fail, None, 4, 2, checkpoint=tmp_path)) == 2
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(ff.InputError, match=r"Cannot write the checkpoint.*Permission"):
            driver.run(pytest.fail, None, 6, 2, checkpoint=folder)


@pytest.mark.parametrize(
    "options", [{"progress": "bar"}, {"executor": 4}, {"checkpoint": __file__}, {"checkpoint": 3}]
)
def test_a_sweep_refuses_bad_options_before_it_solves(monkeypatch, options):
    monkeypatch.setattr(strategy, "locate", lambda *_: pytest.fail("it solved"))
    with pytest.raises(ff.InputError):
        ff.sweep(ROD, [1.0, 1.1], **options)


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_true_shows_progress(expansion, capsys, monkeypatch, terminal):
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    expansion.sample(4, batch_size=2, progress=True)
    out, err = capsys.readouterr()
    assert ("100%" if terminal else "2 of 4") in err
    assert not out
    expansion.sample(4, progress=False)
    assert not any(capsys.readouterr())
