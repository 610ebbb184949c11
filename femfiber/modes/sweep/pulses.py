"""One mode of a sweep at one wavelength, as codes for pulse propagation ask for it."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BPoly, make_interp_spline
from scipy.special import factorial

from femfiber.base.errors import InputError, warn

KNOWN = 4  # the highest derivative of β that a sweep has
_ROUGH = 0.01  # the share of a value by which two interpolations may differ without a warning
_CUBIC = 3  # the degree of the spline through areas and losses


@dataclass(frozen=True, kw_only=True, eq=False)
class PulseParameters:
    """The coefficients of the nonlinear Schrödinger equation for one mode, per metre.

    Attributes:
        wavelength: In µm, at the frequency ω₀.
        betas: βₖ in psᵏ/m from k = 0, with Re β = Σ βₖ (ω − ω₀)ᵏ/k!. Most codes take `betas[2:]`.
        loss_db_per_m: The power loss.
        effective_area: In µm². None if the sweep was made without it.
        kerr_coefficient: Re γ in 1/(W·m). None if the sweep was made without `n2`.
    """

    wavelength: float
    betas: np.ndarray
    loss_db_per_m: float
    effective_area: float | None
    kerr_coefficient: float | None


def taylor_coefficients(omega: np.ndarray, jets: np.ndarray, at: float, order: int) -> np.ndarray:
    """βₖ (order + 1,) at the frequency `at`, from βₖ (points, KNOWN + 1) at the rising `omega`.

    Between the points, β₀, β₁ and β₂ are each Hermite's interpolant of their own derivatives, so
    none is a difference between meshes. β₃ and β₄ are the slopes of that of β₂. Higher orders are
    fitted to what those leave of β₂ over all the points.
    """
    if len(omega) == 1:
        known = jets[0]
    else:
        pair = np.clip(np.searchsorted(omega, at), 1, len(omega) - 1) + np.array([-1, 0])
        curves = [BPoly.from_derivatives(omega[pair], jets[pair, k:]) for k in range(3)]
        known = np.array([curves[min(k, 2)](at, max(k - 2, 0)) for k in range(KNOWN + 1)])
        rougher = BPoly.from_derivatives(omega[pair], jets[pair, 2:KNOWN])(at)
        _check("β₂", known[2], rougher, np.abs(jets[pair, 2]).max())
    if order <= KNOWN:
        return known[: order + 1]
    if len(omega) < 2 * (order - KNOWN) + 1:
        raise InputError(
            f"order is {order}, but orders above {KNOWN} are fitted to the sweep, and this mode "
            f"has {len(omega)} points. Sweep {2 * (order - KNOWN) + 1} wavelengths or more."
        )
    powers, width = np.arange(order - 1), np.ptp(omega)
    terms = ((omega - at)[:, None] / width) ** powers / factorial(powers)
    scale, cut = width**powers, KNOWN - 1
    rest = jets[:, 2] - terms[:, :cut] @ (known[2:] * scale[:cut])
    fitted = np.linalg.lstsq(terms[:, cut:], rest)[0]
    if (miss := np.abs(terms[:, cut:] @ fitted - rest).max() / np.abs(jets[:, 2]).max()) > _ROUGH:
        warn(
            f"The series to order {order} misses the sweep's β₂ by {miss:.1%} of its largest "
            "value. Raise the order, or sweep a narrower band."
        )
    return np.concatenate([known, fitted / scale[cut:]])


def interpolated(name: str, omega: np.ndarray, values: np.ndarray, at: float) -> float:
    """By a spline, of the logarithm where the values are positive, since a loss spans decades."""
    if len(omega) == 1:
        return float(values[0])
    positive, degree = (values > 0).all(), min(_CUBIC, len(omega) - 1)
    y = np.log(values) if positive else values
    both = np.array([make_interp_spline(omega, y, k)(at) for k in (degree, max(degree - 1, 1))])
    value, rougher = np.exp(both) if positive else both
    _check(name, value, rougher, abs(value))
    return float(max(value, 0) if (values >= 0).all() else value)


def _check(name: str, value: float, rougher: float, size: float) -> None:
    if abs(value - rougher) > _ROUGH * size:
        warn(
            f"The sweep's points are too far apart to interpolate {name}: it is {value:.3g} or "
            f"{rougher:.3g}, depending on the degree. Add this wavelength to the sweep."
        )
