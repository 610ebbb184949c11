"""A mesh of curved triangles. Points are complex numbers x + iy."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property

import numpy as np
import skfem
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from femfiber.meshing import reference

_ON_CIRCLE = 1e-9  # of its radius: a vertex this near to the circle is on it
_PROBED = 0.97  # of a triangle, about its middle: at a cusp's very tip the Jacobian is zero


@dataclass(frozen=True)
class Triangles:
    """Curved triangles that are not yet joined to each other.

    Attributes:
        nodes: (triangles, nodes) positions, in the order of `reference.NODES`.
        part: The part of the cross-section that each triangle lies in.
        collar: The part whose graded rings hold the triangle, or 0.
    """

    nodes: np.ndarray
    part: np.ndarray
    collar: np.ndarray

    def __add__(self, other: "Triangles") -> "Triangles":
        return Triangles.joined([self, other])

    @classmethod
    def joined(cls, pieces: Sequence["Triangles"]) -> "Triangles":
        """All of them in one. Adding them one by one would copy the first many times."""
        names = (field.name for field in fields(cls))
        return cls(*(np.concatenate([getattr(piece, name) for piece in pieces]) for name in names))

    def select(self, which: np.ndarray) -> "Triangles":
        return Triangles(self.nodes[which], self.part[which], self.collar[which])


@dataclass(frozen=True, eq=False)
class Mesh:
    """The disc that holds a cross-section, and the rings outside it that absorb the field.

    With mirror symmetry, the triangles come as `copies` images of one wedge, each in the same
    order and with the same local numbering. Copy 2k is the wedge turned by k steps, and copy
    2k + 1 is its mirror image turned likewise.

    Attributes:
        vertices: (triangles, 3) vertex numbers. They rise along each row, which makes the
            high-order functions of neighbours agree.
        nodes: (triangles, nodes) positions, in the order of `reference.NODES`.
        part: The part of the cross-section that each triangle lies in.
        collar: The part whose graded rings hold the triangle, or 0.
        center, radius: The circle where the absorbing layer begins.
    """

    vertices: np.ndarray
    nodes: np.ndarray
    part: np.ndarray
    collar: np.ndarray
    center: complex
    radius: float
    copies: int = 1

    def __len__(self) -> int:
        return len(self.vertices)

    @cached_property
    def outside(self) -> np.ndarray:
        """Whether each triangle lies beyond the circle."""
        return np.abs(self.nodes[:, :3] - self.center).max(1) > self.radius * (1 + _ON_CIRCLE)

    @cached_property
    def topology(self) -> skfem.MeshTri:
        """The straight mesh, which numbers the sides and the unknowns."""
        return topology(self.vertices, self.nodes)


class _Topology(skfem.MeshTri):
    """Numbers its sides as scikit-fem does, but faster: it sorts numbers, not pairs."""

    @staticmethod
    def build_entities(t: np.ndarray, indices: list, sort: bool = True) -> tuple[np.ndarray, ...]:
        ends = np.sort(np.hstack([t[side] for side in indices]), axis=0)
        _, first, side = np.unique(np.ravel_multi_index(tuple(ends), [t.max() + 1] * 2), True, True)
        return ends[:, first], side.reshape(len(indices), -1)


def topology(vertices: np.ndarray, nodes: np.ndarray) -> skfem.MeshTri:
    points = np.zeros(vertices.max() + 1, complex)
    points[vertices] = nodes[:, :3]
    return _Topology(np.array([points.real, points.imag]), np.ascontiguousarray(vertices.T))


def tree(points: np.ndarray) -> KDTree:
    return KDTree(plane(points))


def plane(points: np.ndarray) -> np.ndarray:
    """Points x + iy as rows (x, y)."""
    return np.stack([np.real(points), np.imag(points)], axis=-1)


def merge(points: np.ndarray, tolerance: float) -> np.ndarray:
    """A number for each point, shared by those within `tolerance` of each other."""
    pairs = tree(points.ravel()).query_pairs(tolerance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(points.size, points.size))
    return connected_components(links, directed=False)[1].reshape(points.shape)


def rising(vertices: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same triangles, each renumbered so that its vertex numbers rise."""
    order, nodes = np.argsort(vertices, axis=1), nodes.copy()
    for pattern, old in reference.renumberings().items():
        which = (order == pattern).all(1)
        nodes[which] = nodes[which][:, old]
    return np.sort(vertices, axis=1), nodes


@cache
def _probes() -> np.ndarray:
    return reference.interpolation(1 / 3 + _PROBED * (reference.NODES - 1 / 3))[1:]


def distortion(nodes: np.ndarray) -> np.ndarray:
    """Smallest over largest Jacobian in each triangle: 1 if straight, 0 or less if folded."""
    along, across = (nodes - nodes[:, :1]) @ _probes()
    jacobian = (along.conj() * across).imag
    jacobian *= np.sign(jacobian.sum(1, keepdims=True))
    return jacobian.min(1) / np.maximum(jacobian.max(1), np.finfo(float).tiny)
