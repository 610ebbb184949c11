"""The arithmetic of an elimination.

A front [[P, C], [Cᵀ, D]] with the pivot block P on its own unknowns leaves D + CᵀW, where
W = −P⁻¹C. A load f on the own unknowns adds Wᵀf to the load on the rest, and once the rest x is
known, the own unknowns are P⁻¹f + Wx. Rows are exchanged only within P, so that the caller
must check the residual. Real fronts stay real, even beside complex ones.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from femfiber.fem.dense import condense, inverted, negatives, solved, times
from femfiber.fem.frontal.batches import Batch, Source
from femfiber.fem.frontal.plan import Plan
from femfiber.runs.threads import side_by_side


class Fronts:
    """A sum of element matrices, with the unknowns eliminated that `plan` eliminates.

    Args:
        matrices: For each of the plan's groups, symmetric matrices (elements, n, n).

    Attributes:
        remaining: The matrices (1, n, n) of the plan's remaining elements.
    """

    def __init__(self, plan: Plan, matrices: Sequence[np.ndarray]) -> None:
        self.plan, self.dtype = plan, np.result_type(*{group.dtype for group in matrices})
        pool = np.empty(plan.pool)
        pool[-2:] = 0
        for start, group in zip(plan.starts, matrices, strict=True):
            _stretch(pool, start, group.shape, group.dtype)[:] = group
        self._factors = [
            side_by_side(partial(_eliminate, pool), each.batches) for each in plan.rounds
        ]
        self.remaining = [_gathered(pool, source) for _, source in plan.remaining]

    def complement(self) -> np.ndarray:
        """The Schur complement on the unknowns that are left, as one dense matrix."""
        result = np.zeros((len(self.plan.left),) * 2, self.dtype)
        for (dofs, _), matrix in zip(self.plan.remaining, self.remaining, strict=True):
            result[dofs.T, dofs] += matrix[0]
        return result

    def negatives(self) -> int:
        """How many more negative eigenvalues a real matrix has than its Schur complement."""
        return sum(negatives(inverse) for each in self._factors for inverse, _ in each)

    def solve(self, load: np.ndarray, finish: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The response to loads (unknowns, k), where `finish` solves with the Schur complement."""
        plan, k = self.plan, load.shape[1]
        x = np.zeros((plan.length, k), np.result_type(load, self.dtype))
        x[plan.places] = load
        steps = list(zip(plan.rounds, self._factors, strict=True))
        for each, factors in steps:
            passed = np.empty((len(each.rest), k), x.dtype)
            for batch, (_, W) in zip(each.batches, factors, strict=True):
                own = x[batch.own].reshape(*W.shape[:2], k)
                times(W.mT, own, passed[batch.rest].reshape(len(W), batch.width, k))
            x[-each.spread.shape[0] :] += times(each.spread, passed)
        left = slice(-1 - len(plan.left), -1)
        x[left] = finish(x[left])
        for each, factors in reversed(steps):
            known = x.take(each.rest, axis=0)
            for batch, (inverse, W) in zip(each.batches, factors, strict=True):
                own = x[batch.own].reshape(*W.shape[:2], k)
                rest = known[batch.rest].reshape(len(W), batch.width, k)
                np.add(times(inverse, own), times(W, rest), out=own)
        return x.take(plan.places, axis=0)

    def held(self, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The response with the unknowns that are left held at zero, and the load on those."""
        passed = []

        def hold(rest: np.ndarray) -> np.ndarray:
            passed.append(rest.copy())
            return np.zeros_like(rest)

        return self.solve(load, hold), passed[0]


class Inverse:
    """A whole factorization: `Fronts`, and the inverse of the little that they leave."""

    def __init__(self, plan: Plan, matrices: Sequence[np.ndarray]) -> None:
        self._fronts = Fronts(plan, matrices)
        self._last = inverted(self._fronts.complement())

    def negatives(self) -> int:
        """How many eigenvalues of a real matrix are negative, by Sylvester's law of inertia."""
        return self._fronts.negatives() + negatives(self._last)

    def solve(self, load: np.ndarray) -> np.ndarray:
        """The response to loads (unknowns, k)."""
        return self._fronts.solve(load, partial(times, self._last))


def schur_complement(
    dofs: Sequence[np.ndarray], matrices: Sequence[np.ndarray], kept: np.ndarray
) -> np.ndarray:
    """The sum of element matrices, condensed onto the unknowns `kept`, in their order.

    `dofs` (elements, n) and `matrices` (elements, n, n) come in groups, each real or complex.
    The unknowns are numbered from 0 without gaps, and −1 stands for one that is held at zero.
    """
    mask = np.zeros(max(group.max() for group in dofs) + 1, bool)
    mask[kept] = True
    plan = Plan(dofs, [np.iscomplexobj(group) for group in matrices], mask)
    order = np.searchsorted(plan.left, np.append(kept, plan.left[~mask[plan.left]]))
    return condense(Fronts(plan, matrices).complement()[np.ix_(order, order)], len(kept))[0]


def _eliminate(pool: np.ndarray, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Put the fronts' Schur complements into the pool, and return P⁻¹ and W."""
    first, second = _gathered(pool, batch.first), _gathered(pool, batch.second)
    (count, own), width = batch.padding.shape, batch.width
    head, tail = slice(first.shape[1] - own), slice(width + own - second.shape[1], width)
    pivot = first[:, :own, :own] + second[:, :own, :own]
    pivot.reshape(count, own * own)[:, :: own + 1] += batch.padding
    coupling = np.zeros((count, own, width), pivot.dtype)
    coupling[:, :, head] = first[:, :own, own:]
    coupling[:, :, tail] += second[:, :own, own:]
    # Each nearly singular pivot would amplify the asymmetry that rounding has left in earlier ones.
    inverse, W = solved((pivot + pivot.mT) / 2, -coupling)
    result = _stretch(pool, batch.start, (count, width, width), W.dtype)
    np.matmul(coupling.mT, W, out=result)
    result[:, head, head] += first[:, own:, own:]
    result[:, tail, tail] += second[:, own:, own:]
    return inverse, W


def _gathered(pool: np.ndarray, source: Source) -> np.ndarray:
    places = source.rows[:, :, None] + source.columns[:, None, :]
    return (pool.view(complex) if source.is_complex else pool).take(places, mode="clip")


def _stretch(pool: np.ndarray, start: int, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return np.ndarray(shape, dtype, pool, pool.itemsize * start)
