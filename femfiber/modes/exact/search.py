"""Which part of the plane of σ = n_eff² − ε_background is searched, and for which orders."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from femfiber.base.errors import InputError, SolverError
from femfiber.modes.exact.layers import Family, Layers
from femfiber.modes.exact.roots import Function, OnContour, zeros

MOST_ORDERS = 1000
CUT_OFF = 1e-12  # modes with |Re σ| under this share of the contrast are not searched
_GROWTH = 10.0  # leaky modes are searched up to |Im κ| R = this
# Windows over 1/ρ²: the first holds a pipe's fundamental (5.8), and the second a single mode.
# These and the factors below are not round, so that no root of a simple fibre lies on a contour.
_FIRST_FROM_TOP, _FIRST_AROUND, _ABOVE_TOP = 7.3, 1.3, 0.37
_NUDGES = np.array([0, 0.013, 0.031])  # of a strip's width, should one lie on it all the same
_BELOW_AXIS = 0.1  # of the band's height: the roots of a lossless fibre lie clear inside it
_PLASMON_MARGIN = 1.5  # on an estimate of a plasmon's n_eff
_CONDUCTOR = 100.0  # |ε| over the dielectrics' and the modes': such a layer only reflects
_ROUNDING = 1e-15  # relative, a few units of the last digit
_NOISE = 100  # times a root's rounding error: a smaller gain is rounding, and a larger one is real


@dataclass(frozen=True)
class Root:
    """One mode, before its fields are known."""

    family: Family
    polarization: str
    sigma: complex
    n_eff: complex
    error: float


@dataclass
class Search:
    """The roots in a window of Re σ that only ever widens.

    `orders` of None stands for every order that can propagate in a layer.
    """

    layers: Layers
    orders: Sequence[int] | None
    polarizations: str
    found: list[Root] = field(default_factory=list)

    def guided(self) -> list[Root]:
        self._add(max(0.0, -self.layers.eps[-1].real), _ceiling(self.layers))
        return self.found

    def highest(self, count: int) -> list[Root]:
        """The roots of highest Re n_eff², which past cut-off is not the order of Re n_eff."""
        top, high = _ceiling(self.layers, margin=1), _ceiling(self.layers)
        for width in self._widths(_FIRST_FROM_TOP, top, count):
            high, _ = self._add(top - width, high)
            if len(self.found) >= count:
                break
        return sorted(self.found, key=lambda root: -root.sigma.real)[:count]

    def nearest(self, count: int, near: complex) -> list[Root]:
        low = high = center = (near**2 - self.layers.eps[-1]).real
        for width in self._widths(_FIRST_AROUND, center, count):
            # All n_eff within `reach` of `near` have squares within `width` of its square.
            reach, lossy = np.sqrt(abs(near) ** 2 + width) - abs(near), 2 * abs((near**2).imag)
            if low == high:
                low, high = self._add(center - width, center + width, lossy)
            else:
                low, _ = self._add(center - width, low, lossy, fixed="high")
                _, high = self._add(high, center + width, lossy, fixed="low")
            if sum(abs(root.n_eff - near) <= reach for root in self.found) >= count:
                break
        return sorted(self.found, key=lambda root: abs(root.n_eff - near))[:count]

    def _widths(self, first: float, start: float, count: int) -> np.ndarray:
        """Widths in σ that double from `first`/ρ², until `count` modes are long overdue.

        Below the lowest layer each family gains a root whenever uρ grows by π.
        """
        eps, rho = self.layers.eps, self.layers.rho[-1]
        depth = 2 * (np.pi * count + max(self.orders or [0]) + _GROWTH) / rho
        last = np.abs(start - (eps - eps[-1]).real).max() + depth**2
        return first / rho**2 * 2.0 ** np.arange(np.log2(last * rho**2 / first) + 1)

    def _add(
        self, low: float, high: float, lossy: float = 0.0, fixed: str = "high"
    ) -> tuple[float, float]:
        """Search a strip, and return its ends. The free one moves if a root lies on it."""
        for shift in _NUDGES * (high - low):
            ends = (low - shift, high) if fixed == "high" else (low, high + shift)
            try:
                self.found += list(self._strip(ends[0], ends[1], lossy + shift))
            except OnContour:
                continue
            return ends
        raise SolverError(
            f"The modes with Re n_eff² from {low + self.layers.eps[-1].real:.6g} to "
            f"{high + self.layers.eps[-1].real:.6g} cannot be counted in double precision. Ask "
            "for fewer, or pass near=."
        )

    def _strip(self, low: float, high: float, lossy: float) -> Iterator[Root]:
        layers = self.layers
        gap, resolution = CUT_OFF * layers.contrast, partial(_resolution, layers)
        bottom, top = _band(layers, low, high, lossy)
        sides = [(a, b) for a, b in ((max(low, gap), high), (low, min(high, -gap))) if a < b]
        for m in _orders(layers, low) if self.orders is None else self.orders:
            for family in Family.of_order(m):
                wanted = [p for p in family.polarizations if p in self.polarizations]
                log = partial(layers.log_determinant, family)
                function = Function(log, layers.phase_between, resolution)
                for a, b in sides if wanted else []:
                    for sigma in zeros(function, complex(a, bottom), complex(b, top)):
                        if cleaned := _cleaned(layers, sigma):
                            yield from (Root(family, p, *cleaned) for p in wanted)


def _resolution(layers: Layers, sigma: np.ndarray) -> np.ndarray:
    """The rounding error of a root. It grows where the layers' u differ in few of their digits."""
    alike = np.minimum(np.abs(sigma), np.abs(sigma + layers.eps[-1])) / layers.contrast
    return _ROUNDING * (np.abs(sigma) * (10 + alike) + layers.contrast)


