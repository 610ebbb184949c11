"""From a cross-section to the whole mesh: collars, the free mesh between, and the exterior."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from femfiber.base.errors import SolverError
from femfiber.geometry.curves import TOUCH, Curve, Oval, Segment
from femfiber.geometry.fiber import Fiber, drawing_of
from femfiber.geometry.meetings import close_pairs, coincide
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.geometry.symmetry import Symmetry
from femfiber.meshing import reference
from femfiber.meshing.arcs import Arc, discretized, distinct, divides, junctions, split
from femfiber.meshing.collars import Collar, find_collars
from femfiber.meshing.corners import corner_sizes, find_corners, with_layers
from femfiber.meshing.fill import fill
from femfiber.meshing.imported import MeshedFiber, tiling_of
from femfiber.meshing.mesh import Mesh, Triangles, merge, plane, rising
from femfiber.meshing.rings import ring_nodes
from femfiber.meshing.sizing import Sizing

_NO_SIDES = np.empty((0, reference.DEGREE + 1), complex)
# Distances within which points are one, as shares of the fibre's size.
_JOINED = 10 * TOUCH  # the ends of curves that touch
_GIVEN = 1e-9  # the vertices of a user's mesh
_MIRRORED = 3e-9  # a vertex and its image; mirror lines hold to a thirtieth of this
# The room between the outermost curve and the circle, as a share of the fibre's radius. Within
# these it is one triangle or two first layers.
_LEAST_ROOM, _MOST_ROOM = 0.005, 0.3
_FIRST_RING = 1.5  # the most that the PML's first ring is thicker than its sides are long
_DEPTH_SHARES = 4  # the first ring takes at most a quarter of the PML, which leaves two more


@dataclass(eq=False)
class Mesher:
    """Meshes one cross-section. The inside of the last mesh is used again if its sizes serve."""

    section: CrossSection
    symmetry: Symmetry
    _last: tuple[Sizing, tuple[Triangles, Oval, np.ndarray]] | None = field(
        default=None, init=False
    )

    def __call__(self, sizing: Sizing) -> Mesh:
        """Mesh the first wedge, and copy it to the others."""
        if self._last is None or not self._last[0].serves(sizing):
            self._last = sizing, self._inside(sizing)
        inside, circle, t = self._last[1]
        wedge = inside + exterior(circle, t, sizing)
        wedge = wedge.select(self.symmetry.holds(wedge.nodes[:, :3].mean(1)))
        return _unfolded(self.section, wedge, self.symmetry, circle)

    def _inside(self, sizing: Sizing) -> tuple[Triangles, Oval, np.ndarray]:
        if isinstance(self.section, MeshedFiber):
            return _surround(self.section, sizing, self.symmetry.center)
        assert isinstance(self.section, Fiber)
        return _draw(self.section, sizing, self.symmetry)


def _draw(fiber: Fiber, sizing: Sizing, symmetry: Symmetry) -> tuple[Triangles, Oval, np.ndarray]:
    """The triangles inside the circle, the circle, and the parameters of its vertices."""
    owners = _curves(fiber)
    collars = find_collars(fiber, owners, sizing, symmetry)
    cuts = [collar.cuts(sizing, symmetry) for collar in collars]
    pieces = [c.triangles(fiber, sizing, t) for c, t in zip(collars, cuts, strict=True)]
    rims = [rim for c, t in zip(collars, cuts, strict=True) for rim in c.rims(t)]
    fixed = np.concatenate([_NO_SIDES, *rims])
    fixed = fixed[symmetry.holds(fixed[:, reference.DEGREE // 2])]
    ringed = {oval for collar in collars for oval in collar.ovals}
    free = [
        c for c in owners if c not in ringed and symmetry.holds(c.center, c.size * (1 + _JOINED))
    ]

    whole = bool(collars) and collars[-1].whole
    circle = collars[-1].rim if whole else _circle(free, fixed, sizing, symmetry.center)
    assert isinstance(circle, Oval)  # only a circle's collar is whole
    if whole and not len(fixed):
        return Triangles.joined(pieces), circle, cuts[-1]
    arcs = _arcs(free, fixed, collars, None if whole else circle, symmetry)
    points, (middles, lengths) = junctions(free), _sources(fixed)
    sizes = corner_sizes(fiber, free, points, sizing, circle.size)
    sources = np.concatenate([middles, points]), np.concatenate([lengths, sizes])
    arcs = discretized(arcs, fiber, list(owners), sizing, sources)
    between, arcs = _filled(fiber, arcs, fixed, sizing, _JOINED * circle.size)
    corners = find_corners(fiber, free, points, circle.size)
    between = with_layers(between, corners, sizing, circle.size)
    t = cuts[-1] if whole else _parameters(arcs, circle)
    return Triangles.joined([between, *pieces]), circle, t


def _filled(
    fiber: Fiber, arcs: list[Arc], fixed: np.ndarray, sizing: Sizing, tolerance: float
) -> tuple[Triangles, list[Arc]]:
    """`fill`, without the arcs inside one material if they cannot be meshed.

    Those of flush tubes may all but coincide. Regions of one glass then meet only roughly there.
    """
    try:
        return fill(fiber, arcs, fixed, sizing, tolerance)
    except SolverError:
        needed = [arc for arc in arcs if divides(arc, fiber, _JOINED * arc.curve.size)]
        if len(needed) == len(arcs):
            raise
    triangles, needed = fill(fiber, needed, fixed, sizing, tolerance)
    middles = triangles.nodes @ reference.values(np.full((2, 1), 1 / 3))[:, 0]
    return replace(triangles, part=drawing_of(fiber).part_at(middles)), needed


def _curves(fiber: Fiber) -> dict[Curve, int]:
    """Every curve once, with the part that it bounds or whose profile it divides."""
    drawing, owners = drawing_of(fiber), dict[Curve, int]()
    for i in drawing.paint_order:
        figure = drawing.figures[i]
        within = [figure.oval.scaled(share) for share in drawing.breaks(i + 1).tolist()]
        owners |= dict.fromkeys([*figure.outline, *within], i + 1)
    ovals = [curve for curve in owners if curve.closed]
    centers, sizes = np.array([o.center for o in ovals]), np.array([o.size for o in ovals])
    for i, j in close_pairs(centers, TOUCH * sizes):
        if coincide(ovals[i], ovals[j]):
            owners.pop(ovals[i], None)
    return owners


def _circle(free: list[Curve], fixed: np.ndarray, sizing: Sizing, center: complex) -> Oval:
    """A circle that leaves room for one layer of triangles outside everything."""
    room = np.minimum(0.5 * np.abs(fixed[:, 0] - fixed[:, -1]), sizing.largest[0])
    reach = [sizing.radius, *(np.abs(fixed - center).max(1) + room)]
    if free:
        extent = max(np.abs(np.append(c.points(), c.at(1)) - center).max() for c in free)
        reach.append(extent + min(_MOST_ROOM * extent, sizing.largest[0], 2 * sizing.layer[0]))
        reach.append((1 + _LEAST_ROOM) * extent)
    return Oval(center, max(reach), max(reach))


def _arcs(
    free: list[Curve],
    fixed: np.ndarray,
    collars: list[Collar],
    circle: Oval | None,
    symmetry: Symmetry,
) -> list[Arc]:
    """The arcs in the first wedge: of the circle, the mirror lines and the `free` curves."""
    center, extent = symmetry.center, (circle or collars[-1].rim).size
    walls: list[Curve] = [circle] if circle else []
    if symmetry.mirrors:
        first, second = (center + extent * ray for ray in symmetry.rays)
        walls += [Segment(center, first), Segment(second, center)]
    stops = np.concatenate([fixed[:, 0], fixed[:, -1], junctions(walls + free)])
    arcs = [arc for curve in walls for arc in split(curve, stops, wall=True)]
    arcs = [a for a in arcs if not any(collar.covers(a.middle) for collar in collars)]
    arcs += [arc for curve in free for arc in split(curve, stops)]
    return distinct(
        [arc for arc in arcs if symmetry.holds(arc.middle, TOUCH * extent)], _JOINED * extent
    )


def _sources(sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return sides[:, reference.DEGREE // 2], np.abs(sides[:, 0] - sides[:, -1])


def _parameters(arcs: list[Arc], circle: Oval) -> np.ndarray:
    (arc,) = (arc for arc in arcs if arc.curve is circle)
    return arc.t


def _surround(
    section: MeshedFiber, sizing: Sizing, center: complex
) -> tuple[Triangles, Oval, np.ndarray]:
    """The user's triangles, with ours added between their outline and a circle."""
    given = tiling_of(section).triangles
    sides = given.nodes[:, reference.SIDE_NODES].reshape(-1, reference.DEGREE + 1)
    opposite = given.nodes[:, [2, 0, 1]].ravel()
    extent = np.abs(sides - center).max()
    ends = np.sort(merge(sides[:, [0, -1]], _GIVEN * extent), axis=1)
    _, first, count = np.unique(ends @ [1, ends.max() + 1], return_index=True, return_counts=True)
    outline, behind = sides[first[count == 1]], opposite[first[count == 1]]
    flip = ((behind - outline[:, 0]) / (outline[:, -1] - outline[:, 0])).imag > 0
    outline[flip] = outline[flip, ::-1]
    circle = _circle([], outline, sizing, center)
    arcs = discretized(split(circle, np.empty(0), True), section, [], sizing, _sources(outline))
    between, arcs = fill(section, arcs, outline, sizing, _GIVEN * extent)
    return given + Triangles(between.nodes, 0 * between.part, between.collar), circle, arcs[0].t


