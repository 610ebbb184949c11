"""gmsh's triangles, with equally spaced nodes, and the way between them and ours."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from femfiber.meshing import reference
from femfiber.meshing.mesh import distortion

# gmsh's type numbers by order. An incomplete triangle has no interior nodes.
COMPLETE = dict(enumerate((2, 9, 21, 23, 25, 42, 43, 44, 45, 46), 1))
_INCOMPLETE = dict(enumerate((20, 22, 24, 52, 53, 54, 55, 56), 3))
_LINES = dict(enumerate((15, 1, 8, 26, 27, 28, 62, 63, 64, 65, 66)))  # order 0 is a point
_ROUNDING = 1e-13  # of the coordinates, left by interpolating there and back

QUADRILATERALS = {3, 10, 16, *range(36, 42), *range(47, 52), *range(57, 62)}
ORDER = {kind: order for table in (COMPLETE, _INCOMPLETE) for order, kind in table.items()}
NODE_COUNT = (
    {kind: (order + 1) * (order + 2) // 2 for order, kind in COMPLETE.items()}
    | {kind: 3 * order for order, kind in _INCOMPLETE.items()}
    | {kind: order + 1 for order, kind in _LINES.items()}
)


@cache
def steps(order: int) -> np.ndarray:
    """`order` times the barycentric coordinates (nodes, 3) of gmsh's nodes.

    gmsh lists the vertices, then the sides in turn, then the interior as a smaller triangle.
    """
    if order <= 0:
        return np.zeros((int(order == 0), 3), int)
    unit = np.eye(3, dtype=int)
    sides = [(order - k) * unit[a] + k * unit[a - 2] for a in range(3) for k in range(1, order)]
    return np.array([*(order * unit), *sides, *(steps(order - 3) + 1)])


def points(order: int) -> np.ndarray:
    """gmsh's nodes (2, nodes) on the reference triangle."""
    return steps(order)[:, 1:].T / order


def from_gmsh(given: np.ndarray, order: int) -> np.ndarray:
    """Our nodes for triangles whose nodes `given` (triangles, nodes) are in gmsh's order.

    Only the sides define the fibre. Blending them gives a smoother map than gmsh's interior
    nodes do, so those serve only where the blend would fold.
    """
    local, place = given - given[:, :1], steps(order)
    nodes = reference.straight(local[:, :3])
    spaced, lobatto = np.linspace(-1, 1, order + 1), 2 * reference.LOBATTO - 1
    resample = np.linalg.solve(
        legendre.legvander(spaced, order).T, legendre.legvander(lobatto, order).T
    )
    for side, (a, b) in enumerate(reference.SIDES):
        along = np.flatnonzero(place[:, a] + place[:, b] == order)
        nodes += reference.bulge(side, local[:, along[np.argsort(place[along, b])]] @ resample)
    if order > 2 and given.shape[1] == len(place):
        folded = distortion(nodes) <= 0
        nodes[folded] = local[folded] @ interpolation(order)
    return nodes + given[:, :1]


def interpolation(order: int) -> np.ndarray:
    """The matrix from values at gmsh's nodes to values at ours."""
    theirs, ours = (
        reference.orthogonal(order, at)[:, 0] for at in (points(order), reference.NODES)
    )
    return np.linalg.solve(theirs, ours)


def to_gmsh(nodes: np.ndarray) -> tuple[np.ndarray, int]:
    """Nodes in gmsh's order, and the lowest order that holds these triangles unchanged."""
    local = nodes - nodes[:, :1]
    for order in range(1, reference.DEGREE + 1):
        given = local @ reference.interpolation(points(order))[0]
        if np.abs(given @ interpolation(order) - local).max() < _ROUNDING * np.abs(nodes).max():
            break
    return given + nodes[:, :1], order