def _cleaned(layers: Layers, sigma: complex) -> tuple[complex, complex, float] | None:
    """σ, n_eff and its error, with no loss that is rounding noise.

    None for a backward wave, and for a growing field that is too slow to radiate. Such poles lie
    beside the cut, and their Re n_eff can exceed the fundamental's.
    """
    background, noise = layers.eps[-1], float(_resolution(layers, np.array(sigma)))
    loss = (sigma + background).imag
    if not layers.eps.imag.any() and sigma.real > 0 and abs(loss) < _NOISE * noise:
        sigma = complex(sigma.real)
    elif np.all(layers.eps.imag >= 0) and loss < 0:
        if loss < -_NOISE * noise:
            return None
        sigma = complex(sigma.real, 0 - background.imag)
    n_eff = complex(np.sqrt(sigma + background))
    if sigma.real < 0 < sigma.imag and n_eff.real > np.sqrt(background).real:
        return None
    return sigma, n_eff, noise / abs(2 * n_eff) + 2 * np.spacing(1.0) * abs(n_eff)


def _metals(layers: Layers) -> np.ndarray:
    return layers.eps.real < np.abs(layers.eps.imag)


def _ceiling(layers: Layers, margin: float = _PLASMON_MARGIN) -> float:
    """A Re σ above all modes: the highest layer, or what a plasmon reaches, with a `margin`."""
    eps, metal = layers.eps, _metals(layers)
    top = np.where(metal, eps.real.clip(max=0), eps.real)[:-1].max() + np.abs(eps[~metal].imag).max(
        initial=0
    )
    for j in np.flatnonzero(metal[1:] != metal[:-1]):
        conductor, dielectric = eps[[j, j + 1] if metal[j] else [j + 1, j]]
        share = abs(dielectric) / max(abs(conductor + dielectric), 1e-3 * abs(dielectric))
        flat = np.sqrt(max(abs(conductor) * share, np.abs(eps[~metal]).max()))
        # On a thin wire, film or gap the plasmon is electrostatic: n_eff grows as 1/width.
        thin = 4 * (share + np.sqrt(share)) / layers.widths.min()
        top = max(top, (margin * (flat + thin)) ** 2)
    return float(top - eps[-1].real + _ABOVE_TOP / layers.rho[-1] ** 2)


def _band(layers: Layers, low: float, high: float, lossy: float) -> tuple[float, float]:
    """The range of Im σ that is searched for Re σ from `low` to `high`."""
    eps, rate = layers.eps, _GROWTH / layers.rho[-1]
    leakage = 2 * rate * np.sqrt(max(abs(low), abs(high)) + rate**2) + lossy
    plasmon = abs(_ceiling(layers) + eps[-1].real) if _metals(layers).any() else 0
    # A mode far above a metal's permittivity has little field in it, and little of its loss.
    lowest = low + eps[-1].real
    scale = np.abs(eps[~_metals(layers)]).max(initial=1) + abs(lowest)
    within = (eps.real + np.abs(eps) / 2 > min(lowest, 0)) & (np.abs(eps) < _CONDUCTOR * scale)
    entered = eps.imag[within]
    gain, absorption = min(eps.imag.min(), 0), entered.max(initial=0)
    return (
        2 * gain - _BELOW_AXIS * leakage - eps[-1].imag,
        2 * absorption + leakage + plasmon - eps[-1].imag,
    )


def _orders(layers: Layers, low: float) -> range:
    """The orders that propagate in some layer or along a metal, for Re σ above `low`."""
    heights = (layers.eps[:-1] - layers.eps[-1]).real
    if _metals(layers).any():
        heights = np.full_like(heights, _ceiling(layers, margin=1))
    most = int((layers.rho * np.sqrt(np.maximum(heights - low, 0))).max()) + 2
    if most > MOST_ORDERS:
        raise InputError(
            f"This fibre has modes of up to {most} azimuthal orders in the range asked for. "
            "Choose some with m=, and check that the radii are in micrometres."
        )
    return range(most + 1)
