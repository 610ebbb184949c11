"""Halving chosen triangles of a mesh, so that it stays curved, conforming and symmetric.

A chosen triangle has all its sides halved. A triangle with any halved side has its longest halved
too, and first, which keeps the angles from shrinking (Rivara's four-triangle partition). Children
are cut from their parent's own map, so they cover exactly what it did.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from femfiber.meshing import reference
from femfiber.meshing.mesh import Mesh, rising


def side_lengths(nodes: np.ndarray) -> np.ndarray:
    """The chords (triangles, 3) of the sides, in the order of `reference.SIDES`."""
    return np.abs(np.diff(nodes[:, reference.SIDES])[..., 0])


def bisected(mesh: Mesh, chosen: np.ndarray) -> Mesh:
    """The mesh with the `chosen` (triangles of its first wedge,) and their images cut in four.

    The old vertices keep their numbers.
    """
    wedge = len(mesh) // mesh.copies
    sides = mesh.topology.t2f.T.reshape(mesh.copies, wedge, 3)
    halved = _closure(sides[0], side_lengths(mesh.nodes[:wedge]), chosen)
    # Numbering the new vertices orbit by orbit gives every copy the same local order.
    orbit = np.full(sides.max() + 1, np.inf)
    orbit[sides[:, halved]] = sides[0][halved]
    numbers = mesh.vertices.max() + 1 + np.argsort(np.argsort(orbit, kind="stable"))
    cut = (
        mesh.vertices.reshape(mesh.copies, wedge, 3),
        mesh.nodes.reshape(mesh.copies, wedge, -1),
        np.where(halved, numbers[sides], -1),
        np.arange(len(mesh)).reshape(mesh.copies, wedge),
    )
    vertices, nodes, _, parent = _halved(*_halved(*cut))
    vertices, nodes = rising(vertices.reshape(-1, 3), nodes.reshape(parent.size, -1))
    part, collar = mesh.part[parent.ravel()], mesh.collar[parent.ravel()]
    return replace(mesh, vertices=vertices, nodes=nodes, part=part, collar=collar)


def _closure(sides: np.ndarray, lengths: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Which of the `sides` (triangles, 3) are halved."""
    longest = np.take_along_axis(sides, lengths.argmax(1)[:, None], 1)[:, 0]
    halved = np.zeros(sides.max() + 1, bool)
    halved[sides[chosen]] = True
    while not halved[due := longest[halved[sides].any(1)]].all():
        halved[due] = True
    return halved[sides]


def _halved(
    vertices: np.ndarray, nodes: np.ndarray, middles: np.ndarray, parent: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Cut each triangle across the longest side that has a new vertex waiting on it.

    Arrays are (copies, triangles, ...). `middles` holds that vertex's number for each side, or −1.
    """
    waiting = middles[0] >= 0
    across = np.where(waiting.any(1), (side_lengths(nodes[0]) * waiting).argmax(1), -1)
    pieces = [tuple(array[:, across < 0] for array in (vertices, nodes, middles, parent))]
    for side, ends in enumerate(reference.SIDES):
        v, z, m, p = (array[:, across == side] for array in (vertices, nodes, middles, parent))
        for moved in ends:  # each child is its parent with one end moved to the side's middle
            child = v.copy()
            child[..., moved] = m[..., side]
            left = np.where([moved in other for other in reference.SIDES], -1, m)
            pieces.append((child, z[..., :1] + (z - z[..., :1]) @ _half(side, moved), left, p))
    return tuple(np.concatenate(arrays, axis=1) for arrays in zip(*pieces, strict=True))


@cache
def _half(side: int, moved: int) -> np.ndarray:
    """The matrix (nodes, nodes) from a triangle's nodes to those of one child."""
    corners = np.array([0, 1, 1j])
    corners[moved] = corners[list(reference.SIDES[side])].mean()
    z = reference.straight(corners)
    return reference.values(np.array([z.real, z.imag]))
