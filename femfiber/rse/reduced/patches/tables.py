"""A patch's scattering matrix T as a polynomial in its parameters and in β²."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from femfiber.fem.space import times
from femfiber.rse.deformation.parameters import COUNT
from femfiber.runs.threads import side_by_side

_MOST_TERMS = 700
_HIGHEST = 16


def design(scale: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Points (stop − start, 6) of a fixed sequence that crowds towards the limits `scale`.

    The two pairs stay within circles, so that the range looks the same from any direction.
    """
    active = np.flatnonzero(scale)
    root = max(np.roots([1, *[0] * (len(active) - 1), -1, -1]).real)  # the generalized golden ratio
    unit = np.zeros((stop - start, COUNT))
    unit[:, active] = (
        np.outer(np.arange(start, stop) + 0.5, root ** -np.arange(1.0, len(active) + 1)) % 1
    )
    points = np.cos(np.pi * unit)
    for first in (1, 3):
        pair = np.sin(np.pi / 2 * unit[:, first] ** 0.75) * np.exp(2j * np.pi * unit[:, first + 1])
        points[:, first], points[:, first + 1] = pair.real, pair.imag
    return points * scale


def _features(theta: np.ndarray, scale: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Products (points, terms) of Chebyshev polynomials, each less its value with no change."""
    unit = np.vstack([theta, np.zeros(COUNT)]) / np.where(scale, scale, 1)
    result = np.ones((len(unit), len(powers)))
    for axis in np.flatnonzero(powers.any(0)):
        result *= np.polynomial.chebyshev.chebvander(unit[:, axis], powers[:, axis].max())[
            :, powers[:, axis]
        ]
    return result[:-1] - result[-1]


@dataclass(frozen=True)
class Table:
    """T = Σ features(θ) xʲ coefficients[:, j], where x is β² scaled to the table's range.

    Attributes:
        scale: (6,) the largest value of each parameter.
        powers: (terms, 6) the degree of each term in each parameter.
        coefficients: (terms, degrees in x, ports, ports).
    """

    scale: np.ndarray
    powers: np.ndarray
    coefficients: np.ndarray

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        """The coefficients (points, degrees, ports, ports) in x, for parameters (points, 6)."""
        flat = self.coefficients.reshape(len(self.powers), -1)
        values = times(_features(theta, self.scale, self.powers), flat)
        return values.reshape(len(theta), *self.coefficients.shape[1:])


def tabulate(
    exact: Callable[[np.ndarray], np.ndarray], scale: np.ndarray, tolerance: float
) -> Table:
    """Fit `exact(θ)` (degrees, ports, ports), adding terms until it is within `tolerance`."""
    costs, points = _costs(exact, scale), np.empty((0, COUNT))
    values: list[np.ndarray] = []
    level, terms = 2 * costs.min(), 0
    while True:
        powers = _powers(costs, level := level + costs.min() / 2)
        if len(powers) < 1.25 * terms and powers.max() < _HIGHEST:
            continue
        terms, more = len(powers), design(scale, len(points), 2 * len(powers) + 3)
        points, values = np.vstack([points, more]), values + side_by_side(exact, more)
        q, r = np.linalg.qr(_features(points, scale, powers))
        samples = np.reshape(values, (len(points), -1))
        # Each point's error as it would be, had the fit been made without that point.
        misses = np.linalg.norm(samples - q @ (q.T @ samples), axis=1) / (1 - (q**2).sum(1))
        if (
            np.sqrt(np.mean(misses**2)) < tolerance
            or 1.4 * terms > _MOST_TERMS
            or powers.max() >= _HIGHEST
        ):
            return Table(
                scale, powers, np.linalg.solve(r, q.T @ samples).reshape(terms, *values[0].shape)
            )


def _costs(exact: Callable[[np.ndarray], np.ndarray], scale: np.ndarray) -> np.ndarray:
    """For each parameter, −ln of the factor by which one more degree shrinks a term."""
    costs = np.full(COUNT, np.inf)
    for axis in np.flatnonzero(scale):
        if axis in (2, 4):
            costs[axis] = costs[axis - 1]
            continue
        up, down = (exact(sign * scale * np.eye(COUNT)[axis]) for sign in (1, -1))
        ratio = np.linalg.norm(up + down) / (2 * np.linalg.norm(up - down) + 1e-300)
        costs[axis] = -np.log(np.clip(ratio, 0.005, 0.3))
    return costs


def _powers(costs: np.ndarray, level: float) -> np.ndarray:
    """The degrees (terms, 6) whose cost is within `level`, and always the linear terms."""
    tops = np.where(np.isfinite(costs), np.clip(level // costs, 1, _HIGHEST), 0).astype(int)
    powers = np.array(list(product(*(range(top + 1) for top in tops))))[1:]
    return powers[(powers @ np.where(tops, costs, 0) <= level) | (powers.sum(1) == 1)]
