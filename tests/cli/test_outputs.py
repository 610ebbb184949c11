"""A command owns its folder, and replaces all its results or none."""

import errno
import os
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from femfiber.base import folders
from femfiber.base.log import log
from femfiber.cli import main

STUDY = "[sweep]\nradii.0 = [2.0]\n[disorder]\nradius = 0.05\nrealizations = 2\nchecks = 0"
COMMANDS = ["solve", "sweep", "disorder", "mesh"]


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path("results").rglob("*")}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_folder_in_use_is_refused(command, study, refusal):
    with folders.owned(Path("out")):
        message = refusal(command, study(STUDY), "--output", "out", "--overwrite")
    assert "Another run is using out" in message
    assert not Path("out").exists()


@pytest.mark.parametrize("command", ["solve", "mesh"])
def test_a_full_disk_leaves_the_old_results(command, study, results, monkeypatch, capfd):
    def full(_, path, **__):
        Path(path).write_bytes(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    results(command, study())
    before = contents()
    Path("study.toml").write_text(Path("study.toml").read_text().replace("2.0", "2.1"))
    monkeypatch.setattr(Figure, "savefig", full)
    assert main([command, "study.toml", "--overwrite"]) == 2
    assert "No space" in capfd.readouterr().err
    assert contents() == before


@pytest.mark.parametrize("command", COMMANDS)
def test_an_unwritable_folder_is_reported_first(
    command, study, refusal, like_a_locked_windows_folder
):
    assert "Permission denied" in refusal(command, study(STUDY))


@pytest.mark.parametrize(
    ("command", "section", "limit"),
    [
        ("sweep", "[sweep]\nwavelength = { start = 1, stop = 2, points = 10_000_000 }", "100,000"),
        ("disorder", "[disorder]\nradius = 0.1\nrealizations = 10_000_000_000", "10,000,000"),
        ("disorder", "[disorder]\nposition = 20", "1 radius"),
    ],
)
def test_a_study_past_a_limit_is_refused_before_any_solve(command, section, limit, study, refusal):
    assert f"over the limit of {limit} " in refusal(command, study(section))


def test_verbose_shows_the_steps(study, capfd):
    handlers = list(log.handlers)
    for words in (["examples"], ["mesh", study(STUDY)], ["sweep", "study.toml"]):
        assert main([*words, "--verbose"]) == 0
        out, err = capfd.readouterr()
        assert " s] " in err
        assert " s] " not in out
    assert "triangles of order" in err
    assert log.handlers == handlers
    assert main(["mesh", "study.toml", "--overwrite"]) == 0
    assert " s] " not in capfd.readouterr().err
