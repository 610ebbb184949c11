"""Ports: the few combinations of a rim's unknowns through which a patch's change is felt.

A change ΔS moves λ = β² by −uᵀ ΔS u, where u is the field on the rim. Trial realizations show
which u occur. Weighted by those, ΔS has a low rank, and its leading directions are the ports.
Being real, they keep a lossless change lossless. This is step 2 of "Many changes" in
docs/theory.md. Lists have one entry for each set of congruent patches.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy.sparse import csr_array

from femfiber.fem.factor import Factorization
from femfiber.rse.reduced.patches.congruence import Copies

_ORDERS = 2  # of scattering in a trial; the fields of later orders have the same shapes
_SCATTERED = 0.6  # the most of the direct field, as a series cut short can overshoot wildly
_RANK = 1e-10  # of the strongest direction, below which the others are rounding
_FEWEST, _STRIDE = 4, 2  # ports; those of a round patch come in pairs, as cos mφ and sin mφ
_TINY = 1e-100  # keeps a norm of zero from dividing
_NO_LOSS = 1e-90  # a norm of Im u that is only `_TINY`


@dataclass(frozen=True, kw_only=True)
class Trials:
    """Realizations built from a few exact changes, the snapshots, of each prototype.

    Attributes:
        changes: ΔS (snapshots, kept, kept).
        picks: The snapshot (members, trials) that each patch has in each trial.
        traces: The fields u (members, trials, kept, modes) on the rims.
    """

    changes: list[np.ndarray]
    picks: list[np.ndarray]
    traces: list[np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Ports:
    """A prototype's ports, the most important first, with ΔS ≈ Q (Zᵀ ΔS Z) Qᵀ.

    Attributes:
        traces: Z (kept, n), the field on the rim that each port stands for.
        functionals: Q (kept, n), which measures the ports' amplitudes a = Qᵀu.
    """

    traces: np.ndarray
    functionals: np.ndarray

    def leading(self, n: int) -> "Ports":
        return Ports(traces=self.traces[:, :n], functionals=self.functionals[:, :n])

    def lost(self, change: np.ndarray) -> np.ndarray:
        """What they miss of ΔS (..., kept, kept)."""
        Z, Q = self.traces, self.functionals
        return change - Q @ (Z.T @ change @ Z) @ Q.T


def placed(copies: Copies, functionals: np.ndarray, skeleton: int) -> csr_array:
    """The prototype's `functionals` (unknowns, n) on every member, as (skeleton, members × n)."""
    used, n = functionals.any(1), functionals.shape[1]
    values = copies.signs[:, used, None] * functionals[used]
    rows = np.broadcast_to(copies.dofs[:, used, None], values.shape)
    columns = np.broadcast_to(np.arange(len(values) * n).reshape(-1, 1, n), values.shape)
    on = values != 0
    return csr_array((values[on], (rows[on], columns[on])), shape=(skeleton, len(values) * n))


