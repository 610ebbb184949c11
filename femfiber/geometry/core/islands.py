"""The regions that stand above their surroundings.

Let a level fall through the permittivities, as a tide goes out. Touching parts above it form an
island, which lasts until a lower part joins it. What has joined the background is no island. A
core on a pedestal so gives two: the core, and the core with its pedestal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femfiber.geometry.core.profiles import spots
from femfiber.geometry.core.sites import Hull, Site
from femfiber.geometry.core.terrain import Terrain
from femfiber.geometry.materials import Graded, varies

_METAL = -1.0  # the level of every metal: below all dielectrics, with a finite step to them
_DIP = 0.3  # of the radius: a smaller bore is a dip in a core, and does not make it a ring
_DOPING = 1.05**2  # in ε. Dopants move a glass's index by less, and other substances by more


def doped(first: float, second: float) -> bool:
    """Whether two permittivities can belong to one glass."""
    return 0 < max(first, second) < _DOPING * min(first, second)


@dataclass(frozen=True, kw_only=True, eq=False)
class Island:
    """Touching parts, or a raised spot in a profile.

    Attributes:
        members: The parts. A spot has none.
        top: The part with the highest index.
        peak, level: The highest and the lowest Re ε among the members.
        base: Re ε of the highest part that it touches.
        edge: Points on the edge of a spot.
    """

    terrain: Terrain
    members: frozenset[int]
    top: int
    peak: float
    level: float
    base: float
    edge: np.ndarray | None = None

    @cached_property
    def points(self) -> np.ndarray:
        if self.edge is not None:
            return self.edge
        return np.concatenate([self.terrain.borders[part - 1] for part in self.members])

    @cached_property
    def center(self) -> complex:
        """The middle of its bounding box, which is quicker to find than the centroid."""
        x, y = self.points.real, self.points.imag
        return complex(x.min() + x.max(), y.min() + y.max()) / 2

    @cached_property
    def size(self) -> float:
        return float(np.abs(self.points - self.center).max())

    @cached_property
    def hull(self) -> Hull:
        return Hull(self.points)

    @cached_property
    def v_number(self) -> float:
        """Of the step from its lowest member down to its base."""
        return self.terrain.v_number(self.size, self.level, self.base)

    @cached_property
    def enclosed(self) -> frozenset[int]:
        """The other parts that lie inside it."""
        terrain = self.terrain
        fits = np.abs(terrain.centers - self.center) + terrain.sizes < self.size * (1 + 1e-9)
        parts = np.array(sorted(set(np.flatnonzero(fits).tolist()) - self.members), int)
        if not len(parts) or self.edge is not None:
            return frozenset()
        return frozenset(parts[self.hull.contains(terrain.centers[parts])].tolist())

    @cached_property
    def middle(self) -> int:
        """The part at its centroid."""
        return self.terrain.part_at(self.hull.center)

    @property
    def solid(self) -> bool:
        return self.edge is not None or self.middle in self.members

    @cached_property
    def around(self) -> float:
        """Re ε of the highest part that touches it from outside."""
        terrain = self.terrain
        touching = set().union(*(terrain.neighbours[part] for part in self.members))
        outer = list(touching - self.members - self.enclosed)
        if not self.enclosed or not outer:
            return self.base
        return min(float(np.where(terrain.metal, _METAL, terrain.highest)[outer].max()), self.base)

    def holds(self, other: "Island") -> bool:
        """Whether another island is a part of it, or lies inside it."""
        if other is self or other.size > self.size * (1 + 1e-9):
            return False
        if other.members and other.members < self.members:
            return True
        return other.size < self.size and bool(self.hull.contains(other.center))

    def site(self, bore: float = 0.0) -> Site:
        """It with all that it encloses, as a core. `bore` is the radius of a ring's, in µm."""
        parts, hull = self.members | self.enclosed, self.hull
        solid = "metal-clad region" if self.around == _METAL else "raised region"
        return Site(
            kind="ring" if bore > _DIP * hull.radius else solid,
            center=hull.center,
            radius=hull.radius,
            skew=hull.skew,
            part=self.top,
            peak=self.peak,
            cladding=self.around,
            # The bore of a tube is a piece of the part outside it, which the number cannot say.
            parts=tuple(sorted(parts)) if self.middle in parts or len(parts) > 1 else (),
            bore=min(bore / hull.radius, 0.99),
        )


@dataclass
class _Land:
    """Parts that the falling level has joined so far."""

    members: set[int]
    top: int
    level: float


def islands(terrain: Terrain) -> tuple[list[Island], np.ndarray]:
    """Every island, and the level (parts,) of each part outside its raised spots."""
    levels, found = np.where(terrain.metal, _METAL, terrain.highest), []
    for part, material in enumerate(terrain.layout.materials):
        if varies(material) and not isinstance(material, Graded) and not terrain.metal[part]:
            raised, levels[part] = spots(terrain, part)
            found += [
                Island(
                    terrain=terrain,
                    members=frozenset(),
                    top=part,
                    peak=spot.peak,
                    level=spot.peak,
                    base=spot.base,
                    edge=spot.edge,
                )
                for spot in raised
                if spot.peak > spot.base
            ]
    if levels[1:].max() > levels.min():  # or else they are equal holes, and none stands out
        found += _emerging(terrain, levels)
    return found, levels


def _emerging(terrain: Terrain, levels: np.ndarray) -> list[Island]:
    lands: dict[int, _Land] = {}
    found = []
    for part in np.argsort(-levels, kind="stable").tolist():
        level = float(levels[part])
        touched = {id(lands[n]): lands[n] for n in terrain.neighbours[part] if n in lands}.values()
        if part and any(terrain.neighbours[part] <= land.members for land in touched):
            continue  # a hole, which changes no outline
        found += [
            Island(
                terrain=terrain,
                members=frozenset(land.members),
                top=land.top,
                peak=float(levels[land.top]),
                level=land.level,
                base=level,
            )
            for land in touched
            if land.level > level and 0 not in land.members
        ]
        lands[part] = _Land({part}, part, level)
        joined, *others = sorted([lands[part], *touched], key=lambda land: -len(land.members))
        for land in others:
            joined.members |= land.members
            joined.top = max(joined.top, land.top, key=lambda top: levels[top])
            lands.update(dict.fromkeys(land.members, joined))
        joined.level = level
    return found
