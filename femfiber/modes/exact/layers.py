"""The waves in concentric layers, and the conditions that join them.

Radii are ρ = k0 r. The unknown is σ = n_eff² − ε_background, which keeps its digits near cut-off.
A layer has the transverse index u = √(ε − n_eff²), and holds for each cylinder function Z(uρ) two
waves with amplitudes P and Q. With c = cos mφ and s = sin mφ,

    E_r = (P Z₋ − Q Z₊) c     E_φ = −(P Z₋ + Q Z₊) s     E_z = −i u (P + Q) Z c / n_eff
    H_r = (p Z₋ − q Z₊) s     H_φ = (p Z₋ + q Z₊) c      H_z = −i u (P − Q) Z s

where Z₋ and Z₊ have the orders m ∓ 1, and `magnetic` gives p and q. Unlike the usual waves with
E_z = 0 or H_z = 0, these two stay independent as u → 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femfiber.modes.exact.bessel import bessel, hankel
from femfiber.modes.exact.transfer import Transfer, Waves, null_vector

TINY = 1e-20  # stands in for a radius or a transverse index of zero
_FEW = 30  # faces, up to which their whole matrix costs no more than its Bessel functions


@dataclass(frozen=True)
class Family:
    """Modes that share a characteristic function: an azimuthal order, and for m = 0, TE or TM."""

    m: int
    kind: str = "hybrid"

    @staticmethod
    def of_order(m: int) -> list["Family"]:
        return [Family(m)] if m else [Family(0, "TE"), Family(0, "TM")]

    @property
    def mixtures(self) -> np.ndarray:
        """The amplitudes (P, Q) of each independent wave, as rows."""
        return np.array({"hybrid": [[1, 0], [0, 1]], "TE": [[1, -1]], "TM": [[1, 1]]}[self.kind])

    @property
    def components(self) -> list[int]:
        """Which of E_z, H_z, E_φ and H_φ are not zero."""
        return {"hybrid": [0, 1, 2, 3], "TE": [1, 2], "TM": [0, 3]}[self.kind]

    @property
    def polarizations(self) -> str:
        """ "x" for the mode with E_z ∝ cos mφ, and "y" for the one with E_z ∝ sin mφ."""
        return {"hybrid": "xy", "TE": "y", "TM": "x"}[self.kind]


def magnetic(P: Any, Q: Any, eps: Any, u: Any) -> tuple[Any, Any]:
    """n_eff·p and n_eff·q."""
    half = u**2 / 2
    return (eps - half) * P + half * Q, -half * P - (eps - half) * Q


def _tangential(
    family: Family, function: Callable, eps: Any, u: np.ndarray, rho: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The fields (components, mixtures, points) on a face, and the logarithm of their divisor."""
    P, Q = family.mixtures.T[..., None]
    p, q = magnetic(P, Q, eps, u)
    (below, Z, above), log = function(family.m + np.arange(-1, 2), u * rho)
    fields = (P + Q) * u * Z, (P - Q) * u * Z, P * below + Q * above, p * below + q * above
    return np.array(fields)[family.components], log


