"""The indices of an elimination, which depend on the mesh but not on the matrices' values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from femfiber.fem.frontal.batches import Batch, Elements
from femfiber.fem.frontal.merging import merges


@dataclass(frozen=True)
class Round:
    """Batches that do not depend on each other.

    Attributes:
        rest: The places, in the order of elimination, of the unknowns that its fronts pass on.
        spread: The matrix that adds values at `rest` to all places after its own unknowns.
    """

    batches: list[Batch]
    rest: np.ndarray
    spread: csc_array


class Plan:
    """The order in which the unknowns of some elements are eliminated.

    Args:
        dofs: For each group of elements, their unknowns (elements, n); −1 for none.
        is_complex: For each group, whether its matrices are complex.
        kept: (unknowns,) those that are not to be eliminated.
        rim: See `merges`. If it is finite, more than the kept unknowns may be left.

    Attributes:
        starts: Where each group's matrices go in the pool, in floats.
        pool: Its length in floats.
        places: (unknowns,) the place of each in the order of elimination, which has `length`
            places. Some hold padding, as the very last does. Just before that come those `left`.
        left: The unknowns that are not eliminated, in rising order.
        remaining: Each element left, as its unknowns (1, n), counted in `left`, and its matrix.
    """

    def __init__(
        self,
        dofs: Sequence[np.ndarray],
        is_complex: Sequence[bool],
        kept: np.ndarray,
        rim: float = np.inf,
    ) -> None:
        state = Elements(dofs, is_complex, kept)
        self.starts, rounds = state.starts, []
        pending = merges(state.element, state.dof, state.is_complex, kept, rim)
        while not state.nearly_done and (pairs := next(pending, None)):
            rounds.append(state.merge(*pairs))
        self.pool = state.pool.length + 2
        self.places, self.left = state.places, np.flatnonzero(state.places < 0)
        self.places[self.left] = state.eliminated + np.arange(len(self.left))
        self.length = state.eliminated + len(self.left) + 1
        self.rounds = [self._round(*each) for each in rounds]
        self.remaining = [(self.places[d] - state.eliminated, s) for d, s in state.remaining()]

    def _round(self, batches: list[Batch], rest: np.ndarray) -> Round:
        rest, done = np.where(rest < 0, self.length - 1, self.places[rest]), batches[-1].own.stop
        entries = np.ones(len(rest)), rest - done, np.arange(len(rest) + 1)
        return Round(batches, rest, csc_array(entries, (self.length - done, len(rest))))
