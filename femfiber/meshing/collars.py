"""Graded rings around the circles, ellipses and roundish splines that stand clear of all else.

The field outside a small hole has a 1/ρ² part, and inside a large one it decays within a thin
layer. Rings follow both with far fewer triangles than a free mesh. Equal holes get equal rings,
so that the expansion can tabulate them once.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from femfiber.geometry.curves import TOUCH, Closed, Curve, Oval
from femfiber.geometry.fiber import Fiber, drawing_of
from femfiber.geometry.loops import GrownLoop, Loop
from femfiber.geometry.materials import varies
from femfiber.geometry.section import layout_of
from femfiber.geometry.symmetry import Symmetry
from femfiber.meshing.gaps import Neighbours
from femfiber.meshing.mesh import Triangles, distortion
from femfiber.meshing.rings import astray, fan_nodes, lobatto, ring_nodes, side_points
from femfiber.meshing.sizing import Sizing, divide, sampled

_SHARE = 0.4  # of the gap to the nearest neighbour
_SAG = 0.2  # the most that a chord may cut into a ring, as a share of its thickness
_SLANT = 2 * np.arctan(2.5) - np.pi / 2 + 1e-12  # that of an ellipse 2.5 times as long as wide
_FEWEST = 6  # sectors round a circle: a side follows an arc of 60° to 1e-10
_FEWEST_WHOLE = 12  # round a whole fibre, whose modes have higher azimuthal orders
_ROUND_A_WALL = 48  # a wall's waves take most of a triangle's order, and leave little for the angle
_PER_ASPECT = 0.75  # an ellipse needs more sectors, by this power of its aspect ratio
_MANY = 48  # sectors, beyond which the free mesh may be the cheaper
_REACH = 3  # radii of a hole, or first layers round a whole fibre; the free mesh does as well there
_TURN = np.pi / 2  # the most that a spline may turn within a sector, back and forth
_SOUND = 0.05  # the least `distortion` that a spline's rings may have
_WARP, _WARP_AT_RIM = 0.75, 0.3  # the best shares of a ring's ln(radii) for a small hole's 1/ρ²
# A ring is at most this share of its radius thick: the first at the wall, where 1/ρ² is strong,
# falling by the given power of the radius to the second.
_THICKEST, _THICKEST_FAR, _THINNING = 0.9, 0.5, 0.4
_CUSP = 1 / 8  # of its radius: the innermost ring of a profile, as a power law is not smooth at 0
_NEARLY = 0.05  # by which a nearly round spline's largest radius may exceed its smallest
_CONCENTRIC = 1e-10  # of the radius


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

    ovals: tuple[Closed, ...]
    owners: tuple[int, ...]
    parts: tuple[int, ...]
    inward: float
    outward: float
    whole: bool = False

    @property
    def rim(self) -> Oval | GrownLoop:
        return self.ovals[-1].grown(self.outward)

    @property
    def bore(self) -> Oval | GrownLoop | None:
        return self.ovals[0].grown(-self.inward) if np.isfinite(self.inward) else None

    def covers(self, z: complex) -> bool:
        inside = self.bore is not None and self.bore.encloses(z)
        return bool(self.rim.encloses(z)) and not inside

    def sectors(self, sizing: Sizing) -> float:
        """How many sectors the waves and the chords at the rims need."""
        edges = np.array([oval.size for oval in (*self.ovals, self.rim)])
        waves = 2 * np.pi * edges / sizing.largest[list(self.parts)]
        if self.whole and not sizing.bent:
            # Concentric layers keep a mode's azimuthal order, however short their own waves.
            waves = np.minimum(waves, np.where(sizing.crosses(self.parts), _ROUND_A_WALL, np.inf))[
                :-1
            ]
        thinnest = min(self.inward, np.inf if self.whole else self.outward)
        chords = np.pi / np.arccos(max(1 - _SAG * thinnest / self.rim.size, 0))
        first = self.ovals[0]
        # A nearly round spline needs no more than a circle, as long as `cuts` can follow it.
        aspect = max(first.size / first.least - _NEARLY * isinstance(first, Loop), 1)
        shape = _FEWEST_WHOLE if self.whole else _FEWEST * aspect**_PER_ASPECT
        return sizing.density * max(waves.max(), chords, shape)

    def cuts(self, sizing: Sizing, symmetry: Symmetry) -> np.ndarray:
        """The parameters between the sectors. One lies on every mirror line through the centre."""
        first, step = self.ovals[0], 2
        offset = first.center - symmetry.center
        if isinstance(first, Oval) and not first.is_circle:
            start, step = 0.0, 4
        elif abs(offset) > TOUCH * first.size:
            start = first.towards(offset)
        else:
            start, step = first.towards(symmetry.axis), max(symmetry.copies, 2)
        count = step * int(np.ceil(self.sectors(sizing) / step - 1e-6))
        while True:
            t = start + 2 * np.pi * np.arange(count + 1) / count
            if not isinstance(first, Loop) or _follows(first, t, sizing):
                return t
            count += step * max(count // (4 * step), 1)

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
        warp *= np.where(straight[1:], _WARP_AT_RIM, _WARP)
        rings = ring_nodes(ovals, straight.tolist(), t, warp)
        nodes, zones = rings.reshape(-1, rings.shape[-1]), np.repeat(zones, rings.shape[1])
        if self.bore is None:
            fan = fan_nodes(ovals[0], False, t)
            nodes, zones = np.concatenate([fan, nodes]), np.pad(zones, (len(fan), 0))
        owners = np.array(self.owners)[np.maximum(zones - 1, 0)]
        return Triangles(nodes, np.array(self.parts)[zones], owners)

    def _levels(self, sizing: Sizing, profiled: bool) -> tuple[np.ndarray, np.ndarray]:
        """How far each ring's edge lies outside the first oval, and each ring's zone."""
        small = self.ovals[0].least
        walls = np.array([oval.size - self.ovals[0].size for oval in self.ovals])
        ends = [-min(self.inward, small), *walls, walls[-1] + self.outward]
        levels, zones = [ends[0]], []
        for zone, span in enumerate(pairwise(ends)):

            def size(level: np.ndarray, zone: int = zone) -> np.ndarray:
                wave = sizing.across(self.parts[zone], np.abs(level[:, None] - walls).min(1))
                radius = small + level
                if zone == 0 and self.bore is None:
                    radius = radius + _CUSP * small if profiled else np.inf
                share = _THICKEST * (small / (small + level + 1e-30)) ** _THINNING
                steepest = radius * np.clip(share, _THICKEST_FAR, _THICKEST)
                return np.minimum(wave, steepest) / sizing.density

            # Two rings between interfaces let each of them move without the other.
            between = 0 < zone < len(walls) and self.parts.count(self.parts[zone]) == 1
            least = 2 if between else 1
            cuts = divide(*sampled(size, np.asarray, np.linspace(*span, 9)), least=least)
            levels += list(cuts[1:])
            zones += [zone] * (len(cuts) - 1)
        skip = self.bore is None  # the fan takes the first ring's place
        return np.array(levels[skip:]), np.array(zones[skip:], int)


def _follows(loop: Loop, t: np.ndarray, sizing: Sizing) -> bool:
    """Whether sectors between the parameters `t` follow a spline, and the field round its bends."""
    tangents = loop.tangent(lobatto(t))
    turns = np.abs(np.angle(tangents[:, 1:] / tangents[:, :-1])).sum(1)
    return turns.max() * sizing.density < _TURN and not astray(loop, t, sizing.accuracy).any()


def find_collars(
    fiber: Fiber, curves: dict[Curve, int], sizing: Sizing, symmetry: Symmetry
) -> list[Collar]:
    """The collars that reach into the first wedge. `curves` gives the part that each bounds."""
    neighbours = Neighbours(list(curves))
    clear = [
        (oval, *gaps)
        for oval in sorted(curves, key=lambda curve: curve.size)
        if isinstance(oval, Closed)
        and symmetry.holds(oval.center, oval.size)
        and oval.slant <= _SLANT
        and min(gaps := neighbours.gaps(oval)) > 10 * TOUCH * oval.size
    ]
    if not clear:
        return []
    steps = np.array([[-min(i, o.least), min(e, o.least)] for o, i, e in clear]) / 4
    points, tangents = np.array([[o.at(0), o.tangent(0)] for o, _, _ in clear]).T[..., None]
    sides = layout_of(fiber).part_at(points - 1j * tangents / np.abs(tangents) * steps)
    collars: list[Collar] = []
    for (oval, inside, outside), (inner, outer) in zip(clear, sides.tolist(), strict=True):
        small = oval.least
        inward = (
            min(_SHARE * inside / _shrinking(oval), small / 2) if np.isfinite(inside) else np.inf
        )
        outward = min(_SHARE * outside, _REACH * small, sizing.largest[outer])
        collar = Collar((oval,), (curves[oval],), (inner, outer), inward, outward)
        if np.isinf(outside) and oval.is_circle:
            outward = min(small, sizing.largest[0], _REACH * sizing.layer[0])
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
    return [collar for collar in collars if _worthwhile(collar, fiber, sizing, symmetry)]


def _shrinking(oval: Closed) -> float:
    """How much further than its nearest point the farthest moves, as it is grown inwards."""
    return oval.size / oval.least if isinstance(oval, Loop) else 1


def _adjoin(inner: Closed, outer: Closed, gap: float, neighbours: Neighbours) -> bool:
    """Whether two circles are concentric, with nothing between them."""
    slack = _CONCENTRIC * outer.size
    if not (inner.is_circle and outer.is_circle and abs(inner.center - outer.center) < slack):
        return False
    return min(gap, neighbours.gaps(inner)[1]) > outer.size - inner.size - 3 * slack


def _worthwhile(collar: Collar, fiber: Fiber, sizing: Sizing, symmetry: Symmetry) -> bool:
    """A narrow gap on one side, or one sharp bend, would make all the sectors fine."""
    roomy = replace(collar, inward=np.inf, outward=max(collar.outward, collar.ovals[-1].size / 8))
    first = collar.owners[0]
    if drawing_of(fiber).figures[first - 1].hollow and collar.owners.count(first) == 1:
        return False  # the bore of a fused tube: a fan cannot hold the waves that run round it
    most = max(_MANY * sizing.density, 2 * roomy.sectors(sizing))
    if collar.sectors(sizing) > most:
        return False
    if not isinstance(collar.ovals[0], Loop):
        return True
    t = collar.cuts(sizing, symmetry)
    return (
        len(t) - 1 <= most and distortion(collar.triangles(fiber, sizing, t).nodes).min() > _SOUND
    )
