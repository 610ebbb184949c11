"""Showing how far a long run has come, on stderr."""

import reprlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from femfiber.base.errors import InputError
from femfiber.base.text import note

Advance = Callable[[int, int], Any]
"""A function of (done, total)."""

_LINES = 10  # that a run adds to a log file


def reporter(progress: Advance | bool | None, title: str) -> AbstractContextManager[Advance]:
    """The function that a user's `progress=` stands for."""
    if callable(progress):
        return nullcontext(progress)
    if progress is not None and not isinstance(progress, bool):
        raise InputError(
            f"progress is {reprlib.repr(progress)}. Give True for a bar, or a function of "
            "(done, count)."
        )
    return bar(title) if progress else nullcontext(lambda done, total: None)


@contextmanager
def bar(title: str) -> Iterator[Advance]:
    """A bar in a terminal or a notebook, and elsewhere a line for each tenth."""
    if not ("ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())):
        note(title)
        yield _lines()
        return
    from rich import progress
    from rich.console import Console

    start = time.monotonic()
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,  # or what the user prints to a file would go to the terminal
    ) as shown:
        task = shown.add_task(title, total=None)
        yield lambda done, total: shown.update(task, completed=done, total=total)
    note(f"{title}: {time.monotonic() - start:.1f} s")


def _lines() -> Advance:
    shown: set[int] = set()

    def advance(done: int, total: int) -> None:
        if (line := _LINES * done // total) not in shown:
            shown.add(line)
            note(f"  {done} of {total}")

    return advance
