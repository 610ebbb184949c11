"""The columns beside the centres and the sizes: the holes' materials, and those left unused."""

import re

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.geometry.dispersion import NAMED
from femfiber.geometry.materials import Material, checked_index
from femfiber.io.holes import headings
from femfiber.io.holes.cells import guess, is_number
from femfiber.io.holes.sheet import Sheet


def materials(sheet: Sheet, fill: Material) -> list[Material]:
    """Each hole's material: that in the table's column for it, or else `fill`."""
    found = _material_columns(sheet)
    if len(found) > 1:
        names = " and ".join(repr(sheet.header[i]) for i in found)
        raise InputError(f"The columns {names} each give a material. List all but one in ignore.")
    if not found:
        return [fill] * len(sheet.rows)
    heading, cells = sheet.header[found[0]], sheet.cells(found[0])
    if fill != 1 and all(cells):
        warn(f"fill is not used, because column {heading!r} gives every hole's material.")
    return [
        _material(f"{heading!r} in line {line}", cell) if cell else fill
        for (line, _), cell in zip(sheet.rows, cells, strict=True)
    ]


def _material_columns(sheet: Sheet) -> list[int]:
    """Under "n" or "index" stand the holes' numbers as often as their refractive indices."""
    return [
        i
        for i, name in enumerate(sheet.header)
        if headings.meaning(name)[0] == "material"
        or (headings.meaning(name)[0] == "index" and not _are_labels(sheet.cells(i)))
    ]


def _are_labels(cells: list[str]) -> bool:
    numbers = [guess(cell) for cell in cells]
    if len(set(numbers)) == len(cells) > 1 and all(number.is_integer() for number in numbers):
        return True  # 1.0, 2.0, 3.0 count too
    return not any(re.search(r"\d[.,]\d", cell) or cell.lower() in NAMED for cell in cells)


def _material(place: str, cell: str) -> Material:
    if cell.lower() in NAMED:
        return NAMED[cell.lower()]
    try:
        index = complex(re.sub(r"i(?=\)?$)", "j", cell.replace(",", ".").replace(" ", "")))
    except ValueError:
        raise InputError(
            f"{place} is {checks.shown(cell)}. Give a refractive index or one of "
            f"{', '.join(NAMED)}, or list the column in ignore."
        ) from None
    return checked_index(place, index)


def name_unused(sheet: Sheet, used: list[str]) -> None:
    """Warn of the columns that were not read and may say something about the fibre."""
    read = {*map(sheet.column, used), *_material_columns(sheet)}
    unused = [i for i in range(len(sheet.header)) if i not in read and not _is_idle(sheet, i, used)]
    if unused:
        names = ", ".join(repr(sheet.header[i] or i + 1) for i in unused)
        warn(
            f"These columns of the table are not used: {names}. If they describe the holes, rename "
            "them, as x, y, radius, diameter or index. If not, delete them or list them in ignore."
        )


def _is_idle(sheet: Sheet, i: int, used: list[str]) -> bool:
    """Whether a column is known to add nothing: labels, notes, or a measure of what was read."""
    name, cells = sheet.header[i], [cell for cell in sheet.cells(i) if cell]
    quantity = headings.meaning(name)[0]
    if quantity in ("major", "minor"):  # typed beside a radius, they say that it is no circle
        return "area" in used or sheet.from_imagej
    if not cells or quantity in (*headings.MEASURED, "unit", "label") or name in headings.IMAGEJ:
        return True
    if not any(map(is_number, cells)):
        return quantity != "kind" and (i == 0 or not name or quantity == "index")
    whole = all(re.fullmatch(r"\D*\d+", cell) for cell in cells)
    counts = (i == 0 or quantity == "index") and len(set(cells)) == len(cells)
    return whole and (not name or counts or (quantity == "index" and set(cells) == {"1"}))
