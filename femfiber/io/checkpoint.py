"""A folder that holds a run's inputs in run.json, and each finished piece in a file of its own."""

import json
import re
import tempfile
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from femfiber._version import VERSION
from femfiber.base import files
from femfiber.base.errors import InputError
from femfiber.io.fingerprint import differences, fingerprint
from femfiber.runs.workers import Piece, Span

_FORMAT = "femfiber checkpoint"
_PIECE = re.compile(r"piece-(\d+)-(\d+)\.npz")
_SHOWN = 4  # differences in a message


class Checkpoint:
    """Opening one refuses other inputs than it was made for, and writes nothing."""

    def __init__(self, path: files.PathLike, inputs: Any) -> None:
        self._folder, now = _folder(path), fingerprint(inputs)
        stored = _manifest(self._folder)
        if stored and (changed := list(differences(stored["inputs"], now))):
            more = f"; and {len(changed) - _SHOWN} more" if len(changed) > _SHOWN else ""
            raise InputError(
                f"The checkpoint {self._folder} was made for other inputs: "
                f"{'; '.join(changed[:_SHOWN])}{more}. It is left as it was. Restore the inputs "
                "to resume it, or choose another folder."
            )
        self._new = stored is None
        self._manifest = stored or {
            "format": _FORMAT,
            "femfiber": VERSION,
            "run": uuid.uuid4().hex,
            "inputs": now,
        }

    def finished(self, count: int) -> dict[Span, Piece]:
        """Whole pieces among the first `count` items, none overlapping."""
        pieces, reached = {}, 0
        for start, stop in sorted(_spans(self._folder), key=lambda span: (span[0], -span[1])):
            if reached <= start < stop <= count and (piece := self._read((start, stop))):
                pieces[start, stop], reached = piece, stop
        return pieces

    def prepare(self) -> None:
        """Make the folder, and prove that it can be written."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._folder).close()
        except OSError as error:
            raise InputError(
                f"Cannot write the checkpoint {self._folder}: {error.strerror}. Choose another "
                "folder."
            ) from None
        if self._new:
            with files.atomic(self._folder / "run.json", overwrite=False) as draft:
                draft.write_text(json.dumps(self._manifest), "utf-8")

    def write(self, span: Span, piece: Piece) -> None:
        with files.atomic(self._path(span), overwrite=True) as draft:
            np.savez(draft, *piece, owner=self._owner(span))

    def _path(self, span: Span) -> Path:
        return self._folder / f"piece-{span[0]:08d}-{span[1]:08d}.npz"

    def _owner(self, span: Span) -> str:
        """What tells a piece from one that was renamed, or copied from another run."""
        return f"{self._manifest['run']} {span[0]} {span[1]}"

    def _read(self, span: Span) -> Piece | None:
        try:
            with self._path(span).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                if arrays["owner"] != self._owner(span):
                    return None
                return tuple(arrays[f"arr_{i}"] for i in range(len(arrays) - 1))
        except Exception:  # however it is damaged, it is computed again
            return None


def remembered(path: files.PathLike, name: str) -> Any:
    stored = _manifest(_folder(path))
    return stored["inputs"].get(name) if stored and isinstance(stored["inputs"], dict) else None


def _folder(path: files.PathLike) -> Path:
    folder = files.checked_path(path).absolute()
    if folder.is_file():
        raise InputError(f"The checkpoint {folder} is a file. Give the name of a folder.")
    return folder


def _spans(folder: Path) -> list[Span]:
    matches = (_PIECE.fullmatch(path.name) for path in folder.glob("piece-*"))
    return [(int(match[1]), int(match[2])) for match in matches if match]


def _manifest(folder: Path) -> dict[str, Any] | None:
    path = folder / "run.json"
    if not path.exists() and not _spans(folder):
        return None
    try:
        stored = json.loads(path.read_bytes())
        other = stored["femfiber"] != VERSION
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
