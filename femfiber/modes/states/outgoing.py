"""A mode outside a circle: a series of outgoing waves, and the line term L.

Each Cartesian component is Σ_m c_m H_m(κρ)/H_m(κR) exp(imφ). Only ratios of Hankel functions
appear, since the functions themselves overflow at large m.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import hankel1e

from femfiber.base.errors import InputError

_LONGEST = 5000  # radians of κρ that the surface term is integrated over, for time and memory
_DEAD = 40  # decay lengths, after which a guided mode is below rounding
_PER_ORDER = 3  # points on the circle; with two, the highest orders would be aliased
_GAUSS = 10  # points for each radian of κρ
_HALVINGS = 12  # of the first step from the circle, where high orders fall steeply
_SAME_KAPPA = 1e-5  # relative: closer than this, a difference quotient loses more than it gains
_BLOCK = 2**18  # orders × points at a time, which stay in the cache


def transverse_wavenumber(square: Any) -> np.ndarray:
    """κ from κ² = k0²ε − β²: Im κ > 0 for a guided mode, and Re κ > 0 for a leaky one."""
    return np.sqrt(-1j * np.asarray(square)) * np.exp(0.25j * np.pi)


def _ratios(argument: np.ndarray, top: int) -> np.ndarray:
    """H_{m+1}/H_m (top + 1, ...) for m from 0; upwards is the stable direction."""
    ratios, step = [hankel1e(1, argument) / hankel1e(0, argument)], 2 / argument
    if not argument.ndim:  # Python's own numbers are ten times as fast
        ratios, step = [complex(ratios[0])], complex(step)
    for m in range(1, top + 1):
        ratios.append(m * step - 1 / ratios[-1])
    return np.array(ratios)


@dataclass(frozen=True)
class Outgoing:
    """Coefficients (6, 2M + 1) of E and H on the circle, for the orders −M to M."""

    radius: float
    kappa: complex
    coefficients: np.ndarray

    @classmethod
    def from_circle(
        cls, E: np.ndarray, radius: float, k0: float, eps: complex, beta: complex
    ) -> "Outgoing":
        """From E (3, n) at the angles 2πj/n.

        Only E_φ and E_z are used, being the traces that edge elements give accurately. E_ρ follows
        from div E = 0, and H from curl E. Unlike the same relations written with E_z and H_z, these
        do not divide by κ², so they hold up near cut-off.
        """
        count, kappa = E.shape[1], complex(transverse_wavenumber(k0**2 * eps - beta**2))
        phi, top = 2 * np.pi * np.arange(count) / count, count // _PER_ORDER
        m = np.arange(-top, top + 1)
        traces = np.array([E[1] * np.cos(phi) - E[0] * np.sin(phi), E[2]])
        around, axial = np.fft.fft(traces)[:, m] / count
        up = _ratios(np.array(kappa * radius), top)
        up = np.concatenate([-1 / up[top::-1], up])  # for m from −top − 1
        raising, lowering = -kappa * up[1:], kappa / up[:-1]  # (∂x ± i∂y) takes m to m ± 1
        from_plus, from_minus = kappa / up[1:], -kappa * up[:-1]  # and back to m
        plus = 2j * (from_minus * around - beta * axial) / (from_plus + from_minus)
        minus = plus - 2j * around
        circular = [
            (plus, minus, axial),
            (
                (1j * beta * plus - raising * axial) / k0,
                (lowering * axial - 1j * beta * minus) / k0,
                (from_minus * minus - from_plus * plus) / (2 * k0),
            ),
        ]
        rows = []
        for field in circular:
            left, right, along = map(np.pad, field, [(2, 0), (0, 2), (1, 1)])
            rows += [(left + right) / 2, (left - right) / 2j, along]
        return cls(radius, kappa, np.array(rows))

    @property
    def _top(self) -> int:
        return self.coefficients.shape[1] // 2

    def _falloff(self, rho: np.ndarray) -> np.ndarray:
        """H_m(κρ)/H_m(κR) as (2M + 1, radii)."""
        argument = self.kappa * np.append(rho, self.radius)
        ratios, first = _ratios(argument, self._top - 1), hankel1e(0, argument)
        start = first[:-1] / first[-1] * np.exp(1j * self.kappa * (rho - self.radius))
        rising = np.cumprod(np.vstack([start, ratios[:, :-1] / ratios[:, -1:]]), axis=0)
        return np.vstack([rising[:0:-1], rising])

    def fields(self, z: np.ndarray) -> np.ndarray:
        """E and H (6, points) at points `z` measured from the circle's centre."""
        result = [np.empty((6, 0), complex)]
        for block in np.array_split(z, 1 + len(z) * self._top // _BLOCK):
            turns = np.cumprod(np.broadcast_to(block / np.abs(block), (self._top, len(block))), 0)
            phases = np.vstack([turns[::-1].conj(), np.ones(len(block)), turns])
            result.append(self.coefficients @ (self._falloff(np.abs(block)) * phases))
        return np.hstack(result)

    def _flux(self) -> np.ndarray:
        """Each order's part of ∮ (E × H)·ẑ dφ on the circle."""
        ex, ey, _, hx, hy, _ = self.coefficients
        return 2 * np.pi * (ex * hy[::-1] - ey * hx[::-1])

    def surface(self, radius: float) -> complex:
        """∫ (E × H)·ẑ dA from the circle out to `radius`, by quadrature."""
        if self.kappa.imag > 0:
            radius = min(radius, self.radius + _DEAD / self.kappa.imag)
        if abs(self.kappa) * (radius - self.radius) > _LONGEST:
            raise InputError(
                f"A radius of {radius:g} µm is too many wavelengths out to integrate to. Give one "
                f"under {_LONGEST / abs(self.kappa):.3g} µm; S + L is the same on every circle."
            )
        waves = np.linspace(self.radius, radius, 2 + int(abs(self.kappa) * (radius - self.radius)))
        steep = self.radius + (radius - self.radius) * 2.0 ** -np.arange(_HALVINGS)
        edges, (t, w) = np.union1d(waves, steep), np.polynomial.legendre.leggauss(_GAUSS)
        half = np.diff(edges)[:, None] / 2
        rho = (edges[:-1, None] + half * (1 + t)).ravel()
        return complex(self._flux() @ self._falloff(rho) ** 2 @ (rho * (half * w).ravel()))

    def line(self, radius: float) -> complex:
        """L on a circle of `radius`: Lommel's integral of each order from there to infinity."""
        ratios = _ratios(np.array(self.kappa * radius), self._top)
        neighbours = ratios / np.concatenate([-1 / ratios[:1], ratios[:-1]])  # H₊H₋/H²
        lommel = radius**2 / 2 * (np.concatenate([neighbours[:0:-1], neighbours]) - 1)
        falloff = 1 if radius == self.radius else self._falloff(np.array([radius]))[:, 0]
        return complex(self._flux() @ (lommel * falloff**2))


def products_beyond(
    first: Sequence[Outgoing], second: Sequence[Outgoing], form: np.ndarray
) -> np.ndarray:
    """∫ F·form·G dA (first, second) from the waves' common circle outwards, continued in β.

    F and G are the six components of E and H, and `form` is (6, 6). With g = κ H_{m−1}/H_m at κR,
    Lommel's integral of an order's two falloffs is R (g₁ − g₂)/(κ₁² − κ₂²). As κ₂ → κ₁ it becomes
    R dg/dκ² = R (2m g − R g² − Rκ²)/2κ², as in `Outgoing.line`.
    """
    waves, radius = [*first, *second], first[0].radius
    top = max(wave.coefficients.shape[1] for wave in waves) // 2
    padded = np.zeros((len(waves), 6, 2 * top + 1), complex)
    for row, wave in zip(padded, waves, strict=True):
        own = wave.coefficients.shape[1] // 2
        row[:, top - own : top + own + 1] = wave.coefficients
    kappa, m = np.array([wave.kappa for wave in waves]), np.abs(np.arange(-top, top + 1))
    ratios = np.transpose([_ratios(np.array(each * radius), top) for each in kappa])
    g, square = (kappa * np.vstack([-ratios[0], 1 / ratios])[m]).T, kappa[:, None] ** 2
    slope = (2 * m * g - radius * (g**2 + square)) / (2 * square)
    theirs = slice(len(first), None)
    mirrored = form @ padded[theirs, :, ::-1]  # the order m meets −m
    result = np.empty((len(first), len(second)), complex)
    for i in range(len(first)):
        apart = square[i] - square[theirs]
        same = np.abs(apart) < _SAME_KAPPA * np.abs(square[i])
        quotient = (g[i] - g[theirs]) / np.where(same, 1, apart)
        lommel = np.where(same, (slope[i] + slope[theirs]) / 2, quotient)
        result[i] = np.einsum("cm,jcm,jm->j", padded[i], mirrored, lommel)
    return 2 * np.pi * radius * result
