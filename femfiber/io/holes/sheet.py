"""Finding the table in a file: its separator, its header and its rows."""

import csv
import io
import re
from dataclasses import dataclass

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.io.holes import headings
from femfiber.io.holes.cells import Row, is_number
from femfiber.io.holes.summaries import without_summaries

_SEPARATORS = "\t;,| "
_READ = (*headings.MEASURED, "unit")
_IMAGEJ_ONLY = {"feret", "minferet", "circ.", "perim.", "intden", "solidity"}


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """A table as text.

    Attributes:
        notes: The title, the comments and the footer, each by where it stands.
        header: The headings. The columns that the caller ignores are left out.
        units: The unit written for each column, if any.
        rows: One for each hole, with as many cells as the header has.
    """

    separator: str
    notes: dict[str, str]
    header: list[str]
    units: list[str | None]
    rows: list[Row]

    def has(self, *quantities: str) -> bool:
        return set(quantities) <= _quantities(self.header)

    def cells(self, column: int) -> list[str]:
        return [row[column] for _, row in self.rows]

    @property
    def measured(self) -> bool:
        """Whether the sizes are of the kind that a program measures in an image."""
        typed = self.has("radius") or self.has("diameter")
        return (self.has("area") or self.has("major")) and (not typed or not self.header[0])

    @property
    def from_imagej(self) -> bool:
        """Whether a heading is one that only ImageJ has, or all are as it writes them: unitless."""
        names = {name.lower() for name in self.header}
        spelled = not self.header[0] or {"area", "major"}.isdisjoint(self.header)
        bare = not any(headings.unit_of(unit) for unit in self.units if unit)
        return bool(names & _IMAGEJ_ONLY) or self.has("xm") or (bare and self.measured and spelled)

    def column(self, quantity: str) -> int:
        found = [i for i, name in enumerate(self.header) if headings.meaning(name)[0] == quantity]
        if len(found) > 1:
            raise InputError(
                f"The columns {' and '.join(repr(self.header[i]) for i in found)} each give "
                f"{quantity}. Delete or rename all but one."
            )
        return found[0]


def parse(text: str, ignore: list[str]) -> Sheet:
    """The table in a file's text, without the columns whose headings are in `ignore`."""
    lines = text.split("\n")
    for start, line in enumerate(lines):
        for separator in _SEPARATORS if "x" in line.lower() else ():
            names = _quantities(_header(line, separator))
            if not ({"x", "y"} <= names or {"xm", "ym"} <= names):
                continue
            # A title such as "holes: x and y" or "Fibre 7, x, y" would pass for the header.
            if separator == " " and not _numbers_follow(lines[start + 1 :]):
                continue
            if separator != "," or not _is_header(lines[start + 1 :]):
                return _sheet(lines, start, separator, ignore)
    raise InputError(
        f"No row names the columns x and y; the file starts with {checks.shown(text.strip())}. "
        "Add a header such as 'x,y,radius'. In ImageJ, tick Centroid in Set Measurements."
    )


def _quantities(header: list[str]) -> set[str | None]:
    return {headings.meaning(name)[0] for name in header}


def _numbers_follow(lines: list[str]) -> bool:
    """Whether a row of numbers comes before any other header."""
    first = next((line for line in lines if re.search(r"\d", line) or _is_header([line])), "")
    return len(first.split()) > 2 and not _is_header([first])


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


def _sheet(lines: list[str], start: int, separator: str, ignore: list[str]) -> Sheet:
    header, notes = _header(lines[start], separator), {"the title": "\n".join(lines[:start])}
    if stray := [name for name in ignore if name not in header]:
        hint = checks.nearest(stray[0], header)
        raise InputError(f"ignore has {stray[0]!r}, which is no heading of the table.{hint}")
    units = [headings.meaning(name)[1] for name in header]
    rows: list[Row] = []
    for line, cells in _rows(lines, start + 1, separator):
        if row := _as_units(cells, len(header), first=not rows):
            units = [_one_unit(*each) for each in zip(header, units, row, strict=True)]
        elif _is_note(cells, separator):
            notes[f"line {line}"] = " ".join(cells)
        elif cells[: len(header)] != header:
            rows.append((line, cells))
    kept = [i for i, name in enumerate(header) if name not in ignore]
    padded = [(line, [(cells + [""] * len(header))[i] for i in kept]) for line, cells in rows]
    names = [header[i] for i in kept]
    if not (holes := rows and without_summaries(names, padded)):
        raise InputError("The table has a header, but no holes. Save or copy it again.")
    whole = dict(rows)
    _check_widths([(line, whole[line]) for line, _ in holes], header, separator)
    notes |= _margins(header, rows)
    units = [units[i] for i in kept]
    return Sheet(separator=separator, notes=notes, header=names, units=units, rows=holes)


def _as_units(cells: list[str], width: int, *, first: bool) -> list[str]:
    """Each column's unit if the row gives them, be it as a comment or a footer; or else nothing."""
    bare = [cells[0].lstrip("#% "), *cells[1:]]
    if not bare[0] and len(bare) > width and cells[0]:  # between spaces, the # is a cell
        bare = bare[1:]
    known = [cell for cell in bare if headings.unit_of(cell)]
    under_header = first and bare == cells and len(bare) == width
    in_place = len(known) > 1 and all(cell in known or len(cell) < 2 for cell in bare[1:])
    if not known or any(map(is_number, bare)) or not (under_header or in_place):
        return []
    return (bare + [""] * width)[:width]


def _one_unit(heading: str, own: str | None, cell: str) -> str | None:
    if own and cell and headings.unit_of(cell) != headings.unit_of(own):
        raise InputError(f"Column {heading!r} has the unit {cell!r} too. Keep one.")
    return cell or own


def _is_note(cells: list[str], separator: str) -> bool:
    """A comment, a rule, or a line of words such as a footer."""
    text, numbers = " ".join(cells), sum(map(is_number, cells))
    # A label such as "#1", a failed formula such as "#REF!" and a narrow cell's "####" are data.
    if re.match(r"#\s|```|[-|:\s]+$", cells[0]) or re.fullmatch(r"[-|:#\s]+", text):
        return not numbers or cells[0].startswith("#")
    if cells[0] == "#":
        return separator == " "
    prose = len(re.findall(r"\b[^\W\d_]{2,}\b", text)) > 1 and len(re.findall(r"\d+", text)) < 3
    few = separator == " " or sum(map(bool, cells)) < 3
    return not numbers and bool(re.match(r"#+ |#[a-z]", text) or (prose and few))


def _margins(header: list[str], rows: list[Row]) -> dict[str, str]:
    """The words beside the table and in its columns of notes, which may name a unit."""
    read = {i for i, name in enumerate(header) if headings.meaning(name)[0] in _READ}
    return {
        place: " ".join(cell for i, cell in enumerate(cells) if i not in read and " " in cell)
        for place, cells in [(f"line {line}", cells) for line, cells in rows]
    } | {
        "the header": " ".join(name for name in header if re.search(r"(?i)\b(all|units?)\b", name))
    }


def _check_widths(rows: list[Row], header: list[str], separator: str) -> None:
    """A number too many or too few would move the others into the wrong columns."""
    reach = [
        max((i + 1 for i, c in enumerate(cells) if is_number(c)), default=0) for _, cells in rows
    ]
    named = max(i + 1 for i, name in enumerate(header) if name)
    # Numbers without a heading may be the halves of others, split at their decimal commas.
    whole = separator != "," or any("." in c and is_number(c) for _, row in rows for c in row)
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
