"""A table of measured holes as a fibre."""

import re
from typing import Literal

import numpy as np

from femfiber.base import checks, files, limits
from femfiber.base.errors import InputError, warn
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Index, Material, checked_index, checked_material
from femfiber.geometry.shapes import Circle, Ellipse
from femfiber.io.holes import numbers, units
from femfiber.io.holes.sheet import Sheet, parse
from femfiber.io.text import read_text

_PLACES = ("x", "y", "xm", "ym", "angle")
_IMAGEJ = {"xm", "feret", "minferet", "circ.", "perim.", "intden", "solidity"}


def load_holes(
    path: files.PathLike,
    background: Index,
    fill: Material = 1.0,
    *,
    unit: str | None = None,
    pixel_size: float | None = None,
    y_down: bool | None = None,
    ellipses: bool = True,
    decimal: Literal[".", ","] | None = None,
    core: tuple[float, float] | None = None,
) -> Fiber:
    """A fibre from a table of holes, as saved by a spreadsheet or by ImageJ.

    The holes form the region "holes", in the order of the rows.

    Args:
        path: A text file with the columns x and y, and radius, diameter or ImageJ's Area, Major,
            Minor and Angle.
        background: The material around the holes.
        fill: The material in them.
        unit: Of the columns that name none: "m", "cm", "mm", "um", "nm" or "inch". By default
            micrometres, but a table from ImageJ needs this or `pixel_size`.
        pixel_size: In µm, for a table in pixels.
        y_down: The table's y runs downwards, so its sign is changed. By default true for a table
            from ImageJ.
        ellipses: Make ellipses of Major, Minor and Angle. Otherwise circles of the same area.
        decimal: The decimal mark, where the table leaves it in doubt.
        core: A point (x, y) in the core, in the result's µm, if the core is not found unaided.
    """
    file = files.checked_path(path)
    background, fill = checked_index("background", background), checked_material("fill", fill)
    pixel_size = None if pixel_size is None else checks.positive("pixel_size", pixel_size)
    unit, ellipses = units.checked(unit, pixel_size), checks.switch("ellipses", ellipses)
    y_down = None if y_down is None else checks.switch("y_down", y_down)
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {checks.shown(decimal)}. Give '.' or ','.")
    text = read_text(file)
    try:
        limits.HOLES.check("The number of rows", len(re.findall(r"\d.*", text)))
        sheet = parse(text)
        imagej = _from_imagej(sheet)
        names = [*(("x", "y") if sheet.has("x", "y") else ("xm", "ym")), *_sizes(sheet, ellipses)]
        given = numbers.columns(sheet, names, decimal)
        scale = units.scales(sheet, names, unit, pixel_size, imagej)
        values = {name: given[name] * scale[name] for name in names}
        x, y = values[names[0]], values[names[1]] * (-1 if (y_down, imagej)[y_down is None] else 1)
        a, b = _semi_axes(sheet, values)
        width = max(np.ptp(x), np.ptp(y)) + 2 * a.max()
        units.check_width(width, stated=bool(unit or sheet.units[sheet.column(names[0])]))
        # ImageJ's angle is counter-clockwise as the image is seen, so turning y over keeps it.
        holes = zip(x, y + 0.0, a, b, values.get("angle", 0 * x), strict=True)
        return _fiber(sheet, background, [_shape(*hole, fill) for hole in holes], core)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _from_imagej(sheet: Sheet) -> bool:
    names = {name.lower() for name in sheet.header}
    measured = sheet.has("area") or sheet.has("major")
    typed = sheet.has("radius") or sheet.has("diameter")
    return bool(names & _IMAGEJ) or (measured and (not typed or not sheet.header[0]))


def _sizes(sheet: Sheet, ellipses: bool) -> list[str]:
    """The columns that give the holes' sizes best."""
    if typed := [name for name in ("radius", "diameter") if sheet.has(name)]:
        return typed
    if ellipses and sheet.has("major", "minor"):
        if not sheet.has("angle"):
            raise InputError("Major and Minor need an Angle. Add it, or turn ellipses off.")
        return ["major", "minor", "angle"]
    for names in (["area"], ["major", "minor"]):
        if sheet.has(*names):
            return names
    if sheet.has("feret"):
        warn("Feret is a hole's longest chord, so the holes come out too large. Measure Area.")
        return ["feret"]
    raise InputError(
        f"No column gives the holes' size among {', '.join(map(repr, sheet.header))}. Name one "
        "'radius' or 'diameter', or in ImageJ tick Area in Set Measurements."
    )


def _semi_axes(sheet: Sheet, values: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    sizes = {name: column for name, column in values.items() if name not in _PLACES}
    for name, column in sizes.items():
        if column.min() <= 0:
            line, cells = sheet.rows[column.argmin()]
            cell = cells[sheet.column(name)]
            raise InputError(f"Line {line} has the {name} {cell}, but it must be positive.")
    if "angle" in values:
        return sizes["major"] / 2, sizes["minor"] / 2
    if "major" in sizes:
        sizes = {"diameter": np.sqrt(sizes["major"] * sizes["minor"])}
    radius, *others = (
        np.sqrt(size / np.pi) if name == "area" else size if name == "radius" else size / 2
        for name, size in sizes.items()
    )
    if others and (apart := np.abs(others[0] / radius - 1)).max() > 0.05:
        raise InputError(
            f"In line {sheet.rows[apart.argmax()][0]} the diameter is not twice the radius. "
            "Delete the column that is not the holes' size."
        )
    return radius, radius


def _shape(
    x: float, y: float, a: float, b: float, angle: float, fill: Material
) -> Circle | Ellipse:
    if a == b:
        return Circle(x, y, a, fill, name="holes")
    return Ellipse(x, y, a, b, fill, angle=angle, name="holes")


def _fiber(sheet: Sheet, background: Index, holes: list, core: tuple[float, float] | None) -> Fiber:
    try:
        return Fiber(background, holes, core=core)
    except InputError as error:
        if not (pair := re.match(r"Inclusions (\d+) and (\d+) overlap", str(error))):
            raise
        first, second = sorted(sheet.rows[int(i)][0] for i in pair.groups())
        raise InputError(
            f"The holes in lines {first} and {second} overlap. Check for a repeated row, for "
            "diameters under the heading radius, and that all columns are in the unit given."
        ) from None
