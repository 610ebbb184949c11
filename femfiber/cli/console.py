"""Results go to stdout, and everything else to stderr."""

import io
import json
import logging
import math
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from femfiber._version import VERSION
from femfiber.base.errors import FemfiberWarning
from femfiber.base.log import log
from femfiber.base.text import SPELLED, note, write
from femfiber.runs.progress import bar as step

__all__ = ["Report", "logged", "note", "publish", "show_warnings", "step", "tolerate_any_encoding"]


@dataclass(frozen=True)
class Report:
    """What a command found, for people (`text`) and for scripts (`data`), and what it wrote."""

    text: str
    data: dict[str, Any]
    files: list[Path]


def tolerate_any_encoding() -> None:
    """Spell out the characters that the console lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELLED)


@contextmanager
def logged(verbose: bool) -> Iterator[None]:
    """Show the logger's steps if `verbose`, each with the seconds since the start."""
    start, level = time.time(), log.level

    class Lines(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            note(f"  [{record.created - start:6.1f} s] {record.getMessage()}")

    handler = Lines()
    if verbose:
        log.addHandler(handler)
        log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def show_warnings() -> list[str]:
    """Print each warning from now on once, as one line. The list collects them."""
    seen: list[str] = []

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.append(str(message))
            note(f"femfiber: warning: {message}")

    warnings.simplefilter("always", FemfiberWarning)
    warnings.simplefilter("ignore", DeprecationWarning)  # between libraries; users cannot mend them
    warnings.showwarning = show
    return seen


def publish(report: Report, warned: list[str], *, as_json: bool) -> None:
    """Print what a command found."""
    if as_json:
        data = {**report.data, "files": report.files, "warnings": warned, "version": VERSION}
        write(sys.stdout, json.dumps(_plain(data), allow_nan=False))
    else:
        names = ", ".join(path.name for path in report.files)
        write(sys.stdout, f"{report.text}\n\nIn {report.files[0].parent}: {names}")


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
