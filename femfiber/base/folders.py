"""Folders that a run makes, and owns while it lasts."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from femfiber.base import files
from femfiber.base.errors import InputError
from femfiber.base.log import log

_LOCK = ".femfiber.lock"


def obstacle(folder: Path) -> str | None:
    """Why `folder` cannot be made or written to, or None. Nothing is left behind."""
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return f"{existing} is a file" if existing.is_file() else files.refusal(existing)


@contextmanager
def owned(folder: Path) -> Iterator[None]:
    """Make a folder and keep other runs out of it. If it is new and stays empty, it goes again.

    The operating system holds the lock, so it ends with the process, however that ends.
    """
    if cause := obstacle(folder):
        raise InputError(f"Cannot write to {folder}: {cause}. Choose another folder.")
    new = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Choose another.") from None
    try:
        with _locked(folder):
            log.info("Working in %s", folder)
            yield
    finally:
        with suppress(OSError):
            for path in new:
                path.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    path = folder / _LOCK
    lock = FileLock(path, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is using {folder}. Wait for it to end, or choose another folder."
        ) from None
    except (OSError, NotImplementedError) as error:  # as on some network file systems
        log.info("%s cannot be locked (%s), so nothing keeps other runs out", folder, error)
    try:
        yield
    finally:
        # Deleted while still held, or a newcomer could lock a file that is about to go.
        with suppress(OSError):  # Windows refuses, and there the release deletes it
            path.unlink()
        lock.release()
