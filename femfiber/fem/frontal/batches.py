"""From pairs of elements to batches of fronts, as arrays of indices.

A front is a merged pair of elements. Its unknowns come in four runs: its own, which it
eliminates, then those of the first element only, of both, and of the second only. Fronts of
about one shape form a batch, in which each run is padded to one length.

All matrices that wait to be merged lie in one array, the pool, whose last number is zero. Every
index of padding points beyond the pool's end, and is clipped to that zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, compress

import numpy as np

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


@dataclass(frozen=True, kw_only=True)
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


class Elements:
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
        # The padded runs of all fronts, one after the other, make one table of slots. Each holds
        # an unknown, and its rows in the two elements.
        padded = np.repeat(widths, np.diff(cuts), axis=0)
        begins = np.empty_like(padded)
        begins[order] = np.cumsum(padded).reshape(-1, 4) - padded
        slot = begins[front, run] + _ranks(4 * front + run, lengths.ravel())
        table = np.repeat([[-1], [_ABSENT], [_ABSENT]], padded.sum(), axis=1)
        table[0, slot], table[1, slot], table[2, slot] = dof, *rows
        batches: list[Batch] = []
        for members, runs in zip(np.split(order, cuts[1:-1]), widths.tolist(), strict=True):
            slots = slice(begin := begins[members[0], 0], begin + len(members) * sum(runs))
            passed = batches[-1].rest.stop if batches else 0
            batches.append(
                self._batch(first[members], second[members], runs, table[:, slots], passed)
            )
        self.waiting[second] = False
        self.pool.keep_only(self.start[self.waiting])
        on = run > 0
        self.element = np.concatenate([self.element, first[front[on]]])
        self.dof = np.concatenate([self.dof, dof[on]])
        self.row = np.concatenate([self.row, (slot - begins[front, 1])[on]])
        return batches, table[0, np.repeat(np.arange(padded.size) % 4 > 0, padded.ravel())]

    def _batch(
        self, first: np.ndarray, second: np.ndarray, runs: list[int], table: np.ndarray, passed: int
    ) -> Batch:
        """Merge pairs whose four `runs` have one length. Earlier ones have `passed` unknowns on."""
        (dofs, a, b), own, width = table.reshape(3, len(first), -1), runs[0], sum(runs[1:])
        return Batch(
            first=self._source(first, a[:, : sum(runs[:3])].copy()),
            second=self._source(second, np.hstack([b[:, :own], b[:, own + runs[1] :]])),
            padding=dofs[:, :own] < 0,
            width=width,
            own=self._eliminate(dofs[:, :own].ravel()),
            rest=slice(passed, passed + len(first) * width),
            start=self._store(first, width),  # last, as it forgets where the first ones were
        )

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
