"""`load_profile`: a profiler's table of the refractive index against position."""

import os
import re

import numpy as np

from femfiber.base import checks, files
from femfiber.base.errors import InputError, warn
from femfiber.geometry.dispersion import SILICA
from femfiber.geometry.materials import Index
from femfiber.geometry.radial import LARGEST_DIFFERENCE, RadialProfile
from femfiber.io.holes import cells, headings
from femfiber.io.text import read_text

# What parts the cells, each with the decimal marks that go with it. The first that fits is taken.
_DIALECTS = [(r"\s*[;\t|]\s*|\s+", "."), (r"\s*[;\t|]\s*|\s+", ","), (r"\s*,\s*", ".")]
_USUAL = (0.2, 2e3)  # µm of radius, from the thinnest taper to the thickest rod
_LARGEST_INDEX = 5  # above germanium's; larger values are in percent or thousandths
_SAMPLES = 2048  # along the scan, to find where it is symmetric
_SYMMETRIC, _ASKEW = 0.95, 0.9  # a scan's overlap with its mirror image: about a centre, and off it


def load_profile(
    path: str | os.PathLike,
    *,
    base: Index | None = None,
    unit: str | None = None,
    scale: float = 1.0,
    center: float | None = None,
    column: int | None = None,
) -> RadialProfile:
    """A profile from a text table whose first column is the position along a radius or a diameter.

    Lines of words may stand above and below the numbers. Those may have decimal points or commas.

    Args:
        path: The table.
        base: The material that differences of index are measured from. By default `SILICA` if the
            table holds differences, which is told from their size.
        unit: Of the positions: "um", "mm", "nm" and so on. By default the unit that the headings
            name, or else micrometres.
        scale: Multiplies the positions. For a preform, the fibre's diameter over the preform's.
        center: The position of the axis, in the table's unit. By default 0.
        column: That of the indices, counted from 1, if the table has more than two.
    """
    path = files.checked_path(path)
    scale = checks.positive("scale", scale)
    try:
        title, table = _parsed(read_text(path))
        positions, values = table[:, 0], table[:, _column(column, table.shape[1])]
        factor = _factor(title, unit, np.abs(positions).max())
        _check_values(title, values)
        if center is None:
            _check_center(positions, values)
        if base is None and values.min() < LARGEST_DIFFERENCE:
            base = SILICA
        radii = (positions - checks.real("center", center or 0)) * factor * scale
        return RadialProfile(radii.tolist(), values.tolist(), base=base)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path} ')}") from None


def _parsed(text: str) -> tuple[str, np.ndarray]:
    """The words around the table, and its numbers (rows, columns)."""
    lines = text.split("\n")
    numbered = [(i, line.strip(" \t;,")) for i, line in enumerate(lines) if line.strip()]
    numbered = [(i, line.replace('"', "")) for i, line in numbered if line[:1] not in "#%"]

    def rows(separator: str, decimal: str) -> dict[int, list]:
        each = {
            i: [cells.value(c, decimal) for c in re.split(separator, line)] for i, line in numbered
        }
        return {i: row for i, row in each.items() if len(row) > 1 and None not in row}

    found = max((rows(*dialect) for dialect in _DIALECTS), key=len)
    if len(found) < 2:
        raise InputError(
            "No two columns of numbers were found. Give a position and an index a row."
        )
    first, last = min(found), max(found)
    for i, line in numbered:
        if first <= i <= last and len(found.get(i, [])) != len(found[last]):
            raise InputError(
                f"Line {i + 1} is {checks.shown(line)}, but the last row has {len(found[last])} "
                "numbers. Correct or delete it."
            )
    return "\n".join(lines[:first] + lines[last + 1 :]), np.array(list(found.values()))


def _column(column: int | None, count: int) -> int:
    if column is None and count > 2:
        raise InputError(f"It has {count} columns. Say which holds the index, as in column=2.")
    if column is not None and checks.integer("column", column, least=2) > count:
        raise InputError(f"column is {column}, but it has {count} columns, counted from 1.")
    return int(column or 2) - 1


def _factor(title: str, unit: str | None, reach: float) -> float:
    """Micrometres for each unit of the positions."""
    if unit is not None:
        name = headings.unit_of(unit) if isinstance(unit, str) else None
        if name not in headings.LENGTHS:
            known = ", ".join(headings.LENGTHS)
            raise InputError(f"unit is {checks.shown(unit)}. Use one of {known}.")
        return headings.LENGTHS[name]
    named = sorted(headings.units_in(title) & set(headings.LENGTHS))
    if len(named) > 1:
        raise InputError(f"Its headings mention {' and '.join(named)}. Give unit.")
    if not named and not _USUAL[0] <= reach <= _USUAL[1]:
        raise InputError(
            f"Read as micrometres it reaches {reach:g} µm, which is unlike a fibre. Give unit."
        )
    return headings.LENGTHS[named[0]] if named else 1.0


def _check_values(title: str, values: np.ndarray) -> None:
    """Refuse differences that are not plain, which would pass for far larger ones."""
    factor = re.search(r"(?i)(?:\bdn|Δn?|delta|\bindex)[^\n\t;,]{0,12}?(%|‰|[x×*] ?10|e-\d)", title)
    spread = np.ptp(values) > 1 and values.min() < 1
    if factor or spread or np.abs(values).max() > _LARGEST_INDEX:
        raise InputError(
            f"Its indices run from {values.min():g} to {values.max():g}, and seem to be in percent "
            "or thousandths. Convert them to n or Δn, and pass the arrays to RadialProfile."
        )


def _check_center(positions: np.ndarray, values: np.ndarray) -> None:
    """Warn of a whole diameter whose axis is not at zero."""
    order = np.argsort(positions, kind="stable")
    x = np.linspace(positions.min(), positions.max(), _SAMPLES)
    f = np.interp(x, positions[order], values[order])
    f -= (f[0] + f[-1]) / 2
    if not f.any():
        return
    centers, overlap = np.linspace(x[0], x[-1], 2 * _SAMPLES - 1), np.convolve(f, f) / (f @ f)
    best = centers[overlap.argmax()]
    if overlap.max() > _SYMMETRIC and np.interp(0, centers, overlap) < _ASKEW * overlap.max():
        warn(
            f"The profile is symmetric about {best:.5g}, but its axis is taken to be at 0. Pass "
            f"center={best:.5g} if it spans a diameter, or center=0 if it is right as it is."
        )
