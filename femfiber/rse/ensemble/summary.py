"""An ensemble's statistics beside the ideal fibre's values."""

from typing import Any

import numpy as np

from femfiber.modes.mode import decibels_per_metre
from femfiber.rse.ensemble import results, statistics
from femfiber.rse.ensemble.results import PER_KM, Ensemble


def quantities(ensemble: Ensemble) -> dict[str, tuple[Any, np.ndarray]]:
    """The ideal value of each quantity that the modes have, and its values (realizations, ...)."""
    modes, ideal = results.variation_of(ensemble).modes, ensemble.ideal
    loss = decibels_per_metre(ideal, ensemble.wavelength)
    found: dict[str, tuple[Any, np.ndarray]] = {
        "n_eff": (ideal, ensemble.n_eff),
        "loss_db_per_m": (loss, ensemble.loss_db_per_m),
        "loss_db_per_km": (PER_KM * loss, ensemble.loss_db_per_km),
    }
    if len(ideal) > 1:
        found["birefringence"] = results.splitting(ideal), results.splitting(ensemble.n_eff)
    # Labels take time, and a pair of modes is not worth it.
    if len(ideal) > 2 and (loss > 0).all() and {"LP01", "LP11"} <= set(modes.lp_label):
        found["lp11_loss_ratio"] = results.lp11_ratio(modes, ideal), ensemble.lp11_loss_ratio
    return found


def summary(ensemble: Ensemble) -> dict[str, dict[str, Any]]:
    """Of each quantity: its ideal value, mean, spread, standard error and percentiles."""
    found = {}
    for name, (ideal, values) in quantities(ensemble).items():
        found[name] = {
            "ideal": ideal,
            "mean": statistics.mean(values)[()],
            "std": statistics.deviation(values)[()],
            "standard_error": statistics.standard_error(values, ensemble.disorder.antithetic),
        }
        if not np.iscomplexobj(values):
            levels = zip(statistics.PERCENTS, statistics.percentiles(values), strict=True)
            found[name]["percentiles"] = {str(percent): level for percent, level in levels}
    if "birefringence" in found:
        found["birefringence"]["resolved"] = not results.is_unresolved(ensemble)
    return found
