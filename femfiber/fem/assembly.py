"""Element matrices of the pencil A + β²B, by matrix products over many triangles at once.

With e = βE_t, p = iE_z, test functions w and q, and ν = μ_t / det μ_t:

    A = ∫ curl e curl w / μ_z − k0² w·ε_t e
    B = ∫ (w + ∇q)·ν (e + ∇p) − k0² ε_z p q
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from femfiber.fem.dense import product
from femfiber.fem.elements import Element, element
from femfiber.fem.medium import Medium
from femfiber.meshing import reference
from femfiber.meshing.mesh import Mesh

_ENTRIES = 2**19  # in the matrices of one batch, which then stays in the cache
_FEWEST = 64  # triangles in a batch; with fewer, reading the tables would take most of the time


@dataclass(frozen=True)
class _Tables:
    """Products of pairs of basis functions at the quadrature points, with the weights in them.

    Each pair is listed once, since the matrices are symmetric.

    Attributes:
        maps: (3, nodes, points) interpolation of the geometry.
        stiff: (4 × points, pairs) xx, xy, yy and curl × curl for the functions of e.
        mass: (3 × points, pairs) xx, xy and yy for the distinct functions e + ∇p.
        nodal: (points, pairs) for the functions of p.
        gradients: For each pair of `nodal`, the pair of their gradients in `mass`.
        in_a: (e, e) the pair of `stiff` for each entry of A.
        in_b: (n, n) the same for B, among the pairs of `mass` followed by those of `nodal`.
    """

    maps: np.ndarray
    stiff: np.ndarray
    mass: np.ndarray
    nodal: np.ndarray
    gradients: np.ndarray
    in_a: np.ndarray
    in_b: np.ndarray


@cache
def _tables(order: int) -> _Tables:
    local = element(order)
    points, weights = local.rule
    table = local.exact_table(points)
    # Most gradients of p are themselves functions of e.
    fields, same = np.unique(table[:, :2] + table[:, 4:] + 0.0, axis=0, return_inverse=True)
    edge, same = table[local.edge], same.ravel()
    in_b, nodal = _pairs(len(fields))[np.ix_(same, same)], np.ix_(local.nodal, local.nodal)
    gradients = in_b[nodal][np.triu_indices(len(local.nodal))]
    in_b[nodal] = in_b.max() + 1 + _pairs(len(local.nodal))

    def products(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        i, j = np.triu_indices(len(u))
        return (weights * (u[i] * v[j] + (u is not v) * v[i] * u[j])).T

    def plane(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
        return [products(x, x), products(x, y), products(y, y)]

    curl, value = edge[:, 2], table[local.nodal, 3]
    return _Tables(
        maps=reference.interpolation(points),
        stiff=np.vstack([*plane(edge[:, 0], edge[:, 1]), products(curl, curl)]),
        mass=np.vstack(plane(fields[:, 0], fields[:, 1])),
        nodal=products(value, value),
        gradients=gradients,
        in_a=_pairs(len(edge)),
        in_b=in_b,
    )


def _pairs(count: int) -> np.ndarray:
    """(count, count) the place of each pair in the order of `np.triu_indices`."""
    i, j = np.triu_indices(count)
    places = np.empty((count, count), int)
    places[i, j] = places[j, i] = np.arange(len(i))
    return places


def batches(mesh: Mesh, local: Element, which: np.ndarray) -> Iterator[np.ndarray]:
    """The triangles `which` in batches, each all inside the circle or all outside."""
    each = max(_ENTRIES // local.size**2, _FEWEST)
    for group in (which[~mesh.outside[which]], which[mesh.outside[which]]):
        if len(group):
            yield from np.array_split(group, -(-len(group) // each))


def matrices(
    mesh: Mesh, medium: Medium, local: Element, which: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A (triangles, e, e) on the unknowns of e, and B (triangles, n, n), for one batch."""
    tables = _tables(local.order)
    stiff, mass, axial = _coefficients(mesh, medium, which, tables.maps)
    M = product(mass, tables.mass)
    P = M.take(tables.gradients, axis=1) - product(axial, tables.nodal)
    # The indices are sound, and "clip" is quicker than checking them.
    A = product(stiff, tables.stiff).take(tables.in_a, axis=1, mode="clip")
    return A, np.hstack([M, P]).take(tables.in_b, axis=1, mode="clip")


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
