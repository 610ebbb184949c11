"""Block Arnoldi iteration. A block, unlike one vector, cannot miss a degenerate partner."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eig, qr

_CONVERGED = 1e-8  # a relative residual; the Rayleigh quotient's error is then below rounding
_GAINED = 3  # half the e-folds by which a value must have outgrown the rest to be sure to show
_FIRST_ROOM = 8  # blocks, which is enough for a good guess; the room doubles when it is full


class Arnoldi:
    """An orthonormal basis of start, T·start, T²·start and so on, and T projected on it.

    With the basis V (n, size), T V = V H + `newest` R, and the eigenpairs of H approximate T's.

    Args:
        apply: T on a block (n, k).
        start: The first block (n, k).

    Attributes:
        start: (k, k) the first block's coefficients in the basis.
    """

    def __init__(self, apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> None:
        self._apply, self.block = apply, start.shape[1]
        first, self.start = _orthonormal(start)
        self._rows = np.empty((_FIRST_ROOM * self.block, len(first)), first.dtype)
        self._rows[: self.block] = first.T
        self._projected = np.zeros((self.block, 0), first.dtype)
        self.size = 0

    @property
    def basis(self) -> np.ndarray:
        return self._rows[: self.size].T

    @property
    def projected(self) -> np.ndarray:
        """T·basis (size + block, size), in terms of the basis and `newest`."""
        return self._projected

    @property
    def newest(self) -> np.ndarray:
        """The block (n, k) that T is to be applied to next."""
        return np.ascontiguousarray(self._rows[self.size : self.size + self.block].T)

    def extend(self, steps: int) -> None:
        for _ in range(steps):
            self.absorb(self._apply(self.newest))

    def absorb(self, image: np.ndarray) -> None:
        """One step, given T applied to `newest`."""
        old, self.size = self.size, self.size + self.block
        if self.size + self.block > len(self._rows):
            filled = self._rows
            self._rows = np.empty((2 * len(filled), len(image)), filled.dtype)
            self._rows[: len(filled)] = filled
        rows, new = self._rows[: self.size], image.T.copy()
        self._projected = np.pad(self._projected, (0, self.block))
        for _ in range(2):  # once leaves a part of the basis where most of `new` cancels
            overlap = (rows @ new.conj().T).conj()
            new -= overlap.T @ rows
            self._projected[: self.size, old:] += overlap
        first, self._projected[self.size :, old:] = _orthonormal(new.T)
        self._rows[self.size : self.size + self.block] = first.T

    def ritz(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Approximate eigenvalues, their coefficients in the basis, and their residuals."""
        values, vectors = eig(self._projected[: self.size], check_finite=False)
        return values, vectors, np.linalg.norm(self._projected[self.size :] @ vectors, axis=0)

    def settled(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The eigenpairs larger than any value that may still be missing, and that bound."""
        values, vectors, residuals = self.ritz()
        doubtful = residuals > _CONVERGED * np.abs(values)
        bound = (np.abs(values) + residuals)[doubtful].max(initial=np.abs(values).min())
        # After k steps, a value (1 + δ) times the rest has gained exp(2k√δ) on them.
        bound *= 1 + (_GAINED * self.block / self.size) ** 2
        sure = np.abs(values) > bound
        return values[sure], vectors[:, sure], float(bound)


def _orthonormal(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return qr(block, mode="economic", check_finite=False)  # type: ignore[no-any-return]
