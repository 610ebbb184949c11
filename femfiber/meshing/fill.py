"""The free mesh: gmsh fills the faces between given sides, and we curve the result."""

from functools import cache
from typing import Any

import numpy as np

from femfiber.base.errors import SolverError
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.meshing import reference, session
from femfiber.meshing.arcs import Arc
from femfiber.meshing.faces import Border
from femfiber.meshing.mesh import Triangles, distortion
from femfiber.meshing.sizing import GRADING, Sizing

_ROUNDS = 14  # of halving, which takes a side down to the tolerance for touching
# Sides that double in every round belong to curves that all but coincide. Beyond this many times
# their first number, and some to spare, the search for crossings would take hours.
_GROWTH, _SPARE = 3, 2000
# The least `distortion` of a triangle. A cusp's is pinched however small it is, so after
# `_STRICT_ROUNDS` the bar falls.
_GOOD, _VALID, _STRICT_ROUNDS = 0.1, 1e-3, 2
_BESIDE = 1e-5  # of a side's middle third: how far off it the face's material is looked up
_CELL = 6  # typical sides across a square, in which gmsh asks for some hundred sizes
_OPTIONS = {
    "Mesh.Algorithm": 6,  # frontal Delaunay, which gives the most regular triangles
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.LcIntegrationPrecision": 1e-2,  # each line is one side, so nothing is to be integrated
    "Mesh.Smoothing": 2,
    "Geometry.AutoCoherence": 0,
}


def fill(
    section: CrossSection, arcs: list[Arc], fixed: np.ndarray, sizing: Sizing, tolerance: float
) -> tuple[Triangles, list[Arc]]:
    """Mesh between the `arcs` and the walls `fixed` (sides, points), which cannot be cut.

    Arcs are refined until no chord crosses another and no curved triangle folds. Returns the
    triangles, and the arcs as they ended.
    """
    most = _SPARE + _GROWTH * sum(len(arc.t) for arc in arcs)
    for attempt in range(_ROUNDS):
        counts = [len(fixed), *(len(arc.t) - 1 for arc in arcs)]
        sides = np.concatenate([fixed, *(arc.sides() for arc in arcs)])
        border = Border(sides, np.repeat([True, *(arc.wall for arc in arcs)], counts), tolerance)
        bad = border.crossing()
        if not len(bad):
            triangles, along = _triangulate(section, border, sizing)
            poor = distortion(triangles.nodes) < (_GOOD if attempt < _STRICT_ROUNDS else _VALID)
            bad = np.unique(along[poor])
            if (bad < len(fixed)).all() and (distortion(triangles.nodes[poor]) > _VALID).all():
                return triangles, arcs
        if sum(counts[1:]) > most:
            break
        starts = np.cumsum(counts)
        arcs = [
            arc.halved(bad[(bad >= start) & (bad < stop)] - start)
            for arc, start, stop in zip(arcs, starts[:-1], starts[1:], strict=True)
        ]
    z = sides[bad[-1], 0]
    raise SolverError(
        f"No valid mesh was found near ({z.real:g}, {z.imag:g}). If two shapes nearly touch "
        "there, move them apart or let them overlap a little."
    )


def _triangulate(
    section: CrossSection, border: Border, sizing: Sizing
) -> tuple[Triangles, np.ndarray]:
    """Curved triangles, and for each of their sides its number in the border, or −1."""
    faces = border.faces()
    parts = layout_of(section).part_at(np.array([_just_inside(border, face[0]) for face in faces]))
    with session.model(_OPTIONS) as gmsh:
        points, cells = _run(gmsh, border, faces, sizing.largest[parts] / sizing.density)
    vertices = np.concatenate(cells)
    nodes, along = reference.straight(points[vertices]), np.full(vertices.shape, -1)
    steps = {(a, b): 2 * i for i, (a, b) in enumerate(border.ends.tolist())}
    steps |= {(b, a): step + 1 for (a, b), step in steps.items()}
    for side, pair in enumerate(reference.SIDES):
        step = np.array([steps.get((a, b), -1) for a, b in vertices[:, pair].tolist()])
        on = np.flatnonzero(step >= 0)
        curve = border.sides[step[on] // 2]
        nodes[on] += reference.bulge(side, np.where(step[on, None] % 2, curve[:, ::-1], curve))
        along[on, side] = step[on] // 2
    part = np.repeat(parts, [len(cell) for cell in cells])
    return Triangles(nodes, part, np.zeros_like(part)), along


def _just_inside(border: Border, loop: np.ndarray) -> complex:
    sides = border.sides[loop // 2]
    longest = np.abs(sides[:, 0] - sides[:, -1]).argmax()
    before, middle, after = sides[longest, reference.DEGREE // 2 - 1 : reference.DEGREE // 2 + 2]
    inward = 1j * _BESIDE * (after - before) * (-1) ** loop[longest]
    return complex(middle + inward)


def _run(
    gmsh: Any, border: Border, faces: list[list[np.ndarray]], largest: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The vertices, which begin with the border's, and each face's triangles."""
    geo, mesh, origin = gmsh.model.geo, gmsh.model.mesh, border.points.mean()
    known = border.points - origin
    for tag, z in enumerate(known.tolist(), 1):
        geo.addPoint(z.real, z.imag, 0, tag=tag)
    for tag, (a, b) in enumerate(border.ends.tolist(), 1):
        geo.addLine(a + 1, b + 1, tag)
        geo.mesh.setTransfiniteCurve(tag, 2)
    cones: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for tag, face in enumerate(faces, 1):
        loops = [geo.addCurveLoop(((s // 2 + 1) * (-1) ** s).tolist()) for s in face]
        geo.addPlaneSurface(loops, tag)
        a, b = known[border.ends[np.concatenate(face) // 2]].T
        cones[tag] = (a + b) / 2, np.abs(b - a) / GRADING
    geo.synchronize()

    cell = _CELL * np.median(np.abs(np.diff(known[border.ends])))

    @cache
    def nearby(tag: int, column: int, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The only cones that can be the lowest anywhere in a square cell."""
        middles, lengths = cones[tag]
        heights = lengths + abs(middles - cell * complex(column, row))
        low = heights <= heights.min() + np.sqrt(2) * cell
        return middles[low], lengths[low]

    def size(dim: int, tag: int, x: float, y: float, *_: float) -> float:
        if dim < 2:
            return session.DEFAULTS["Mesh.MeshSizeMax"]
        middles, lengths = nearby(tag, round(x / cell), round(y / cell))
        return min(largest[tag - 1], GRADING * (lengths + abs(middles - complex(x, y))).min())

    mesh.generate(1)
    mesh.setSizeCallback(size)
    mesh.generate(2)
    tags, xyz, _ = mesh.getNodes()
    corners = mesh.getNodes(0)[0]  # in the order of the points' own tags
    inner = ~np.isin(tags, corners)
    number = np.zeros(int(tags.max()) + 1, int)
    number[np.concatenate([corners, tags[inner]])] = np.arange(len(tags))
    added = origin + xyz.reshape(-1, 3)[inner, :2] @ [1, 1j]
    cells = [number[mesh.getElementsByType(2, tag)[1]].reshape(-1, 3) for tag in cones]
    if not all(map(len, cells)):
        raise SolverError("gmsh left a region empty. Check the fibre for slivers, or report this.")
    return np.concatenate([border.points, added]), cells
