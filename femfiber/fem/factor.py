"""The factorized operator K = A + shift·B."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from femfiber.base.errors import SolverError
from femfiber.fem.assembly import batches, matrices, shifted
from femfiber.fem.medium import Medium
from femfiber.fem.sectors import Sector, Wedge
from femfiber.fem.space import Space, assembled, times
from femfiber.runs.threads import side_by_side


def condense(K: np.ndarray, kept: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eliminate all but the first `kept` unknowns of matrices (..., n, n).

    Returns the Schur complement, the inverse of the inner block, and W, with which the inner
    unknowns are −W times the kept ones.
    """
    inverse = np.linalg.inv(K[..., kept:, kept:])
    W = inverse @ K[..., kept:, :kept]
    S = K[..., :kept, :kept] - K[..., :kept, kept:] @ W
    return (S + S.swapaxes(-1, -2)) / 2, inverse, W


@dataclass(frozen=True)
class _Batch:
    which: np.ndarray
    B: np.ndarray
    inverse: np.ndarray
    W: np.ndarray


class SparseFactor:
    """LU of a symmetric matrix. Pivoting spoils the sparsity, so it is used only when needed."""

    def __init__(self, matrix: csr_array) -> None:
        scale = np.sqrt(np.abs(matrix.diagonal()))
        load = matrix @ (np.random.default_rng(0).normal(size=len(scale)) / scale)
        self._real = not np.iscomplexobj(matrix.data)
        for threshold in (0.0, 1e-3, 0.5):
            try:
                self._lu = splu(
                    matrix.T, "MMD_AT_PLUS_A", threshold, relax=1, options={"SymmetricMode": True}
                )
            except RuntimeError:
                continue
            miss = np.linalg.norm((matrix @ self._lu.solve(load) - load) / scale)
            if miss < (1e-6 if threshold else 1e-9) * np.linalg.norm(load / scale):
                return
        raise SolverError("The matrix cannot be factorized. Try a slightly different near=.")

    def negatives(self) -> int | None:
        """How many eigenvalues of a real matrix are negative; None if pivoting hides that."""
        if not np.array_equal(self._lu.perm_r, self._lu.perm_c):
            return None
        return int((self._lu.U.diagonal() < 0).sum())

    def solve(self, load: np.ndarray) -> np.ndarray:
        if self._real and np.iscomplexobj(load):
            both = self._lu.solve(np.ascontiguousarray(load).view(float))
            return np.ascontiguousarray(both).view(complex)
        return np.ascontiguousarray(self._lu.solve(load))


