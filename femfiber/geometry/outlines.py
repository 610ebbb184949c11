"""Checks of the outlines that users give as lists of points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from femfiber.base import checks, limits
from femfiber.base.errors import InputError, warn
from femfiber.geometry.curves import Curve, Segment
from femfiber.geometry.loops import Loop
from femfiber.geometry.meetings import close_pairs, meetings

_SAME = 1e-9  # of a shape's size: points this close differ by rounding alone
# How far a spline may leave the line between two points, as a share of their distance, before it
# counts as swinging wide. A circle through three points leaves it by 0.29.
_SWING = 0.35


def checked_points(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    """Pairs (x, y) that enclose an area, without those that repeat the next."""
    xy = checks.array(name, value, unit="um")
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(f"{name} have shape {xy.shape}. Give a sequence of (x, y) pairs.")
    limits.VERTICES.check(f"The number of {name}", len(xy))
    z = xy @ [1, 1j]
    z = z[np.abs(z - np.roll(z, -1)) > _SAME * np.abs(z - z[:1]).max(initial=0)]
    if len(z) < 3 or np.abs(((z - z[0]) / (z[1] - z[0])).imag).max() < _SAME:
        raise InputError(f"{name} {checks.shown(value)} enclose no area. Give three or more.")
    return tuple((w.real, w.imag) for w in z.tolist())


def first_crossing(chain: Sequence[Curve]) -> tuple[int, int, complex] | None:
    """Two curves of a closed chain that meet and are not neighbours, and where they do."""
    discs = np.array([curve.center for curve in chain]), np.array([curve.size for curve in chain])
    for i, j in close_pairs(*discs):
        if j - i not in (1, len(chain) - 1) and len(met := meetings(chain[i], chain[j])):
            return i, j, complex(met[0])
    return None


def check_loop(loop: Loop) -> None:
    """Refuse a spline that crosses itself, and warn of one that swings wide of its points."""
    z = loop.at(loop.samples)
    # Only where the curve turns back, as seen from its centre, can it cross itself.
    laps = np.angle((z[1:] - loop.center) * (z[:-1] - loop.center).conj()).sum() / (2 * np.pi)
    simple = loop.slant < np.pi / 2 and round(laps) == 1
    if not simple and (crossing := first_crossing([*map(Segment, z[:-1], z[1:])])):
        raise InputError(
            f"The Spline crosses itself at ({crossing[2].real:g}, {crossing[2].imag:g}). List the "
            "points in order around the outline, and about evenly spaced."
        )
    knots, middles = loop.at(loop.stations), loop.at((loop.stations[1:] + loop.stations[:-1]) / 2)
    swing = np.abs(((middles - knots[:-1]) / np.diff(knots)).imag)
    if swing.max() > _SWING:
        worst = middles[swing.argmax()]
        warn(
            f"The Spline swings wide of its points, to ({worst.real:g}, {worst.imag:g}). Add "
            "points there, or use a Polygon with corner_radius for straight sides."
        )
