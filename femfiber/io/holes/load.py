"""A table of measured holes as a fibre."""

import re
from collections.abc import Iterable
from typing import Literal

import numpy as np

from femfiber.base import checks, files, limits
from femfiber.base.errors import InputError, warn
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Index, Material, checked_index, checked_material
from femfiber.geometry.shapes import Circle, Ellipse
from femfiber.io.holes import columns, numbers, units
from femfiber.io.holes.sheet import Sheet, parse
from femfiber.io.text import read_text

_PLACES = ("x", "y", "xm", "ym", "angle")
_AGREE = 0.05  # a radius and a diameter that are both given may differ by their rounding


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
    ignore: Iterable[str] = (),
) -> Fiber:
    """A fibre from a table of holes, as saved by a spreadsheet or by ImageJ.

    The holes form the region "holes", in the order of the rows.

    Args:
        path: A text file with the columns x and y, and radius, diameter or ImageJ's Area, Major,
            Minor and Angle. A column named index or material gives each hole's own.
        background: The material around the holes.
        fill: The material in those for which the table gives none.
        unit: Of the columns that name none: "m", "cm", "mm", "um", "nm" or "inch". By default
            micrometres, but a table from ImageJ needs this or `pixel_size`.
        pixel_size: In µm, for a table in pixels.
        y_down: The table's y runs downwards, so its sign is changed. By default true for a table
            from ImageJ.
        ellipses: Make ellipses of Major, Minor and Angle. Otherwise circles of the same area.
        decimal: The decimal mark, where the table leaves it in doubt.
        core: A point (x, y) in the core, in the result's µm, if the core is not found unaided.
        ignore: The headings of columns to leave out.

    Warns:
        FemfiberWarning: If a column is not understood, or a row may be a hole or a summary.
    """
    file = files.checked_path(path)
    background, fill = checked_index("background", background), checked_material("fill", fill)
    pixel_size = None if pixel_size is None else checks.length("pixel_size", pixel_size)
    unit, ellipses = units.checked(unit, pixel_size), checks.switch("ellipses", ellipses)
    y_down = None if y_down is None else checks.switch("y_down", y_down)
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {checks.shown(decimal)}. Give '.' or ','.")
    ignored = [ignore] if isinstance(ignore, str) else ignore
    if not isinstance(ignored, Iterable):
        raise InputError(f"ignore is {checks.shown(ignore)}. Give a list of headings.")
    text = read_text(file)
    try:
        limits.HOLES.check("The number of rows", len(re.findall(r"\d.*", text)))
        sheet = parse(text, list(ignored))
        names = [*_centres(sheet), *_sizes(sheet, ellipses)]
        given = numbers.columns(sheet, names, decimal)
        scale = units.scales(sheet, names, unit, pixel_size)
        values = {name: given[name] * scale[name] for name in names}
        if y_down is None:
            y_down = sheet.from_imagej or (sheet.measured and unit == "px")
        x, y = values[names[0]], values[names[1]] * (-1 if y_down else 1) + 0.0
        a, b = _semi_axes(sheet, values)
        if not unit and not units.are_stated(sheet, names):
            units.check_width(max(np.ptp(x), np.ptp(y)) + 2 * a.max())
        # ImageJ's angle is counter-clockwise as the image is seen, so turning y over keeps it.
        angles, materials = values.get("angle", 0 * x), columns.materials(sheet, fill)
        holes = [_shape(*hole) for hole in zip(x, y, a, b, angles, materials, strict=True)]
        columns.name_unused(sheet, names)
        return _fiber(sheet, background, holes, core)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _centres(sheet: Sheet) -> tuple[str, str]:
    for names in (("x", "y"), ("xm", "ym")):
        if sheet.has(*names):
            return names
    raise InputError("ignore leaves no columns x and y. Take them out of it.")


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
    if others and (apart := np.abs(others[0] / radius - 1)).max() > _AGREE:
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