@dataclass(frozen=True, eq=False)
class Layers:
    """Interfaces at `rho` (layers − 1,) between permittivities `eps` (layers,)."""

    rho: np.ndarray
    eps: np.ndarray

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.rho, prepend=0)

    @property
    def contrast(self) -> float:
        """The scale of σ."""
        return float(min(np.abs(self.eps - self.eps[-1]).max(), np.abs(self.eps).min()))

    @cached_property
    def waves(self) -> list[tuple[int, Callable, int]]:
        """Each layer's cylinder functions, with the interface at which each is largest."""
        return [(j, bessel, j) for j in range(len(self.rho))] + [
            (j + 1, hankel, j) for j in range(len(self.rho))
        ]

    def transverse(self, sigma: np.ndarray) -> np.ndarray:
        """u (layers, points). Inside Im u ≥ 0, so that J grows outwards and H decays.

        Outside the wave decays for Re σ > 0 and is outgoing for Re σ < 0. The branch cut thus
        runs from σ = 0 straight up.
        """
        u = 1j * np.sqrt(sigma - (self.eps - self.eps[-1])[:, None])
        u[-1] = np.where(sigma.real < 0, np.sqrt(-sigma), u[-1])
        return np.where(u == 0, TINY, u)

    def phase_between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """How much the phase of a round trip through the layers differs between two σ.

        A second term grows towards σ = 0, where the branch point hides a nearby zero from afar.
        """
        branch = 2 * np.abs(first - second) / np.minimum(np.abs(first), np.abs(second))
        a, b = self.transverse(first)[:-1], self.transverse(second)[:-1]
        return 2 * self.widths @ np.minimum(np.abs(a - b), np.abs(a + b)) + branch

    def matrix(self, family: Family, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The jumps of the tangential fields that each wave makes, (points, rows, columns).

        Also the logarithms (waves, points) of what the cylinder functions were divided by.
        """
        u, faces, count = self.transverse(sigma), len(self.rho), len(family.mixtures)
        matrix = np.zeros((faces, 2 * count, 2 * faces, count, len(sigma)), complex)
        scales = np.empty((2 * faces, len(sigma)), complex)
        for wave, (j, function, largest) in enumerate(self.waves):
            for face in (largest, 2 * j - 1 - largest):
                if not 0 <= face < faces:
                    continue
                fields, log = _tangential(family, function, self.eps[j], u[j], self.rho[face])
                if face == largest:
                    scales[wave] = log
                matrix[face, :, wave] = (
                    fields * np.exp(log - scales[wave]) * (1 if face == j else -1)
                )
        return np.moveaxis(matrix.reshape(2 * count * faces, -1, len(sigma)), -1, 0), scales

    def _transfer(self, family: Family, sigma: np.ndarray) -> Transfer:
        u, rho = self.transverse(sigma), self.rho

        def waves(function: Callable, layers: slice, faces: np.ndarray) -> Waves:
            own = u[layers]
            eps, at = (np.repeat(each, len(sigma)) for each in (self.eps[layers], faces))
            fields, log = _tangential(family, function, eps, own.ravel(), at)
            fields = np.moveaxis(fields, -1, 0).reshape(*own.shape, *fields.shape[:2])
            return Waves(fields, log.reshape(own.shape))

        return Transfer(
            J=waves(bessel, slice(-1), rho),
            H=waves(hankel, slice(1, None), rho),
            J_inner=waves(bessel, slice(1, -1), rho[:-1]),
            H_outer=waves(hankel, slice(1, -1), rho[1:]),
        )

    def amplitudes(self, family: Family, sigma: complex) -> tuple[np.ndarray, np.ndarray]:
        """A mode's P and Q (waves, 2), and the logarithms (waves,) of its functions' divisors."""
        if len(self.rho) > _FEW:
            transfer = self._transfer(family, np.array([sigma]))
            mixed, scales = transfer.amplitudes(), transfer.scales
        else:
            matrix, scales = self.matrix(family, np.array([sigma]))
            mixed = null_vector(matrix[0]).reshape(len(scales), -1)
        return mixed @ family.mixtures, scales[:, 0]

    def log_determinant(self, family: Family, sigma: np.ndarray) -> np.ndarray:
        """The logarithm of a function of σ that is analytic off the cut, and zero at the modes."""
        if len(self.rho) > _FEW:
            log = self._transfer(family, sigma).log_determinant()
        else:
            matrix, scales = self.matrix(family, sigma)
            sign, size = np.linalg.slogdet(matrix)
            log = size + 1j * np.angle(sign) + len(family.mixtures) * scales.sum(0)
        u = self.transverse(sigma)
        # The core's waves vanish as a power of u that is no mode, and the outer ones diverge so.
        power = max(2 * family.m, 1) * np.log(u[-1] / u[0])
        return log + power
