"""The states that a curvature couples a mode to, continuum included, from its Green's function.

A curvature c along x changes the pencil K = A + β²B by cV. It couples the mode x₀ to a state xₙ by

    κₙ = xₙᵀ V x₀ / 2β₀,    with xᵀBx = 1,

which is β⟨0|x|n⟩ in weak guidance. The Green's function K⁻¹ at a shift σ beside β₀² takes V x₀ to
a sum over all states with weights θₙ = 1/(σ − βₙ²). Its Krylov space holds a few dozen effective
states. They are Gauss's quadrature for the true ones: the first moments Σ κₙ² θₙᵏ agree, two for
each step, so a discrete state is found as it is, and a continuum is sampled.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eig

from femfiber.fem.factor import Factorization
from femfiber.fem.krylov import Arnoldi
from femfiber.fem.pencil import applied
from femfiber.modes.states.finite import Discretization

_TILT = 1e-4  # the curvature times the mesh's radius, in a central difference that is good to 1e-8
_ASIDE = 0.37  # σ − β₀², over the fibre's radius squared: well short of the next state
_STEPS = range(8, 41, 4)  # after which the states are looked at
_NOISE = 1e-11  # of Σ |κ²|; a state that is coupled less is so only by rounding


@dataclass(frozen=True, kw_only=True)
class Couplings:
    """Effective states (states,).

    Attributes:
        detuning: βₙ − β₀ in 1/µm.
        strength: κₙ², summed over the two planes, without conjugation.
    """

    detuning: np.ndarray
    strength: np.ndarray

    def __getitem__(self, which: np.ndarray) -> "Couplings":
        return Couplings(detuning=self.detuning[which], strength=self.strength[which])


def couplings(grid: Discretization, beta: complex, x: np.ndarray) -> Iterator[Couplings]:
    """Ever more effective states for the mode with the vector `x` (unknowns, 1)."""
    aside = _ASIDE / grid.extent**2
    shift = beta**2 + aside if abs((beta**2).imag) > aside else (beta**2).real + aside
    factor = Factorization(grid.space, grid.medium, shift)
    weighted = factor.mass(x)
    scale = np.sqrt(np.sum(x * weighted) + 0j)
    x, weighted = x / scale, weighted / scale
    load = _bent(grid, beta**2, x) / (2 * beta)
    load -= weighted * (x.T @ load)  # the mode's own displacement only changes its phase
    columns: list[np.ndarray] = []  # of the basis's Gram matrix in B, down to the diagonal

    def step(v: np.ndarray) -> np.ndarray:
        image = factor.mass(v)
        columns.append(np.vstack([run.basis.T @ image, v.T @ image]))
        return factor.solve(image)

    real = not np.issubdtype(factor.dtype, np.complexfloating)
    run = Arnoldi(step, factor.solve(load.real if real else load))
    for steps in _STEPS:
        run.extend(steps - len(columns))
        theta, strength = _quadrature(run, columns)
        found = Couplings(detuning=np.sqrt(shift - 1 / theta + 0j) - beta, strength=strength)
        yield found[np.abs(strength) > _NOISE * np.abs(strength).sum()]


def _bent(grid: Discretization, square: complex, x: np.ndarray) -> np.ndarray:
    """V x (unknowns, 2) for curvatures along x and along y."""
    space, medium, mesh = grid.space, grid.medium, grid.space.mesh
    local, tilt = space.gather(x), _TILT / mesh.radius

    def change(direction: complex) -> np.ndarray:
        ends = [replace(medium, curvature=medium.curvature + s * tilt * direction) for s in (1, -1)]
        A, B = applied(space, ends[0], local) - applied(space, ends[1], local)
        return (A + square * B) / (2 * tilt)

    # Each copy of the wedge sees the curvature turned, and every second one mirrored as well.
    corners = mesh.nodes[:: space.wedge, :3] - mesh.center
    plane = np.stack([corners[0].real, corners[0].imag], axis=1)
    images = np.linalg.lstsq(plane, corners.T)[0]  # (2, copies) where the axes go
    along_x, along_y = change(1), change(1j)
    return np.hstack(
        [space.scatter(along_x * u + along_y * v) for u, v in (images.real, images.imag)]
    )


def _quadrature(run: Arnoldi, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """θ and κ² (states,), by Galerkin's method for T = K⁻¹B in the product that B defines."""
    gram = np.zeros((run.size, run.size), columns[0].dtype)
    for column in columns:
        gram[: len(column), len(column) - run.block : len(column)] = column
    gram = np.triu(gram) + np.triu(gram, 1).T
    size = run.size - run.block
    known = gram[:size, :size]
    theta, vectors = eig(gram[:size] @ run.projected[: run.size, :size], known)
    # The start is Σ θₙ κₙ xₙ. Its two expansions need no orthogonal basis in a degenerate pair.
    start = np.eye(size, run.block) @ run.start
    strength = np.linalg.solve(vectors, start) * (vectors.T @ known @ start)
    return theta, strength.sum(1) / theta**2
