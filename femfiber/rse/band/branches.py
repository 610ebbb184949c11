"""Which column at one node continues which at the next.

A model sorts a degenerate pair by Re n_eff, so two branches that cross come back with a kink. The
branches are the order that is smoothest.
"""

from itertools import combinations

import numpy as np

from femfiber.rse.band.curves import Jet, root, tail, through
from femfiber.rse.band.job import Nodes
from femfiber.rse.band.window import STEP

_SMOOTHER = 5  # times, for an exchange to be believed: noise alone seldom gains as much
_TINY = 1e-100  # keeps an exact degeneracy from dividing, and its cube from underflowing
_ROUNDS = 2  # two branches may cross twice within a band


def followed(nodes: Nodes, scale: np.ndarray, anchor: int) -> Nodes:
    """The nodes with their columns exchanged along the branches.

    Args:
        scale: (nodes, 1, 1) what the shifts are divided by before they are interpolated.
        anchor: The node whose order is kept.
    """
    count, _, modes = nodes.n_eff.shape
    arrays = [array.copy() for array in nodes[1:]]
    gaps, place = np.arange(1, count)[:, None], np.arange(count)
    sides = np.where(gaps > anchor, place >= gaps, place < gaps)  # (gaps, nodes)
    for pair in [list(pair) for pair in combinations(range(modes), 2)] * _ROUNDS:
        values, ideal = arrays[0][..., pair], nodes.ideal[..., pair]
        now = tail((values - ideal) / scale).sum(-1)
        tried = (np.where(side[:, None, None], values[..., ::-1], values) for side in sides)
        after = np.array([tail((each - ideal) / scale).sum(-1) for each in tried])
        exchanged = (sides[after.argmin(0)].T & (_SMOOTHER * after.min(0) < now))[..., None]
        for array in arrays:
            array[..., pair] = np.where(exchanged, array[..., pair[::-1]], array[..., pair])
    return Nodes(nodes.ideal, *arrays)


def paired(
    straight: Jet, values: np.ndarray, errors: np.ndarray, x: np.ndarray, half: float
) -> tuple[Jet, np.ndarray]:
    """The best fit of a degenerate pair, and where (realizations,) that keeps the two apart.

    They are the eigenvalues m ± √(p² + q²) of a smooth matrix. Where p and q are both small the
    root turns sharply, and its square does not. So the square gets a fit of its own, which also
    tells a narrow gap from a crossing.

    Args:
        straight: The fit (3, points, realizations, 2) along the `followed` branches.
        values, errors: (nodes, realizations, 2) in falling order.
        x, half: As for `through`. The points are no more than a `STEP` apart.
    """
    split, error = -np.diff(values)[..., 0] / 2, errors.mean(-1)
    mean = through(values.mean(-1), error, x, half)
    square = through(split**2, error * (2 * np.abs(split) + error), x, half)
    (lowest, doubt), gap = _lowest(square), root(square)
    bent_value = mean.value[..., None] + gap.value[..., None] * [1, -1]
    bent = Jet(bent_value, (mean.error + gap.error)[..., None])

    difference = -np.diff(straight.value)[..., 0] / 2
    crossed = np.diff(difference[0] > 0, axis=0).any(0)
    better = bent.error[1].max((0, 2)) < straight.error[1].max((0, 2))
    repel = (lowest > doubt) & (crossed | better)
    hidden = _rounding(difference, crossed * np.maximum(lowest + doubt, 0))
    straight = Jet(straight.value, straight.error + hidden[..., None])
    return Jet(*(np.where(repel[:, None], *p) for p in zip(bent, straight, strict=True))), repel


def _lowest(curve: Jet) -> tuple[np.ndarray, np.ndarray]:
    """The least value (realizations,), also between the points, and its error."""
    value, slope, curvature = curve.value
    near = np.abs(slope) < STEP * curvature
    least = value - near * slope**2 / np.where(near, 2 * curvature, 1)
    place = least.argmin(0), np.arange(least.shape[1])
    return least[place], curve.error[0][place]


def _rounding(p: np.ndarray, square: np.ndarray) -> np.ndarray:
    """How far √(p² + g²) and two derivatives may be from |p| (3, ...), for g² up to `square`."""
    size, slope = np.abs(p[:2]) + _TINY
    s, sharpest = np.sqrt(size**2 + square), np.minimum(square, 2 * size**2)
    curvature = slope**2 * sharpest / (size**2 + sharpest) ** 1.5
    return (square > 0) * np.array([s - size, slope * (1 - size / s), curvature])
