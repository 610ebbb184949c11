"""A table's numbers, all with one decimal mark."""

import numpy as np

from femfiber.base.errors import InputError
from femfiber.io.holes.cells import value
from femfiber.io.holes.headings import meaning
from femfiber.io.holes.sheet import Sheet

_MOSTLY = 0.8  # of the cells have a point if it is decimal; whole numbers are rare by chance


def columns(sheet: Sheet, quantities: list[str], decimal: str | None) -> dict[str, np.ndarray]:
    """The numbers in these columns, all read with one decimal mark."""
    places = [sheet.column(quantity) for quantity in quantities]
    cells = [(line, sheet.header[i], row[i]) for line, row in sheet.rows for i in places]
    readings = {mark: [value(cell, mark) for *_, cell in cells] for mark in decimal or ".,"}

    def at(i: int) -> str:
        return f"line {cells[i][0]} has {cells[i][2]!r} under {cells[i][1]!r}"

    for i, options in enumerate(zip(*readings.values(), strict=True)):
        if all(option is None for option in options):
            mark = f" with decimal={decimal!r}" if decimal else ""
            raise InputError(f"A number is needed{mark}, but {at(i)}. Correct or delete the row.")
    possible = [mark for mark, values in readings.items() if None not in values]
    if not possible:
        point, comma = (at(readings[mark].index(None)) for mark in ",.")
        raise InputError(f"Decimal points and commas are mixed: {point}, but {comma}. Use one.")
    if len(possible) == 2 and readings["."] != readings[","]:
        i = next(i for i, number in enumerate(readings["."]) if number != readings[","][i])
        possible = _likely(sheet.separator, [cell for _, name, cell in cells if _is_length(name)])
        if not possible:
            raise InputError(
                f"The decimal mark is unclear: {at(i)}, which may be {readings['.'][i]:g} or "
                f"{readings[','][i]:g}. Give decimal='.' or decimal=','."
            )
    table = np.reshape(np.array(readings[possible[0]]), (-1, len(places)))
    return dict(zip(quantities, table.T, strict=True))


def _is_length(heading: str) -> bool:
    return meaning(heading)[0] not in ("area", "angle")


def _likely(separator: str, cells: list[str]) -> list[str]:
    """The decimal mark, if it is clear although every mark in the table could group thousands."""
    marks = {mark for mark in ".," for cell in cells if mark in cell}
    if marks == {","}:  # semicolons are what spreadsheets write where the comma is decimal
        return [","] if separator == ";" else []
    # Grouped numbers would stand beside smaller ones with no mark, such as 1.150 beside 250.
    mostly = sum("." in cell or not cell.strip("0") for cell in cells) > _MOSTLY * len(cells)
    return ["."] if "," not in marks and (separator == "," or mostly) else []
