"""Solves with the skeleton's matrix, for any symmetry classes at once.

The classes differ only in what they allow on the mirror lines. So the inside of the wedge is
eliminated once for all of them, and only what is left is factorized class by class.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csc_array, csr_array, kron

from femfiber.base.errors import SolverError
from femfiber.fem.dense import SINGULAR, times
from femfiber.fem.frontal.fronts import Fronts, Inverse
from femfiber.fem.frontal.plan import Plan
from femfiber.fem.sectors import Sector, Wedge
from femfiber.runs.threads import side_by_side

# Unknowns on mirrors for each other one of a front, at which the shared elimination ends. Going
# on would leave each class a few large fronts, which cost more than many small ones.
_RIM = 2.0
_GOOD = 1e-10  # backward error; most are below 1e-13, and beyond 1e-9 wrong modes have appeared
_TRIES = 5  # each refinement gains as many digits as the first solve had
_LOADS = 64  # that `between` solves at a time, which bounds the memory

Classes = Sequence[tuple[Sector, int]]
"""Which columns belong to which class: d × k of them in turn, for each (sector, k)."""


def columns(classes: Classes) -> Iterator[tuple[Sector, slice]]:
    stop = 0
    for sector, k in classes:
        yield sector, slice(stop, stop := stop + sector.partners * k)


@dataclass(frozen=True)
class _Rest:
    """What one class makes of the elements that the shared elimination leaves.

    Each becomes d elements, whose unknowns are `weights` (d, n) times the class's own. `expand`
    is that map for all the unknowns that are left. If d is 1, so are all weights that count.
    """

    plan: Plan
    weights: list[np.ndarray]
    expand: csr_array
    reduce: csr_array


class _Plans:
    """The indices for one wedge, which serve for every shift."""

    def __init__(self, wedge: Wedge, dofs: list[np.ndarray], is_complex: tuple[bool, ...]) -> None:
        self.shared = Plan(dofs, is_complex, wedge.on_mirror, _RIM)
        self._rests: dict[int, _Rest] = {}

    def rest(self, sector: Sector) -> _Rest:
        if sector.number not in self._rests:
            numbers, weights = sector.free(self.shared.left)
            size, on = numbers.max(initial=-1) + 1, numbers >= 0
            expand = csr_array((weights[on], (np.flatnonzero(on), numbers[on])), (on.size, size))
            each = [(dofs[0], source.is_complex) for dofs, source in self.shared.remaining]
            plan = Plan([numbers[i].T for i, _ in each], [c for _, c in each], np.zeros(size, bool))
            by_element = [weights[i].T for i, _ in each]
            self._rests[sector.number] = _Rest(plan, by_element, expand, expand.T.tocsr())
        return self._rests[sector.number]


_plans: WeakKeyDictionary[Wedge, dict[tuple[bool, ...], _Plans]] = WeakKeyDictionary()


def _dense_parts(matrix: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The rows, columns and entries of each set of columns that have their zeros in common."""
    sets: dict[bytes, list[int]] = {}
    for number, filled in enumerate(matrix.T != 0):
        sets.setdefault(filled.tobytes(), []).append(number)
    places = [(np.flatnonzero(matrix[:, own[0]]), np.array(own)) for own in sets.values()]
    return [(rows, own, matrix[np.ix_(rows, own)]) for rows, own in places]


