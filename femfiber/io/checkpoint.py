"""A folder that holds a run's inputs in run.json, and each piece in a file of its own."""

import json
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from femfiber._version import VERSION
from femfiber.base import files, folders
from femfiber.base.errors import InputError
from femfiber.io import archive, sweeps
from femfiber.io.fingerprint import differences, fingerprint
from femfiber.runs.tasks import Outcome, Span, Unfinished

_FORMAT, _FORMAT_VERSION = "femfiber checkpoint", 2
_PIECE = re.compile(r"piece-(\d+)-(\d+)\.npz")
_SHOWN = 4  # differences in a message
_RESUMABLE = ("0.1.0", VERSION)  # the releases whose pieces mean what ours do
_QUICK = 0.2  # seconds: an unfinished piece that is written faster is written after every step
_REST = 10  # otherwise we compute for this many times as long before we write one again


@contextmanager
def claimed(path: files.PathLike) -> Iterator[Path]:
    """A checkpoint's folder, which no other run can use meanwhile."""
    folder = _folder(path)
    # A finished run can be read from a folder that is read-only.
    read_only = _manifest(folder) is not None and folders.obstacle(folder)
    if not read_only:
        _check_writable(folder)
    with nullcontext() if read_only else folders.owned(folder):
        yield folder


class Checkpoint:
    """Opening one refuses other inputs than it was made for, and writes nothing."""

    def __init__(self, path: files.PathLike, inputs: Any) -> None:
        self._folder, now = _folder(path), fingerprint(inputs)
        stored = _manifest(self._folder)
        older = stored is not None and "version" not in stored
        if stored and (changed := list(differences(stored["inputs"], now, older=older))):
            more = f"; and {len(changed) - _SHOWN} more" if len(changed) > _SHOWN else ""
            raise InputError(
                f"The checkpoint {self._folder} was made for other inputs: "
                f"{'; '.join(changed[:_SHOWN])}{more}. It is left as it was. Restore the inputs "
                "to resume it, or choose another folder."
            )
        self._new, self._rested = stored is None, 0.0
        self._manifest = stored or {
            "format": _FORMAT,
            "version": _FORMAT_VERSION,
            "femfiber": VERSION,
            "run": uuid.uuid4().hex,
            "inputs": now,
        }

    def found(self, count: int) -> dict[Span, Outcome]:
        """The undamaged pieces among the first `count` items, none overlapping."""
        pieces, reached = {}, 0
        for start, stop in sorted(_spans(self._folder), key=lambda span: (span[0], -span[1])):
            if reached <= start < stop <= count and (piece := self._read((start, stop))):
                pieces[start, stop], reached = piece, stop
        return pieces

    def prepare(self) -> None:
        """Make the folder, and prove that it can be written."""
        _check_writable(self._folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        if self._new:
            with files.atomic(self._folder / "run.json", overwrite=False) as draft:
                draft.write_text(json.dumps(self._manifest), "utf-8")

    def write(self, span: Span, piece: Outcome) -> None:
        """Keep a piece, in place of its last step."""
        if not isinstance(piece, Unfinished):
            with files.atomic(self._path(span), overwrite=True) as draft:
                np.savez(draft, *piece, owner=self._owner(span))
        elif (start := time.monotonic()) >= self._rested:
            begun = {"owner": self._owner(span), "done": piece.done}
            with files.atomic(self._path(span), overwrite=True) as draft:
                archive.write(draft, begun | {"march": sweeps.write_march(piece.state)})
            end = time.monotonic()
            self._rested = end + _REST * (end - start) * (end - start > _QUICK)

    def _path(self, span: Span) -> Path:
        return self._folder / f"piece-{span[0]:08d}-{span[1]:08d}.npz"

    def _owner(self, span: Span) -> str:
        """What tells a piece from one that was renamed, or copied from another run."""
        return f"{self._manifest['run']} {span[0]} {span[1]}"

    def _read(self, span: Span) -> Outcome | None:
        try:
            with self._path(span).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                if "owner" in arrays:
                    whole = tuple(arrays[f"arr_{i}"] for i in range(len(arrays) - 1))
                    return whole if arrays["owner"] == self._owner(span) else None
            data = archive.read(self._path(span))
            begun = Unfinished(state=sweeps.read_march(data["march"]), done=data["done"])
            return begun if data["owner"] == self._owner(span) else None
        except Exception:  # however it is damaged, it is computed again
            return None


def remembered(path: files.PathLike, name: str) -> Any:
    """The input called `name` of the run in a folder, or None."""
    stored = _manifest(_folder(path))
    return stored["inputs"].get(name) if stored and isinstance(stored["inputs"], dict) else None


def _folder(path: files.PathLike) -> Path:
    folder = files.checked_path(path).absolute()
    if folder.is_file():
        raise InputError(f"The checkpoint {folder} is a file. Give the name of a folder.")
    return folder


def _check_writable(folder: Path) -> None:
    if cause := folders.obstacle(folder):
        raise InputError(f"Cannot write the checkpoint {folder}: {cause}. Choose another folder.")


def _spans(folder: Path) -> list[Span]:
    matches = (_PIECE.fullmatch(path.name) for path in folder.glob("piece-*"))
    return [(int(match[1]), int(match[2])) for match in matches if match]


def _manifest(folder: Path) -> dict[str, Any] | None:
    path = folder / "run.json"
    if not path.exists() and not _spans(folder):
        return None
    try:
        stored = json.loads(path.read_bytes())
        other = stored["femfiber"] not in _RESUMABLE
        if stored["format"] != _FORMAT or not (other or {"run", "inputs"} <= stored.keys()):
            raise ValueError
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is missing, damaged or not femfiber's, so the folder's inputs are unknown. "
            "Choose another folder for the checkpoint."
        ) from None
    if other:  # its pieces may have another meaning, or another accuracy
        raise InputError(
            f"The checkpoint {folder} is from femfiber {stored['femfiber']}, and this is "
            f"{VERSION}. Finish the run with that release, or choose another folder."
        )
    return stored
