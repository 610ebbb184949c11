"""The derivatives of one mode with respect to the frequency, on its own mesh.

With t = ω/ω₀ − 1, the pencil A + β²B depends on t only through k0²ε. Expanding it, β² and the
vector x in powers of t gives at each order one linear system with the matrix A₀ + β₀²B₀. The first
order is the Hellmann–Feynman theorem.

Vectors are held triangle by triangle, as (wedge triangles, unknowns, partners).
"""

from dataclasses import replace

import numpy as np

from femfiber.fem.assembly import batches, matrices
from femfiber.fem.dense import times
from femfiber.fem.factor import Factorization
from femfiber.fem.medium import Medium, permittivities, plain
from femfiber.fem.sectors import Sector
from femfiber.fem.space import Space
from femfiber.geometry.materials import ISOTROPIC, varies
from femfiber.geometry.section import layout_of
from femfiber.geometry.taylor import TERMS, taylor
from femfiber.meshing.mesh import Mesh
from femfiber.modes.search.problem import Problem

_SETTLED = 1e-8  # the squared share of the last term; the next is 30 times smaller still
_MOST_TERMS = 30  # of Neumann's series, which a good shift ends after three


def material_series(problem: Problem, mesh: Mesh) -> np.ndarray:
    """The Taylor coefficients (TERMS, triangles, 1 or nodes, 4) of k0²ε."""
    section, wavelength = problem.section, problem.wavelength
    materials = layout_of(section).materials
    if any(map(varies, materials)):
        eps = taylor(lambda t: permittivities(section, wavelength / (1 + t), mesh))
    else:

        def of(part: int) -> np.ndarray:
            return taylor(
                lambda t: layout_of(section).permittivity(part, wavelength / (1 + t), np.zeros(1))
            )

        first = np.array([materials.index(material) for material in materials])
        parts, kind = np.unique(first, return_inverse=True)
        eps = np.stack([of(part) for part in parts], axis=1)[:, kind[mesh.part]]
    padded = np.concatenate([np.zeros_like(eps[:2]), eps])
    return plain(problem.k0**2 * (padded[2:] + 2 * padded[1:-1] + padded[:-2]))


class Changes:
    """The terms Aⱼ and Bⱼ of the pencil, for j from 1."""

    def __init__(self, space: Space, medium: Medium, series: np.ndarray) -> None:
        self._edge, series = space.element.edge, series[1:, : space.wedge]
        self._batches = list(batches(space.mesh, space.element, np.arange(space.wedge)))
        # An infinite μ leaves just the terms in ε.
        mu = np.broadcast_to(1e100 * ISOTROPIC, (space.wedge, 1, 4))

        def assembled(eps: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
            only = replace(medium, k0=1.0, eps=eps, mu=mu)
            return [matrices(space.mesh, only, space.element, which) for which in self._batches]

        if series.shape[2] == 1 and np.array_equal(series, series[..., 3:] * ISOTROPIC):
            self._factors, self._shapes = series[..., 3:], [assembled(mu / 1e100)]
        else:
            self._factors, self._shapes = np.ones((1, 1, 1, 1)), [*map(assembled, series)]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Aⱼx and Bⱼx as (2, TERMS − 1, *x.shape)."""
        result = np.zeros((2, len(self._shapes), *x.shape), np.result_type(x, *self._shapes[0][-1]))
        for j, shape in enumerate(self._shapes):
            for which, (A, B) in zip(self._batches, shape, strict=True):
                result[0, j][which, self._edge] = times(A, x[which, self._edge])
                result[1, j][which] = times(B, x[which])
        return result * self._factors


def by_triangle(sector: Sector, v: np.ndarray) -> np.ndarray:
    """Sector vectors (size, k) as (k, wedge triangles, unknowns, partners)."""
    return sector.by_triangle(v).transpose(3, 0, 1, 2)


class Resolvent:
    """Solves with the singular matrix A + β²B, by a factorization at a shift beside β².

    The eigenvectors `v` near the shift are treated apart. `gaps` is β² less their eigenvalues,
    and infinite for the mode itself and its degenerate partners.
    """

    def __init__(
        self, factor: Factorization, sector: Sector, value: complex, v: np.ndarray, gaps: np.ndarray
    ) -> None:
        self.factor, self.sector, self.value, self._gaps = factor, sector, value, gaps
        self._near = np.ascontiguousarray(by_triangle(sector, v))
        self._weighted = np.array([factor.weighted(x) for x in self._near])
        self._inverse = np.linalg.inv(np.tensordot(self._near, self._weighted, ([1, 2, 3],) * 2))

    def __call__(self, load: np.ndarray) -> np.ndarray:
        shares = self._inverse @ np.tensordot(self._near, load, 3)
        load = load - np.tensordot(shares, self._weighted, 1)
        x = term = self._far(load)
        for _ in range(_MOST_TERMS):  # Neumann's series in the distance from the shift
            term = self._far((self.factor.shift - self.value) * self.factor.weighted(term))
            x = x + term
            if np.linalg.norm(term) ** 2 <= _SETTLED * np.linalg.norm(x) ** 2:
                break
        return x + np.tensordot(shares / self._gaps, self._near, 1)

    def _far(self, load: np.ndarray) -> np.ndarray:
        x = by_triangle(self.sector, self.factor.response(self.sector, load))[0]
        return x - np.tensordot(self._inverse @ np.tensordot(self._weighted, x, 3), self._near, 1)


def eigenvalue_series(changes: Changes, solve: Resolvent, v: np.ndarray) -> np.ndarray:
    """The Taylor coefficients (TERMS,) of β² for the sector vector `v` (size,).

    With β² = Σ λₖtᵏ and x = Σ xₖtᵏ, the order k of (A + β²B) x = 0 reads

        (A₀ + λ₀B₀) xₖ = −rₖ − λₖ B₀x₀,

    where rₖ gathers the terms in lower orders of λ and x. The pencil is symmetric, so x₀ᵀ
    annihilates the left side, and λₖ = −x₀ᵀrₖ / x₀ᵀB₀x₀.
    """
    mode = x = np.ascontiguousarray(by_triangle(solve.sector, v[:, None])[0], complex)
    values = np.append(complex(solve.value), np.zeros(TERMS - 1))
    stiff, mass = np.zeros((2, TERMS, *x.shape), complex)  # the series of Ax and Bx so far
    for k in range(1, TERMS):
        mass[k - 1] += solve.factor.weighted(x)
        more_stiff, more_mass = changes(x)[:, : TERMS - k]
        stiff[k:] += more_stiff
        mass[k:] += more_mass
        residual = stiff[k] + np.tensordot(values[:k], mass[k:0:-1], 1)
        values[k] = -np.sum(mode * residual) / np.sum(mode * mass[0])
        if k < TERMS - 1:
            x = solve(-residual - values[k] * mass[0])
    return values
