"""Ready-made fibres of thin glass walls in air. Lengths are in micrometres."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from femfiber.base import checks, limits
from femfiber.base.errors import InputError
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Index, checked_index
from femfiber.geometry.shapes import Circle, Ellipse, Shape, Tube


def _ring(count: int, distance: float) -> np.ndarray:
    """Points x + iy at equal angles, counter-clockwise from the +x axis."""
    return np.round(distance * np.exp(2j * np.pi * np.arange(count) / count), 14) + 0.0


def suspended_core(
    core_radius: float,
    strut_thickness: float,
    hole_length: float,
    glass: Index,
    *,
    holes: int = 3,
    fill: Index = 1.0,
) -> Fiber:
    """A glass core that hangs on thin struts between large elliptical holes.

    The holes form the region "holes", counter-clockwise from the one on the +x axis.

    Args:
        core_radius: Of the largest circle that fits between the holes, in µm.
        strut_thickness: At the thinnest place, in µm.
        hole_length: How far each hole reaches outwards from the core, in µm.
        glass: The material of the core, the struts and the unbounded jacket.
        holes: How many there are, and so how many struts.
        fill: The material in the holes.
    """
    core = checks.length("core_radius", core_radius)
    strut = checks.length("strut_thickness", strut_thickness)
    along = checks.length("hole_length", hole_length) / 2
    holes = checks.integer("holes", holes, least=3)
    angle = np.pi / holes
    limits.HOLES.check("holes", holes)
    if strut >= 2 * core * np.sin(angle):
        raise InputError(
            f"strut_thickness {strut:g} leaves no room for {holes} holes around a core of radius "
            f"{core:g}. Keep it under {2 * core * np.sin(angle):g}."
        )
    # An ellipse reaches hypot(along·sin, across·cos) from its centre towards a strut's midline.
    reach = (core + along) * np.sin(angle) - strut / 2
    across = np.sqrt(reach**2 - (along * np.sin(angle)) ** 2) / np.cos(angle)
    fill = checked_index("fill", fill)
    shapes = [
        Ellipse(z.real, z.imag, along, across, fill, angle=360 * k / holes, name="holes")
        for k, z in enumerate(_ring(holes, core + along))
    ]
    return Fiber(checked_index("glass", glass), shapes, core=(0.0, 0.0))


def antiresonant(
    core_radius: float,
    tube_radius: float,
    thickness: float,
    glass: Index,
    *,
    tubes: int = 6,
    nested_radius: float | Sequence[float] | None = None,
    nested_thickness: float | Sequence[float] | None = None,
    penetration: float | None = None,
    jacket_thickness: float | None = None,
    fill: Index = 1.0,
) -> Fiber:
    """A hollow core inside a ring of thin tubes that are fused to a jacket.

    The inclusions are, in order: the "tubes", counter-clockwise from the one on the +x axis, the
    "nested" tubes if any, those within them ("nested2" and so on), the "bore" that holds them all,
    and the "jacket" if it is finite.

    Args:
        core_radius: Of the largest circle that fits between the tubes, in µm.
        tube_radius: The outer radius of each tube, in µm.
        thickness: Of the tubes' walls, in µm.
        glass: The material of the tubes and the jacket.
        tubes: How many there are.
        nested_radius: The outer radius in µm of a second tube inside each, on the jacket's side.
            A falling list nests a further tube inside each of those.
        nested_thickness: Of its wall, in µm; or one for each nested radius. By default `thickness`.
        penetration: How deep in µm each tube sinks into the glass that holds it. By default a
            third of the thinnest wall. At a whole wall, the tube's bore is flush with that glass.
        jacket_thickness: In µm, with `fill` outside it. By default the jacket is unbounded.
        fill: The material in the core and inside the tubes.
    """
    core = checks.length("core_radius", core_radius)
    radius = checks.length("tube_radius", tube_radius)
    wall = checks.length("thickness", thickness)
    glass, fill = checked_index("glass", glass), checked_index("fill", fill)
    tubes = checks.integer("tubes", tubes, least=3)
    limits.HOLES.check("tubes", tubes)
    _refuse_crowding(tubes, core, radius)
    nested = _nested(nested_radius, nested_thickness, radius, wall)
    depth = _penetration(penetration, min([wall, *(width for _, width in nested)]))
    bore = core + 2 * radius - depth

    rings = [("tubes", core + radius, radius, wall)]
    for level, (outer, width) in enumerate(nested, 1):
        _, distance, holder, its_wall = rings[-1]
        name = "nested" if level == 1 else f"nested{level}"
        rings.append((name, distance + holder - its_wall + depth - outer, outer, width))
    shapes: list[Shape] = [
        Tube(z.real, z.imag, outer, width, glass, name=name)
        for name, distance, outer, width in rings
        for z in _ring(tubes, distance)
    ]
    shapes.append(Circle(0.0, 0.0, bore, fill, name="bore"))
    if jacket_thickness is None:
        return Fiber(glass, shapes, core=(0.0, 0.0))
    jacket = checks.length("jacket_thickness", jacket_thickness)
    if jacket <= depth:
        raise InputError(
            f"The tubes sink {depth:g} deep, through a jacket_thickness of {jacket:g}. Make the "
            "jacket thicker."
        )
    shapes.append(Circle(0.0, 0.0, bore + jacket, glass, name="jacket"))
    return Fiber(fill, shapes, core=(0.0, 0.0))


def _refuse_crowding(tubes: int, core: float, radius: float) -> None:
    sine = np.sin(np.pi / tubes)
    largest = core * sine / (1 - sine)
    if radius > largest * (1 + 1e-9):
        raise InputError(
            f"{tubes} tubes of tube_radius {radius:g} overlap around a core of radius {core:g}. "
            f"Keep it under {largest:g}; a diameter must be halved."
        )


def _nested(radii: Any, walls: Any, tube_radius: float, wall: float) -> list[tuple[float, float]]:
    """The outer radius and the wall of the nested tubes, from the outside in."""
    if radii is None:
        if walls is not None:
            raise InputError("nested_thickness is given without nested_radius. Give that too.")
        return []
    outer = _lengths("nested_radius", radii)
    widths = [wall] if walls is None else _lengths("nested_thickness", walls)
    if len(widths) not in (1, len(outer)):
        raise InputError(
            f"nested_thickness has {len(widths)} values for {len(outer)} in nested_radius. Give "
            "one for all, or one for each."
        )
    nested = list(zip(outer, widths * len(outer), strict=False))
    for radius, (holder, its_wall) in zip(outer, [(tube_radius, wall), *nested], strict=False):
        if radius >= holder - its_wall:
            raise InputError(
                f"nested_radius {radius:g} does not fit in the tubes. Keep it under their inner "
                f"radius, {holder - its_wall:g}."
            )
    return nested


def _lengths(name: str, value: Any) -> list[float]:
    """One positive length, or a list of them."""
    values = np.atleast_1d(checks.array(name, value, unit="um"))
    return [checks.length(name, each) for each in values.tolist()]


def _penetration(value: float | None, thinnest: float) -> float:
    depth = thinnest / 3 if value is None else checks.length("penetration", value)
    if depth > thinnest:
        raise InputError(
            f"penetration {depth:g} sinks more than a whole wall into the glass behind it. Keep "
            f"it at or under {thinnest:g}."
        )
    return depth
