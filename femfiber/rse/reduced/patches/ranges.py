"""How far λ = β² moves within the limits, and how closely the model must follow it."""

from dataclasses import dataclass

import numpy as np

from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.reduced.interface import Request
from femfiber.rse.unperturbed import degenerate

_STEP_SHARE = 0.06  # of the accuracy for each step that approximates: several add up, with tails
_LOSS = 5e-4  # the relative error in the loss that each step aims at, unless less is asked
_LOSS_SHARE = 0.05  # of `loss_accuracy` for each step, as for the real part
_FAINTEST_LOSS = 1e-13  # in Im n_eff; below it ports would be spent on rounding
_DEVIATIONS = 3.5  # of λ under independent disorder, which all but 1 in 2,000 realizations stay in
_LEAST_RANGE = 0.03  # of the scale on which G varies; a narrower range makes nothing cheaper
_STATE_SPACING = 10  # over the fibre's radius squared: about the gap in λ between its lowest states
_SECOND_ORDER = 1.3  # room beyond the largest shift of first order


@dataclass(frozen=True, kw_only=True)
class Spread:
    """First-order shifts of λ.

    Attributes:
        typical: The standard deviation under uniform disorder at the limits.
        largest: With every number of θ at the limit that shifts it most.
    """

    typical: float
    largest: float


def spreads(derivatives: np.ndarray, limits: np.ndarray) -> Spread:
    """From ∂λ/∂θ (patches, COUNT, states, states) and the limits (patches, COUNT)."""
    each = np.linalg.norm(derivatives, axis=(2, 3)) / np.sqrt(derivatives.shape[2]) * limits
    return Spread(typical=float(np.sqrt((each**2).sum() / 3)), largest=float(each.sum()))


@dataclass(frozen=True)
class Span:
    """The range of λ over which the tables hold."""

    center: float
    half: float

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """The tables' variable x, which runs from −1 to 1."""
        return (values - self.center) / self.half


@dataclass(frozen=True, kw_only=True)
class Ranges:
    """For one cluster of states, in 1/µm².

    Attributes:
        values: (states,) their λ.
        usual: The half-width of the range that nearly all independent disorder stays in.
        span: The wider range that any realization stays in.
        tolerance: For the real and the imaginary part of λ, in each step that approximates.
    """

    values: np.ndarray
    usual: float
    span: Span
    tolerance: complex

    @property
    def center(self) -> complex:
        return complex(self.values.mean())


def ranges(basis: FiniteStates, which: list[int], spread: Spread, request: Request) -> Ranges:
    """The ranges of the states `which`."""
    values = basis.beta[which] ** 2
    center = complex(values.mean())
    scale = min(abs(center - edge(basis)), _STATE_SPACING / basis.discretization.extent**2)
    usual = max(_DEVIATIONS * spread.typical, _LEAST_RANGE * scale) + np.abs(values - center).max()
    # The tables are made for real λ, and must reach a leaky state off the axis.
    half = max(_SECOND_ORDER * spread.largest, usual, 2 * abs(center.imag))

    per_index = 2 * basis.medium.k0 * np.abs(values).min() ** 0.5  # dλ/dn_eff
    loss = max(np.abs(values.imag).min(), _FAINTEST_LOSS * per_index)
    share = min(_LOSS, _LOSS_SHARE * request.loss_accuracy)
    tolerance = complex(_STEP_SHARE * request.accuracy * per_index, share * loss)
    return Ranges(values=values, usual=usual, span=Span(center.real, half), tolerance=tolerance)


def edge(basis: FiniteStates) -> complex:
    """The λ of a plane wave in the background, where the Green's function's cut begins."""
    return basis.medium.k0**2 * basis.background


def partner_distance(basis: FiniteStates) -> float:
    """`degenerate` as a distance in λ: dλ = 2 n_eff k0² dn_eff, with n_eff about 1.5."""
    return 3 * basis.medium.k0**2 * degenerate(basis)
