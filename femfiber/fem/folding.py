"""Vectors of the whole mesh, held on the first wedge.

A mode lies in one symmetry class, so its values in all copies of the wedge are combinations of
just one or two fields. Whatever is done triangle by triangle need only be done to those.
"""

import numpy as np

from femfiber.fem.dense import times
from femfiber.fem.sectors import wedge_of
from femfiber.fem.space import Space

_ROUNDING = 1e-26  # of a vector's square: what the transform leaves in classes that it is not in


class Folded:
    """Vectors x (unknowns, k) as `rank` fields each: copy g holds Σ_r mixing[r, g] × field r.

    The mixing is orthogonal, so a bilinear form summed over the fields is that over the copies.

    Attributes:
        local: (wedge's triangles, n, rank × k) the fields.
    """

    def __init__(self, space: Space, x: np.ndarray) -> None:
        wedge, k = wedge_of(space), x.shape[1]
        fields, self._mixing = x, np.ones((1, 1, k))
        if space.copies > 1:
            parts = times(wedge.transform, x.T.take(wedge.images.T, axis=1))  # (k, r, unknowns)
            sizes = np.vecdot(parts, parts).real.T
            rank = (sizes > _ROUNDING * sizes.sum(0)).sum(0).max(initial=1)
            best = np.argsort(-sizes, axis=0)[:rank]
            fields = parts[np.arange(k), best].reshape(rank * k, -1).T
            self._mixing = wedge.transform[best].mT
        self.rank, self.local = len(self._mixing), fields.take(wedge.dofs, axis=0)

    def by_copy(self, values: np.ndarray) -> np.ndarray:
        """Something linear (..., rank × k) in the fields, as (..., copies × k)."""
        each = values.reshape(*values.shape[:-1], self.rank, 1, -1)
        total = sum(each[..., r, :, :] * mixing for r, mixing in enumerate(self._mixing))
        return np.reshape(total, (*values.shape[:-1], -1))

    def products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The dot products (triangles, copies × k) of two such arrays (triangles, i, rank × k)."""
        u, v = (each.reshape(*each.shape[:2], self.rank, -1) for each in (first, second))
        pairs, mixing = np.einsum("tirk,tisk->trsk", u, v), self._mixing
        return np.einsum("trsk,rsgk->tgk", pairs, mixing[:, None] * mixing).reshape(len(u), -1)
