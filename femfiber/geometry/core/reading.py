"""The rules that choose the core among a fibre's islands and gaps, where the user has named none.

1. An island that is too weak to hold light is passed over, and so is one that holds another: that
   is a pedestal, a cladding or a coating.
2. Of the rest, a solid one is a core. A ring is a core, or the wall or mirror of its bore.
3. Those cores give way to a vacancy that they or other inclusions surround.
4. With no such core it is the widest gap, unless that is a metal or lies open beside one.

Where two readings are plausible, the one that is not taken becomes the rival.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from femfiber.geometry.core.gaps import Gaps
from femfiber.geometry.core.islands import Island, doped, islands
from femfiber.geometry.core.sites import Site
from femfiber.geometry.core.terrain import GAS, J0, Terrain

_HOLDS = 0.5  # the V under which a mode is thousands of radii wide, so that something else holds it
_MINOR = 0.15  # of the largest V: in a fibre that is weak throughout, a weaker island counts too
_STAIRS = 4  # this many close steps stand for a graded profile; fewer are a core and its pedestals
_CLOSE = 2.1  # the radii of close layers differ by less. The first two of equal steps differ by 2
_RING = 5.0  # radii of a core: a doped ring further out is a coating
_MIRROR = 3  # this many close rings are a Bragg mirror, and fewer may be ring cores
# The V of a bore against its wall, above which the wall reflects well enough to hold a mode in it.
_THIN_WALL_V, _THICK_WALL_V = 2 * J0, 8.0
_HOLLOW_V = 25.0  # ring cores around an air hole stay below it, and lined capillaries above
_SINGLE_MODE = 2.8  # V. The cores of multicore fibres are run up to a little beyond cut-off
_SPARSE, _DENSE = 0.3, 0.4  # diameter over pitch. Cores lie below these, and most claddings above
_MOST_CORES = 12  # multicore fibres with no central core rarely have more
_UNLIKE = 5.0  # cores of one fibre differ less in contrast; a filled hole differs more
_WIDER = 1.01  # a guide is at least this much wider than its core, whose own island is none
_FEW = 2  # high-index rods among holes may be the cores; more are part of the cladding


@dataclass
class Reading:
    """The cores of a fibre, and the leading site of another plausible reading."""

    sites: list[Site] = field(default_factory=list)
    rival: Site | None = None


class Reader:
    """The islands and the gaps of a cross-section.

    Attributes:
        islands: Those that can hold light, smallest first.
        levels: (parts,) Re ε of each part, outside the raised spots of a profile.
    """

    def __init__(self, terrain: Terrain) -> None:
        self.terrain, self.gaps = terrain, Gaps(terrain)
        found, self.levels = islands(terrain)
        least = min(_HOLDS, _MINOR * max((island.v_number for island in found), default=0))
        strong = [island for island in found if island.v_number >= least]
        self.islands = sorted(strong, key=lambda island: (island.size, len(island.members)))
        self._centers = np.array([island.center for island in self.islands], complex)
        self._sizes = np.array([island.size for island in self.islands])

    def read(self) -> Reading:
        """The fibre's cores."""
        inner = self.innermost()
        readings = [self.as_core(island) for island in inner]
        if cores := [reading for reading in readings if reading.sites[0].cladding is not None]:
            rival = next((reading.rival for reading in cores if reading.rival), None)
            if len(readings) == 1 and (ring := self._stronger_ring(inner[0], cores[0].sites[0])):
                return Reading([ring], cores[0].sites[0])
            return self._among_rods(Reading([reading.sites[0] for reading in cores], rival))
        middle = self.terrain.center
        for reading in readings:
            if abs(reading.sites[0].unit(middle)) < 1:
                return Reading(self.gaps.twins(reading.sites[0]), reading.rival)
        return self._gap(self.gaps.widest(middle))

    def innermost(self) -> list[Island]:
        """The islands that hold no other. A staircase of thin steps counts as one."""
        outer = {id(o) for island in self.islands for o in self.around(island)}
        inner = [island for island in self.islands if id(island) not in outer]
        return list(dict.fromkeys(map(self._foot_of_stairs, inner)))

    def around(self, island: Island) -> list[Island]:
        """The islands that hold one, smallest first."""
        near = np.abs(self._centers - island.center) < self._sizes
        return [self.islands[i] for i in np.flatnonzero(near) if self.islands[i].holds(island)]

    def _close(self, island: Island, outer: list[Island]) -> list[Island]:
        """An island and those of `outer` that follow it with no wide space between."""
        chain = [island]
        for following in outer:
            if following.size < _CLOSE * chain[-1].size:
                chain.append(following)
        return chain

    def _foot_of_stairs(self, island: Island) -> Island:
        steps = [
            outer
            for outer in self.around(island)
            if outer.peak == island.peak
            and outer.level > self.levels[0]
            and doped(outer.level, outer.base)
        ]
        stairs = self._close(island, steps)
        return stairs[-1] if len(stairs) >= _STAIRS and island.solid else island

    def as_core(self, island: Island) -> Reading:
        """An island as a core, or as what surrounds one."""
        center, holes = island.hull.center, np.array(sorted(island.enclosed), int)
        off_axis = np.abs(self.terrain.centers[holes] - center) > self.terrain.sizes[holes]
        if off_axis.sum() >= 3 and self.gaps.surrounded(center):  # a holey fibre's outer glass
            return Reading([self.gaps.widest(center)])
        return Reading([island.site()]) if island.solid else self._ring(island)

    def _ring(self, island: Island) -> Reading:
        """A ring core, or the bore of a tube or of a Bragg mirror."""
        terrain, bore = self.terrain, self.gaps.at(island.hull.center)
        ring = island.site(bore.radius)
        if terrain.metal[bore.part]:
            return Reading([ring])
        rings = [o for o in self.around(island) if not o.members & island.members and not o.solid]
        count = len({outer.top for outer in self._close(island, rings)})
        if count >= _MIRROR:
            return Reading([bore])
        v = terrain.v_number(bore.radius, island.peak, bore.peak)
        if v < (_THIN_WALL_V if ring.radius < 2 * bore.radius else _THICK_WALL_V):
            return Reading([ring])
        if doped(island.peak, island.around) and count == 1:
            hollow = v > _HOLLOW_V and not doped(island.peak, bore.peak)
            return Reading([ring], bore if hollow else None)
        # A tube with gas in it or around it, or with a metal coat, is only a container.
        return Reading([bore], ring if min(bore.peak, island.around) > GAS else None)

    def _stronger_ring(self, island: Island, core: Site) -> Site | None:
        """A doped ring close around a core, if its own fundamental lies higher."""
        for outer in self.around(island):
            apart = not outer.members & island.members and outer.size < _RING * island.size
            if apart and doped(outer.peak, outer.around):
                inside = self.terrain.sizes[list(outer.enclosed)].max(initial=0)
                ring = outer.site(max(self.gaps.at(outer.center).radius, inside))
                return ring if ring.level(self.terrain.k0) > core.level(self.terrain.k0) else None
        return None

    def _gap(self, site: Site) -> Reading:
        terrain, gaps = self.terrain, self.gaps
        if terrain.metal[site.part]:
            return Reading()
        beside_metal = terrain.metallic and terrain.metal[gaps.walls(site)].all()
        if beside_metal and not (
            site.parts or gaps.surrounded(site.center) or gaps.is_closed(site)
        ):
            return Reading()
        return Reading(gaps.twins(site))

    def _among_rods(self, reading: Reading) -> Reading:
        """The raised cores, or what they surround if they are a cladding."""
        terrain, gaps = self.terrain, self.gaps
        rods = sorted(reading.sites, key=lambda site: -site.level(terrain.k0))
        middles = np.array([terrain.center, 0])  # one rod beside a core moves the first off it
        central = [site for site in rods if np.abs(site.unit(middles)).min() < 1]
        if central:
            odd = len(rods) > 1 and _contrast(rods[0]) > _UNLIKE * _contrast(central[0])
            return Reading(central, rods[0]) if odd else replace(reading, sites=rods)
        gap = gaps.widest(terrain.center)
        if not gaps.is_vacancy(gap) or any(abs(gap.unit(site.center)) < 1 for site in rods):
            return replace(reading, sites=rods)
        walls = terrain.centers[gaps.walls(gap)]
        if not all(any(abs(site.unit(wall)) < 1 for site in rods) for wall in walls):
            doubtful = len(rods) <= _FEW and gap.peak > GAS
            return Reading(gaps.twins(gap), rods[0] if doubtful else None)
        single = terrain.v_number(rods[0].radius, _contrast(rods[0]), 0) < _SINGLE_MODE
        filling = 2 * rods[0].radius / gaps.pitch
        if len(rods) > max(len(walls), _MOST_CORES):  # a lattice with one rod missing
            return Reading(gaps.twins(gap), rods[0] if single and filling < _SPARSE else None)
        if single or filling < _DENSE:
            return Reading(rods, None if single else gap)
        return Reading([gap], rods[0])

    def guides(self, sites: list[Site]) -> list[Site]:
        """The doped islands around single cores, each with the Re ε of its outer layer as peak.

        Without any, it is the gap among the holes around a single core.
        """
        centers = np.array([site.center for site in sites if site.cladding is not None], complex)
        radii = np.array([site.radius for site in sites if site.cladding is not None])
        found = []
        for island in self.islands:
            held = np.abs(centers - island.center) < island.size
            wider = held.sum() == 1 and island.hull.radius > _WIDER * radii[held][0]
            if wider and doped(island.level, island.around):
                found.append(replace(island.site(), peak=island.level))
        gap = self.gaps.around(sites[0]) if len(sites) == 1 and not found else None
        return [gap] if gap else found


def _contrast(site: Site) -> float:
    return 0.0 if site.cladding is None else site.peak - site.cladding
