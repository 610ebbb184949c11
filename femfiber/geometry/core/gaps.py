"""Cores that are no higher than what surrounds them: bores, and gaps among holes, rods or tubes."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree, QhullError, Voronoi

from femfiber.geometry.core.islands import doped
from femfiber.geometry.core.sites import Hull, Site, xy
from femfiber.geometry.core.terrain import J0, Terrain

_VACANT = 0.9  # pitches to the nearest inclusion: 1 at a vacancy, at most 0.85 at an interstice
_ALIKE = 0.85  # a gap of this share of the widest one's radius is a core too
_WIDER = 1.25  # a gap must be this much wider than the one in the middle to replace it
_OVERLAP = 0.9  # of two discs' radii: with their centres closer, no wall stands between them
_ELONGATED = 0.5  # radii: discs further apart are several vacancies, and not one that is disordered
_RIM = 48  # points that stand for a circle
_MOST = 12  # more gaps than this are a pattern of the cladding, as in a honeycomb
_SPECK = 0.6  # of the usual inclusion's size: one that small, in the middle, is part of the core
_FIRST_RING = 1.3  # times the nearest inclusion's distance; a second hexagonal ring begins at 1.73
_NARROWEST = 0.01  # of the fibre's radius, for a point that lies on an interface
_CLOSED = 0.2  # radians: walls with no wider opening surround a point


class Gaps:
    """The open spaces of a cross-section.

    Attributes:
        obstacles: The parts that make up its pattern, so without a rod or a bore that holds them.
    """

    def __init__(self, terrain: Terrain) -> None:
        self.terrain = terrain
        centers, sizes = terrain.centers[1:], terrain.sizes[1:]
        held = KDTree(xy(centers)).query_ball_point(xy(centers), sizes, return_length=True)
        frame = (held > len(centers) / 2) & (held > 1)
        self.obstacles = 1 + np.flatnonzero(~frame & ~self._specks()[1:])

    def _specks(self) -> np.ndarray:
        """(parts,) whether each is a small hole in the middle, too narrow to hold a mode."""
        terrain = self.terrain
        narrow = terrain.k0 * terrain.sizes[1:] * np.sqrt(np.abs(terrain.eps[1:])) < J0
        small = terrain.sizes[1:] < _SPECK * np.median(terrain.sizes[1:])
        central = np.abs(terrain.centers[1:] - terrain.center) < terrain.sizes[1:]
        return np.append(False, narrow & small & central & (len(terrain.borders) > 3))

    def at(self, point: complex) -> Site:
        """The uniform part that holds a point, or else the largest disc about it."""
        terrain, specks = self.terrain, self._specks()
        part = terrain.part_at(point)
        if specks[part]:
            part = min(terrain.neighbours[part])
        walls = (terrain.eps != terrain.eps[part]) & ~specks
        walls[part] = True
        distances = [np.abs(b - point).min() for b in terrain.borders]
        extent = terrain.extent(point)
        radius = np.array(distances)[walls[1:]].min(initial=extent)
        disc = Site(
            kind="gap",
            center=point,
            radius=float(max(radius, _NARROWEST * extent)),
            part=part,
            peak=float(terrain.highest[part]),
        )
        return self._bore(disc) if part and self._is_empty(part) else disc

    def _is_empty(self, part: int) -> bool:
        """Whether nothing lies in a bounded part or reaches into it."""
        terrain = self.terrain
        border, center = terrain.borders[part - 1], terrain.centers[part]
        inner = center + 0.95 * (border - center)  # clear of what only touches it
        return not Hull(inner).contains(terrain.probes[0]).any()

    def _bore(self, disc: Site) -> Site:
        hull = Hull(self.terrain.borders[disc.part - 1])
        bore = replace(disc, kind="bore", parts=(disc.part,))
        return replace(bore, center=hull.center, radius=hull.radius, skew=hull.skew)

    def around(self, site: Site) -> Site | None:
        """The gap among holes that holds a doped centre, where the holes may be what guides."""
        terrain = self.terrain
        hosts = set().union(*(terrain.neighbours[part] for part in site.parts)) - {*site.parts}
        others = np.setdiff1d(self.obstacles, [*site.parts, *hosts])
        if len(hosts) != 1 or not len(others) or not self.surrounded(site.center):
            return None
        host = hosts.pop()
        reach = np.array([np.abs(terrain.borders[part - 1] - site.center).min() for part in others])
        walls = others[reach < _FIRST_RING * reach.min()]
        if len(walls) < 3 or not doped(site.peak, terrain.highest[host]):
            return None
        if terrain.highest[walls].max() >= min(terrain.highest[host], site.peak):
            return None
        return Site(
            kind="gap",
            center=site.center,
            radius=float(reach.min()),
            part=host,
            peak=float(terrain.highest[host]),
        )

    def is_closed(self, site: Site) -> bool:
        """Whether one wall goes all the way round a site."""
        angles = np.sort(np.angle(self.terrain.points - site.center))
        around = self.terrain.sizes[1:] > np.abs(self.terrain.centers[1:] - site.center)
        return bool(around.any() and np.diff(angles, append=angles[0] + 2 * np.pi).max() < _CLOSED)

    @cached_property
    def pitch(self) -> float:
        """The usual distance from an obstacle to the next one outside it."""
        centers, sizes = (a[self.obstacles] for a in (self.terrain.centers, self.terrain.sizes))
        distances = KDTree(xy(centers)).query(xy(centers), k=[2, 3, 4])[0]
        return float(np.median(np.where(distances > sizes[:, None], distances, np.inf).min(1)))

    @cached_property
    def _pattern(self) -> Delaunay | None:
        try:
            return Delaunay(xy(self.terrain.centers[self.obstacles]))
        except (QhullError, ValueError):  # too few, or all on one line
            return None

    def surrounded(self, z: np.ndarray | complex) -> np.ndarray:
        """Whether points have obstacles on all sides."""
        if self._pattern is None:
            return np.zeros(np.shape(z), bool)
        return self._pattern.find_simplex(xy(np.asarray(z))) >= 0

    def walls(self, site: Site) -> np.ndarray:
        """The obstacles in the first ring around a site."""
        distances = np.abs(self.terrain.centers[self.obstacles] - site.center)
        return self.obstacles[distances < _FIRST_RING * distances.min(initial=np.inf)]

    def is_vacancy(self, site: Site) -> bool:
        """Whether a site lies among obstacles, with room for one more of them."""
        if not self.surrounded(site.center):
            return False
        clear = np.abs(self.terrain.centers[self.obstacles] - site.center).min()
        return bool(clear > _VACANT * self.pitch)

    @cached_property
    def _spaces(self) -> tuple[np.ndarray, np.ndarray]:
        """The centres and radii of the discs among the obstacles, widest first."""
        if self._pattern is None or len(self.obstacles) < 4:
            return np.empty(0, complex), np.empty(0)
        points = Voronoi(self._pattern.points).vertices @ [1, 1j]
        borders = np.concatenate([self.terrain.borders[part - 1] for part in self.obstacles])
        radii = KDTree(xy(borders)).query(xy(points))[0]
        inner = self.surrounded(points[:, None] + radii[:, None] * 1j ** np.arange(4)).all(1)
        order = np.argsort(-radii[inner], kind="stable")
        return points[inner][order], radii[inner][order]

    def widest(self, point: complex, *, holding: bool = False) -> Site:
        """The gap at a point, or a clearly wider one. With `holding`, that must hold the point."""
        here, (points, radii) = self.at(point), self._spaces
        better = radii > _WIDER * here.radius
        if holding:
            better &= (np.abs(points - point) < radii) & (not here.parts)
        return self._whole(self.at(complex(points[better][0])) if better.any() else here)

    def _whole(self, disc: Site) -> Site:
        """A disc, or the ellipse of all the vacancies that overlap it, as when a row is missing."""
        points, radii = self._spaces
        alike = np.flatnonzero((radii > _ALIKE * disc.radius) & (not disc.parts))
        wide = [i for i in alike if self.is_vacancy(replace(disc, center=points[i]))]
        points, radii = np.append(disc.center, points[wide]), np.append(disc.radius, radii[wide])
        overlapping = np.abs(points[:, None] - points) < _OVERLAP * np.add.outer(radii, radii)
        joined = connected_components(overlapping)[1] == 0
        if np.abs(points[joined] - disc.center).max() < _ELONGATED * disc.radius:
            return disc
        rim = np.exp(2j * np.pi * np.arange(_RIM) / _RIM)
        hull = Hull((points[joined, None] + radii[joined, None] * rim).ravel())
        return replace(disc, center=hull.center, radius=hull.radius, skew=hull.skew)

    def twins(self, main: Site) -> list[Site]:
        """A vacancy, and the others that are about as wide."""
        found, (points, radii) = [main], self._spaces
        for point, radius in zip(points.tolist(), radii.tolist(), strict=True):
            if main.parts or radius < _ALIKE * main.radius or len(found) > _MOST:
                break
            twin = replace(main, center=point, radius=radius)
            apart = all(abs(point - site.center) >= radius + site.radius for site in found)
            if apart and self.is_vacancy(twin) and self.terrain.part_at(point) == main.part:
                found.append(twin)
        return found if len(found) <= _MOST else [main]
