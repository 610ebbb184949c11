"""Where results go, checked before they are computed; and what a long run keeps meanwhile."""

import shutil
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from femfiber.base import files, folders
from femfiber.base.errors import InputError
from femfiber.cli import console
from femfiber.io.checkpoint import Checkpoint
from femfiber.plot import _pages

SUFFIXES = ("npz", "csv", "png")
_PATIENCE = 10  # seconds for a scheduler to answer; one that is up does so at once


def check(paths: Sequence[Path], *, overwrite: bool) -> None:
    """Refuse files that cannot be written or may not be replaced."""
    for file in paths:
        if file.exists() and not overwrite:
            raise InputError(f"{file} exists. Pass --overwrite, or choose another folder.")
        files.writable(file, overwrite=True)


def _paths(options: Namespace, stem: str, suffixes: Sequence[str]) -> list[Path]:
    default = Path("results", Path(options.study).stem)
    folder = default if options.output is None else files.checked_path(options.output)
    return [folder / f"{stem}.{suffix}" for suffix in suffixes]


@contextmanager
def claimed(options: Namespace, stem: str, *suffixes: str) -> Iterator[list[Path]]:
    """The files of a command, which can be written, in a folder that it has to itself."""
    paths = _paths(options, stem, suffixes)
    with folders.owned(paths[0].parent):
        check(paths, overwrite=options.overwrite)
        yield paths


def write(result: Any, panels: list[Any], paths: list[Path], *, overwrite: bool) -> None:
    """Save a result, its table and a figure, as the `paths` with the `SUFFIXES`: all or none."""
    with console.step("Writing the results"), files.together(paths, overwrite=overwrite) as drafts:
        result.save(drafts[0])
        result.to_csv(drafts[1])
        _pages.save(drafts[2], panels)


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
    *paths, kept = _paths(options, stem, (*SUFFIXES, "unfinished"))
    pieces = kept / "pieces"
    with folders.owned(kept.parent):
        resuming = _has_work(pieces) and _same_study(kept, inputs, options.overwrite)
        overwrite = options.overwrite or (resuming and _are_its_own(paths, kept / "run.json"))
        check(paths, overwrite=overwrite)
        with _cluster(options.scheduler) as executor, _kept_on_failure(kept, inputs, resuming):
            yield LongRun(paths, overwrite, {"executor": executor, "checkpoint": pieces})


def _are_its_own(paths: list[Path], record: Path) -> bool:
    """Whether all the results there are came from the run, which was stopped after writing them."""
    began = record.stat().st_mtime if record.exists() else float("inf")
    return not any(file.exists() and file.stat().st_mtime < began for file in paths)


@contextmanager
def _kept_on_failure(kept: Path, inputs: dict[str, Any], resuming: bool) -> Iterator[None]:
    if resuming:
        console.note(f"Resuming the run in {kept}")
    else:
        shutil.rmtree(kept, ignore_errors=True)
    Checkpoint(kept, inputs).prepare()
    try:
        yield
    except BaseException:
        if _has_work(kept):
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
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            console.note(f"The scheduler at {address} has no workers yet. The run will wait.")
        yield client
