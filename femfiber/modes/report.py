"""How a result was found: notes and timings, gathered while it is computed.

    with recording() as record:
        with timed("meshing"):
            ...
        note("mesh", "412 triangles")
    report = record.report("2 modes at 1.55 µm", order=4, unknowns=17_000)

`note` also writes to the logger, and does only that where nothing is recording.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from femfiber.base.log import log
from femfiber.base.text import printable

Note = tuple[str, str]  # a topic, and what there is to say on it
_REST = "the rest"  # the activity outside every `timed` block


@dataclass(frozen=True, repr=False)
class Report:
    """A readable account of how a result was found. Print it.

    Attributes:
        order: The polynomial order of the finite elements, or None where there are none.
        unknowns: Their number of unknowns on the whole cross-section with its PML, or None. With
            symmetry, the systems that were solved are smaller.
    """

    order: int | None
    unknowns: int | None
    _title: str
    _notes: tuple[Note, ...]

    @printable
    def __repr__(self) -> str:
        width = max((len(topic) for topic, _ in self._notes), default=0)
        return "\n".join([self._title, *(f"  {t:<{width}}  {text}" for t, text in self._notes)])


def report(
    title: str, notes: Iterable[Note], *, order: int | None = None, unknowns: int | None = None
) -> Report:
    """A report from notes that are at hand."""
    return Report(order, unknowns, title, tuple((topic, text) for topic, text in notes))


def contents_of(account: Report) -> dict[str, Any]:
    """The arguments of `report` that make it again, as plain data."""
    numbers = {"order": account.order, "unknowns": account.unknowns}
    return {"title": account._title, "notes": account._notes, **numbers}


def reloaded(contents: Mapping[str, Any]) -> Report:
    """A report from its `contents_of` in a file."""
    source = ("source", "read from a file")
    notes = [*(tuple(item) for item in contents["notes"] if tuple(item) != source), source]
    return report(contents["title"], notes, order=contents["order"], unknowns=contents["unknowns"])


@dataclass
class Record:
    """The notes so far, and the seconds of wall time that each activity has taken."""

    notes: list[Note] = field(default_factory=list)
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    activity: str = _REST
    since: float = field(default_factory=time.perf_counter)

    def switch(self, activity: str) -> str:
        """Begin another activity, and return the one that ends."""
        now, ended = time.perf_counter(), self.activity
        self.seconds[ended] += now - self.since
        self.activity, self.since = activity, now
        return ended

    def report(self, title: str, *, order: int | None, unknowns: int | None) -> Report:
        """The notes, followed by where the time went."""
        self.switch(self.activity)
        names = sorted(self.seconds, key=lambda name: name == _REST)
        parts = ", ".join(f"{name} {self.seconds[name]:.2f} s" for name in names)
        spent = "time", f"{sum(self.seconds.values()):.2f} s: {parts}"
        log.info("%s: %s", *spent)
        return report(title, [*self.notes, spent], order=order, unknowns=unknowns)


_current: ContextVar[Record | None] = ContextVar("record", default=None)


@contextmanager
def recording() -> Iterator[Record]:
    """Gather this thread's notes and timings. A recording inside another keeps its own."""
    token = _current.set(record := Record())
    try:
        yield record
    finally:
        _current.reset(token)


def note(topic: str, text: str) -> None:
    """Say something to the logger, and to the report if one is being recorded."""
    log.info("%s: %s", topic, text)
    if (record := _current.get()) is not None:
        record.notes.append((topic, text))


@contextmanager
def timed(activity: str) -> Iterator[None]:
    """Count the time in a block or a function towards `activity`, less that in blocks inside."""
    record = _current.get() or Record()
    outer = record.switch(activity)
    try:
        yield
    finally:
        record.switch(outer)


def counted(number: int, noun: str) -> str:
    """Such as "1 mode" or "1,200 triangles"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
