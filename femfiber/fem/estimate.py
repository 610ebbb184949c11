"""How far an eigenvalue would move if the order rose by one.

With r the residual in the richer space, the move is rᵀK⁻¹r / xᵀBx. The new functions are local,
so K⁻¹ is taken triangle by triangle for the interiors, and then side by side for the skeleton.
"""

import numpy as np

from femfiber.fem.assembly import batches, matrices, shifted
from femfiber.fem.elements import element
from femfiber.fem.factor import condense
from femfiber.fem.medium import Medium
from femfiber.fem.space import Space, summation, times
from femfiber.runs.threads import side_by_side

# The share of the terms' moduli that may not cancel, from random fibres solved at higher orders.
_KEPT, _KEPT_IF_GUIDED = 0.3, 1.2


def estimate(
    space: Space, medium: Medium, values: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Rayleigh quotients β² (k,), their errors, and the errors of their imaginary parts."""
    rich, mesh, k = element(space.order + 1), space.mesh, x.shape[1]
    known, scale = space.gather(x), np.tile(values, space.copies)
    moves = np.empty((space.wedge, space.copies * k), complex)
    loads = np.empty((space.wedge, *rich.sides.shape, space.copies * k), complex)
    blocks = np.empty((space.wedge, *rich.sides.shape, rich.sides.shape[1]), complex)

    def enrich(which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        A, B = matrices(mesh, medium, rich, which)
        local = np.zeros((len(which), rich.size, space.copies * k), complex)
        local[:, rich.within(space.order)] = known[which]
        residual = times(B, local)
        norm = np.einsum("tik,tik->k", local, residual)
        residual *= scale
        residual[:, rich.edge] += times(A, local[:, rich.edge])
        excess = np.einsum("tik,tik->k", local, residual)
        # Above the material's own index no patch resonates, and the new functions hardly notice.
        shift = np.maximum(medium.k0**2 * medium.eps[which].real.max((1, 2)), values.real.min())
        S, inverse, W = condense(shifted(A, B, shift[:, None, None], rich), rich.shared)
        rim, inner = np.split(residual, [rich.shared], axis=1)
        moves[which] = np.einsum("tik,tik->tk", inner, times(inverse, inner))
        loads[which] = (rim - times(W.transpose(0, 2, 1), inner))[:, rich.sides]
        blocks[which] = S[:, rich.sides[:, :, None], rich.sides[:, None, :]]
        return norm, excess

    sums = side_by_side(enrich, batches(mesh, rich, np.arange(space.wedge)))
    norm, excess = np.reshape(sums, (len(sums), 2, space.copies, k)).sum((0, 2))
    inner, sides = moves.reshape(-1, k) / norm, _side_moves(space, blocks, loads) / norm
    # The two kinds of term fall short by different factors, so one may not cancel the other.
    kept = _KEPT if medium.angle else _KEPT_IF_GUIDED
    error = _bound(inner, kept) + _bound(sides, kept)
    return values - excess / norm, error, _bound(np.concatenate([inner, sides]).imag, _KEPT)


def _side_moves(space: Space, blocks: np.ndarray, loads: np.ndarray) -> np.ndarray:
    sides, n = space.mesh.topology.t2f.T, blocks.shape[-1]
    by_wedge = sides.reshape(space.copies, space.wedge, 3).transpose(1, 2, 0)
    add = summation(by_wedge, sides.max() + 1)
    by_copy = loads.reshape(*loads.shape[:3], space.copies, -1).transpose(0, 1, 3, 2, 4)
    load = (add @ by_copy.reshape(by_wedge.size, -1)).reshape(add.shape[0], n, -1)
    # A side has the same block in every copy.
    own = np.unique(by_wedge[..., 0])
    image = np.empty(add.shape[0], int)
    image[by_wedge] = np.searchsorted(own, by_wedge[..., :1])
    pool = add[own] @ summation(np.arange(by_wedge.size) // space.copies, by_wedge[..., 0].size).T
    inverse = np.linalg.inv((pool @ blocks.reshape(-1, n * n)).reshape(-1, n, n))
    return np.einsum("sik,sik->sk", load, inverse[image] @ load)


def _bound(terms: np.ndarray, kept: float) -> np.ndarray:
    """The terms have both signs and each is only roughly right, so not all of them may cancel."""
    return 1.5 * np.abs(terms.sum(0)) + kept * np.abs(terms).sum(0)
