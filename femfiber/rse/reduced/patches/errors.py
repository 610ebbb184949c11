"""The error in λ = β² that ports and tables leave.

If they miss the part L of a patch's change, λ is off by aᵀ L a, where a is the field on its
ports. L grows with the size s of the change, as a share of its limits. So the error goes with the
patch's exposure s |a|². L is all but real, so the error in Im λ goes with s |Re a| |Im a|, which
stays in proportion however faint the loss is. The factors are measured on trial realizations.
"""

from dataclasses import dataclass

import numpy as np

_MARGIN = 1.5  # standard deviations of the patches' independent errors
_FLOOR = 0.01  # of the tolerance: the least error that is believed of a few lucky trials
_TINY = 1e-100  # keeps an exposure of zero from dividing, and its square from underflowing


def sizes(theta: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """s (...), the largest share of its limit that any number of θ (..., COUNT) takes."""
    return np.abs(theta / np.where(limits, limits, 1)).max(-1)


def intensities(a: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """|a|² and |Re a| |Im a|, with the ports along `axis`."""
    real, imag = (a.real**2).sum(axis), (a.imag**2).sum(axis)
    return real + imag, np.sqrt(real * imag)


@dataclass(frozen=True, kw_only=True)
class ErrorRates:
    """Each patch's error (patches,) per unit of its exposure.

    Attributes:
        random: The part that is independent between patches.
        mean: The part that adds up.
    """

    random: np.ndarray
    mean: np.ndarray

    @classmethod
    def measured(cls, errors: np.ndarray, exposure: np.ndarray, tolerance: float) -> "ErrorRates":
        """From `errors` (patches, trials, states, states) at an `exposure` (patches, trials)."""
        exposure, states = exposure + _TINY, errors.shape[-1]
        floor = _FLOOR * tolerance * exposure.sum(1) / exposure.sum()
        squares = (np.abs(errors) ** 2).sum((1, 2, 3)) / states + floor**2
        return cls(
            random=np.sqrt(squares / (exposure**2).sum(1)),
            mean=np.einsum("ptkk->p", errors) / states / exposure.sum(1),
        )

    def error(self, exposure: np.ndarray) -> np.ndarray:
        """The error (...) at an `exposure` (..., patches)."""
        scatter = np.linalg.norm(exposure * self.random, axis=-1)
        return _MARGIN * scatter + np.abs(exposure @ self.mean)

    def times(self, factor: float) -> "ErrorRates":
        return ErrorRates(random=factor * self.random, mean=factor * self.mean)
