"""The scattering problem projected on a few loads, and its roots.

Let the columns of F be loads f = −T a, and write the solution as F y. With the amplitudes c of the
resonant states, whose traces are the rows of Ψ, the projected problem is complex symmetric:

    [ diag(λ_n − λ)   Cᵀ   ] [c]
    [ C               D(λ) ] [y] = 0,     C = FᵀΨᵀ,   D(λ) = Fᵀ (T⁻¹ + G_rest(λ)) F.

T is never inverted, since T⁻¹f = −a. Every array has the realizations on its first axis.
"""

from dataclasses import dataclass

import numpy as np

from femfiber.rse.reduced.patches.green import Panel

_OFF_POLE = 1e-3  # half-widths; with no change the start would be a root, and the matrix singular
_REGULAR = 1e-13  # of D's size on its diagonal, for loads that have become linearly dependent
_NO_CHANGE = 1e-100  # the same, where there are no loads at all
_SPURIOUS = 30  # times the panel's clear distance: a root this far off is made by linearizing
_INFINITE = 1e-30  # stands for 1/(λ − start) of a root at infinity


class Subspace:
    """The loads of each realization, in blocks of one for each state that is followed.

    Attributes:
        blocks: For each, the fields a and loads f (realizations, k, ports), and the fields
            (T⁻¹ + G_rest) f by powers of x (realizations, degrees × k, ports).
        D: (realizations, degrees, loads, loads), by powers of the panel's x.
        C: (realizations, loads, states).
    """

    def __init__(self, count: int, panel: Panel, traces: np.ndarray) -> None:
        self.panel, self.traces = panel, traces
        self.blocks: list[tuple[np.ndarray, ...]] = []
        self.D = np.zeros((count, len(panel.smooth), 0, 0), complex)
        self.C = np.zeros((count, 0, len(traces)), complex)

    def add(self, a: np.ndarray, f: np.ndarray) -> None:
        """Add the loads f = −T a. The products with G here are most of a realization's work."""
        count, k, ports = f.shape
        flat, single = f.reshape(-1, ports), f.reshape(-1, ports).astype(np.complex64)
        arriving = [
            ((flat if G.dtype == complex else single) @ G).reshape(f.shape)
            for G in self.panel.smooth
        ]
        arriving[0] -= a
        together = np.concatenate(arriving, axis=1)
        self.blocks.append((a, f, together))
        columns = np.concatenate([old @ together.mT for _, old, _ in self.blocks], axis=1)
        columns = columns.reshape(count, -1, len(arriving), k).swapaxes(1, 2)
        self.D = np.pad(self.D, ((0, 0), (0, 0), (0, k), (0, k)))
        self.D[..., -k:], self.D[..., -k:, :] = columns, columns.mT
        self.C = np.concatenate([self.C, (flat @ self.traces.T).reshape(count, k, -1)], axis=1)

    def keep(self, which: np.ndarray) -> None:
        """Drop the other realizations."""
        self.blocks = [tuple(array[which] for array in block) for block in self.blocks]
        self.D, self.C = self.D[which], self.C[which]

    def residual(self, pairs: "Pairs") -> np.ndarray:
        """Ψᵀc + (T⁻¹ + G_rest(λ)) F y (realizations, k, ports): the field not yet answered."""
        count, k = pairs.values.shape
        powers = self.panel.scaled(pairs.values)[..., None] ** np.arange(len(self.panel.smooth))
        field = (pairs.c.reshape(count * k, -1) @ self.traces).reshape(count, k, -1)
        for i, (_, _, arriving) in enumerate(self.blocks):
            weights = powers[..., None] * pairs.y[:, :, None, k * i : k * (i + 1)]
            field += weights.reshape(count, k, -1) @ arriving
        return field

    def incident(self, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The fields a (rows, k, ports) that cause the loads F y of some realizations."""
        weights = np.split(y[rows], len(self.blocks), axis=2)
        each = (w @ block[0][rows] for w, block in zip(weights, self.blocks, strict=True))
        return np.asarray(sum(each))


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
    D, C, far, panel = space.D, space.C[..., :near], space.C[..., near:], space.panel
    degree, x = np.arange(D.shape[1]), panel.scaled(start)
    distance = 1 / (start[:, None, None] - poles[near:])
    value = np.einsum("rd,rdij->rij", x[:, None] ** degree, D) + (far * distance) @ far.mT
    slope = np.einsum("rd,rdij->rij", degree[1:] * x[:, None] ** degree[:-1] / panel.half, D[:, 1:])
    slope -= (far * distance**2) @ far.mT
    value += (_REGULAR * np.abs(value).max((1, 2), keepdims=True) + _NO_CHANGE) * np.eye(D.shape[2])
    own = np.eye(near) * (poles[:near] - start[:, None, None])
    level = np.block([[own, C.mT], [C, value]])
    change = np.block([[-np.broadcast_to(np.eye(near), own.shape), 0 * C.mT], [0 * C, slope]])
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
