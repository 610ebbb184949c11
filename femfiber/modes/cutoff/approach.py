"""Following guided modes towards their cutoff, on one mesh.

A mode decays in the cladding at the rate κ = √(β² − k0²ε). With κ given, the pencil
K(k0) = A + β²B is singular at the mode's k0, which Newton's method finds together with the vector.
The cutoff is the limit of that k0 as κ → 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eig, qr

from femfiber.base.errors import SolverError
from femfiber.fem.factor import Factorization
from femfiber.fem.medium import Medium, permittivities
from femfiber.fem.pencil import applied
from femfiber.fem.space import Space
from femfiber.geometry.section import CrossSection

SLOWEST = 2e-4  # the least κ/β; below 5e-5 the factorization drowns in rounding
_DECAYS = 1.6 ** np.arange(5, -1, -1)  # times that: six for `_limit`, close enough for its series
_STRIDE = 3.0  # the largest ratio between successive κ, which keeps Newton's method on its mode
_STEP = 1e-4  # of k0, in the difference for dK/dk0; it affects only how fast the method converges
_ROUGH, _FINE = 2e-2, 5e-5  # last steps over k0, on the way and at the end; the error is a square
_LONGEST = 0.3  # a step over k0
_ITERATIONS = 12  # for one κ; three are usual
_FAST = 0.5  # successive steps in k0 have a ratio under 0.45 for a power, and 0.7 for a logarithm


@dataclass(frozen=True, kw_only=True)
class Approach:
    """A fibre on a mesh, without its absorption.

    Attributes:
        slowest: The least κ in 1/µm, for which the mesh is large enough.
    """

    section: CrossSection
    space: Space
    slowest: float

    def cutoff(self, k0: float, kappa: float, x: np.ndarray) -> float:
        """The least cutoff k0 of the modes x (unknowns, k), which decay as `kappa` at `k0`."""
        first = _DECAYS[0] * self.slowest
        strides = int(np.ceil(abs(np.log(kappa / first)) / np.log(_STRIDE)))
        for decay in np.geomspace(kappa, first, strides + 1)[1:-1]:
            k0, x = self._root(k0, decay, x, _ROUGH)
        roots = []
        for decay in _DECAYS * self.slowest:
            k0, x = self._root(k0, decay, x, _FINE)
            roots.append(k0)
        return float(np.sqrt(max(_limit(np.square(roots)), 0)))

    def _pencil(self, k0: float, kappa: float) -> tuple[Medium, float]:
        """The medium and β²."""
        mesh = self.space.mesh
        eps = permittivities(self.section, 2 * np.pi / k0, mesh).real
        return Medium(k0, eps), k0**2 * eps[mesh.outside.argmax(), 0, 3] + kappa**2

    def _slope(self, k0: float, kappa: float, x: np.ndarray) -> np.ndarray:
        """k0 dK/dk0 · x."""
        local, ends = self.space.gather(x), []
        for sign in (1, -1):
            medium, square = self._pencil(k0 * (1 + sign * _STEP), kappa)
            A, B = applied(self.space, medium, local).real
            ends.append(A + square * B)
        return self.space.scatter(ends[0] - ends[1]) / (2 * _STEP)

    def _root(
        self, k0: float, kappa: float, x: np.ndarray, tolerance: float
    ) -> tuple[float, np.ndarray]:
        """The least k0 at which one of the modes decays as `kappa`, and their vectors there.

        Each step takes y = K⁻¹K′x, and solves yᵀ(K + δK′)y c = 0 for the change δ in log k0.
        """
        for _ in range(_ITERATIONS):
            load = self._slope(k0, kappa, x)
            y, triangle = qr(
                Factorization(self.space, *self._pencil(k0, kappa)).solve(load), mode="economic"
            )
            stiffness = np.linalg.solve(triangle.T, load.T @ y)
            step = (-eig(stiffness, y.T @ self._slope(k0, kappa, y), right=False)).real.min()
            k0, x = k0 * (1 + np.clip(step, -_LONGEST, _LONGEST)), y
            if abs(step) < tolerance:
                return k0, x
        raise SolverError(
            f"The mode was lost near {2 * np.pi / k0:.4g} µm, on the way to its cutoff. Follow it "
            "with femfiber.sweep, which marks where it ends."
        )


def _limit(values: np.ndarray) -> float:
    """The limit y₀ of y = k0² from its values at `_DECAYS`, with L = −log κ.

    The series of the Bessel functions outside the fibre give its form. A mode with no net field,
    such as TE01, has y = y₀ + κ² (a + bL). One such as HE12 nears y₀ only as 1/L:

        (y − y₀)(L + c) = d + κ² (e + fL + gL²).
    """
    log, square, one = -np.log(_DECAYS), _DECAYS**2, np.ones(len(_DECAYS))
    before, last = np.diff(values[-3:])
    if abs(last) <= _FAST * abs(before):
        terms = np.transpose([one, square, square * log])
        return float(np.linalg.solve(terms[-3:], values[-3:])[0])
    terms = np.transpose([log, one, values, square, square * log, square * log**2])
    return float(np.linalg.solve(terms, values * log)[0])
