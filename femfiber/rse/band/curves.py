"""Polynomials through values at Chebyshev extrema, with their derivatives and errors.

Through the n + 1 nodes x_j = −cos(πj/n) passes p(x) = Σ c_k T_k(x), k ≤ n. At the nodes T_(n+k)
equals T_(n−k), so a smooth function differs from p by Σ c_(n+k) (T_(n+k) − T_(n−k)). The last
known coefficients stand in for those that follow.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

_TINY = 1e-300  # keeps a polynomial of zeros from dividing


class Jet(NamedTuple):
    """Arrays (3, points, ...): a function and its first two derivatives, and their errors."""

    value: np.ndarray
    error: np.ndarray


def _transform(count: int) -> np.ndarray:
    """(count, count) from the values at the nodes to the coefficients."""
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(count), count - 1))


def tail(values: np.ndarray) -> np.ndarray:
    """The size (...) of the first terms that a polynomial through `values` (nodes, ...) lacks.

    The last coefficient may be small by chance, so the decay of those before it counts too.
    """
    third, second, last = np.abs(np.tensordot(_transform(len(values))[-3:], values, 1))
    return last + second * np.minimum((last + second) / (second + third + _TINY), 1)


def through(values: np.ndarray, errors: np.ndarray, x: np.ndarray, half: float) -> Jet:
    """The polynomial at `x` (points,), with derivatives by t, where dt = `half` dx.

    The nodes' `errors` count as independent, and the `tail` adds to them.

    Args:
        values, errors: (nodes, ...).
    """
    n = len(values) - 1
    derivatives = (chebyshev.chebder(np.eye(n + 3), k, 1 / half) for k in range(3))
    T = np.array([chebyshev.chebval(x, series).T for series in derivatives])
    weights = T[..., : n + 1] @ _transform(n + 1)
    missed = np.hypot(T[..., n + 1] - T[..., n - 1], T[..., n + 2] - T[..., n - 2])
    noise = np.sqrt(np.tensordot(weights**2, errors**2, 1))
    return Jet(np.tensordot(weights, values, 1), noise + np.multiply.outer(missed, tail(values)))


def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Leibniz's rule for two functions with their first two derivatives, as (3, ...)."""
    (f, df, ddf), (g, dg, ddg) = first, second
    return np.array([f * g, df * g + f * dg, ddf * g + 2 * df * dg + f * ddg])


def root(square: Jet) -> Jet:
    """The positive square root. Its errors are infinite where the square may be zero."""
    (q, dq, ddq), (e, de, dde) = square
    certain = q > e
    s = np.sqrt(np.where(certain, q, 1))
    ds = dq / (2 * s)
    dds = (ddq / 2 - ds**2) / s
    error = e / (2 * s)
    slope_error = (de / 2 + np.abs(ds) * error) / s
    curvature_error = (dde / 2 + 2 * np.abs(ds) * slope_error + np.abs(dds) * error) / s
    errors = np.where(certain, [error, slope_error, curvature_error], np.inf)
    return Jet(np.array([s, ds, dds]), errors)
