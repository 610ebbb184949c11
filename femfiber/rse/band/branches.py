"""Which column at one node continues which at the next.

A model sorts a degenerate pair by Re n_eff, so two branches that cross come back with a kink. The
branches are the order that is smoothest.
"""

from itertools import combinations

import numpy as np

from femfiber.rse.band.curves import tail
from femfiber.rse.band.job import Nodes

_SMOOTHER = 5  # times, for an exchange to be believed: noise alone seldom gains as much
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
