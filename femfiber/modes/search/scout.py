"""A first estimate of the fundamental core mode, with no guess from the user.

A Gaussian beam is launched into the core. The poles of the fibre's response are its modes, and
the residue of each is the share of the beam that it takes.
"""

import numpy as np

from femfiber.fem.factor import Factorization
from femfiber.fem.krylov import Arnoldi
from femfiber.modes.search.discs import gaussian_loads
from femfiber.modes.search.problem import Problem, Window
from femfiber.modes.states.finite import Discretization

RIVAL = 0.3  # a mode that takes this share of what the best one takes counts as a core mode


def scout(problem: Problem, window: Window, shift: float) -> tuple[complex, float]:
    """The β² of the highest mode that the beam excites well, and its share of the beam."""
    mesh = problem.mesh(window)
    grid = Discretization(
        problem.space(mesh, 2 if len(mesh) > 8000 * mesh.copies else 3, 2),
        problem.medium(mesh, window),
    )
    beams = gaussian_loads(problem, grid)
    for _ in range(4):
        value, share, doubt = _strongest(Factorization(grid.space, grid.medium, shift), beams)
        if doubt < 1e-3:
            break
        shift = value.real + 0.05 * doubt * abs(shift - value)
    return value, share


def _strongest(factor: Factorization, beams: np.ndarray) -> tuple[complex, float, float]:
    run = Arnoldi(lambda x: factor.solve(factor.mass(x)), factor.solve(beams))
    for steps in (7, 4, 5):
        run.extend(steps)
        theta, vectors, residuals = run.ritz()
        excited = np.linalg.solve(vectors, np.pad(run.start, ((0, run.size - run.block), (0, 0))))
        shares = np.abs(((beams.T @ run.basis @ vectors).T * excited).sum(1) / theta)
        values, doubt = factor.shift - 1 / theta, residuals / np.abs(theta)
        # Far from the shift, one rough value stands for many modes and gathers all their shares.
        rivals = np.flatnonzero(shares >= RIVAL * shares[doubt <= max(doubt.min(), 0.3)].max())
        best = rivals[values[rivals].real.argmax()]
        if doubt[best] < 1e-3:
            break
    return complex(values[best]), float(shares[best]), float(doubt[best])
