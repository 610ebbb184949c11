"""A row of the benchmark: what it measures, what came out, and how it is run."""

import signal
import time
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Result:
    """Three cells of the table. The target shows only on the console and in the exit status."""

    ours: str
    other: str = ""
    ratio: str = ""
    target: str = ""
    met: bool = True


@dataclass(frozen=True)
class Row:
    """`measure` gets `cap` seconds. The row is left out if the file that it `needs` is absent."""

    work: str
    measure: Callable[[], Result]
    cap: int = 30
    needs: Path | None = None

    @property
    def available(self):
        return self.needs is None or self.needs.exists()


def duration(seconds):
    if seconds >= 100:
        return f"{seconds:,.0f} s"
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1e3 * seconds:.3g} ms"


def race(ours, name, theirs, times):
    """Our seconds against those of the peer `name`, which we should beat by the factor `times`."""
    ratio = f"{theirs / ours:,.{0 if theirs > 30 * ours else 1}f} times as fast"
    other = f"{name}: {duration(theirs)}"
    return Result(duration(ours), other, ratio, f"{times:g} times", theirs >= times * ours)


def within(seconds, name, unit, times):
    """Our seconds, which should be at most `times` the `unit` that the work `name` takes."""
    ratio, other = f"{seconds / unit:.1f} times as long", f"{name}: {duration(unit)}"
    return Result(duration(seconds), other, ratio, f"at most {times:g}", seconds <= times * unit)


def attempt(row):
    """The row's result, which is also printed. A failure is a result too."""
    start = time.perf_counter()
    try:
        with _capped(row.cap):
            result = row.measure()
    except _TooLong:
        result = Result(f"unfinished after {row.cap} s", target="finish", met=False)
    except Exception as error:
        reason = " ".join(f"{type(error).__name__}: {error}".replace("|", "/").split())
        result = Result("failed", ratio=reason[:200], target="finish", met=False)
    verdict = result.target and f"{'met' if result.met else 'MISSED'}: {result.target}"
    cells = row.work, result.ours, result.other, result.ratio, verdict
    print(f"[{time.perf_counter() - start:3.0f} s]", " | ".join(filter(None, cells)), flush=True)
    return result


class _TooLong(BaseException):
    """Not an `Exception`, so that the code being measured cannot catch it."""


@contextmanager
def _capped(seconds):
    def ring(*_):
        raise _TooLong

    if not hasattr(signal, "alarm"):  # Windows has no such clock
        yield
        return
    signal.signal(signal.SIGALRM, ring)
    signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(0)