class Skeleton:
    """The factorized sum of the matrices (triangles, shared, shared) of the wedge's `batches`."""

    def __init__(
        self, wedge: Wedge, batches: Sequence[np.ndarray], matrices: Sequence[np.ndarray]
    ) -> None:
        self._wedge, self._batches, self._matrices = wedge, batches, matrices
        self._dofs = wedge.dofs[:, : wedge.shared]
        known, is_complex = _plans.setdefault(wedge, {}), tuple(map(np.iscomplexobj, matrices))
        if is_complex not in known:
            known[is_complex] = _Plans(wedge, [self._dofs[which] for which in batches], is_complex)
        self._plans = known[is_complex]
        self._fronts = Fronts(self._plans.shared, matrices)
        self._inverses: dict[int, Inverse] = {}
        diagonals = np.abs(np.concatenate([np.einsum("tii->ti", S) for S in matrices]))
        self._scale = np.bincount(self._dofs[np.concatenate(batches)].ravel(), diagonals.ravel())

    def __contains__(self, sector: Sector) -> bool:
        return sector.number in self._inverses

    def prepare(self, sector: Sector) -> Inverse:
        """Factorize what is left for one class. Its first solve does so too."""
        if sector not in self:
            rest = self._plans.rest(sector)
            each = zip(rest.weights, self._fronts.remaining, strict=True)
            matrices = [S if len(w) == 1 else w[:, :, None] * w[:, None, :] * S for w, S in each]
            self._inverses[sector.number] = Inverse(rest.plan, matrices)
        return self._inverses[sector.number]

    def negatives(self) -> int:
        """How many eigenvalues of the whole skeleton's real matrix are negative."""
        own = sum(s.partners * self.prepare(s).negatives() for s in self._wedge.sectors())
        return own + self._wedge.copies * self._fronts.negatives()

    def solve(self, load: np.ndarray, classes: Classes) -> np.ndarray:
        """The response to loads (wedge's skeleton, columns), refined if its residual is large."""
        direct = partial(self._fronts.solve, finish=partial(self._finish, classes))
        x = direct(load)
        for _ in range(_TRIES):
            if self._backward_error(x, load, classes) <= _GOOD:
                return x
            x += direct(load - self._product(x))
        raise SolverError(SINGULAR)

    def between(self, loads: csc_array, sectors: Sequence[Sector]) -> list[np.ndarray]:
        """Lᵀ K⁻¹ L (k × d, k × d) in each class, for real loads L (wedge's skeleton, k).

        Each load acts on each of a class's d wedge functions. With the unknowns that the shared
        elimination leaves held at zero, the loads cause H among themselves and pass on R. Both are
        the same for all classes, and Lᵀ K⁻¹ L = H + Rᵀ S⁻¹ R with a class's Schur complement S.
        """
        blocks = [slice(i, i + _LOADS) for i in range(0, max(loads.shape[1], 1), _LOADS)]
        if not self._needs_no_refinement(loads @ np.cos(np.arange(loads.shape[1])), sectors):
            return [self._between_refined(loads, sector) for sector in sectors]

        def held(block: slice) -> tuple[np.ndarray, np.ndarray]:
            x, passed = self._fronts.held(loads[:, block].toarray())
            return times(loads.T, x), passed

        H, R = map(np.hstack, zip(*side_by_side(held, blocks), strict=True))
        parts = _dense_parts(R)

        def in_class(sector: Sector) -> np.ndarray:
            d, k = sector.partners, len(H)
            result = np.kron(H, np.eye(d)).reshape(k, d, k, d)
            for block in blocks:
                load = np.kron(R[:, block], np.eye(d))
                x = self._finish([(sector, load.shape[1])], load.reshape(len(R), -1))
                for rows, own, part in parts:
                    result[own, :, block] += (part.T @ x[rows]).reshape(len(own), d, -1, d)
            return result.reshape(k * d, k * d)

        return side_by_side(in_class, sectors)

    def _needs_no_refinement(self, load: np.ndarray, sectors: Sequence[Sector]) -> bool:
        classes = [(sector, 1) for sector in sectors]
        load = np.tile(load[:, None], sum(sector.partners for sector in sectors))
        x = self._fronts.solve(load, partial(self._finish, classes))
        return self._backward_error(x, load, classes) <= _GOOD

    def _between_refined(self, loads: csc_array, sector: Sector) -> np.ndarray:
        each, result = csc_array(kron(loads, np.eye(sector.partners))), []
        for start in range(0, each.shape[1], _LOADS):
            load = each[:, start : start + _LOADS].toarray()
            x = self.solve(load.reshape(loads.shape[0], -1), [(sector, load.shape[1])])
            result.append(each.T @ x.reshape(load.shape))
        return np.hstack(result)

    def _finish(self, classes: Classes, load: np.ndarray) -> np.ndarray:
        x = np.empty_like(load)
        for sector, own in columns(classes):
            rest, part = self._plans.rest(sector), load[:, own]
            reduced = times(rest.reduce, part.reshape(len(load) * sector.partners, -1))
            x[:, own] = times(rest.expand, self.prepare(sector).solve(reduced)).reshape(part.shape)
        return x

    def _product(self, x: np.ndarray) -> np.ndarray:
        local = x.take(self._dofs, axis=0)
        for which, S in zip(self._batches, self._matrices, strict=True):
            local[which] = times(S, local[which])
        return self._wedge.assembled(local)

    def _backward_error(self, x: np.ndarray, load: np.ndarray, classes: Classes) -> float:
        """The largest |f − Kx| / (|f| + |x|) of any class, in units where K's diagonal is about 1.

        One mixture of a class's columns stands for them all, since the error is the factors'. Its
        weights are irregular, because the plain sum of symmetric loads may vanish.
        """
        counts = np.repeat([k for _, k in classes], [sector.partners for sector, _ in classes])
        weights = np.cos(np.concatenate([np.arange(k) for k in counts]))
        mixing = np.repeat(np.eye(len(counts)), counts, axis=0) * weights[:, None]
        x, load = x @ mixing, load @ mixing
        residual = load - self._product(x)
        each = list(columns([(sector, 1) for sector, _ in classes]))
        for sector, own in each:
            residual[:, own] = sector.projected(residual[:, own, None])[..., 0]
        miss = (1 / self._scale) @ np.abs(residual) ** 2
        size = (1 / self._scale) @ np.abs(load) ** 2 + self._scale @ np.abs(x) ** 2
        return float(np.max([miss[own].sum() / (size[own].sum() or 1) for _, own in each]) ** 0.5)
