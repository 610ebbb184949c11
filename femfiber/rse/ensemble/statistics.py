"""Statistics over the first axis. Realizations that have no value are left out."""

from typing import Any

import numpy as np

PERCENTS = (5, 50, 95)  # the median, and the range that holds nine fibres in ten


def _known(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values).reshape(len(values), -1).any(1)]


def _blank(values: np.ndarray) -> np.ndarray:
    return np.nan * np.ones(values.shape[1:], values.dtype)


def mean(values: np.ndarray) -> np.ndarray:
    return known.mean(0) if len(known := _known(values)) else _blank(values)


def deviation(values: np.ndarray) -> np.ndarray:
    """The standard deviation, of the real and the imaginary part apart."""
    if len(known := _known(values)) < 2:
        return _blank(values)
    real = known.real.std(0, ddof=1)
    return real + 1j * known.imag.std(0, ddof=1) if np.iscomplexobj(known) else real


def standard_error(values: np.ndarray, paired: bool) -> np.ndarray:
    """Of the mean. If the values are `paired`, two in a row count as one draw."""
    draws = (values[::2] + values[1::2]) / 2 if paired else values
    return deviation(draws) / np.sqrt(max(len(_known(draws)), 1))


def percentiles(values: np.ndarray, percents: Any = PERCENTS) -> np.ndarray:
    """(percents, ...) of real values."""
    known = _known(values)
    return np.percentile(known if len(known) else values, percents, axis=0)