class Factorization:
    """Each triangle's interior is condensed out, and the skeleton is factorized class by class."""

    def __init__(self, space: Space, medium: Medium, shift: complex) -> None:
        self.space, self.medium = space, medium
        self.shift = shift if np.imag(shift) else float(np.real(shift))
        local, wedge = space.element, Wedge(space)
        self.sectors = wedge.sectors()

        def condensed(which: np.ndarray) -> tuple[_Batch, np.ndarray]:
            A, B = matrices(space.mesh, medium, local, which)
            S, inverse, W = condense(shifted(A, B, self.shift, local), local.shared)
            return _Batch(which, B, inverse, W), S

        pieces = batches(space.mesh, local, np.arange(space.wedge))
        self._batches, complements = zip(*side_by_side(condensed, pieces), strict=True)
        order = np.concatenate([batch.which for batch in self._batches])
        complement = np.concatenate(complements)
        del complements
        self._matrix = assembled(complement, wedge.dofs[order], wedge.images.shape[1])
        self.dtype = self._matrix.dtype
        self._factors: dict[Sector, SparseFactor] = {}

    def factor(self, sector: Sector) -> SparseFactor:
        if sector not in self._factors:
            self._factors[sector] = SparseFactor(sector.restrict(self._matrix))
        return self._factors[sector]

    def negatives(self) -> int | None:
        """How many eigenvalues of a real K are negative, if that can be told."""
        total = 0
        for sector in self.sectors:
            if (count := self.factor(sector).negatives()) is None:
                return None
            total += sector.partners * count
        for batch in self._batches:
            scale = np.abs(np.einsum("tii->ti", batch.inverse)) ** -0.5
            balanced = batch.inverse * scale[:, None] * scale[..., None]
            total += self.space.copies * int((np.linalg.eigvalsh(balanced) < 0).sum())
        return total

    def step(self, sector: Sector, v: np.ndarray) -> np.ndarray:
        """K⁻¹B v for vectors (size, k) of one symmetry class."""
        shape = self.space.wedge, -1, sector.partners * v.shape[1]
        rim, inner = sector.to_elements @ v[: sector.skeleton], v[sector.skeleton :]
        local = np.concatenate([rim.reshape(shape), inner.reshape(shape)], axis=1)
        return self._response(sector, self.weighted(local))

    def noise(self, sector: Sector, k: int) -> np.ndarray:
        """The response (size, k) to random currents inside the circle.

        They excite all of the fibre's modes about equally, and the PML's own but little. Being
        real, they keep a nearly guided mode's small imaginary part free of noise.
        """
        space, local = self.space, self.space.element
        load = np.zeros((space.wedge, local.size, sector.partners * k), self.dtype)
        smooth = np.ix_(~space.mesh.outside[: space.wedge], local.sides[:, 0])
        load[smooth] = np.random.default_rng(0).normal(size=load[smooth].shape)
        return self._response(sector, load)

    def _response(self, sector: Sector, load: np.ndarray) -> np.ndarray:
        k = load.shape[2] // sector.partners
        rim_load = sector.from_elements @ self._inward(load).reshape(-1, k)
        skeleton = self.factor(sector).solve(rim_load)
        rim = (sector.to_elements @ skeleton).reshape(len(load), -1, load.shape[2])
        return np.concatenate([skeleton, self._outward(load, rim).reshape(-1, k)])

    def solve(self, load: np.ndarray) -> np.ndarray:
        """K⁻¹ load for any vectors (unknowns, k)."""
        space, shared = self.space, self.space.element.shared
        load = load.astype(np.result_type(load, self.dtype), copy=False)
        local = space.gather(load)
        local[:, :shared] = 0
        x = np.zeros_like(load)
        lifted = local.copy()
        lifted[:, :shared] = self._inward(local)
        x[: space.skeleton] = self.solve_skeleton((load + space.scatter(lifted))[: space.skeleton])
        inner = self._outward(local, space.gather(x)[:, :shared])
        by_copy = inner.reshape(*inner.shape[:2], space.copies, -1).transpose(2, 0, 1, 3)
        x[space.skeleton :] = by_copy.reshape(-1, load.shape[1])
        return x

    def solve_skeleton(self, load: np.ndarray) -> np.ndarray:
        """The skeleton's response to loads (skeleton unknowns, k) on it alone."""

        def response(sector: Sector) -> np.ndarray:
            v = self.factor(sector).solve(np.hstack([U.T @ load for U in sector.rows]))
            parts = np.split(sector.share * v, sector.partners, axis=1)
            return reduce(add, (U @ part for U, part in zip(sector.rows, parts, strict=True)))

        return reduce(add, side_by_side(response, self.sectors))

    def weighted(self, local: np.ndarray) -> np.ndarray:
        """B applied triangle by triangle to (wedge triangles, unknowns, columns)."""
        result = np.empty(local.shape, np.result_type(local, self.dtype))
        for batch in self._batches:
            result[batch.which] = times(batch.B, local[batch.which])
        return result

    def mass(self, x: np.ndarray) -> np.ndarray:
        """B x for any vectors (unknowns, k)."""
        return self.space.scatter(self.weighted(self.space.gather(x)))

    def _inward(self, load: np.ndarray) -> np.ndarray:
        """The triangles' loads, with the inner ones moved onto the skeleton."""
        shared = self.space.element.shared
        rim = load[:, :shared].copy()
        for batch in self._batches:
            rim[batch.which] -= times(batch.W.transpose(0, 2, 1), load[batch.which, shared:])
        return rim

    def _outward(self, load: np.ndarray, rim: np.ndarray) -> np.ndarray:
        """The inner unknowns, given their loads and the skeleton."""
        shared = self.space.element.shared
        inner = np.empty_like(load[:, shared:])
        for batch in self._batches:
            own = times(batch.inverse, load[batch.which, shared:])
            inner[batch.which] = own - times(batch.W, rim[batch.which])
        return inner
