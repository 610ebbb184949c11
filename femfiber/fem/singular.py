"""The vertices of a mesh at which the field is singular, as r^(ν − 1)."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from femfiber.base.errors import InputError
from femfiber.meshing import reference
from femfiber.meshing.corners import exponent
from femfiber.meshing.mesh import Mesh

_KINK = 0.03  # radians; an interface that turns by less has ν within 0.01 of 1
_REGULAR = 0.99  # the ν above which the singular part is too weak to matter
_SOLVABLE = 0.1  # the least ν; below it, triangles 1e5 times smaller would gain under a digit


@dataclass(frozen=True, kw_only=True)
class Singularities:
    """The singular vertices of a mesh's first wedge.

    Attributes:
        vertices: (n,) their numbers.
        points: (n,) their positions x + iy.
        exponents: (n,) Re ν.
    """

    vertices: np.ndarray
    points: np.ndarray
    exponents: np.ndarray

    def by_triangle(self, mesh: Mesh) -> np.ndarray:
        """The least Re ν at each triangle of the first wedge; infinite if it touches none."""
        nu = np.full(mesh.vertices.max() + 1, np.inf)
        nu[self.vertices] = self.exponents
        return nu[mesh.vertices[: len(mesh) // mesh.copies]].min(1)


def singularities(mesh: Mesh, eps: np.ndarray) -> Singularities:
    """From the angles of the triangles round each vertex, and a `Medium`'s `eps`."""
    numbers, part = mesh.vertices.ravel(), np.repeat(mesh.part, 3)
    lowest = np.full(numbers.max() + 1, part.max())
    np.minimum.at(lowest, numbers, part)
    suspect = np.zeros(len(lowest), bool)
    suspect[numbers[part > lowest[numbers]]] = True
    suspect &= np.isin(np.arange(len(lowest)), numbers[: len(numbers) // mesh.copies])
    (own,) = np.nonzero(suspect[numbers])
    triangle, corner = np.divmod(own, 3)
    offsets = mesh.nodes[triangle] - mesh.nodes[triangle, :1]
    first, second = np.einsum("tn,tsn->st", offsets, _tangents()[corner])
    turn = np.angle(second / first)
    angle, heading = np.abs(turn), np.angle(first * np.exp(0.5j * turn))
    value = eps[triangle, corner % eps.shape[1], 3]

    # Most lie on a smooth interface, where one part fills half of the full turn.
    number = numbers[own]
    half = np.bincount(number, angle * (part[own] == lowest[number]), len(lowest))
    kinds = np.bincount(np.unique([number, part[own]], axis=1)[0], minlength=len(lowest))
    vertices = np.flatnonzero(suspect & ((np.abs(half - np.pi) > _KINK) | (kinds > 2)))
    order = np.lexsort([heading, number])
    starts, stops = np.searchsorted(number[order], [vertices, vertices + 1])
    fans = [order[start:stop] for start, stop in zip(starts, stops, strict=True)]
    nu = np.array([_exponent(angle[fan], part[own[fan]], value[fan]) for fan in fans])
    points = mesh.nodes[triangle, corner][order[starts]]
    strong = nu < _REGULAR
    return Singularities(vertices=vertices[strong], points=points[strong], exponents=nu[strong])


def check_corners(mesh: Mesh, eps: np.ndarray) -> None:
    """Refuse a metal's corner at which no mesh converges."""
    corners = singularities(mesh, eps)
    if corners.exponents.min(initial=1) < _SOLVABLE:
        worst = corners.exponents.argmin()
        z, around = corners.points[worst], (mesh.vertices == corners.vertices[worst]).any(1)
        values = eps[around, 0, 3]
        raise InputError(
            f"The sharp corner at ({z.real:.4g}, {z.imag:.4g}) has no convergent solution: where "
            f"ε = {values[values.real.argmin()]:.4g} meets {values[values.real.argmax()]:.4g} at "
            "such an angle, the field crowds into the tip without end. Round it as the real "
            "corner is, with Polygon(..., corner_radius=) in µm."
        )


def _exponent(angles: np.ndarray, parts: np.ndarray, eps: np.ndarray) -> float:
    """Re ν for the triangles round one vertex, in order, with those of one part joined."""
    starts = np.flatnonzero(parts != np.roll(parts, 1))
    wedges = np.add.reduceat(np.roll(angles, -starts[0]), starts - starts[0])
    return exponent(wedges, eps[starts]).real


@cache
def _tangents() -> np.ndarray:
    """(3, 2, nodes): from a triangle's nodes to the tangents of the two sides at each vertex."""
    corners = reference.NODES[:, :3]
    slopes = reference.interpolation(corners)[1:]
    steps = np.array([np.roll(corners, -k, axis=1) - corners for k in (1, 2)])
    return np.einsum("sdv,dnv->vsn", steps, slopes)
