"""Where results go, checked before they are computed; and what a long run keeps meanwhile."""

import os
import shutil
import tempfile
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from femfiber.base import files
from femfiber.base.errors import InputError
from femfiber.cli import console
from femfiber.io.checkpoint import Checkpoint
from femfiber.plot import _pages

SUFFIXES = ("npz", "csv", "png")


def check(paths: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse files that cannot be written or may not be replaced. Nothing is created."""
    folder = paths[0].parent
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        cause = f"{existing} is a file" if existing.is_file() else error.strerror
        raise InputError(f"Cannot write to {folder}: {cause}. Choose another folder.") from None
    for file in paths:
        if file.exists() and not overwrite:
            raise InputError(f"{file} exists. Pass --overwrite, or choose another folder.")
        if folder.is_dir():
            files.writable(file, overwrite=True)


def _paths(options: Namespace, stem: str, suffixes: Sequence[str]) -> list[Path]:
    default = Path("results", Path(options.study).stem)
    folder = default if options.output is None else files.checked_path(options.output)
    return [folder / f"{stem}.{suffix}" for suffix in suffixes]


@contextmanager
def created(folder: Path) -> Iterator[None]:
    """Make a folder, and take it away again if it stays empty."""
    new = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Choose another.") from None
    try:
        yield
    finally:
        with suppress(OSError):
            for path in new:
                path.rmdir()


@contextmanager
def claimed(options: Namespace, stem: str, *suffixes: str) -> Iterator[list[Path]]:
    """The files of a command, once it is clear that they can be written."""
    files = _paths(options, stem, suffixes)
    check(files, overwrite=options.overwrite)
    with created(files[0].parent):
        yield files


def write(result: Any, panels: list[Any], files: list[Path], *, overwrite: bool) -> None:
    """Save a result, its table and a figure, as the `files` with the `SUFFIXES`."""
    with console.step("Writing the results"):
        result.save(files[0], overwrite=overwrite)
        result.to_csv(files[1], overwrite=overwrite)
        _pages.save(files[2], panels, overwrite=overwrite)


@dataclass(frozen=True)
class LongRun:
    """Where results go, and the `arguments` that spread a run out and keep its pieces."""

    files: list[Path]
    overwrite: bool
    arguments: dict[str, Any]


@contextmanager
def resumable(options: Namespace, stem: str, inputs: dict[str, Any]) -> Iterator[LongRun]:
    """A run that continues the saved work of the same study.

    The saved work is deleted only when the block succeeds. It records `inputs`, so that a changed
    study is refused at once, and not only after its set-up.
    """
    *files, kept = _paths(options, stem, (*SUFFIXES, "unfinished"))
    pieces, record = kept / "pieces", kept / "run.json"
    resuming = _has_work(pieces) and _same_study(kept, inputs, options.overwrite)
    # A run may be killed after it has written some of its files.
    began = record.stat().st_mtime if resuming and record.exists() else float("inf")
    earlier = any(file.exists() and file.stat().st_mtime < began for file in files)
    overwrite = options.overwrite or (resuming and not earlier)
    check(files, overwrite=overwrite)
    with _cluster(options.scheduler) as executor, created(kept.parent):
        if resuming:
            console.note(f"Resuming the run in {kept}")
        else:
            shutil.rmtree(kept, ignore_errors=True)
        Checkpoint(kept, inputs).prepare()
        try:
            yield LongRun(files, overwrite, {"executor": executor, "checkpoint": pieces})
        except BaseException:
            if _has_work(pieces):
                console.note(f"The work so far is in {kept}. The same command resumes it.")
            else:
                shutil.rmtree(kept, ignore_errors=True)
            raise
        shutil.rmtree(kept, ignore_errors=True)


def _has_work(pieces: Path) -> bool:
    return any(pieces.rglob("piece-*"))


def _same_study(kept: Path, inputs: dict[str, Any], overwrite: bool) -> bool:
    try:
        Checkpoint(kept, inputs)
    except InputError as error:
        if overwrite:
            return False
        raise InputError(f"{error} --overwrite discards it.") from None
    return True


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`, or None."""
    if address is None:
        yield None
        return
    if not address.strip():
        raise InputError("--scheduler is empty. Give an address such as tcp://host:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            console.note(f"The scheduler at {address} has no workers yet. The run will wait.")
        yield client