def trials(
    factor: Factorization,
    kept: list[csr_array],
    changes: list[np.ndarray],
    own: list[np.ndarray],
    states: np.ndarray,
    count: int,
) -> Trials:
    """The first orders of scattering in `count` realizations, on the whole mesh.

    With T = (1 + ΔS g)⁻¹ ΔS, the field arriving at a patch is a = Pᵀx − (PᵀK⁻¹P − g) T a, which is
    iterated from a = Pᵀx. The field on its rim is then u = a − g T a.

    Args:
        factor: K⁻¹.
        kept: P (skeleton, members × kept), which reads the rims.
        changes: ΔS (snapshots, kept, kept).
        own: g (kept, kept), or zeros where a patch hardly scatters on itself.
        states: x (skeleton, modes).
    """
    rng, k = np.random.default_rng(count), states.shape[1]
    sizes = [change.shape[1] for change in changes]
    picks = [
        np.array([rng.permutation(count) for _ in range(P.shape[1] // n)]) % len(change)
        for P, n, change in zip(kept, sizes, changes, strict=True)
    ]
    T = [
        np.linalg.solve(np.eye(len(g)) + change @ g, change) if g.any() else change
        for change, g in zip(changes, own, strict=True)
    ]

    def on_rims(fields: np.ndarray) -> list[np.ndarray]:
        each = ((P.T @ fields).reshape(-1, n, count, k) for P, n in zip(kept, sizes, strict=True))
        return [trace.transpose(0, 2, 1, 3) for trace in each]

    def size(each: list[np.ndarray]) -> np.ndarray:
        return np.sqrt(sum((np.abs(u) ** 2).sum((0, 2), keepdims=True) for u in each)) + _TINY

    arriving = direct = on_rims(np.tile(states, count))
    for _ in range(_ORDERS):
        forces = list(map(_picked, T, picks, arriving))
        loads = (
            P @ f.transpose(0, 2, 1, 3).reshape(-1, count * k)
            for P, f in zip(kept, forces, strict=True)
        )
        everything = on_rims(factor.solve_skeleton(reduce(add, loads)))
        others = [u - g @ f for u, g, f in zip(everything, own, forces, strict=True)]
        scale = np.minimum(1, _SCATTERED * size(direct) / size(others))
        arriving = [u - scale * v for u, v in zip(direct, others, strict=True)]
    each = zip(arriving, own, map(_picked, T, picks, arriving), strict=True)
    return Trials(changes=changes, picks=picks, traces=[a - g @ f for a, g, f in each])


def _picked(matrices: np.ndarray, pick: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """`matrices[pick] @ traces`, without the copies."""
    result = np.empty(traces.shape, complex)
    for number, matrix in enumerate(matrices):
        result[pick == number] = matrix @ traces[pick == number]
    return result


def balanced(seen: Trials, most: int, tolerance: complex) -> list[Ports]:
    """The `most` ports of each prototype. Those that it has no use for are zero.

    With L Lᵀ the covariance of the fields u, and the singular values Lᵀ [ΔS₁ L, ΔS₂ L, …] = V Σ Wᵀ
    over all snapshots, Z = L V and Q = [ΔS₁ L, ΔS₂ L, …] W Σ⁻¹, so that QᵀZ = 1.
    """
    result = []
    for changes, trace in zip(seen.changes, seen.traces, strict=True):
        L = _covariance_root(trace, tolerance)
        loads = np.hstack([*(changes.real @ L), *(changes.imag @ L)])
        V, strengths, mixing = np.linalg.svd(L.T @ loads, full_matrices=False)
        n = min(most, int((strengths > _RANK * strengths[0]).sum()))
        pair = L @ V[:, :n], loads @ mixing[:n].T / strengths[:n]
        Z, Q = (np.pad(matrix, ((0, 0), (0, most - n))) for matrix in pair)
        result.append(Ports(traces=Z, functionals=Q))
    return result


def _covariance_root(trace: np.ndarray, tolerance: complex) -> np.ndarray:
    """A real L (kept, rank) for the fields (members, trials, kept, modes).

    The loss feels 2 Re uᵀ ΔS Im u, which is as large at the outer holes as at the inner. So each
    part of u is weighed up by the size of the other, and by how much finer the loss's tolerance is.
    """
    parts = np.array([trace.real, trace.imag]).swapaxes(3, 4)
    real, imag = np.linalg.norm(parts, axis=4, keepdims=True) + _TINY
    ratios = tolerance.real / tolerance.imag * np.array([imag / real, real / imag])
    rows = (parts * np.sqrt(1 + ratios * (imag > _NO_LOSS))).reshape(-1, trace.shape[2])
    return np.transpose(np.linalg.qr(rows, mode="r")) / np.sqrt(trace.shape[1] * trace.shape[3])


def shifts(seen: Trials, changes: list[np.ndarray]) -> list[np.ndarray]:
    """uᵀ ΔS u (members, trials, modes, modes), for other `changes` in the snapshots' place."""
    each = zip(changes, seen.picks, seen.traces, strict=True)
    return [trace.mT @ _picked(change, pick, trace) for change, pick, trace in each]


def needed(seen: Trials, ports: list[Ports], tolerance: complex) -> int:
    """The fewest ports for which these trials' λ stay within `tolerance`."""
    most = ports[0].traces.shape[1]
    for n in range(_FEWEST, most, _STRIDE):
        lost = [p.leading(n).lost(change) for p, change in zip(ports, seen.changes, strict=True)]
        errors = np.concatenate(shifts(seen, lost))
        parts = np.array([errors.real / tolerance.real, errors.imag / tolerance.imag])
        # Two estimates of the squared error: with the patches' signs at random, and as they are.
        scatter = ((parts**2).sum(1) + parts.sum(1) ** 2) / 2
        if scatter.mean(1).sum(2).max() < 1:
            return n
    return most
