"""Users' files: finding them, and writing them so that a failure loses nothing."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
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
    if cause := refusal(path.parent):
        raise InputError(
            f"Cannot write {path}: its folder is read-only or full ({cause}). Choose another."
        )
    return path


def refusal(folder: Path) -> str | None:
    """Why no file can be made in a folder, or None if one can.

    It tries once. On Windows `os.access` always says yes, and `tempfile` tries for ever.
    """
    probe = _hidden(folder / "probe")
    try:
        os.close(os.open(probe, os.O_WRONLY | os.O_CREAT | os.O_EXCL))
        probe.unlink()
    except OSError as error:
        return error.strerror or str(error)
    return None


@contextmanager
def atomic(value: Any, *, overwrite: bool) -> Iterator[Path]:
    """A temporary path with the same suffix, which becomes the file if the block succeeds."""
    with together([value], overwrite=overwrite) as (draft,):
        yield draft


@contextmanager
def together(values: Sequence[Any], *, overwrite: bool) -> Iterator[list[Path]]:
    """Like `atomic`, for several files: all of them are replaced, or none."""
    paths = [writable(value, overwrite).resolve() for value in values]
    drafts = [_hidden(path) for path in paths]
    try:
        yield drafts
        for draft, path in zip(drafts, paths, strict=True):
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            writable(path, overwrite)  # the file may have appeared meanwhile
        _exchange(drafts, paths)
    except OSError as error:
        names = ", ".join(map(str, paths))
        raise InputError(f"Cannot write {names}: {error.strerror or error}.") from error
    except InputError as error:  # a draft's name means nothing to the user
        for draft, path in zip(drafts, paths, strict=True):
            error.args = (str(error).replace(draft.name, path.name),)
        raise
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def _hidden(path: Path) -> Path:
    """A new name beside `path`, with its suffix."""
    return path.with_name(f".{uuid.uuid4().hex}{path.suffix}")


def _exchange(drafts: list[Path], paths: list[Path]) -> None:
    """Every old file leaves before a new one comes, so that not even a kill can mix them."""
    if len(paths) == 1:
        drafts[0].replace(paths[0])
        return
    aside = {path: _hidden(path) for path in paths if path.exists()}
    with ExitStack() as undo:
        for source, target in [*aside.items(), *zip(drafts, paths, strict=True)]:
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()
    for old in aside.values():
        with suppress(OSError):
            old.unlink()


def shipped() -> list[Path]:
    """The gmsh scripts, study files and tables that come with femfiber."""
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package, and a checkout beside it.
    root = package / "_data" if (package / "_data").is_dir() else package.parent
    patterns = ("meshes/*.geo", "examples/*.toml", "examples/*.csv", "examples/*.tif")
    return [path for pattern in patterns for path in sorted(root.glob(pattern))]
