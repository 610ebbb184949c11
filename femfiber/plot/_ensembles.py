"""Histograms of an ensemble, and the ranking of its tolerances."""

from typing import TYPE_CHECKING, Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.plot import _drawing
from femfiber.rse.ensemble.ranking import Ranking, is_lossy
from femfiber.rse.ensemble.results import (
    Ensemble,
    is_unresolved,
    lp11_ratio,
    splitting,
    variation_of,
)
from femfiber.rse.ensemble.statistics import percentiles
from femfiber.rse.ensemble.summary import quantities

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "n_eff": r"Re $n_\mathrm{eff}$",
    "loss_db_per_m": "loss (dB/m)",
    "loss_db_per_km": "loss (dB/km)",
    "birefringence": "birefringence",
    "lp11_loss_ratio": "lowest LP11 loss / LP01 loss",
}
_FACTORS = ("loss_db_per_km", "lp11_loss_ratio")  # which vary by factors, and get percentiles
_WIDE = 30  # a range of losses in dB/m that a linear axis would crush into its first bins
_EQUAL, _AROUND = 1e-12, 1e-6  # values that differ by rounding alone get an axis this wide
_BINS = 8, 60  # the fewest that show a shape, and the most that a small panel resolves


def ensemble(
    ensemble: Ensemble,
    quantity: str = "n_eff",
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a histogram of the realizations for each mode, with the ideal fibre's value marked.

    Args:
        ensemble: From `Expansion.sample`.
        quantity: "n_eff", "loss_db_per_m", "loss_db_per_km", "birefringence" or "lp11_loss_ratio".
            The loss in dB/km and the ratio have a logarithmic axis, with the first column's 5th,
            50th and 95th percentiles marked. The loss in dB/m has one if it spans a factor of 30.
        ax: The axes to draw on. By default new ones.
    """
    if not isinstance(ensemble, Ensemble):
        raise InputError(f"ensemble is a {type(ensemble).__name__}. Give the result of sample.")
    if quantity not in list(_LABELS):
        raise InputError(f"quantity is {checks.shown(quantity)}. Use one of {', '.join(_LABELS)}.")
    values, ideal = _values(ensemble, quantity)
    doubt = " (unresolved)" * (quantity == "birefringence" and is_unresolved(ensemble))
    ax = _drawing.axes(ax, _LABELS[quantity] + doubt, "realizations")
    bins = _bins(ax, np.append(values[np.isfinite(values)], ideal), len(values), quantity)
    for i, column in enumerate(values.T):
        name = f"mode {i}" if values.shape[1] > 1 else "ensemble"
        # Only the first is filled, so that a partner with almost the same values shows on it.
        style: Any = {"histtype": "step"} if i else {"histtype": "stepfilled", "alpha": 0.5}
        ax.hist(column[np.isfinite(column)], bins.tolist(), color=f"C{i}", label=name, **style)
    for i, value in enumerate(ideal):
        ax.axvline(value, color="black", linestyle="--", linewidth=1, label=None if i else "ideal")
    if quantity in _FACTORS and ax.get_xscale() == "log":
        low, median, high = percentiles(values[:, 0])
        ax.axvline(median, color="C0", linewidth=1, label=f"median {median:.3g}")
        span = f"5% to 95%: {low:.3g} to {high:.3g}"
        ax.axvspan(low, high, color="0.92", zorder=0, label=span)
        ax.margins(y=0.5)  # room for the legend
    ax.locator_params(axis="y", integer=True)
    ax.legend(fontsize="small")
    return ax


def ranking(ranking: Ranking, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a bar for each tolerance, from the 5th to the 95th percentile, with its median.

    The bars show the first mode's loss in dB/km on a logarithmic axis, or its Re n_eff if it has
    no loss. The tolerance that matters most is at the top.

    Args:
        ranking: From `rse.rank_tolerances`.
        ax: The axes to draw on. By default new ones.
    """
    if not isinstance(ranking, Ranking):
        raise InputError(
            f"ranking is a {type(ranking).__name__}. Give the result of rse.rank_tolerances."
        )
    quantity = "loss_db_per_km" if all(map(is_lossy, ranking.values())) else "n_eff"
    each = [_values(ensemble, quantity) for ensemble in ranking.values()]
    low, median, high = np.transpose([percentiles(values[:, 0]) for values, _ in each])
    ideal, places = each[0][1][0], -np.arange(len(each))
    ax = _drawing.axes(ax, _LABELS[quantity], "")
    ax.hlines(places, low, high, linewidth=9, alpha=0.5, label="5% to 95%")
    ax.plot(median, places, "o", color="C0", markersize=4, label="median")
    ax.axvline(ideal, color="black", linestyle="--", linewidth=1, label="ideal")
    ax.set_yticks(places, [name.replace("$", r"\$") for name in ranking])
    ax.set_ylim(places[-1] - 0.7, 0.7)
    _bins(ax, np.array([*low, *high, ideal]), len(each), quantity)
    ax.legend(fontsize="small", loc="lower right")
    return ax


def _bins(ax: "Axes", values: np.ndarray, count: int, quantity: str) -> np.ndarray:
    """The edges of the bins for `count` realizations, with the axis set to match."""
    low, high = values.min(), values.max()
    if high - low <= _EQUAL * abs(high):  # as for the loss of a guided mode
        low, high = np.array([-1, 1]) * (_AROUND * abs(high) or 1) + high
    edges = int(np.clip(1.5 * np.sqrt(count), *_BINS)) + 1
    if low > 0 and (quantity in _FACTORS or (quantity == "loss_db_per_m" and _WIDE * low < high)):
        _logarithmic(ax, low, high)
        return np.geomspace(low, high, edges)
    ax.ticklabel_format(axis="x", useOffset=False, scilimits=(-3, 6))
    ax.locator_params(axis="x", nbins=5)
    return np.linspace(low, high, edges)


def _logarithmic(ax: "Axes", low: float, high: float) -> None:
    """A logarithmic x axis with a few plain labels, even if it spans under a decade."""
    from matplotlib import ticker

    ax.set_xscale("log")
    if high < _WIDE**2 * low:
        few = ticker.LogLocator(subs=(1, 2, 5) if high < _WIDE * low else (1, 3))
        ax.xaxis.set_major_locator(few if high > 5 * low else ticker.MaxNLocator(4))
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _values(ensemble: Ensemble, quantity: str) -> tuple[Any, Any]:
    """The realizations' values (realizations, columns), and the ideal ones (columns,)."""
    if quantity == "lp11_loss_ratio":  # these say what is missing
        ideal, values = (
            lp11_ratio(variation_of(ensemble).modes, ensemble.ideal),
            ensemble.lp11_loss_ratio,
        )
    elif quantity == "birefringence":
        ideal, values = splitting(ensemble.ideal), splitting(ensemble.n_eff)
    else:
        ideal, values = quantities(ensemble)[quantity]
    return values.real.reshape(len(values), -1), np.ravel(ideal).real
