"""The spread of an ensemble over a band of wavelengths."""

from typing import TYPE_CHECKING

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.modes.mode import decibels_per_metre
from femfiber.plot import _drawing
from femfiber.plot._sweep import LABELS
from femfiber.rse.band.spectra import Spectra, delay
from femfiber.rse.ensemble.statistics import percentiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    **{name: LABELS[name] for name in ("n_eff", "loss_db_per_m", "group_index", "dispersion")},
    "dgd_ps_per_km": "differential group delay (ps/km)",
}
_PERCENTS = 5, 25, 50, 75, 95
_WIDE = 10  # the ratio of losses from which a linear axis would hide the band at the low end


def spectra(
    result: Spectra, quantity: str = "loss_db_per_m", *, mode: int = 0, ax: "Axes | None" = None
) -> "Axes":
    """Draw the realizations' median against the wavelength, with bands that hold 50% and 90%.

    Args:
        result: From the `sweep` of an ensemble.
        quantity: "n_eff", "loss_db_per_m", "group_index", "dispersion" or "dgd_ps_per_km". Losses
            that span over a decade get a logarithmic axis.
        mode: The column to draw. The delay is always that between the first two.
        ax: Where to draw. By default a new figure.
    """
    if not isinstance(result, Spectra):
        raise InputError(f"result is a {type(result).__name__}. Give that of ensemble.sweep.")
    if quantity not in list(_LABELS):
        raise InputError(f"quantity is {checks.shown(quantity)}. Use one of {', '.join(_LABELS)}.")
    if (mode := checks.integer("mode", mode, least=0)) >= (count := result.n_eff.shape[-1]):
        raise InputError(f"mode is {mode}. Give a column from 0 to {count - 1}.")
    x, rising = np.unique(result.wavelengths, return_index=True)
    values, ideal = _values(result, quantity, mode)
    columns = values.reshape(len(result), -1).T[rising]
    lowest, low, median, high, highest = np.transpose([percentiles(c, _PERCENTS) for c in columns])
    ax = _drawing.axes(ax, "wavelength (µm)", _LABELS[quantity])
    (line,) = ax.plot(x, median, label="median")
    color = line.get_color()
    ax.fill_between(x, low, high, alpha=0.4, label="25% to 75%", color=color, linewidth=0)
    ax.fill_between(x, lowest, highest, alpha=0.2, label="5% to 95%", color=color, linewidth=0)
    ax.plot(x, ideal[rising], "k--", linewidth=1, label="ideal")
    bottom, top = np.fmin.reduce(lowest), np.fmax.reduce(highest)
    ax.ticklabel_format(axis="x", useOffset=False)
    if quantity == "loss_db_per_m" and 0 < _WIDE * bottom < top:
        ax.set_yscale("log")
    elif ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
    if quantity == "dispersion" and bottom < 0 < top:
        ax.axhline(0, color="gray", linewidth=0.6, zorder=0)
    ax.legend()
    return ax


def _values(result: Spectra, quantity: str, mode: int) -> tuple[np.ndarray, np.ndarray]:
    """Those of the realizations (..., wavelengths), and of the ideal fibre (wavelengths,)."""
    if quantity == "dgd_ps_per_km":
        return result.dgd_ps_per_km, delay(result.ideal_group_index)
    if quantity == "loss_db_per_m":
        ideal = decibels_per_metre(result.ideal_n_eff, result.wavelengths[:, None])
    else:
        ideal = getattr(result, f"ideal_{quantity}")
    return getattr(result, quantity)[..., mode].real, ideal[:, mode].real