def exterior(circle: Oval, t: np.ndarray, sizing: Sizing) -> Triangles:
    """Rings that thicken outwards, as the field in them dies away."""
    first = min(
        sizing.first,
        circle.size * min(_FIRST_RING * np.median(np.diff(t)), 1),
        sizing.depth / _DEPTH_SHARES,
    )
    count = int(np.ceil(sizing.density * np.log(sizing.depth / first) / np.log(sizing.ratio) - 0.1))
    split_first = np.linspace(0, first, int(np.ceil(sizing.density - 0.01)) + 1)[:-1]
    depths = [*split_first, *np.geomspace(first, sizing.depth, count + 1)]
    nodes = ring_nodes([circle.grown(depth) for depth in depths], [False] * len(depths), t)
    nodes = nodes.reshape(-1, nodes.shape[-1])
    return Triangles(nodes, np.zeros(len(nodes), int), np.zeros(len(nodes), int))


def _unfolded(section: CrossSection, wedge: Triangles, symmetry: Symmetry, circle: Oval) -> Mesh:
    """All images of the wedge. Numbering the vertices orbit by orbit keeps their order rising."""
    tolerance = _MIRRORED * circle.size
    vertices, nodes = rising(merge(wedge.nodes[:, :3], tolerance), wedge.nodes)
    points = np.zeros(vertices.max() + 1, complex)
    points[vertices] = nodes[:, :3]
    numbers = merge(symmetry.images(points).T, tolerance).T
    images = symmetry.images(nodes).reshape(-1, nodes.shape[1])
    part, collar = wedge.part, wedge.collar
    if symmetry.mirrors:
        assert isinstance(section, Fiber)
        middles = images @ reference.values(np.full((2, 1), 1 / 3))[:, 0]
        part = layout_of(section).part_at(middles)
        collar = _moved_parts(section, symmetry)[:, collar].ravel()
    return Mesh(
        vertices=numbers[:, vertices].reshape(-1, 3),
        nodes=images,
        part=part,
        collar=collar,
        center=circle.center,
        radius=circle.size,
        copies=symmetry.copies,
    )


def _moved_parts(fiber: Fiber, symmetry: Symmetry) -> np.ndarray:
    """The part (copies, parts) that each part becomes in each copy."""
    centers, radii = drawing_of(fiber).discs
    moved = symmetry.images(centers)
    sizes = np.broadcast_to(radii, moved.shape)[..., None]
    known = KDTree(np.column_stack([plane(centers), radii]))
    found = known.query(np.concatenate([plane(moved), sizes], axis=-1))[1]
    return np.pad(found + 1, ((0, 0), (1, 0)))
