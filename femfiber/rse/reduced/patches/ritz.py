"""The scattering problem projected on a few loads, and its roots.

Let the columns of F be loads f = −T a, and write the solution as F y. With the amplitudes c of the
resonant states, whose traces are the rows of Ψ, the projected problem is complex symmetric:

    [ diag(λ_n − λ)   Cᵀ   ] [c]
    [ C               D(λ) ] [y] = 0,     C = FᵀΨᵀ,   D(λ) = Fᵀ (T⁻¹ + G_rest(λ)) F.

T is never inverted, since T⁻¹f = −a. Every array has the realizations on its first axis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from femfiber.rse.reduced.patches.green import Panel
from femfiber.rse.reduced.patches.rotation import applied

_OFF_POLE = 1e-3  # half-widths; with no change the start would be a root, and the matrix singular
_SPLIT = 1e-7  # half-widths between degenerate states: above rounding, and below any tolerance
_REGULAR = 1e-13  # of D's size on its diagonal, for loads that have become linearly dependent
_NO_CHANGE = 1e-100  # the same, where there are no loads at all
_SPURIOUS = 30  # times the panel's clear distance: a root this far off is made by linearizing
_INFINITE = 1e-30  # stands for 1/(λ − start) of a root at infinity


def kept(array: np.ndarray, which: np.ndarray) -> np.ndarray:
    """The rows where `which` holds. The last fill the gaps in place, so that few are copied."""
    count = which.sum()
    array[:count][~which[:count]] = array[count:][which[count:]]
    return array[:count]


class _Block(NamedTuple):
    """One load f for each of the k states, by its fields in Fourier classes.

    Attributes:
        a: (realizations, k, ports) the field that it answers.
        lower, higher: (realizations, k × powers, ports) (T⁻¹ + G_rest) f by powers of x, split as
            in `Panel`.
    """

    a: np.ndarray
    lower: np.ndarray
    higher: np.ndarray


class Subspace:
    """The loads of each realization, and the field that they leave unanswered.

    Args:
        traces: Ψ (states, ports). The first `k` states are followed, and are the first fields.

    Attributes:
        D: (realizations, degrees, loads, loads), by powers of the panel's x.
        C: (realizations, loads, states).
    """

    def __init__(self, count: int, panel: Panel, traces: np.ndarray, k: int) -> None:
        self.panel, self._traces = panel, panel.slices.transformed(traces)
        self._blocks: list[_Block] = []
        self._unanswered = np.tile(self._traces[:k], (count, 1, 1))
        self.D = np.zeros((count, len(panel.nodes), 0, 0), complex)
        self.C = np.zeros((count, 0, len(traces)), complex)

    def add(self, f: np.ndarray) -> None:
        """Add the loads f = −T a (realizations, k, ports) that answer the last field."""
        (count, k, ports), panel, a = f.shape, self.panel, self._unanswered
        f = panel.slices.transformed(f)
        scale = 1 / (np.sqrt(np.vecdot(a, a).real)[..., None] + np.finfo(float).tiny)
        a.view(float)[:] *= scale
        f.view(float)[:] *= scale
        dual, lower, higher = (
            panel.slices.dual(f),
            applied(panel.lower, f),
            applied(panel.higher, f),
        )
        lower[:, :, 0] -= a
        lower, higher = lower.reshape(count, -1, ports), higher.reshape(count, -1, ports)
        self._blocks.append(_Block(a, lower, higher))
        single = dual.astype(higher.dtype, copy=False)

        D = np.empty((*self.D.shape[:2], *[k * len(self._blocks)] * 2), complex)
        D[..., :-k, :-k] = self.D
        for i, old in enumerate(self._blocks):
            parts = old.lower @ dual.mT, old.higher @ single.mT
            columns = np.concatenate([part.reshape(count, k, -1, k) for part in parts], axis=2)
            D[:, :, k * i : k * (i + 1), -k:] = columns.swapaxes(1, 2)
        D[..., -k:, :] = D[..., -k:].mT
        coupling = (dual.reshape(-1, ports) @ self._traces.T).reshape(count, k, -1)
        self.D, self.C = D, np.concatenate([self.C, coupling], axis=1)

    def keep(self, which: np.ndarray) -> None:
        """Drop the other realizations, and order the rest as `kept` does."""
        self._blocks = [_Block(*(kept(array, which) for array in each)) for each in self._blocks]
        self.D, self.C = kept(self.D, which), kept(self.C, which)
        self._unanswered = kept(self._unanswered, which)

    def residual(self, pairs: "Pairs") -> np.ndarray:
        """Ψᵀc + (T⁻¹ + G_rest(λ)) F y (realizations, k, ports): the field not yet answered."""
        (count, k), panel = pairs.values.shape, self.panel
        powers = panel.scaled(pairs.values)[..., None, None] ** np.arange(len(panel.nodes))
        field = (pairs.c.reshape(count * k, -1) @ self._traces).reshape(count, k, -1)
        small = np.zeros(field.shape, panel.higher.dtype)
        for y, block in zip(np.split(pairs.y, len(self._blocks), 2), self._blocks, strict=True):
            lower, higher = np.split(y[..., None] * powers, [len(panel.lower)], axis=3)
            field += lower.reshape(count, k, -1) @ block.lower
            small += higher.reshape(count, k, -1).astype(small.dtype) @ block.higher
        field += small
        self._unanswered = field
        return panel.slices.restored(field)

    def incident(self, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The fields a (rows, k, ports) that cause the loads F y, for y (rows, k, loads)."""
        fields = np.concatenate([block.a[rows] for block in self._blocks], axis=1)
        return self.panel.slices.restored(y @ fields)


