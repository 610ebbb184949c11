"""Graded rings around the circles and ellipses that stand clear of everything else.

The field outside a small hole has a 1/ρ² part, and inside a large one it decays within a thin
layer. Rings follow both with far fewer triangles than a free mesh. Equal holes get equal rings,
so that the expansion can tabulate them once.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from femfiber.geometry.curves import TOUCH, Curve, Oval, meetings
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import varies
from femfiber.geometry.section import layout_of
from femfiber.geometry.symmetry import Symmetry
from femfiber.meshing.mesh import Triangles
from femfiber.meshing.rings import fan_nodes, ring_nodes, side_points
from femfiber.meshing.sizing import Sizing, divide, sampled

_SHARE = 0.4  # of the gap to the nearest neighbour
_SAG = 0.2  # the most that a chord may cut into a ring, as a share of its thickness
_WIDEST = 2.5  # the most elongated ellipse that rings suit


@dataclass(frozen=True)
class Collar:
    """Concentric ovals, and the rings in and around them.

    Attributes:
        ovals, owners: The interfaces from the inside out, and the part that each bounds.
        parts: The part inside each oval, then the one outside the last.
        inward: How far the rings reach into the first oval; infinite if they fill it.
        outward: How far they reach beyond the last.
        whole: The collar holds the entire fibre, and ends on the circle.
    """

    ovals: tuple[Oval, ...]
    owners: tuple[int, ...]
    parts: tuple[int, ...]
    inward: float
    outward: float
    whole: bool = False

    @property
    def rim(self) -> Oval:
        return self.ovals[-1].grown(self.outward)

    @property
    def bore(self) -> Oval | None:
        return self.ovals[0].grown(-self.inward) if np.isfinite(self.inward) else None

    def covers(self, z: complex) -> bool:
        inside = self.bore is not None and abs(self.bore.unit(z)) < 1
        return bool(abs(self.rim.unit(z)) < 1) and not inside

    def sectors(self, sizing: Sizing) -> float:
        """How many sectors the waves and the chords at the rims need."""
        edges = np.array([oval.size for oval in (*self.ovals, self.rim)])
        waves = 2 * np.pi * edges / sizing.largest[list(self.parts)]
        if self.whole and not sizing.bent:  # the background only carries the field away
            waves = waves[:-1]
        thinnest = min(self.inward, np.inf if self.whole else self.outward)
        chords = np.pi / np.arccos(max(1 - _SAG * thinnest / self.rim.size, 0))
        first = self.ovals[0]
        shape = 12 if self.whole else 6 * (first.size / min(first.a, first.b)) ** 0.75
        return sizing.density * max(waves.max(), chords, shape)

    def cuts(self, sizing: Sizing, symmetry: Symmetry) -> np.ndarray:
        """The parameters between the sectors. One lies on every mirror line through the centre."""
        first, step = self.ovals[0], 2
        offset = first.center - symmetry.center
        if not first.is_circle:
            start, step = 0.0, 4
        elif abs(offset) > TOUCH * first.size:
            start = float(np.angle(offset / first.axis))
        else:
            start, step = float(np.angle(symmetry.axis / first.axis)), max(symmetry.copies, 2)
        count = step * int(np.ceil(self.sectors(sizing) / step - 1e-6))
        return start + 2 * np.pi * np.arange(count + 1) / count

    def rims(self, t: np.ndarray) -> list[np.ndarray]:
        """The sides (sides, points) that face the free mesh, which lies to their left."""
        outer = [] if self.whole else [side_points(self.rim, True, t[::-1])]
        return outer + ([] if self.bore is None else [side_points(self.bore, True, t)])

    def triangles(self, fiber: Fiber, sizing: Sizing, t: np.ndarray) -> Triangles:
        base = self.ovals[0]
        levels, zones = self._levels(sizing, varies(layout_of(fiber).materials[self.parts[0]]))
        ovals = [base.grown(level) for level in levels]
        straight = np.zeros(len(levels), bool)
        straight[[0, -1]] = self.bore is not None, not self.whole
        warp = np.diff(np.log([oval.size for oval in ovals])) * (zones > 0)
        warp *= np.where(straight[1:], 0.3, 0.75)  # the best shares for a small hole's 1/ρ²
        rings = ring_nodes(ovals, straight.tolist(), t, warp)
        nodes, zones = rings.reshape(-1, rings.shape[-1]), np.repeat(zones, rings.shape[1])
        if self.bore is None:
            fan = fan_nodes(ovals[0], False, t)
            nodes, zones = np.concatenate([fan, nodes]), np.pad(zones, (len(fan), 0))
        owners = np.array(self.owners)[np.maximum(zones - 1, 0)]
        return Triangles(nodes, np.array(self.parts)[zones], owners)

    def _levels(self, sizing: Sizing, profiled: bool) -> tuple[np.ndarray, np.ndarray]:
        """How far each ring's edge lies outside the first oval, and each ring's zone."""
        small = min(self.ovals[0].a, self.ovals[0].b)
        walls = np.array([oval.size - self.ovals[0].size for oval in self.ovals])
        ends = [-min(self.inward, small), *walls, walls[-1] + self.outward]
        levels, zones = [ends[0]], []
        for zone, span in enumerate(pairwise(ends)):

            def size(level: np.ndarray, zone: int = zone) -> np.ndarray:
                wave = sizing.across(self.parts[zone], np.abs(level[:, None] - walls).min(1))
                radius = small + level
                if zone == 0 and self.bore is None:  # a power-law profile is not smooth at 0
                    radius = radius + small / 8 if profiled else np.inf
                steepest = radius * np.clip(
                    0.9 * (small / (small + level + 1e-30)) ** 0.4, 0.5, 0.9
                )
                return np.minimum(wave, steepest) / sizing.density

            # Two rings between interfaces let each of them move without the other.
            least = 2 if 0 < zone < len(walls) else 1
            cuts = divide(*sampled(size, np.asarray, np.linspace(*span, 9)), least=least)
            levels += list(cuts[1:])
            zones += [zone] * (len(cuts) - 1)
        skip = self.bore is None  # the fan takes the first ring's place
        return np.array(levels[skip:]), np.array(zones[skip:], int)


def find_collars(
    fiber: Fiber, curves: dict[Curve, int], sizing: Sizing, symmetry: Symmetry
) -> list[Collar]:
    """The collars that reach into the first wedge. `curves` gives the part that each bounds."""
    neighbours = _Neighbours(list(curves))
    clear = [
        (oval, *gaps)
        for oval in sorted(curves, key=lambda curve: curve.size)
        if isinstance(oval, Oval)
        and oval.size <= _WIDEST * min(oval.a, oval.b)
        and symmetry.holds(oval.center, oval.size)
        and min(gaps := neighbours.gaps(oval)) > 10 * TOUCH * oval.size
    ]
    if not clear:
        return []
    steps = np.array([[-min(i, o.a), min(e, o.a)] for o, i, e in clear]) / 4
    sides = layout_of(fiber).part_at(
        np.array([o.at(0) for o, _, _ in clear])[:, None]
        + [oval.axis * step for (oval, _, _), step in zip(clear, steps, strict=True)]
    )
    collars: list[Collar] = []
    for (oval, inside, outside), (inner, outer) in zip(clear, sides.tolist(), strict=True):
        small = min(oval.a, oval.b)
        inward = min(_SHARE * inside, small / 2) if np.isfinite(inside) else np.inf
        outward = min(_SHARE * outside, 3 * small, sizing.largest[outer])
        collar = Collar((oval,), (curves[oval],), (inner, outer), inward, outward)
        if np.isinf(outside) and oval.is_circle:
            outward = min(small, sizing.largest[0], 3 * sizing.layer[0])
            collar = replace(collar, outward=max(outward, sizing.radius - small), whole=True)
        for i, held in enumerate(collars if np.isfinite(inside) else []):
            if _adjoin(held.ovals[-1], oval, inside, neighbours):
                collar = replace(
                    collar,
                    ovals=(*held.ovals, oval),
                    owners=(*held.owners, curves[oval]),
                    parts=(*held.parts, outer),
                    inward=collars.pop(i).inward,
                )
                break
        collars.append(collar)
    return [collar for collar in collars if _worthwhile(collar, sizing)]


def _adjoin(inner: Oval, outer: Oval, gap: float, neighbours: "_Neighbours") -> bool:
    """Whether two circles are concentric, with nothing between them."""
    slack = 1e-10 * outer.size
    if not (inner.is_circle and outer.is_circle and abs(inner.center - outer.center) < slack):
        return False
    return min(gap, neighbours.gaps(inner)[1]) > outer.a - inner.a - 3 * slack


def _worthwhile(collar: Collar, sizing: Sizing) -> bool:
    """A narrow gap on one side would make the sectors fine all the way round."""
    roomy = replace(collar, inward=np.inf, outward=max(collar.outward, collar.ovals[-1].size / 8))
    return collar.sectors(sizing) <= max(48 * sizing.density, 2 * roomy.sectors(sizing))


class _Neighbours:
    def __init__(self, curves: list[Curve]) -> None:
        self.curves = curves
        self.centers = np.array([curve.center for curve in curves])
        self.sizes = np.array([curve.size for curve in curves])
        self.round = np.array([isinstance(c, Oval) and c.is_circle for c in curves])

    def gaps(self, oval: Oval) -> tuple[float, float]:
        """The distance to the nearest curve inside the oval, and to the nearest outside."""
        apart = np.abs(self.centers - oval.center)
        least = apart - self.sizes - oval.size
        others = np.array([curve is not oval for curve in self.curves])
        exact = others & self.round & oval.is_circle
        within = self.sizes < oval.size
        nested = np.abs(oval.size - self.sizes) - apart
        gap, inside = np.maximum(np.maximum(least, nested), 0), within & (nested > 0)
        gaps = [gap[exact & side].min(initial=np.inf) for side in (inside, ~inside)]
        for i in np.flatnonzero(others & ~exact)[np.argsort(least[others & ~exact])]:
            if least[i] > gaps[1]:
                break
            other = self.curves[i]
            if least[i] <= TOUCH * oval.size and len(meetings(oval, other)):
                return 0.0, 0.0
            side = int(abs(oval.unit(other.at(0))) > 1)
            gaps[side] = min(gaps[side], _distance(oval, other))
        return gaps[0], gaps[1]


def _distance(oval: Oval, other: Curve) -> float:
    """A slight underestimate of the distance between two curves that do not meet."""
    if isinstance(other, Oval) and not other.is_circle:
        found, spacing = np.abs(oval.points()[:, None] - other.points()).min(), other.size / 30
    else:
        found, spacing = other.distance(oval.points()).min(), 0.0
    return float(np.sqrt(max(found**2 - (spacing + oval.size / 30) ** 2, 0)))
