"""Histograms of an ensemble."""

from typing import TYPE_CHECKING, Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.plot import _drawing
from femfiber.rse.ensemble.results import Ensemble
from femfiber.rse.ensemble.summary import quantities

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "n_eff": r"Re $n_\mathrm{eff}$",
    "loss_db_per_m": "loss (dB/m)",
    "birefringence": "birefringence",
}


def ensemble(
    ensemble: Ensemble,
    quantity: str = "n_eff",
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a histogram of the realizations for each mode, with the ideal fibre's value marked.

    `quantity` is "n_eff", "loss_db_per_m" or "birefringence".
    The loss axis is logarithmic if the losses are positive and span over a factor of 30.
    """
    if not isinstance(ensemble, Ensemble):
        raise InputError(f"ensemble is a {type(ensemble).__name__}. Give the result of sample.")
    if quantity not in list(_LABELS):
        raise InputError(f"quantity is {checks.shown(quantity)}. Use one of {', '.join(_LABELS)}.")
    values, ideal = _values(ensemble, quantity)
    ax = _drawing.axes(ax, _LABELS[quantity], "realizations")
    finite = np.append(values[np.isfinite(values)], ideal)
    low, high = finite.min(), finite.max()
    if high - low <= 1e-12 * abs(high):  # as for the loss of a guided mode
        low, high = np.array([-1, 1]) * (1e-6 * abs(high) or 1) + high
    edges = int(np.clip(1.5 * np.sqrt(len(values)), 8, 60)) + 1
    if quantity == "loss_db_per_m" and 0 < 30 * low < high:
        bins = np.geomspace(low, high, edges)
        ax.set_xscale("log")
    else:
        bins = np.linspace(low, high, edges)
        ax.ticklabel_format(axis="x", useOffset=False, scilimits=(-3, 6))
        ax.locator_params(axis="x", nbins=5)
    for i, column in enumerate(values.T):
        name = f"mode {i}" if values.shape[1] > 1 else "ensemble"
        # Only the first is filled, so that a partner with almost the same values shows on it.
        style: Any = {"histtype": "step"} if i else {"histtype": "stepfilled", "alpha": 0.5}
        ax.hist(column[np.isfinite(column)], bins.tolist(), color=f"C{i}", label=name, **style)
    for i, value in enumerate(ideal):
        ax.axvline(value, color="black", linestyle="--", linewidth=1, label=None if i else "ideal")
    ax.locator_params(axis="y", integer=True)
    ax.legend(fontsize="small")
    return ax


def _values(ensemble: Ensemble, quantity: str) -> tuple[Any, Any]:
    """The realizations' values (realizations, columns), and the ideal ones (columns,)."""
    known = quantities(ensemble)
    if quantity not in known:
        raise InputError("Birefringence needs both polarizations. Solve with count=2.")
    ideal, values = known[quantity]
    return values.real.reshape(len(values), -1), np.ravel(ideal).real
