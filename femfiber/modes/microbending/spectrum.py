"""A user's spectrum of the curvature, and the power that it scatters into effective states."""

from collections.abc import Callable
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.modes.microbending.couplings import Couplings

# In 1/µm: from periods of kilometres to beyond any β, in steps of 1%.
FREQUENCIES = np.geomspace(1e-9, 1e2, 2501)
_FLAT = 0.99  # Ω S(Ω) falls by less than this over a decade only if its integral diverges
_DECADE = 227  # of `FREQUENCIES`
_SERIES = 1e-3  # below this, three terms of a logarithm's series are better than its closed form


class Spectrum:
    """S(Ω) in 1/µm, which is even, for Ω in 1/µm."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        if not callable(function):
            raise InputError(
                f"spectrum is {checks.shown(function)}. Give a function of Ω in 1/µm, such as "
                "lambda omega: 1e-20 / omega**4."
            )
        self._function = function
        self.values = self(FREQUENCIES)

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        omega = np.maximum(np.abs(omega), FREQUENCIES[0])
        with np.errstate(over="ignore", under="ignore"):
            try:
                given = self._function(omega)
            except (TypeError, ValueError):  # written for one number at a time
                given = [checks.called("spectrum", self._function, o) for o in omega.tolist()]
        values = checks.array("the result of spectrum", given)
        if values.shape not in ((), omega.shape) or (values < 0).any():
            raise InputError(
                f"spectrum gave {checks.shown(given)} for {len(omega)} frequencies. Return one "
                "power density for each, which is not negative."
            )
        return np.broadcast_to(values, omega.shape)

    @property
    def diverges(self) -> bool:
        """Whether slow bends give the curvature an infinite variance, as in a power law."""
        slowest, slow = (FREQUENCIES * self.values)[[0, _DECADE]]
        return bool(slowest > _FLAT * slow)

    def on_sharp(self, states: Couplings) -> np.ndarray:
        """The power lost per µm to each lossless state: κ² S(βₙ − β₀)."""
        return states.strength.real * self(states.detuning.real)

    def on_broad(self, states: Couplings, slowest: float = 0.0) -> np.ndarray:
        """The same for lossy states: ∫ S(Ω) Im[κ²/(Ω − z)] dΩ/π, with z = βₙ − β₀.

        S is taken as linear between frequencies that include each Re z, and as zero below
        `slowest`. The integral is then exact, however narrow a state's line is.
        """
        centers = np.abs(states.detuning.real)
        omega = np.unique(np.concatenate([FREQUENCIES, centers]).clip(max(slowest, FREQUENCIES[0])))
        values = self(omega)
        # A state with less loss than the mode has as wide a line as one with that much more.
        width = np.maximum(np.abs(states.detuning.imag), np.finfo(float).eps * centers)
        total = np.zeros(len(centers), complex)
        for side in (1, -1):
            pole = (side * states.detuning.real + 1j * side * width)[:, None]
            ratio = np.diff(omega) / (omega[:-1] - pole)
            log = _log1p(ratio, (omega[1:] - pole) / (omega[:-1] - pole))
            total += side * (log @ values[:-1] + _ramp(ratio, log) @ np.diff(values))
        return (states.strength * total).imag / np.pi


def _log1p(u: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """∫₀¹ u dt/(1 + ut), given also 1 + u. numpy's complex log1p loses the digits of a small u."""
    return np.where(np.abs(u) < _SERIES, u * (1 - u / 2 + u**2 / 3), np.log(whole))


def _ramp(u: np.ndarray, log: np.ndarray) -> np.ndarray:
    """∫₀¹ ut dt/(1 + ut)."""
    return np.where(np.abs(u) < _SERIES, u * (1 / 2 - u / 3 + u**2 / 4), 1 - log / u)
