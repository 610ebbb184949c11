"""Results go to stdout, and everything else to stderr."""

import codecs
import io
import json
import math
import os
import sys
import time
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from femfiber._version import VERSION
from femfiber.base.errors import FemfiberWarning

_ASCII = {"µ": "u", "μ": "u", "±": "+/-", "–": "-", "−": "-", "×": "x", "·": "*", "β": "beta"}


@dataclass(frozen=True)
class Report:
    """What a command found, for people (`text`) and for scripts (`data`), and what it wrote."""

    text: str
    data: dict[str, Any]
    files: list[Path]


def tolerate_any_encoding() -> None:
    """Spell out the characters that the console lacks."""
    codecs.register_error("femfiber", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="femfiber")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _ASCII.get(letter) or bare or "?", error.start + 1


def _write(stream: TextIO | None, text: str) -> None:
    """A reader who has left, as `head` does, is no reason to give up the work."""
    if stream is None:
        return
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        with open(os.devnull, "w") as nowhere, suppress(OSError):  # or the exit flushes again
            os.dup2(nowhere.fileno(), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise


def note(text: str) -> None:
    """One line on stderr."""
    _write(sys.stderr, " ".join(text.splitlines()))


def show_warnings() -> list[str]:
    """Print each warning from now on once, as one line. The list collects them."""
    seen: list[str] = []

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.append(str(message))
            note(f"femfiber: warning: {message}")

    warnings.simplefilter("always", FemfiberWarning)
    warnings.showwarning = show
    return seen


def publish(report: Report, warned: list[str], *, as_json: bool) -> None:
    if as_json:
        data = {**report.data, "files": report.files, "warnings": warned, "version": VERSION}
        _write(sys.stdout, json.dumps(_plain(data), allow_nan=False))
    else:
        names = ", ".join(path.name for path in report.files)
        _write(sys.stdout, f"{report.text}\n\nIn {report.files[0].parent}: {names}")


def _plain(value: Any) -> Any:
    """What JSON can hold: a complex number is [re, im], and NaN or infinity is null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


@contextmanager
def step(title: str) -> Iterator[Callable[[int, int], None]]:
    """Show that something is under way. Yields a function to call with (done, total)."""
    if sys.stderr is None or not sys.stderr.isatty():
        note(title)
        yield _logger()
        return
    from rich import progress
    from rich.console import Console

    columns = "{task.description}", progress.BarColumn(), progress.TaskProgressColumn()
    start, terminal = time.monotonic(), Console(stderr=True)
    with progress.Progress(
        *columns, progress.TimeElapsedColumn(), console=terminal, transient=True
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
    note(f"{title}: {time.monotonic() - start:.1f} s")


def _logger() -> Callable[[int, int], None]:
    """Progress for a log file: a line for each tenth."""
    tenths: set[int] = set()

    def advance(done: int, total: int) -> None:
        if (tenth := 10 * done // total) not in tenths:
            tenths.add(tenth)
            note(f"  {done} of {total}")

    return advance
