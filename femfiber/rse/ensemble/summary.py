"""An ensemble's statistics beside the ideal fibre's values."""

from typing import Any

import numpy as np

from femfiber.modes.mode import decibels_per_metre
from femfiber.rse.ensemble.results import Ensemble, _deviation


def quantities(ensemble: Ensemble) -> dict[str, tuple[Any, np.ndarray]]:
    """The ideal value of each quantity, and its values (realizations, ...)."""
    ideal = ensemble.ideal
    found: dict[str, tuple[Any, np.ndarray]] = {
        "n_eff": (ideal, ensemble.n_eff),
        "loss_db_per_m": (decibels_per_metre(ideal, ensemble.wavelength), ensemble.loss_db_per_m),
    }
    if len(ideal) > 1:
        found["birefringence"] = abs((ideal[0] - ideal[1]).real), ensemble.birefringence
    return found


def summary(ensemble: Ensemble) -> dict[str, dict[str, Any]]:
    """The ideal value, the mean, the spread and the mean's standard error of each quantity."""
    return {
        name: {
            "ideal": ideal,
            "mean": values.mean(0),
            "std": _deviation(values)[()],
            "standard_error": ensemble._standard_error(values),
        }
        for name, (ideal, values) in quantities(ensemble).items()
    }
