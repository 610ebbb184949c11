"""The eigenproblem of a ring of sectors: Σ (K₀ + x K₁ + x² K₂) y = 0, where x measures β².

Matrices are (sectors, 3, ports, ports), and vectors (sectors, ports, k): each sector has its own
copy of the ports that it shares. The order of the ports is that of `condensed`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import linear_sum_assignment

_WINDOW = (
    4.0  # states up to this |x| are iterated together, so each step gains a factor of 4 or more
)
_SEARCH_STEPS = 8  # of inverse iteration that find them
_MOST_STEPS = 14
_SETTLED = 1e-6, 3e-4  # the change of x in one step, and the relative change of Im x, to stop at
_NUDGE = 1e-9  # in x, far above rounding: it parts degenerate states along their real directions


class Pencil:
    """The ring's matrices, with K₀ factorized."""

    def __init__(self, K: np.ndarray, moments: int) -> None:
        self.K, self._cut = K, K.shape[-1] - moments
        count, cut = len(K), self._cut
        rays = 1 + np.arange(count * (cut // 2)).reshape(count, -1)
        self._index = np.column_stack([np.zeros(count, int), rays, np.roll(rays, -1, 0)])
        self._inverse = np.linalg.inv(K[:, 0, cut:, cut:])
        self._W = self._inverse @ K[:, 0, cut:, :cut]
        total = np.zeros((rays.size + 1,) * 2, complex)
        blocks = K[:, 0, :cut, :cut] - K[:, 0, :cut, cut:] @ self._W
        np.add.at(
            total.ravel(),
            (self._index[..., None] * len(total) + self._index[:, None]).ravel(),
            blocks.ravel(),
        )
        self._factors = lu_factor(total.T, overwrite_a=True, check_finite=False)

    def solve(self, load: np.ndarray) -> np.ndarray:
        """K₀⁻¹ times the sum of the sectors' loads."""
        own = load[:, self._cut :]
        total = np.zeros((len(self._factors[1]), load.shape[-1]), complex)
        np.add.at(total, self._index, load[:, : self._cut] - self._W.mT @ own)
        shared = lu_solve(self._factors, total, check_finite=False)[self._index]
        return np.concatenate([shared, self._inverse @ own - self._W @ shared], 1)

    def iterates(self, Y: np.ndarray, dual: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Ever better (X, Y, K₁Y) with K₀Y + K₁YX + K₂YX² = 0 and dualᵀY = 1.

        A real `dual` keeps Y nearly real, so that rounding does not drown a faint loss.
        """
        X, load = np.zeros((Y.shape[-1],) * 2), self.K[:, 1] @ Y
        while True:
            Y = self.solve(load)
            Y = Y @ np.linalg.inv(product(dual, Y))
            images = self.K @ Y[:, None]
            k0, k1, k2 = (Y.mT[:, None] @ images).sum(0)
            for _ in range(3):
                X = -np.linalg.solve(k1 + k2 @ X, k0)
            yield X, Y, images[:, 1]
            load = images[:, 1] + images[:, 2] @ X

    def nearby(self, columns: int) -> np.ndarray:
        """Vectors that span the states within the window, by a search with at least `columns`."""
        shape = *self.K.shape[::2], columns
        Y = self.solve(np.random.default_rng(0).normal(size=shape))
        for _ in range(_SEARCH_STEPS):
            basis = np.linalg.qr(Y.reshape(-1, columns))[0].reshape(shape)
            Y = self.solve(self.K[:, 1] @ basis)
        inverses, mixing = np.linalg.eig(product(basis.conj(), Y))
        within = np.abs(inverses) * _WINDOW > 1
        crowded = within.sum() > columns / 2 and 4 * columns < len(self._factors[1])
        return self.nearby(2 * columns) if crowded else Y @ mixing[:, within]


def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """firstᵀ second, summed over the sectors."""
    return (first.mT @ second).sum(0)


@dataclass(frozen=True, kw_only=True)
class Roots:
    """Some modes of a ring.

    Attributes:
        x: (modes,).
        drift: (modes,) how far x moved in the last step.
        vectors: (sectors, ports, modes), with yᵀK₁y = 1.
        overlap: (modes,) the share of each that its unperturbed family makes up.
    """

    x: np.ndarray
    drift: np.ndarray
    vectors: np.ndarray
    overlap: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Follower:
    """Finds what some modes of the unperturbed ring become.

    Attributes:
        start, dual: (sectors, ports, k) all unperturbed states in the window, and real loads that
            pick them out.
        own: (sectors, ports, modes) the followed ones, orthonormal in yᴴK₁y within each family.
        family: (modes,) a number that partners share.
    """

    moments: int
    start: np.ndarray
    dual: np.ndarray
    own: np.ndarray
    family: np.ndarray

    @classmethod
    def of(
        cls, K: np.ndarray, moments: int, x: np.ndarray, family: np.ndarray
    ) -> "Follower | None":
        """For the modes of the ring `K` that lie nearest to `x`. None if it has too few."""
        pencil = Pencil(K, moments)
        found = pencil.nearby(4 * (len(K) + len(x)))
        if found.shape[-1] < len(x):
            return None
        flat = found.reshape(-1, found.shape[-1])
        flat = flat / np.linalg.norm(flat, axis=0)
        real = np.linalg.svd(np.hstack([flat.real, flat.imag]), full_matrices=False)[0]
        dual = K[:, 1].real @ real[:, : found.shape[-1]].reshape(found.shape)
        X, Y, weighted = next(islice(pencil.iterates(found, dual), _SEARCH_STEPS, None))
        values, mixing = _eigenpairs(X)
        mixing = mixing[:, linear_sum_assignment(np.abs(x[:, None] - values))[1]]
        gram = mixing.conj().T @ product(Y.conj(), weighted) @ mixing * (family[:, None] == family)
        own = Y @ mixing @ np.linalg.inv(np.linalg.cholesky(gram)).conj().T
        return cls(moments=moments, start=Y, dual=dual, own=own, family=family)

    def roots(self, K: np.ndarray) -> Roots:
        """The modes of the ring `K` that overlap most with the followed ones."""
        before, steps = np.inf, Pencil(K, self.moments).iterates(self.start, self.dual)
        for X, Y, weighted in islice(steps, 1, _MOST_STEPS):
            values, mixing = _eigenpairs(X)
            vectors, images = Y @ mixing, weighted @ mixing
            norms = np.abs((vectors.conj() * images).sum((0, 1)))
            shares = np.abs(product(self.own.conj(), images)) ** 2 / norms
            kin = (self.family[:, None] == self.family) @ shares
            chosen = linear_sum_assignment(kin + shares.sum(0), maximize=True)[1]
            slots = np.argsort(self.family, kind="stable")
            chosen[slots] = chosen[np.lexsort((-values[chosen].real, self.family))]
            x = values[chosen]
            drift, before = x - before, x
            if (abs(drift) < _SETTLED[0]).all() and (
                abs(drift.imag) < _SETTLED[1] * abs(x.imag)
            ).all():
                break
        vectors = (vectors / np.sqrt((vectors * images).sum((0, 1))))[..., chosen]
        overlap = kin[np.arange(len(x)), chosen].clip(0, 1)
        return Roots(x=x, drift=drift, vectors=vectors, overlap=overlap)


def _eigenpairs(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mixing = np.linalg.eig(X + _NUDGE * np.diag(np.arange(len(X))))[1]
    return np.linalg.solve(mixing, X @ mixing).diagonal(), mixing