@dataclass(frozen=True, kw_only=True)
class Pairs:
    """Roots of the projected problem, one (realizations, k) for each state that is followed.

    Attributes:
        values: λ.
        c, y: (realizations, k, states) and (realizations, k, loads).
        norm: cᵀc − yᵀ D′(λ) y, which is xᵀBx of the whole mode.
        share: How much of each is its own family of states.
    """

    values: np.ndarray
    c: np.ndarray
    y: np.ndarray
    norm: np.ndarray
    share: np.ndarray


def ritz(
    space: Subspace, poles: np.ndarray, near: int, start: np.ndarray, family: np.ndarray
) -> Pairs:
    """The roots near `start` (realizations,) that the followed states have turned into.

    Args:
        poles: (states,) the λ_n, with the k followed ones first.
        near: How many of them stay unknowns. The others are eliminated into D.
        family: (k,) a number that degenerate states share.
    """
    start = start + _OFF_POLE * space.panel.half
    level, change = _linearized(space, poles, near, start)
    inverse, vectors = np.linalg.eig(np.linalg.solve(level, change))  # inverse = −1/(λ − start)

    c, y, slope = vectors[:, :near], vectors[:, near:], change[:, near:, near:]
    size = (np.abs(c) ** 2).sum(1) + np.abs((y.conj() * (slope @ y)).sum(1)) + np.finfo(float).tiny
    shares = (family[:, None] == family) @ np.abs(c[:, : len(family)]) ** 2 / size[:, None]
    shares *= (np.abs(inverse) * _SPURIOUS * space.panel.clear > 1)[:, None]
    roots = start[:, None] - 1 / np.where(inverse == 0, _INFINITE, inverse)

    chosen, rows = _assigned(shares, roots, family), np.arange(len(start))[:, None]
    y, share = y[rows, :, chosen], shares[rows, range(len(family)), chosen]
    values, c, norm = _newton(space, poles, roots[rows, chosen], c[rows, :, chosen], y)
    return Pairs(values=values, c=c, y=y, norm=norm, share=share)


def _linearized(
    space: Subspace, poles: np.ndarray, near: int, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The projected matrix at `start` and its derivative, each (realizations, size, size)."""
    (count, degrees, loads, _), panel = space.D.shape, space.panel
    C, far, own = space.C[..., :near], space.C[..., near:], np.arange(near)
    degree, x = np.arange(degrees), panel.scaled(start)[:, None]
    powers = np.stack([x**degree, degree * x ** np.maximum(degree - 1, 0) / panel.half], axis=1)
    both = (powers @ space.D.reshape(count, degrees, -1)).reshape(count, 2, loads, loads)
    distance = 1 / (start[:, None, None] - poles[near:])
    value = both[:, 0] + (far * distance) @ far.mT
    value += (_REGULAR * np.abs(value).max((1, 2), keepdims=True) + _NO_CHANGE) * np.eye(loads)

    level, change = np.zeros((2, count, near + loads, near + loads), complex)
    # A symmetric change leaves a double root, for which rounding might pick circular polarizations,
    # whose norm vanishes. A slight split picks the real ones, and `_newton` takes it out again.
    split = _SPLIT * panel.half * own
    level[:, own, own], change[:, own, own] = poles[:near] + split - start[:, None], -1
    level[:, near:, :near], level[:, :near, near:], level[:, near:, near:] = C, C.mT, value
    change[:, near:, near:] = both[:, 1] - (far * distance**2) @ far.mT
    return level, change


def _newton(
    space: Subspace, poles: np.ndarray, roots: np.ndarray, c: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One step from the linearized problem's roots to the true ones, with all c and the norms."""
    near, degree = c.shape[2], np.arange(space.D.shape[1])
    x, coupling = space.panel.scaled(roots)[..., None], y @ space.C
    forms = (y[:, None] @ space.D * y[:, None]).sum(3).swapaxes(1, 2)  # yᵀ D_j y
    others = coupling[..., near:] / (roots[..., None] - poles[near:])
    excess = (c * ((poles[:near] - roots[..., None]) * c + 2 * coupling[..., :near])).sum(2)
    excess += (x**degree * forms).sum(2) + (others * coupling[..., near:]).sum(2)
    c = np.concatenate([c, others], axis=2)
    slope = (degree[1:] * x ** degree[:-1] * forms[..., 1:]).sum(2) / space.panel.half
    norm = (c**2).sum(2) - slope
    return roots + excess / norm, c, norm


def _assigned(shares: np.ndarray, roots: np.ndarray, family: np.ndarray) -> np.ndarray:
    """A root (realizations, k) for each state: the largest shares first, each root once.

    Within a family they go in falling order of Re λ.
    """
    count, k, size = shares.shape
    rows, chosen, left = np.arange(count), np.empty((count, k), int), shares.copy()
    for _ in range(k):
        state, root = np.divmod(left.reshape(count, -1).argmax(1), size)
        chosen[rows, state], left[rows, state], left[rows, :, root] = root, -1, -1
    for number in np.unique(family):
        members = chosen[:, family == number]
        order = np.argsort(-np.take_along_axis(roots.real, members, 1), axis=1)
        chosen[:, family == number] = np.take_along_axis(members, order, 1)
    return chosen
