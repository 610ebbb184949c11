"""Tables for the terminal and the notebook. The first row is the header."""

from collections.abc import Callable
from html import escape

from femfiber.base.text import legible

Row = tuple[str, ...]
_FIRST, _LAST = 16, 4


def abridged(row: Callable[[int], Row], count: int) -> list[Row]:
    """The rows of a short table, or the ends of a long one. Only those shown are computed."""
    if count <= _FIRST + _LAST + 1:
        return [row(i) for i in range(count)]
    first, last = [row(i) for i in range(_FIRST)], [row(i) for i in range(count - _LAST, count)]
    return [*first, ("…",) * len(first[0]), *last]


def text(title: str, rows: list[Row]) -> str:
    title, rows = legible(title), [tuple(map(legible, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join([title, *("  ".join(map(str.rjust, row, widths)) for row in rows)])


def html(title: str, rows: list[Row]) -> str:
    def line(row: Row, tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

    body = "".join(line(row, "td") for row in rows[1:])
    return (
        f"<table><caption>{escape(title)}</caption><thead>{line(rows[0], 'th')}</thead>"
        f"<tbody>{body}</tbody></table>"
    )
