"""Taylor series in the frequency, and interpolation between them.

A jet is the derivatives dᵏβ/dk0ᵏ for k from 0 to `TERMS` − 1, along an array's first axis.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import comb

from femfiber.geometry.taylor import FACTORIALS, TERMS, derivatives


def moved(series: np.ndarray, to: complex) -> np.ndarray:
    """The coefficients of the same polynomial about another point."""
    k, j = np.indices((len(series),) * 2)
    return np.tensordot(comb(j, k) * to ** np.maximum(j - k, 0), series, 1)


def square_root(series: np.ndarray) -> np.ndarray:
    """The Taylor coefficients of β from those of β²."""
    root = np.sqrt(series.astype(complex))
    for k in range(1, len(series)):
        root[k] = (series[k] - (root[1:k] * root[k - 1 : 0 : -1]).sum(0)) / (2 * root[0])
    return root


def extrapolated(jets: np.ndarray, distance: float) -> np.ndarray:
    """β at `distance` in k0 from the jets' own."""
    return distance ** np.arange(TERMS) / FACTORIALS @ jets


def between(first: np.ndarray, last: np.ndarray, span: float, at: np.ndarray) -> np.ndarray:
    """Hermite's interpolation (points, modes) at fractions `at` of the `span` between two ends.

    `first` and `last` (derivatives, modes) start with the quantity itself. As only its higher
    derivatives join in, it is never a difference between the ends, whose meshes may differ.
    """
    count = len(first)
    scale = (span / 2) ** np.arange(count)[:, None]
    conditions = np.vstack([derivatives(end, 2 * count, count) for end in (-1.0, 1.0)])
    series = np.linalg.solve(conditions, np.vstack([first * scale, last * scale]))
    return chebyshev.chebvander(2 * at - 1, 2 * count - 1) @ series
