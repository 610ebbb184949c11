"""Files that are replaced together, and folders that one run owns."""

import errno
import subprocess
import sys
from pathlib import Path

import filelock
import pytest

import femfiber as ff
from femfiber.base import files, folders


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("failure", [PermissionError(errno.EACCES, "In use"), KeyboardInterrupt()])
@pytest.mark.parametrize("move", range(5))
def test_files_are_replaced_all_or_none(tmp_path, monkeypatch, move, failure):
    """A move fails as on Windows, when a spreadsheet has the table open."""
    paths, moves, replace = (
        [tmp_path / name for name in ("a.npz", "a.csv", "a.png")],
        [],
        Path.replace,
    )

    def failing(source, target):
        moves.append({path.read_text() for path in paths if path.exists()})
        if len(moves) == move + 1:
            raise failure
        return replace(source, target)

    def write():
        with files.together(paths, overwrite=True) as drafts:
            for draft in drafts:
                draft.write_text("new")

    for path in paths[:2]:
        path.write_text("old")
    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises((ff.InputError, KeyboardInterrupt)):
        write()
    assert contents(tmp_path) == {"a.npz": "old", "a.csv": "old"}
    write()
    assert contents(tmp_path) == {path.name: "new" for path in paths}
    assert {"old", "new"} not in moves  # so a kill at any moment leaves no mixture


def test_an_unwritable_folder_is_tried_once(tmp_path, like_a_locked_windows_folder):
    with pytest.raises(ff.InputError, match="read-only"):
        files.writable(tmp_path / "modes.npz", overwrite=False)
    assert len(like_a_locked_windows_folder) == 1


OWNER = """
import os, pathlib, sys
from femfiber.base import folders
with folders.owned(pathlib.Path(sys.argv[1])):
    if not hasattr(os, "fork") or not os.fork():  # like a pool's worker, which outlives a kill
        print(flush=True)
    sys.stdin.read()
    os._exit(0)
"""


def test_a_lock_ends_with_its_process(tmp_path):
    command = [sys.executable, "-c", OWNER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as owner:
        assert owner.stdout.readline()
        with pytest.raises(ff.InputError, match="Another run"), folders.owned(tmp_path):
            pass
        owner.kill()
        owner.wait()
        with folders.owned(tmp_path):
            pass
    assert not contents(tmp_path)


def test_a_file_system_without_locks_still_serves(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", unsupported)
    with folders.owned(tmp_path / "new"):
        (tmp_path / "new" / "a").write_text("kept")
    assert contents(tmp_path / "new") == {"a": "kept"}
