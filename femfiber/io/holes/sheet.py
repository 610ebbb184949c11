"""Finding the table in a file: its separator, its header and its rows."""

import csv
import io
import re
from dataclasses import dataclass

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.io.holes import headings

Row = tuple[int, list[str]]  # the line's number, and its cells
_SEPARATORS = "\t;,| "
_SUMMARY = re.compile(
    r"(mean|average|avg|median|sd|std|std\.? ?dev|standard deviation|min(imum)?|max(imum)?"
    r"|(grand |sub)?total|sum|count|mittelwert|summe)[.:]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Sheet:
    """A table as text.

    Attributes:
        title: Whatever stands above the header.
        units: The unit written for each column, if any.
        rows: One for each hole, with as many cells as the header has.
    """

    separator: str
    title: str
    header: list[str]
    units: list[str | None]
    rows: list[Row]

    def has(self, *quantities: str) -> bool:
        return set(quantities) <= _quantities(self.header)

    def column(self, quantity: str) -> int:
        found = [i for i, name in enumerate(self.header) if headings.meaning(name)[0] == quantity]
        if len(found) > 1:
            raise InputError(
                f"The columns {' and '.join(repr(self.header[i]) for i in found)} each give "
                f"{quantity}. Delete or rename all but one."
            )
        return found[0]


def parse(text: str) -> Sheet:
    lines = text.split("\n")
    for start, line in enumerate(lines):
        for separator in _SEPARATORS:
            names = _quantities(_header(line, separator))
            # Between spaces, a title such as "holes: x and y" would pass for the header.
            titled = separator == " " and not _numbers_follow(lines[start + 1 :])
            if ({"x", "y"} <= names or {"xm", "ym"} <= names) and not titled:
                if separator == "," and _is_header(lines[start + 1 :]):
                    continue
                return _sheet(lines, start, separator)
    raise InputError(
        f"No row names the columns x and y; the file starts with {checks.shown(text.strip())}. "
        "Add a header such as 'x,y,radius'. In ImageJ, tick Centroid in Set Measurements."
    )


def _quantities(header: list[str]) -> set[str | None]:
    return {headings.meaning(name)[0] for name in header}


def _numbers_follow(lines: list[str]) -> bool:
    first = next((line for line in lines if line.strip()), "")
    return len(first.split()) > 2 and not _is_header([first]) and bool(re.search(r"\d", first))


def _is_header(lines: list[str]) -> bool:
    """Whether the first line that is not empty names x and y."""
    first = next((line for line in lines if line.strip(_SEPARATORS)), "")
    return any({"x", "y"} <= _quantities(_header(first, s)) for s in _SEPARATORS)


def _header(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit in brackets belongs to the name before it
        line = re.sub(r" +(?=[(\[])", "", line.lstrip("#% "))
    try:
        return _rows([line], 0, separator)[0][1]
    except (InputError, IndexError):
        return []


def _rows(lines: list[str], start: int, separator: str) -> list[Row]:
    """The rows that are not empty."""
    body = "\n".join(line.strip(" ") for line in lines[start:])
    reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            # A quote that never closes swallows the rows after it.
            if any("\n" in cell and cell.count(separator) > 1 for cell in cells):
                raise csv.Error("a quoted cell runs over several rows")
            rows.append((start + reader.line_num, [cell.strip() for cell in cells]))
    except csv.Error as error:
        raise InputError(f"At line {start + reader.line_num}, {error}. Check its quotes.") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _sheet(lines: list[str], start: int, separator: str) -> Sheet:
    header = _header(lines[start], separator)
    rows = [row for row in _rows(lines, start + 1, separator) if not _is_aside(row[1], header)]
    units = [headings.meaning(name)[1] for name in header]
    if rows and _is_units(rows[0][1]):
        for i, cell in enumerate(rows.pop(0)[1][: len(header)]):
            if units[i] and cell and headings.unit_of(cell) != headings.unit_of(units[i] or ""):
                raise InputError(f"Column {header[i]!r} has the unit {cell!r} too. Keep one.")
            units[i] = cell or units[i]
    if not rows:
        raise InputError("The table has a header, but no holes. Save or copy it again.")
    _check_widths(rows, header, separator)
    padded = [(line, (cells + [""] * len(header))[: len(header)]) for line, cells in rows]
    return Sheet(separator, "\n".join(lines[:start]), header, units, padded)


def _is_aside(cells: list[str], header: list[str]) -> bool:
    """A comment, a repeated header, or a summary such as the rows that ImageJ's Summarize adds."""
    # A label such as "#1" or a failed formula such as "#REF!" is no comment.
    comment = re.match(r"#(\s|#|$)|```|[-|:\s]+$", "|".join(cells))
    return (
        bool(comment) or cells[: len(header)] == header or any(map(_SUMMARY.fullmatch, cells[:2]))
    )


def _is_units(cells: list[str]) -> bool:
    return any(map(headings.unit_of, cells)) and not any(map(_is_number, cells))


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[.,]?\d[-+\d.,eE]*", cell))


def _check_widths(rows: list[Row], header: list[str], separator: str) -> None:
    """A number too many or too few would move the others into the wrong columns."""
    reach = [
        max((i + 1 for i, c in enumerate(cells) if _is_number(c)), default=0) for _, cells in rows
    ]
    named = max(i + 1 for i, name in enumerate(header) if name)
    # Numbers without a heading may be the halves of others, split at their decimal commas.
    whole = separator != "," or any("." in c and _is_number(c) for _, row in rows for c in row)
    for (line, cells), last in zip(rows, reach, strict=True):
        width = len(header) if whole and len(cells) == len(header) else named
        if last > width or len(cells) < min(max(reach), width):
            hint = " With decimal commas, separate the cells by semicolons." * (
                separator == "," and last > width
            )
            raise InputError(
                f"Line {line} has {len(cells)} cells, but the header names {width}: "
                f"{checks.shown(separator.join(cells))}. Give each column a heading and each row "
                f"every cell, or delete the line.{hint}"
            )
