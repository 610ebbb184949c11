"""The indices of an elimination, which depend on the mesh but not on the matrices' values.

A front is a merged pair of elements. Its unknowns come in four runs: its own, which it
eliminates, then those of the first element only, of both, and of the second only. Fronts of
about one shape form a batch, in which each run is padded to one length.

All matrices that wait to be merged lie in one array, the pool, whose last number is zero. Every
index of padding points beyond the pool's end, and is clipped to that zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, compress, pairwise

import numpy as np
from scipy.sparse import csc_array

from femfiber.fem.frontal.merging import merges

_ENTRIES = 2**17  # in the matrices of one batch, which then stays in the cache
_DENSE = 200  # unknowns that are inverted at once, in less time than another round takes
_CLASSES = 2.0  # of shapes for each doubling of a run's length; a batch holds few of them
_ABSENT = 2**40  # beyond any pool, even after two such indices are added


@dataclass(frozen=True)
class Source:
    """Matrices in the pool: entry (i, j) of matrix n lies at rows[n, i] + columns[n, j]."""

    rows: np.ndarray
    columns: np.ndarray
    is_complex: bool


@dataclass(frozen=True)
class Batch:
    """Fronts that are eliminated together.

    Attributes:
        first, second: The two elements of each, on their own unknowns and then the rest.
        padding: (fronts, own) which of the own places hold no unknown.
        width: The length of the other three runs together.
        own: The places of the own unknowns in the order of elimination.
        rest: The places of the others in their round's `rest`.
        start: Where the results go in the pool, in floats.
    """

    first: Source
    second: Source
    padding: np.ndarray
    width: int
    own: slice
    rest: slice
    start: int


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
        state = _Elements(dofs, is_complex, kept)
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


class _Pool:
    """Hands out stretches of the pool, and again once their matrices have been merged."""

    def __init__(self) -> None:
        self._taken: list[tuple[int, int]] = []
        self._gaps = np.array([[0, _ABSENT]])
        self.length = 0

    def take(self, floats: int) -> int:
        """The start of the first gap with room. It is even, so that it suits complex numbers."""
        floats += floats % 2
        gap = self._gaps[np.argmax(self._gaps[:, 1] - self._gaps[:, 0] >= floats)]
        start, gap[0] = int(gap[0]), gap[0] + floats
        self._taken.append((start, start + floats))
        self.length = max(self.length, start + floats)
        return start

    def keep_only(self, starts: np.ndarray) -> None:
        """Free the stretches in which none of `starts` lies."""
        counts = np.diff(np.searchsorted(np.sort(starts), self._taken))[:, 0]
        self._taken = sorted(compress(self._taken, counts))
        self._gaps = np.array([0, *chain(*self._taken), _ABSENT]).reshape(-1, 2)


class _Elements:
    """The elements that wait to be merged, while a plan is made.

    Entry i says that the unknown dof[i] is in row row[i] of the matrix of element[i]. That matrix
    begins `start` floats into the pool, and has rows of length `stride`.
    """

    def __init__(
        self, dofs: Sequence[np.ndarray], is_complex: Sequence[bool], kept: np.ndarray
    ) -> None:
        counts, self.pool, self.kept = [len(group) for group in dofs], _Pool(), kept
        self.is_complex = np.repeat(is_complex, counts)
        self.start, self.stride = np.empty((2, sum(counts)), int)
        members = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
        self.starts = [self._store(each, d.shape[1]) for each, d in zip(members, dofs, strict=True)]
        self.waiting = np.ones(sum(counts), bool)
        element = np.repeat(np.arange(sum(counts)), self.stride)
        row = np.arange(len(element)) - (np.cumsum(self.stride) - self.stride)[element]
        dof = np.concatenate([group.ravel() for group in dofs])
        self.element, self.dof, self.row = element[dof >= 0], dof[dof >= 0], row[dof >= 0]
        self.owners = np.bincount(self.dof, minlength=len(kept))
        self.places, self.eliminated = np.full(len(kept), -1), 0

    @property
    def nearly_done(self) -> bool:
        """Whether what is left is best inverted as one dense matrix."""
        return not self.kept.any() and (
            self.waiting.sum() <= 2 or (self.places < 0).sum() <= _DENSE
        )

    def merge(self, first: np.ndarray, second: np.ndarray) -> tuple[list[Batch], np.ndarray]:
        """One round: its batches, and the unknowns that it passes on."""
        front, dof, rows, run = self._fronts(first, second)
        lengths = np.bincount(4 * front + run, minlength=4 * len(first)).reshape(-1, 4)
        order, cuts = _batched(lengths, self.is_complex[first] + 1 * self.is_complex[second])
        widths = np.maximum.reduceat(lengths[order], cuts[:-1])
        # The padded runs of all fronts, one after the other, make one list of slots.
        padded = np.repeat(widths, np.diff(cuts), axis=0)
        begins = np.empty_like(padded)
        begins[order] = np.cumsum(padded).reshape(-1, 4) - padded
        slot = begins[front, run] + _ranks(4 * front + run, lengths.ravel())
        dofs, both = np.full(padded.sum(), -1), np.full((2, padded.sum()), _ABSENT)
        dofs[slot], both[0, slot], both[1, slot] = dof, *rows
        batches, rests, passed = [], [], 0
        for (low, high), runs in zip(pairwise(cuts.tolist()), widths.tolist(), strict=True):
            count, own, width, members = high - low, runs[0], sum(runs[1:]), order[low:high]
            slots = slice(begin := begins[members[0], 0], begin + count * (own + width))
            table, (a, b) = dofs[slots].reshape(count, -1), both[:, slots].reshape(2, count, -1)
            sources = (
                self._source(first[members], a[:, : sum(runs[:3])]),
                self._source(second[members], np.hstack([b[:, :own], b[:, own + runs[1] :]])),
            )
            rest = slice(passed, passed := passed + count * width)
            places = self._eliminate(table[:, :own].ravel())
            start = self._store(first[members], width)
            batches.append(Batch(*sources, table[:, :own] < 0, width, places, rest, start))
            rests.append(table[:, own:].ravel())
        self.waiting[second] = False
        self.pool.keep_only(self.start[self.waiting])
        on = run > 0
        self.element = np.concatenate([self.element, first[front[on]]])
        self.dof = np.concatenate([self.dof, dof[on]])
        self.row = np.concatenate([self.row, (slot - begins[front, 1])[on]])
        return batches, np.concatenate(rests)

    def _fronts(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, ...]:
        """Take out the pairs' entries, and list each front's unknowns once.

        Returns the front, the unknown, its rows (2, entries) in the two elements, and its run.
        """
        member = np.full(len(self.waiting), -1)
        member[first], member[second] = np.arange(2 * len(first)).reshape(-1, 2).T
        member, size = member[self.element], len(self.kept)
        taken, others = np.flatnonzero(member >= 0), np.flatnonzero(member < 0)
        codes = (member[taken] >> 1) * size + self.dof[taken]
        taken, codes = taken[order := np.argsort(codes, kind="stable")], codes[order]
        new = np.diff(codes, prepend=-1) > 0
        rows = np.full((2, new.sum()), _ABSENT)
        rows[member[taken] & 1, np.cumsum(new) - 1] = self.row[taken]
        np.subtract.at(self.owners, self.dof[taken[~new]], 1)
        front, dof = member[taken[new]] >> 1, self.dof[taken[new]]
        self.element, self.dof, self.row = self.element[others], self.dof[others], self.row[others]
        run = 2 + (rows[0] == _ABSENT) - (rows[1] == _ABSENT)
        return front, dof, rows, run * ((self.owners[dof] > 1) | self.kept[dof])

    def _store(self, elements: np.ndarray, width: int) -> int:
        """Find room in the pool for the matrices of some elements, all real or all complex."""
        each = (1 + self.is_complex[elements[0]]) * width**2
        start = self.pool.take(each * len(elements))
        self.start[elements], self.stride[elements] = start + each * np.arange(len(elements)), width
        return start

    def _eliminate(self, dofs: np.ndarray) -> slice:
        """Give the next places in the order of elimination to `dofs`, and to their padding."""
        real = np.flatnonzero(dofs >= 0)
        self.places[dofs[real]] = self.eliminated + real
        self.eliminated += len(dofs)
        return slice(self.eliminated - len(dofs), self.eliminated)

    def _source(self, elements: np.ndarray, rows: np.ndarray) -> Source:
        is_complex = bool(self.is_complex[elements[0]])
        start, stride = self.start[elements, None] >> is_complex, self.stride[elements, None]
        return Source(np.where(rows < _ABSENT, start + stride * rows, _ABSENT), rows, is_complex)

    def remaining(self) -> list[tuple[np.ndarray, Source]]:
        """The unknowns (1, n) and the matrix of each element that has any unknown left."""
        each = (np.flatnonzero(self.element == element) for element in np.unique(self.element))
        return [
            (self.dof[None, i], self._source(self.element[i[:1]], self.row[None, i])) for i in each
        ]


def _batched(lengths: np.ndarray, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort fronts by `kind` and by the `lengths` (fronts, 4) of their runs, and cut them up."""
    classes = np.round(_CLASSES * np.log2(lengths + 1))
    order = np.lexsort((lengths[:, 3], classes[:, 1], classes[:, 0], kind))
    entries = (lengths.sum(1) ** 2 * (1 + (kind > 0)))[order]
    batch = (np.cumsum(entries) - entries // 2) // _ENTRIES + kind[order]
    return order, np.append(np.flatnonzero(np.diff(batch, prepend=-1)), len(order))


def _ranks(group: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """How many entries of the same group come before each."""
    ranks = np.empty_like(group)
    within = np.arange(len(group)) - np.repeat(np.cumsum(counts) - counts, counts)
    ranks[np.argsort(group, kind="stable")] = within
    return ranks
