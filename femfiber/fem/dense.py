"""Linear algebra on stacks of small dense matrices."""

from typing import Any

import numpy as np

from femfiber.base.errors import SolverError

SINGULAR = "The matrix cannot be factorized. Try a slightly different near=."
_WHOLE = 64  # rows; larger matrices are inverted up to three times as fast by halves
_ILL_CONDITIONED = 1e3  # a matrix's diagonal times its inverse's; the square costs six digits


def times(matrix: Any, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """`matrix @ x`, without making a real matrix complex. Without `out`, it may be sparse."""
    if matrix.dtype.kind == "c" or x.dtype.kind != "c":
        return matrix @ x if out is None else np.matmul(matrix, x, out)
    pairs = (x if x.strides[-1] == x.itemsize else x.copy()).view(float)
    product = matrix @ pairs if out is None else np.matmul(matrix, pairs, out.view(float))
    return product.view(complex)


def product(rows: np.ndarray, table: np.ndarray) -> np.ndarray:
    """`rows @ table`, without making the real table complex."""
    if rows.dtype.kind != "c":
        return rows @ table
    result = (rows.real.copy() @ table).astype(complex)
    result.imag = rows.imag.copy() @ table
    return result


def inverted(matrices: np.ndarray) -> np.ndarray:
    """The inverses of symmetric matrices (..., n, n).

    They are made symmetric again. Near a resonance, the asymmetry that rounding leaves would cost
    an elimination three digits.
    """
    try:
        large = matrices.shape[-1] > _WHOLE
        inverse = _inverted_by_halves(matrices) if large else np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        raise SolverError(SINGULAR) from None
    return (inverse + inverse.mT) / 2


def _inverted_by_halves(matrices: np.ndarray) -> np.ndarray:
    half, result = matrices.shape[-1] // 2, np.empty_like(matrices)
    S, inner, W = condense(matrices, half)
    result[..., :half, :half] = outer = inverted(S)
    result[..., half:, :half] = mixed = -(W @ outer)
    result[..., :half, half:] = mixed.mT
    result[..., half:, half:] = inner - mixed @ W.mT
    return result


def solved(pivot: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P⁻¹ and P⁻¹C, for symmetric matrices P (..., n, n) and any C (..., n, m).

    On triangles of size h, gradients make P's condition 1/(k0 h)². A product with the inverse
    would lose that factor twice over in a Schur complement, so such a product is refined.
    """
    inverse = inverted(pivot)
    W = inverse @ right
    if np.abs(np.einsum("...ii,...ii->...i", pivot, inverse)).max(initial=0) > _ILL_CONDITIONED:
        W += inverse @ (right - pivot @ W)
    return inverse, W


def condense(K: np.ndarray, kept: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eliminate all but the first `kept` unknowns of symmetric matrices (..., n, n).

    Returns the Schur complement, the inverse of the inner block, and W, with which the inner
    unknowns are −W times the kept ones.
    """
    inverse, W = solved(K[..., kept:, kept:], K[..., kept:, :kept])
    return K[..., :kept, :kept] - K[..., :kept, kept:] @ W, inverse, W


def negatives(matrices: np.ndarray) -> int:
    """How many eigenvalues of real symmetric matrices (..., n, n) are negative, in all."""
    # Scaling keeps the signs, and saves the small eigenvalues from the large ones' rounding.
    scale = np.abs(np.einsum("...ii->...i", matrices)) ** -0.5
    return int((np.linalg.eigvalsh(matrices * scale[..., None] * scale[..., None, :]) < 0).sum())
