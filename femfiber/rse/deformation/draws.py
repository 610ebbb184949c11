"""Random numbers for θ.

Each realization has a stream of its own, so it is the same whichever others are drawn with it.
Within a stream each number of θ has its place, so one kind of change does not disturb another.
"""

import numpy as np

from femfiber.rse.deformation.kinds import COUNT

_BITS = 52  # of a double's fraction; half a step more keeps a number off 0 and 1


def uniform(seed: int, streams: np.ndarray, inclusions: int) -> np.ndarray:
    """Numbers (streams, COUNT, inclusions) that are uniform between 0 and 1."""
    key = np.random.SeedSequence(seed).generate_state(2, np.uint64)
    unit = np.empty((len(streams), COUNT, inclusions))
    for row, stream in zip(unit, streams.tolist(), strict=True):
        # The raw bits of Philox, unlike NumPy's distributions, never change between versions.
        bits = np.random.Philox(counter=[0, 0, 0, stream], key=key).random_raw(row.shape)
        row[:] = ((bits >> np.uint64(64 - _BITS)) + 0.5) / 2**_BITS
    return unit


def opposites(count: int, inclusions: int) -> np.ndarray:
    """Fixed draws (count, inclusions, COUNT) within ±1 to test a model on, in opposite pairs."""
    rows = np.arange(count)
    return (-1) ** rows[:, None, None] * (2 * uniform(0, rows // 2, inclusions) - 1).mT
