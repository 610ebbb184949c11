"""Users' files: finding them, and writing them so that a failure loses nothing."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from femfiber.base import checks
from femfiber.base.errors import InputError

PathLike = str | os.PathLike[str]


def checked_path(value: Any) -> Path:
    """A path, with `~` expanded."""
    if not isinstance(value, str | os.PathLike) or value == "":
        raise InputError(f"path must be the name of a file, but is {checks.shown(value)}.")
    return Path(os.path.expanduser(value))


def read(path: Path) -> bytes:
    """The contents of a file."""
    try:
        return path.read_bytes()
    except OSError as error:
        missing = isinstance(error, FileNotFoundError)
        hint = checks.nearest(path.name, (p.name for p in path.parent.glob("*")) if missing else ())
        raise InputError(f"Cannot read {path}: {error.strerror}.{hint}") from None


def writable(value: Any, overwrite: bool) -> Path:
    """A path that `atomic` will accept. Call it before a long computation."""
    path = checked_path(value)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or pass overwrite=True.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only. Choose another.")
    return path


@contextmanager
def atomic(value: Any, *, overwrite: bool) -> Iterator[Path]:
    """A temporary path with the same suffix, which becomes the file if the block succeeds."""
    path = writable(value, overwrite).resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        writable(path, overwrite)  # the file may have appeared meanwhile
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def shipped() -> list[Path]:
    """The gmsh scripts, study files and tables that come with femfiber."""
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package, and a checkout beside it.
    root = package / "_data" if (package / "_data").is_dir() else package.parent
    patterns = ("meshes/*.geo", "examples/*.toml", "examples/*.csv")
    return [path for pattern in patterns for path in sorted(root.glob(pattern))]
