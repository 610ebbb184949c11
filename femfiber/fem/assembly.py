"""Element matrices of the pencil A + β²B, by matrix products over many triangles at once.

With e = βE_t, p = iE_z, test functions w and q, and ν = μ_t / det μ_t:

    A = ∫ curl e curl w / μ_z − k0² w·ε_t e
    B = ∫ (w + ∇q)·ν (e + ∇p) − k0² ε_z p q
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from femfiber.fem.dense import product, times
from femfiber.fem.elements import Element, element
from femfiber.fem.medium import Medium
from femfiber.meshing import reference
from femfiber.meshing.mesh import Mesh

_ENTRIES = 2**19  # in the matrices of one batch, which then stays in the cache


@dataclass(frozen=True)
class _Tables:
    """Products of basis functions at the quadrature points, with the weights in them."""

    maps: np.ndarray  # (3, nodes, points) interpolation of the geometry
    edge: np.ndarray  # (4 × points, pairs) for xx, xy, yy and curl × curl
    pairs: np.ndarray  # (e unknowns, e unknowns) the column of `edge` for each entry
    nodal: np.ndarray  # (points, p unknowns²)
    gradient: np.ndarray  # (e unknowns, p unknowns) ∇p in the basis of e


@cache
def _tables(order: int) -> _Tables:
    local = element(order)
    points, weights = local.rule
    table = local.exact_table(points)
    x, y, curl = table[local.edge, :3].transpose(1, 2, 0)
    value, dx, dy = table[local.nodal, 3:].transpose(1, 2, 0)
    i, j = np.triu_indices(x.shape[1])
    pairs = np.empty((x.shape[1],) * 2, int)
    pairs[i, j] = pairs[j, i] = np.arange(len(i))
    mixed = x[:, i] * y[:, j] + y[:, i] * x[:, j]
    edge = np.array([x[:, i] * x[:, j], mixed, y[:, i] * y[:, j], curl[:, i] * curl[:, j]])
    return _Tables(
        reference.interpolation(points),
        (edge * weights[:, None]).reshape(-1, len(i)),
        pairs,
        np.einsum("q,qi,qj->qij", weights, value, value).reshape(len(weights), -1),
        np.linalg.lstsq(np.vstack([x, y]), np.vstack([dx, dy]))[0].round(),
    )


def batches(mesh: Mesh, local: Element, which: np.ndarray) -> Iterator[np.ndarray]:
    """The triangles `which` in batches, each all inside the circle or all outside."""
    for group in (which[~mesh.outside[which]], which[mesh.outside[which]]):
        if len(group):
            yield from np.array_split(group, -(-len(group) // max(_ENTRIES // local.size**2, 64)))


def matrices(
    mesh: Mesh, medium: Medium, local: Element, which: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A (triangles, e, e) on the unknowns of e, and B (triangles, n, n), for one batch."""
    tables = _tables(local.order)
    stiff, mass, axial = _coefficients(mesh, medium, which, tables.maps)
    A = product(stiff, tables.edge).take(tables.pairs, axis=1)
    M = product(mass, tables.edge[: mass.shape[1]]).take(tables.pairs, axis=1)
    mixed = times(tables.gradient.T, M)
    P = times(tables.gradient.T, mixed.transpose(0, 2, 1))
    P = P - product(axial, tables.nodal).reshape(P.shape)
    B = np.empty((len(which), local.size, local.size), P.dtype)
    e, cut = local.edge, local.edge.start
    B[:, e, e] = M
    blocks = (slice(0, cut), slice(0, cut)), (slice(e.stop, None), slice(cut, None))
    for rows, own in blocks:
        B[:, rows, e], B[:, e, rows] = mixed[:, own], mixed[:, own].transpose(0, 2, 1)
        for columns, other in blocks:
            B[:, rows, columns] = P[:, own, other]
    return A, B


def shifted(
    A: np.ndarray, B: np.ndarray, shift: complex | np.ndarray, local: Element
) -> np.ndarray:
    """K = A + shift·B."""
    K = np.multiply(shift, B, dtype=np.result_type(A, B, shift))
    K[:, local.edge, local.edge] += A
    return K


def _coefficients(
    mesh: Mesh, medium: Medium, which: np.ndarray, maps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The materials as the reference triangle sees them, in the order of the tables.

    A map with Jacobian J takes ε_t and μ_t to det J · J⁻¹ ε_t J⁻ᵀ, and multiplies ε_z and μ_z by
    det J. This serves the curved triangle, the PML and a moved boundary alike.
    """
    nodes = mesh.nodes[which]
    z, along, across = (nodes - nodes[:, :1]) @ maps
    z += nodes[:, :1] - mesh.center
    sign = np.sign((along.conj() * across).imag)
    x, y = z.real, z.imag
    a, b = np.array([along.real, along.imag]), np.array([across.real, across.imag])
    if medium.angle and mesh.outside[which[0]]:
        radius, turn = np.abs(z), np.exp(1j * medium.angle)
        around, normal = turn + (1 - turn) * mesh.radius / radius, np.array([x, y]) / radius
        a, b = (around * v + (turn - around) * normal * (normal * v).sum(0) for v in (a, b))
        x, y = around * x, around * y
    area = sign * (a[0] * b[1] - a[1] * b[0])

    def mapped(xx: np.ndarray, xy: np.ndarray, yy: np.ndarray) -> list[np.ndarray]:
        return [
            s * (xx * u[1] * v[1] - xy * (u[0] * v[1] + u[1] * v[0]) + yy * u[0] * v[0]) / area
            for s, u, v in ((1, b, b), (-1, a, b), (1, a, a))
        ]

    eps, mu = medium.tensors(which, maps[0])
    path = medium.path_length(x, y) if medium.curvature else 1
    stiff = [*mapped(*(-(medium.k0**2) * path * eps[:3])), path / (mu[3] * area)]
    mass = mapped(*(mu[:3] / (path * (mu[0] * mu[2] - mu[1] ** 2))))
    return np.hstack(stiff), np.hstack(mass), medium.k0**2 * eps[3] * area / path
