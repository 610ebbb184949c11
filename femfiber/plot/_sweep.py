"""A quantity of each mode along a sweep."""

from typing import TYPE_CHECKING

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.modes.sweep.result import MEASURED, Sweep
from femfiber.plot import _drawing, _labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELS = {
    "n_eff": r"Re $n_\mathrm{eff}$",
    "loss_db_per_m": "loss (dB/m)",
    "group_index": "group index",
    "dispersion": "dispersion (ps/(nm·km))",
    "beta2": r"$\beta_2$ (ps²/km)",
    "beta3": r"$\beta_3$ (ps³/km)",
    "beta4": r"$\beta_4$ (ps⁴/km)",
    "effective_area": "effective area (µm²)",
    "kerr_coefficient": r"$\gamma$ (1/(W·m))",
}
_HIDDEN = 1e-3  # of the axis: lines closer than this are less than a pixel apart
_DOTTED = 16  # points, below which each is marked, as the line is visibly a polygon
_LISTED = 12  # modes at most in a legend, which would otherwise cover the plot


def sweep(
    result: Sweep, quantity: str = "n_eff", *, xlabel: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw one line for each mode of a sweep. A cross marks the last point before a mode is lost.

    Args:
        result: From `femfiber.sweep`.
        quantity: "n_eff", "loss_db_per_m", "group_index", "dispersion", "beta2", "beta3",
            "beta4", "effective_area" or "kerr_coefficient". Losses that span over two decades get
            a logarithmic axis.
        xlabel: The name and unit of a swept parameter. It may hold a formula between dollar signs.
        ax: Where to draw. By default a new figure.
    """
    if not isinstance(result, Sweep):
        raise InputError(f"result is a {type(result).__name__}. Give the Sweep from sweep.")
    if not isinstance(quantity, str) or quantity not in LABELS:
        raise InputError(
            f"quantity is {checks.shown(quantity)}.{checks.nearest(quantity, LABELS)} Give one "
            f"of {', '.join(map(repr, LABELS))}."
        )
    if quantity in MEASURED and getattr(result, quantity) is None:
        raise InputError(f"This sweep has no {quantity}. Sweep with effective_area=True or n2=.")
    swept, name = result.wavelengths, "wavelength (µm)"
    if result.values is not None:
        swept, name = result.values, "parameter"
    x, rising = np.unique(swept, return_index=True)
    y, lost = getattr(result, quantity).real[rising], result.lost[rising]
    ax = _drawing.axes(ax, name, LABELS[quantity])
    if xlabel is not None:
        text, style = _labels.drawable(str(xlabel))
        ax.set_xlabel(text, **style)
    ax.ticklabel_format(axis="x", useOffset=False)
    for mode, (values, gone) in enumerate(zip(y.T, lost.T, strict=True)):
        # Dashes let a degenerate partner show through.
        covers = mode and np.allclose(
            values, y[:, mode - 1], 0, _HIDDEN * _spread(y), equal_nan=True
        )
        line_style = ("." if len(x) < _DOTTED else "") + ("--" if covers else "-")
        (line,) = ax.plot(x, values, line_style, label=f"mode {mode}")
        if (last := ~gone & np.convolve(gone, [1, 1, 1])[1:-1].astype(bool)).any():
            ax.plot(x[last], values[last], "x", color=line.get_color())
    if quantity == "loss_db_per_m" and 0 < _drawing.LOGARITHMIC * np.nanmin(y) < np.nanmax(y):
        ax.set_yscale("log")
    elif ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
    if quantity in ("dispersion", "beta2") and np.nanmin(y) < 0 < np.nanmax(y):
        ax.axhline(0, color="gray", linewidth=0.6, zorder=0)
    if 1 < y.shape[1] <= _LISTED:
        ax.legend()
    return ax


def _spread(values: np.ndarray) -> float:
    return float(np.nanmax(values) - np.nanmin(values))
