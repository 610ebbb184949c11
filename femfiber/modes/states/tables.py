"""How far the interpolation of tabulated materials leaves n_eff in doubt.

A change δε moves a mode with N = 1 by δn_eff = ½ ∫ δε (E_t·E_t − E_z²) dA, and δε = 2n δn.
"""

import numpy as np

from femfiber.geometry.dispersion import interpolation_error
from femfiber.geometry.section import layout_of
from femfiber.modes.states.interface import States


def doubts(states: States) -> np.ndarray:
    """Each part's doubt (parts,) in its index, as Δ(Re n) + i Δ(Im n)."""
    materials = layout_of(states.fiber).materials
    known = {id(m): m for m in materials}
    each = {key: interpolation_error(m, states.wavelength) for key, m in known.items()}
    return np.array([each[id(m)] for m in materials])


def smoothing_error(states: States, which: int) -> float:
    """The error that the fits to measured profiles give one mode's n_eff."""
    layout = layout_of(states.fiber)
    parts = [part for part in range(len(layout.materials)) if layout.smoothed(part)]
    if not parts:
        return 0.0
    at = states.samples([which])
    slope = at.weight * np.abs(np.sqrt(at.eps[:, 3] + 0j)) * (np.abs(at.E[0]) ** 2).sum(0)
    inside = {part: at.part == part for part in parts}
    return float(
        sum(slope[i] @ layout.doubt(p, states.wavelength, at.z[i]) for p, i in inside.items())
    )


def table_errors(states: States, which: int) -> tuple[float, float]:
    """The errors that they give one mode's n_eff and its imaginary part."""
    doubt, smoothing = doubts(states), smoothing_error(states, which)
    if not doubt.any():
        return smoothing, 0.0
    slope = _slopes(states, which, len(doubt))
    error = np.abs(slope) @ np.abs(doubt) + smoothing
    loss_error = np.abs(slope.imag) @ doubt.real + np.abs(slope.real) @ doubt.imag
    return float(error), float(loss_error) if states.loss_error[which] else 0.0


def _slopes(states: States, which: int, parts: int) -> np.ndarray:
    """∂n_eff/∂n (parts,)."""
    at = states.samples([which])
    (ex, ey, ez), (hx, hy, _) = at.E[0], at.H[0]
    slope = np.zeros(parts, complex)
    np.add.at(slope, at.part, at.weight * np.sqrt(at.eps[:, 3] + 0j) * (ex**2 + ey**2 - ez**2))
    # In a uniform medium that integrand is (E × H)·ẑ over n_eff, up to terms on the circle.
    beyond = 1 - at.weight @ (ex * hy - ey * hx)
    slope[0] += np.sqrt(states.background + 0j) * beyond / states.n_eff[which]
    return slope
