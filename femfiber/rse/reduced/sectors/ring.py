"""The eigenproblem of a ring of sectors: Σ (K₀ + x K₁ + x² K₂) y = 0, where x measures β².

The unchanged ring's matrices are (sectors, 3, ports, ports), by powers of x. Changed rings differ
from it by (rings, sectors, ports, ports) in K₀. Vectors are (rings, sectors, ports, k): each
sector has its own copy of the ports that it shares, in the order of `condensed`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import islice

import numpy as np
from scipy.linalg.lapack import zgetrf, zgetrs
from scipy.optimize import linear_sum_assignment

_WINDOW = 4.0  # states up to this |x| are iterated together, so a step gains this factor or more
_SEARCH_STEPS = 8  # of inverse iteration that find them
_COLUMNS = 4  # searched for each sector and followed mode, as a tube may add two states
_MOST_STEPS = 14
_SETTLED = 1e-5  # the change of x in one step to stop at; the next would be a tenth of it or less
_SETTLED_LOSS = 1e-3  # the same for the relative change of Im x
_QUADRATIC_STEPS = 2  # for X within each step. K₂ is so small that each gains about two digits
_NUDGE = 1e-9  # in x, far above rounding: it parts degenerate states along their real directions

Step = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # X, Y, K₁Y and K₂Y


class Pencil:
    """Changed rings, each with its K₀ factorized. The moments are eliminated first."""

    def __init__(self, drawn: np.ndarray, changes: np.ndarray, moments: int) -> None:
        self._K, self._higher = drawn[:, 0] + changes, drawn[:, 1:]
        cut = self._cut = drawn.shape[-1] - moments
        rays = 1 + np.arange(len(drawn) * (cut // 2)).reshape(len(drawn), -1)
        self._index = np.column_stack([np.zeros(len(drawn), int), rays, np.roll(rays, -1, 0)])
        self._inverse = np.linalg.inv(self._K[..., cut:, cut:])
        self._W = self._inverse @ self._K[..., cut:, :cut]
        blocks = self._K[..., :cut, :cut] - self._K[..., :cut, cut:] @ self._W
        total = np.zeros((len(changes), rays.size + 1, rays.size + 1), complex)
        own = slice(0, 1), slice(1, 1 + cut // 2), slice(1 + cut // 2, cut)
        for k, places in enumerate(self._index):
            spans = [(s, slice(places[s][0], places[s][-1] + 1)) for s in own]
            for rows, at_rows in spans:
                for columns, at_columns in spans:
                    total[:, at_rows, at_columns] += blocks[:, k, rows, columns]
        self._factors = [zgetrf(each.T, overwrite_a=True)[:2] for each in total]

    def solve(self, load: np.ndarray) -> np.ndarray:
        """K₀⁻¹ times the sum of the sectors' loads."""
        own = load[..., self._cut :, :]
        rest = load[..., : self._cut, :] - self._W.mT @ own
        center, first, second = np.split(rest, [1, 1 + self._cut // 2], 2)
        rays = (first + np.roll(second, 1, 1)).reshape(len(rest), -1, rest.shape[-1])
        total = zip(self._factors, np.hstack([center.sum(1), rays]), strict=True)
        shared = np.array([zgetrs(*factors, each)[0] for factors, each in total])[:, self._index]
        return np.concatenate([shared, self._inverse @ own - self._W @ shared], 2)

    def iterates(self, Y: np.ndarray, dual: np.ndarray) -> Iterator[Step]:
        """Ever better (X, Y, K₁Y, K₂Y) with K₀Y + K₁YX + K₂YX² = 0 and dualᵀY = 1.

        This is inverse iteration on a block. `Y` and `dual` start as (sectors, ports, k). A real
        `dual` keeps Y nearly real, so that rounding does not drown a faint loss.
        """
        X, load = np.zeros((Y.shape[-1],) * 2), (self._higher[:, 0] @ Y)[None]
        while True:
            Y = self.solve(load)
            Y = Y @ np.linalg.inv(product(dual, Y))[:, None]
            first, second = np.moveaxis(self._higher @ Y[:, :, None], 2, 0)
            k0, k1, k2 = (product(Y, image) for image in (self._K @ Y, first, second))
            for _ in range(_QUADRATIC_STEPS):
                X = -np.linalg.solve(k1 + k2 @ X, k0)
            yield X, Y, first, second
            load = first + second @ X[:, None]

    def nearby(self, columns: int) -> np.ndarray:
        """Vectors (sectors, ports, k) that span a single ring's states within the window."""
        columns = min(columns, self._index.max() + 1)
        shape = *self._K.shape[:-1], columns
        Y = self.solve(np.random.default_rng(0).normal(size=shape))
        for _ in range(_SEARCH_STEPS):
            basis = np.linalg.qr(Y.reshape(-1, columns))[0].reshape(shape)
            Y = self.solve(self._higher[:, 0] @ basis)
        inverses, mixing = np.linalg.eig(product(basis.conj(), Y)[0])
        within = np.abs(inverses) * _WINDOW > 1
        if within.sum() > columns / 2 and _COLUMNS * columns < self._index.max():
            return self.nearby(2 * columns)
        return Y[0] @ mixing[:, within]


def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """firstᵀ second, summed over the sectors."""
    return (first.mT @ second).sum(-3)


@dataclass(frozen=True, kw_only=True)
class Roots:
    """Some modes of changed rings.

    Attributes:
        x: (rings, modes).
        drift: (rings, modes) how far x moved in the last step.
        overlap: (rings, modes) the share of each that its unperturbed family makes up.
        vectors: (rings, sectors, ports, modes), with yᵀ(K₁ + 2xK₂)y = 1.
    """

    x: np.ndarray
    drift: np.ndarray
    overlap: np.ndarray
    vectors: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Ring:
    """The unchanged ring, with the modes that are to be followed as it changes.

    Attributes:
        drawn: Its matrices.
        moments: How many of each sector's ports are its own.
        start, dual: (sectors, ports, k) all states in the window, and real loads that pick them.
        own: (sectors, ports, modes) the followed ones, orthonormal in yᴴK₁y within each family.
        family: (modes,) a number that partners share.
    """

    drawn: np.ndarray
    moments: int
    start: np.ndarray
    dual: np.ndarray
    own: np.ndarray
    family: np.ndarray

    @classmethod
    def of(cls, K: np.ndarray, moments: int, x: np.ndarray, family: np.ndarray) -> "Ring | None":
        """With the modes that lie nearest to `x` (modes,). None if it has too few."""
        pencil = Pencil(K, 0 * K[None, :, 0], moments)
        found = pencil.nearby(_COLUMNS * (len(K) + len(x)))
        if found.shape[-1] < len(x):
            return None
        flat = found.reshape(-1, found.shape[-1])
        flat = flat / np.linalg.norm(flat, axis=0)
        real = np.linalg.svd(np.hstack([flat.real, flat.imag]), full_matrices=False)[0]
        dual = K[:, 1].real @ real[:, : found.shape[-1]].reshape(found.shape)
        (X,), (Y,), (weighted,), _ = next(islice(pencil.iterates(found, dual), _SEARCH_STEPS, None))
        values, mixing = _eigenpairs(X)
        mixing = mixing[:, linear_sum_assignment(np.abs(x[:, None] - values))[1]]
        gram = mixing.conj().T @ product(Y.conj(), weighted) @ mixing * (family[:, None] == family)
        if np.linalg.eigvalsh(gram).min() <= 0:  # no wave that runs forwards
            return None
        own = Y @ mixing @ np.linalg.inv(np.linalg.cholesky(gram)).conj().T
        return cls(drawn=K, moments=moments, start=Y, dual=dual, own=own, family=family)

    def roots(self, changes: np.ndarray | None = None) -> Roots:
        """What the followed modes become. Each ring stops by itself, whatever the others do."""
        changes = 0 * self.drawn[None, :, 0] if changes is None else changes
        steps = Pencil(self.drawn, changes, self.moments).iterates(self.start, self.dual)
        result, going = self._followed(*next(steps), np.inf), np.ones(len(changes), bool)
        for step in islice(steps, _MOST_STEPS):
            better = self._followed(*step, result.x)
            for field in fields(result):
                getattr(result, field.name)[going] = getattr(better, field.name)[going]
            moving = np.abs(result.drift.imag) > _SETTLED_LOSS * np.abs(result.x.imag)
            going &= (moving | (np.abs(result.drift) > _SETTLED)).any(1)
            if not going.any():
                break
        return result

    def _followed(
        self,
        X: np.ndarray,
        Y: np.ndarray,
        K1Y: np.ndarray,
        K2Y: np.ndarray,
        before: np.ndarray | float,
    ) -> Roots:
        """The states that overlap most with the followed ones, falling within each family."""
        values, mixing = _eigenpairs(X)
        norms = np.abs((mixing.conj() * (product(Y.conj(), K1Y) @ mixing)).sum(1, keepdims=True))
        shares = np.abs(product(self.own.conj(), K1Y) @ mixing) ** 2 / norms
        kin = (self.family[:, None] == self.family) @ shares
        scores = np.nan_to_num(kin + shares.sum(1, keepdims=True))
        chosen = np.array([linear_sum_assignment(each, maximize=True)[1] for each in scores])
        ring = np.arange(len(X))[:, None]
        falling = np.lexsort(np.broadcast_arrays(-values[ring, chosen].real, self.family))
        chosen[:, np.argsort(self.family, kind="stable")] = chosen[ring, falling]
        x, mixing = values[ring, chosen], mixing[ring, :, chosen].mT
        slopes = product(Y, K1Y) @ mixing + product(Y, K2Y) @ mixing * (2 * x[:, None])
        vectors = Y @ (mixing / np.sqrt((mixing * slopes).sum(1, keepdims=True)))[:, None]
        overlap = kin[ring, np.arange(len(self.family)), chosen].clip(0, 1)
        return Roots(x=x, drift=x - before, overlap=overlap, vectors=vectors)


def _eigenpairs(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mixing = np.linalg.eig(X + _NUDGE * np.diag(np.arange(X.shape[-1])))[1]
    return np.linalg.solve(mixing, X @ mixing).diagonal(0, -2, -1), mixing
