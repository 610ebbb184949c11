"""Moving a mesh's interfaces without changing how its triangles connect."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from femfiber.geometry.curves import Curve
from femfiber.meshing import reference
from femfiber.meshing.mesh import Mesh

_STIFFNESS = 0.75  # small triangles resist by this power of their area, which evens out the strain
_STRAY = 1e-5  # of an outline's size; sides that keep so close to it move n_eff by under 3e-7
_FLATTEST = 1e-3  # the least area counted for a triangle, over its shortest side squared


def side_owners(mesh: Mesh) -> np.ndarray:
    """The part (triangles, 3) whose outline each side is, or 0. The smaller of two parts owns."""
    count, corners = mesh.part.max() + 1, mesh.nodes[:, :3]
    size = np.zeros(count)
    for axis in (corners.real, corners.imag):
        low, high = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(low, mesh.part, axis.min(1))
        np.maximum.at(high, mesh.part, axis.max(1))
        size += high - low
    pair = mesh.topology.f2t
    first, second = mesh.part[np.where(pair < 0, pair[0], pair)]
    owner = np.where(size[first] < size[second], first, second) * (first != second)
    return owner[mesh.topology.t2f.T]


def outer_sides(mesh: Mesh, which: np.ndarray) -> np.ndarray:
    """Whether each side (len(which), 3) of some triangles lies on their joint outline."""
    _, number, count = np.unique(
        mesh.topology.t2f.T[which], return_inverse=True, return_counts=True
    )
    return count[number].reshape(-1, 3) == 1


def follow(sides: np.ndarray, outline: tuple[Curve, ...]) -> bool:
    """Whether sides (n, DEGREE + 1), whose nodes lie on an outline, keep to it between them."""
    z = sides @ reference.between_nodes()
    gaps = [np.abs(curve.at(curve.parameter(z)) - z) for curve in outline]
    return bool(np.min(gaps, axis=0).max() < _STRAY * max(curve.size for curve in outline))


def spread(mesh: Mesh, which: np.ndarray, held: np.ndarray, motion: np.ndarray) -> np.ndarray:
    """Carry the motion of some sides smoothly through the triangles `which`.

    Args:
        held: (triangles, 3) the sides whose motion is given. The outline should be among them.
        motion: (fields, triangles, 3, DEGREE + 1) displacements of the sides' nodes.

    Returns:
        The displacements (fields, triangles, nodes).
    """
    vertices = np.unique(mesh.vertices[which], return_inverse=True)[1].reshape(-1, 3)
    corners, count = mesh.nodes[which, :3], vertices.max() + 1
    facing = corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]]
    area = (
        np.abs((facing[:, 0].conj() * facing[:, 1]).imag) + _FLATTEST * np.abs(facing).min(1) ** 2
    )
    local = (facing[:, :, None].conj() * facing[:, None]).real / area[:, None, None] ** (
        1 + _STIFFNESS
    )
    places = np.repeat(vertices, 3, axis=1).ravel(), np.tile(vertices, 3).ravel()
    stiffness = coo_array((local.ravel(), places), shape=(count, count)).tocsr()

    ends = vertices[:, reference.SIDES][held]
    moves, free = np.zeros((count, len(motion)), complex), np.ones(count, bool)
    moves[ends], free[ends] = motion[:, held][..., [0, -1]].transpose(1, 2, 0), False
    if free.any():
        load = -(stiffness[free] @ moves).view(float)
        solved = spsolve(stiffness[free][:, free].tocsc(), load)
        moves[free] = np.ascontiguousarray(solved).view(complex)
    result = reference.straight(moves[vertices].transpose(2, 0, 1))
    for side in range(3):
        for field, nodes in zip(motion, result, strict=True):
            nodes[held[:, side]] += reference.bulge(side, field[held[:, side], side])
    return result
