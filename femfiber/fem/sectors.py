"""Symmetry classes, each of which is a smaller problem on one wedge.

The mirrors and rotations of the mesh permute its unknowns. A field in the representation ρ has,
in copy g, the values Σ_b ρ(g)[a, b] v_b for wedge functions v_b; the rows a are degenerate
partners. On a mirror line, v must lie in the subspace that ρ(mirror) leaves alone.
"""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from femfiber.fem.dense import times
from femfiber.fem.space import Space, summation

_ROUNDING = 1e-12  # a cosine below this is that of a right angle


def representations(copies: int) -> list[np.ndarray]:
    """The real irreducible representations (copies, d, d) of the dihedral group."""
    if copies == 1:
        return [np.ones((1, 1, 1))]
    turns, (step, flip) = copies // 2, np.divmod(np.arange(copies), 2)
    signs = [(s, f) for s in ((1, -1) if turns % 2 == 0 else (1,)) for f in (1, -1)]
    result = []
    for order in range(1, (turns + 1) // 2):
        phase = np.exp(2j * np.pi * order * step / turns)
        cos, sin, mirror = phase.real, phase.imag, (-1.0) ** flip
        result.append(np.array([[cos, -sin * mirror], [sin, cos * mirror]]).transpose(2, 0, 1))
    return result + [(float(s) ** step * float(f) ** flip)[:, None, None] for s, f in signs]


class Wedge:
    """The unknowns of the first wedge, and their images in the other copies.

    Attributes:
        dofs: (triangles, n) in its own numbering: the `skeleton` unknowns, then each interior.
        images: (unknowns, copies) their numbers in the whole space.
        on_mirror: (skeleton,) whether each lies on a mirror line, and so is its own image.
    """

    def __init__(self, space: Space) -> None:
        self.copies, self.shared = space.copies, space.element.shared
        by_copy = space.dofs.reshape(space.copies, -1)
        present = np.bincount(by_copy[0]) > 0
        self.dofs = (np.cumsum(present) - 1)[space.dofs[: space.wedge]]
        self.skeleton = int(present[: space.skeleton].sum())
        self.images = np.empty((present.sum(), space.copies), int)
        self.images[self.dofs.ravel()] = by_copy.T
        self.on_mirror = (self.images[: self.skeleton] == self.images[: self.skeleton, :1]).sum(
            1
        ) > 1
        self.rhos = representations(space.copies)
        self._sum = summation(self.dofs, len(self.images))
        self._rim_sum = summation(self.dofs[:, : self.shared], self.skeleton)
        # For each unknown of the whole space, one of its places in `images`.
        self._origin = np.empty(space.size, int)
        self._origin[self.images.ravel()] = np.arange(self.images.size)

    def sectors(self) -> list["Sector"]:
        return [Sector(self, number) for number in range(len(self.rhos))]

    def assembled(self, local: np.ndarray) -> np.ndarray:
        """The sum (unknowns, k) of values (triangles, n, k), or of those on the skeleton alone."""
        add = self._rim_sum if local.shape[1] == self.shared else self._sum
        return times(add, local.reshape(-1, local.shape[2]))

    def in_classes(self, load: np.ndarray) -> np.ndarray:
        """Loads on the whole space, or on its skeleton, as (wedge's unknowns, (ρ, b, a), k).

        A load on a mirror line goes to just one of the copies that meet there.
        """
        if self.copies == 1:
            return load[:, None]
        count = len(self.images) if len(load) == len(self._origin) else self.skeleton
        by_copy = np.zeros((count * self.copies, load.shape[1]), load.dtype)
        by_copy[self._origin[: len(load)]] = load
        return times(self.transform, by_copy.reshape(count, self.copies, -1))

    def from_classes(self, x: np.ndarray) -> np.ndarray:
        """The transpose of `in_classes`, for fields."""
        return x[:, 0] if self.copies == 1 else self.joined(times(self.transform.T, x))

    def joined(self, x: np.ndarray) -> np.ndarray:
        """Fields (wedge's unknowns, copies, k) as vectors of the whole space or its skeleton."""
        count = self.images[: len(x)].max() + 1
        return x.reshape(-1, x.shape[2]).take(self._origin[:count], axis=0)

    def joined_rows(self, x: np.ndarray) -> np.ndarray:
        """Fields (k, wedge's unknowns, copies) as (k, unknowns), each in one piece of memory."""
        return x.reshape(len(x), -1).take(self._origin, axis=1)

    @cached_property
    def transform(self) -> np.ndarray:
        """The orthogonal matrix from the copies g to the classes' entries (ρ, b, a)."""
        scaled = [rho.T * np.sqrt(rho.shape[1] / self.copies) for rho in self.rhos]
        return np.vstack([rho.reshape(-1, self.copies) for rho in scaled])


_wedges: WeakKeyDictionary[Space, Wedge] = WeakKeyDictionary()


def wedge_of(space: Space) -> Wedge:
    """The wedge of a space, made once."""
    if space not in _wedges:
        _wedges[space] = Wedge(space)
    return _wedges[space]


@dataclass(frozen=True, eq=False)
class Sector:
    """One symmetry class. Its vectors (size, k) hold the wedge's unknowns, each with d values."""

    wedge: Wedge
    number: int

    @property
    def rho(self) -> np.ndarray:
        return self.wedge.rhos[self.number]

    @property
    def partners(self) -> int:
        return self.rho.shape[1]

    @property
    def size(self) -> int:
        return len(self.wedge.images) * self.partners

    @cached_property
    def _projectors(self) -> np.ndarray:
        """(unknowns on mirrors, d, d): the mean of ρ over all that leaves each in place."""
        images = self.wedge.images[: self.wedge.skeleton][self.wedge.on_mirror]
        fixed = images == images[:, :1]
        return np.tensordot(fixed / fixed.sum(1, keepdims=True), self.rho, 1)

    def projected(self, v: np.ndarray) -> np.ndarray:
        """Values (skeleton, d, k), less what the class does not allow on the mirrors."""
        result, on = v.copy(), self.wedge.on_mirror
        result[on] = times(self._projectors, v[on])
        return result

    def free(self, dofs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The independent unknowns among some of the skeleton, which include all on the mirrors.

        Value b of dofs[i] is weights[i, b] times the unknown numbers[i, b], or zero if that is −1.
        """
        d, on = self.partners, self.wedge.on_mirror[dofs]
        ranks, weights = np.full(len(dofs), d), np.ones((len(dofs), d))
        values, vectors = np.linalg.eigh(self._projectors)
        ranks[on], weights[on] = values.sum(1).round(), vectors[..., -1] if d > 1 else 1
        numbers = (np.cumsum(ranks) - ranks)[:, None] + np.arange(d) * (ranks == d)[:, None]
        weights *= (ranks > 0)[:, None] & (np.abs(weights) > _ROUNDING)
        return np.where(weights != 0, numbers, -1), weights

    @cached_property
    def rows(self) -> list[csr_array]:
        """For each partner, the matrix from the class's skeleton to the whole mesh's."""
        wedge, d = self.wedge, self.partners
        places = np.arange(wedge.skeleton * wedge.copies).reshape(-1, wedge.copies, 1)
        dof, copy = np.divmod(wedge.joined(places)[:, 0], wedge.copies)
        allowed = self.projected(np.tile(np.eye(d), (wedge.skeleton, 1, 1)))
        entries = self.rho[copy] @ allowed[dof]
        columns, starts = (d * dof[:, None] + np.arange(d)).ravel(), d * np.arange(len(dof) + 1)
        shape = len(dof), d * wedge.skeleton
        return [csr_array((entries[:, a].ravel(), columns, starts), shape) for a in range(d)]

    @property
    def share(self) -> float:
        """K⁻¹ is the sum of share × U K_sector⁻¹ Uᵀ over the sectors and their `rows` U."""
        return self.partners / self.wedge.copies

    def by_triangle(self, v: np.ndarray) -> np.ndarray:
        """Vectors (size, k) as (wedge's triangles, n, d, k)."""
        return v.reshape(-1, self.partners, v.shape[1]).take(self.wedge.dofs, axis=0)

    def unfold(self, v: np.ndarray, row: int) -> np.ndarray:
        """One partner (unknowns of the whole space, k) of vectors (size, k)."""
        each = v.T.reshape(v.shape[1], -1, self.partners)
        return self.wedge.joined_rows(each @ self.rho[:, row].T).T
