"""A patch's scattering matrix T as a polynomial in its parameters and in β²."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from femfiber.fem.dense import times
from femfiber.rse.deformation.kinds import COUNT, OWNERS, PAIRS
from femfiber.runs.threads import side_by_side

_MOST_TERMS = 700  # each costs two condensations of the patch
_HIGHEST = 16  # degree in one number; a fit to scattered points is unstable beyond it
_GROWTH = 1.25  # the least factor by which a new fit has more terms than the last
_LIKELY_GROWTH = 1.4  # and the usual one, so that the next fit would pass `_MOST_TERMS`
_POINTS, _EXTRA_POINTS = 2, 3  # for each term and in all, so that leaving one out says something
_OUTWARDS = 0.75  # a power that crowds a pair's points to the rim of its disc, which has more room
_DECAYS = 0.005, 0.3  # one degree's effect is judged from two points, so extremes are not believed


def design(scale: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Points (stop − start, COUNT) of a fixed sequence that crowds towards the limits `scale`.

    Pairs stay within circles, so that the range looks the same from any direction.
    """
    active = np.flatnonzero(scale)
    root = max(np.roots([1, *[0] * (len(active) - 1), -1, -1]).real)  # the generalized golden ratio
    unit = np.zeros((stop - start, COUNT))
    unit[:, active] = (
        np.outer(np.arange(start, stop) + 0.5, root ** -np.arange(1.0, len(active) + 1)) % 1
    )
    points = np.cos(np.pi * unit)
    for axes in (kind.axes for kind in PAIRS):
        size, turn = unit[:, axes].T
        pair = np.sin(np.pi / 2 * size**_OUTWARDS) * np.exp(2j * np.pi * turn)
        points[:, axes] = np.stack([pair.real, pair.imag], 1)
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
        scale: (COUNT,) the largest value of each parameter.
        powers: (terms, COUNT) the degree of each term in each parameter.
        coefficients: (terms, degrees in x, ports, ports).
    """

    scale: np.ndarray
    powers: np.ndarray
    coefficients: np.ndarray

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        """The coefficients (points, degrees, ports, ports) in x, for parameters (points, COUNT)."""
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
        if len(powers) < _GROWTH * terms and powers.max() < _HIGHEST:
            continue
        terms, more = len(powers), design(scale, len(points), _POINTS * len(powers) + _EXTRA_POINTS)
        points, values = np.vstack([points, more]), values + side_by_side(exact, more)
        q, r = np.linalg.qr(_features(points, scale, powers))
        samples = np.reshape(values, (len(points), -1))
        # Each point's error as it would be, had the fit been made without that point.
        misses = np.linalg.norm(samples - q @ (q.T @ samples), axis=1) / (1 - (q**2).sum(1))
        if (
            np.sqrt(np.mean(misses**2)) < tolerance
            or _LIKELY_GROWTH * terms > _MOST_TERMS
            or powers.max() >= _HIGHEST
        ):
            return Table(
                scale, powers, np.linalg.solve(r, q.T @ samples).reshape(terms, *values[0].shape)
            )


def _costs(exact: Callable[[np.ndarray], np.ndarray], scale: np.ndarray) -> np.ndarray:
    """For each parameter, −ln of the factor by which one more degree shrinks a term."""
    costs = np.full(COUNT, np.inf)
    for axis in np.flatnonzero(scale):
        if axis != (first := OWNERS[axis].axes[0]):  # a pair is alike in both directions
            costs[axis] = costs[first]
            continue
        up, down = (exact(sign * scale * np.eye(COUNT)[axis]) for sign in (1, -1))
        ratio = np.linalg.norm(up + down) / (2 * np.linalg.norm(up - down) + 1e-300)
        costs[axis] = -np.log(np.clip(ratio, *_DECAYS))
    return costs


def _powers(costs: np.ndarray, level: float) -> np.ndarray:
    """The degrees (terms, COUNT) whose cost is within `level`, and always the linear terms."""
    tops = np.where(np.isfinite(costs), np.clip(level // costs, 1, _HIGHEST), 0).astype(int)
    powers = np.array(list(product(*(range(top + 1) for top in tops))))[1:]
    return powers[(powers @ np.where(tops, costs, 0) <= level) | (powers.sum(1) == 1)]
