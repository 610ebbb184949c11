"""The fibre's rotations, which split the Green's function between the ports into small blocks.

Let the ports come in t equal slices, each the last one turned. G between the slices s and s′ is
then g[s − s′], so it is known from its first slice of columns. A Fourier transform over the slices
makes it block diagonal, with the blocks ĝ[c] = Σ_s exp(−2πi cs/t) g[s], and a product with it
takes 1/t of the arithmetic. Without symmetry t is 1, and the one block is G.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csc_array
from scipy.spatial import KDTree

from femfiber.fem.sectors import wedge_of
from femfiber.fem.space import Space

_SAME = 1e-10  # of the largest reading: the ports of turned patches differ by rounding alone


@dataclass(frozen=True)
class Slices:
    """The patches, by slices.

    Attributes:
        patches: (turns, patches in a slice) their numbers. Each row is the one before, turned.
    """

    patches: np.ndarray

    @classmethod
    def found(cls, space: Space, ports: csc_array, count: int) -> Self:
        """For the `ports` (skeleton, count × n) of `count` patches, by how they read one field."""
        wedge, turns = wedge_of(space), max(space.copies // 2, 1)
        images, field = wedge.images[: wedge.skeleton], np.cos(np.arange(space.skeleton) ** 2.0)
        turned = np.empty_like(field)
        turned[np.roll(images, 2, axis=1)] = field[images]  # copies alternate with mirror images
        before, after = ((f @ ports).reshape(count, -1) for f in (field, turned))
        distance, following = KDTree(after).query(before)
        rows = [np.arange(count)]
        for _ in range(turns - 1):
            rows.append(following[rows[-1]])
        patches = np.array(rows)[:, np.argmin(rows, axis=0) == 0]
        each_once = np.array_equal(np.sort(patches, axis=None), rows[0])
        symmetric = each_once and distance.max() <= _SAME * np.abs(before).max()
        return cls(patches if symmetric else rows[0][None])

    @property
    def turns(self) -> int:
        return len(self.patches)

    @cached_property
    def _fourier(self) -> np.ndarray:
        return np.fft.fft(np.eye(self.turns), norm="ortho")

    @cached_property
    def places(self) -> np.ndarray:
        """(patches,) where each one stands in the flattened `patches`."""
        return np.argsort(self.patches, axis=None)

    def sorted(self, x: np.ndarray) -> np.ndarray:
        """Values (..., ports) as (..., turns, ports in a slice)."""
        by_patch = x.reshape(*x.shape[:-1], self.patches.size, x.shape[-1] // self.patches.size)
        return by_patch.take(self.patches, axis=-2).reshape(self._split(x))

    def transformed(self, x: np.ndarray) -> np.ndarray:
        """Values (..., ports) by Fourier classes, one after another. The norm is kept."""
        return (self._fourier @ self.sorted(x)).reshape(x.shape)

    def restored(self, x: np.ndarray) -> np.ndarray:
        """The inverse of `transformed`."""
        by_slice = self._fourier.conj() @ x.reshape(self._split(x))
        by_patch = by_slice.reshape(*x.shape[:-1], self.patches.size, -1)
        return by_patch.take(self.places, axis=-2).reshape(x.shape)

    def dual(self, x: np.ndarray) -> np.ndarray:
        """From `transformed(f)`, the values whose product with `transformed(a)` is fᵀa."""
        return x.reshape(self._split(x)).take(-np.arange(self.turns), axis=-2).reshape(x.shape)

    def blocks(self, rows: np.ndarray) -> np.ndarray:
        """Rows (turns, k, m) of the transposed ĝ, from rows (k, ports) of G in the first slice."""
        return (np.sqrt(self.turns) * self._fourier @ self.sorted(rows)).swapaxes(0, 1)

    def _split(self, x: np.ndarray) -> tuple[int, ...]:
        return *x.shape[:-1], self.turns, x.shape[-1] // self.turns


def applied(blocks: np.ndarray, f: np.ndarray) -> np.ndarray:
    """Some matrices' `blocks` (matrices, turns, m, m) on transformed loads (..., ports).

    The fields (..., matrices, ports) are transformed too, and have the blocks' precision.
    """
    loads = f.astype(blocks.dtype, copy=False).reshape(-1, *blocks.shape[1:3])
    fields = np.empty((len(loads), *blocks.shape[:3]), blocks.dtype)
    np.matmul(loads.swapaxes(0, 1), blocks, out=np.moveaxis(fields, 0, 2))
    return fields.reshape(*f.shape[:-1], len(blocks), f.shape[-1])
