"""Which elements to merge, round after round.

Two elements with a and b unknowns that share s of them create (a − s)(b − s) new entries when
those s are eliminated. The pairs with the least such fill for each unknown eliminated go first.
On meshes of fibres this takes half the arithmetic of cutting the plane by straight lines.
"""

from collections.abc import Iterator

import numpy as np

_GROWTH = 1.25  # of the fill allowed in each round: more makes fewer rounds, but larger fronts
_MIXED = 3.0  # a real element is merged late with a complex one, whose arithmetic costs more
_PASSES = 3  # of matching in a round; hardly a pair is left after them
_SMALL = 300  # unknowns up to which an element grows whatever its rim: fewer are not worth a stop


def merges(
    element: np.ndarray, dof: np.ndarray, is_complex: np.ndarray, kept: np.ndarray, rim: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield rounds of disjoint pairs (first, second). The merged element keeps the first's number.

    The first is complex if either is, and otherwise the larger.

    Args:
        element, dof: (entries,) which element has which unknown.
        is_complex: (elements,) whether its matrix is complex.
        kept: (unknowns,) those that are not to be eliminated.
        rim: An element stops growing at this many kept unknowns for each of its others.
    """
    count, is_complex = len(is_complex), is_complex.copy()
    held = np.bincount(element, kept[dof], count)
    a, b, shared = _neighbours(element[~kept[dof]], dof[~kept[dof]], count)
    rng, limit = np.random.default_rng(0), 0.0
    while len(a):
        size = held + np.bincount(a, shared, count) + np.bincount(b, shared, count)
        fill = ((size[a] - shared) * (size[b] - shared) + 1) / shared
        fill[is_complex[a] != is_complex[b]] *= _MIXED
        merged, on_rim = size[a] + size[b] - 2 * shared, held[a] + held[b]
        allowed = (merged <= _SMALL) | (on_rim / rim <= merged - on_rim)
        if not allowed.any():
            return
        limit = _GROWTH * max(limit, fill[allowed].min())
        # Ties are broken at random, or a regular mesh would yield one pair in each pass.
        pairs = rng.permutation(np.flatnonzero(allowed & (fill <= limit)))
        pairs = _matching(a, b, pairs[np.argsort(fill[pairs], kind="stable")], count)
        rank = size + is_complex * size.sum()
        first = np.where(rank[a[pairs]] >= rank[b[pairs]], a[pairs], b[pairs])
        second = a[pairs] + b[pairs] - first
        yield first, second
        held[first] += held[second]
        number = np.arange(count)
        number[second] = first
        a, b, shared = _summed(number[a], number[b], shared, count)


def _neighbours(element: np.ndarray, dof: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Pairs of elements, and how many unknowns belong to just those two."""
    twice = np.bincount(dof)[dof] == 2
    a, b = element[twice][np.argsort(dof[twice])].reshape(-1, 2).T
    return _summed(a, b, np.ones(len(a)), count)


def _summed(a: np.ndarray, b: np.ndarray, shared: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """The same pairs, each listed once, without those of an element with itself."""
    apart = a != b
    codes, pair = np.unique((np.minimum(a, b) * count + np.maximum(a, b))[apart], False, True)
    return *np.divmod(codes, count), np.bincount(pair, shared[apart])


def _matching(a: np.ndarray, b: np.ndarray, pairs: np.ndarray, count: int) -> np.ndarray:
    """Those of the `pairs`, listed best first, that are the best choice of both their members."""
    chosen, free = [], np.ones(count, bool)
    for _ in range(_PASSES):
        rank, best, ends = np.arange(len(pairs)), np.full(count, len(pairs)), (a[pairs], b[pairs])
        for end in ends:
            np.minimum.at(best, end, rank)
        chosen.append(pairs[(best[ends[0]] == rank) & (best[ends[1]] == rank)])
        free[a[chosen[-1]]] = free[b[chosen[-1]]] = False
        if not len(pairs := pairs[free[ends[0]] & free[ends[1]]]):
            break
    return np.concatenate(chosen)
