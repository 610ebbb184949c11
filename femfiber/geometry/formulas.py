"""The nine dispersion formulas of the refractiveindex.info database. Wavelengths are in µm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femfiber.base.errors import InputError
from femfiber.base.text import printable
from femfiber.geometry.dispersion import Range, Tabulated, checked_wavelengths, scalar_or_array

COEFFICIENTS = 17  # the most that any formula takes
_HERZBERGER = 0.028  # µm², the fixed pole of formula 7


def _series(c: np.ndarray, term: Callable[[float, float], Any]) -> Any:
    """Σ term(strength, parameter) over pairs of coefficients, without those of no strength."""
    return sum(term(a, b) for a, b in zip(c[::2], c[1::2], strict=True) if a)


def _general(c: np.ndarray, w: np.ndarray) -> np.ndarray:
    poles = sum(c[i] * w ** c[i + 1] / (w**2 - c[i + 2] ** c[i + 3]) for i in (1, 5) if c[i])
    return np.sqrt(c[0] + poles + _series(c[9:], lambda a, b: a * w**b))


def _herzberger(c: np.ndarray, w: np.ndarray) -> np.ndarray:
    pole = 1 / (w**2 - _HERZBERGER)
    return c[0] + c[1] * pole + c[2] * pole**2 + c[3] * w**2 + c[4] * w**4 + c[5] * w**6


def _exotic(c: np.ndarray, w: np.ndarray) -> np.ndarray:
    return np.sqrt(c[0] + c[1] / (w**2 - c[2]) + c[3] * (w - c[4]) / ((w - c[4]) ** 2 + c[5]))


def _from_refractivity(ratio: np.ndarray) -> np.ndarray:
    """n from (n² − 1)/(n² + 2)."""
    return np.sqrt((1 + 2 * ratio) / (1 - ratio))


# n from the coefficients c and the wavelengths w.
FORMULAS: dict[int, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    1: lambda c, w: np.sqrt(1 + c[0] + _series(c[1:], lambda a, b: a * w**2 / (w**2 - b**2))),
    2: lambda c, w: np.sqrt(1 + c[0] + _series(c[1:], lambda a, b: a * w**2 / (w**2 - b))),
    3: lambda c, w: np.sqrt(c[0] + _series(c[1:], lambda a, b: a * w**b)),
    4: _general,
    5: lambda c, w: c[0] + _series(c[1:], lambda a, b: a * w**b),
    6: lambda c, w: 1 + c[0] + _series(c[1:], lambda a, b: a / (b - w**-2)),
    7: _herzberger,
    8: lambda c, w: _from_refractivity(c[0] + c[1] * w**2 / (w**2 - c[2]) + c[3] * w**2),
    9: _exotic,
}


def compressed(index: Any, density: float) -> Any:
    """The index at `density` times the density, by Lorentz and Lorenz: (n² − 1)/(n² + 2) ∝ ρ."""
    return index if density == 1 else _from_refractivity(density * (index**2 - 1) / (index**2 + 2))


@dataclass(frozen=True, repr=False, kw_only=True)
class Formula:
    """A real index by one of the `FORMULAS`. Call it with a wavelength in µm.

    Attributes:
        valid: The shortest and longest wavelength. Use outside them warns.
        density: Of a gas, over that at which it was measured.
    """

    number: int
    coefficients: Sequence[float]
    valid: Range | None
    density: float
    name: str

    @printable
    def __repr__(self) -> str:
        return self.name

    def __call__(self, wavelength: Any) -> Any:
        w = checked_wavelengths(self, wavelength, self.valid)
        c = np.pad(self.coefficients, (0, COEFFICIENTS - len(self.coefficients)))
        with np.errstate(all="ignore"):
            index = FORMULAS[self.number](c, w) + 0 * w
        if (bad := ~(np.isfinite(index) & (index > 0))).any():
            raise InputError(
                f"{self!r} has no real index at {w[bad].flat[0]:g} µm, which is at or near a "
                "resonance. Check the wavelength, or use a table of n and k."
            )
        return scalar_or_array(np.asarray(compressed(index, self.density)))


@dataclass(frozen=True, repr=False, kw_only=True)
class Absorbing:
    """n from `index`, and k from the imaginary part of `extinction`, each over its own range."""

    index: Formula | Tabulated
    extinction: Tabulated

    @printable
    def __repr__(self) -> str:
        return repr(self.index)

    def __call__(self, wavelength: Any) -> Any:
        return self.index(wavelength) + 1j * self.extinction(wavelength).imag
