"""Ports: the few combinations of a rim's unknowns through which a patch's change is felt.

Trial realizations show which fields arrive at the rims. Weighted by those, ΔS has a low rank,
and its leading directions are the ports. Being real, they keep a lossless change lossless.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy.sparse import csr_array

from femfiber.fem.factor import Factorization
from femfiber.rse.reduced.patches.congruence import Kind


@dataclass(frozen=True)
class Trials:
    """Realizations built from a few exact changes of each kind of patch.

    Attributes:
        changes: For each kind, ΔS (snapshots, kept, kept).
        picks: For each kind, the snapshot (members, trials) that each patch has in each trial.
        traces: For each kind, the fields (members, trials, kept, modes) that arrive.
    """

    changes: list[np.ndarray]
    picks: list[np.ndarray]
    traces: list[np.ndarray]


def placed(kind: Kind, functionals: np.ndarray, skeleton: int) -> csr_array:
    """The prototype's `functionals` (unknowns, n) on every member, as (skeleton, members × n)."""
    used, n = functionals.any(1), functionals.shape[1]
    values = kind.signs[:, used, None] * functionals[used]
    rows = np.broadcast_to(kind.dofs[:, used, None], values.shape)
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
    """Two orders of scattering of the `states` (skeleton, modes) in `count` realizations.

    Scattering of a patch on itself is summed exactly, as far as its `own` field is given.
    """
    rng, k = np.random.default_rng(count), states.shape[1]
    sizes = [change.shape[1] for change in changes]
    picks = [
        np.array([rng.permutation(count) for _ in range(P.shape[1] // n)]) % len(change)
        for P, n, change in zip(kept, sizes, changes, strict=True)
    ]
    answers = [
        np.linalg.solve(np.eye(len(g)) + change @ g, change) if g.any() else change
        for change, g in zip(changes, own, strict=True)
    ]

    def traces(fields: np.ndarray) -> list[np.ndarray]:
        each = ((P.T @ fields).reshape(-1, n, count, k) for P, n in zip(kept, sizes, strict=True))
        return [trace.transpose(0, 2, 1, 3) for trace in each]

    def size(each: list[np.ndarray]) -> np.ndarray:
        return np.sqrt(sum((np.abs(u) ** 2).sum((0, 2), keepdims=True) for u in each)) + 1e-100

    arriving = direct = traces(np.tile(states, count))
    for _ in range(2):
        forces = list(map(_picked, answers, picks, arriving))
        loads = (
            P @ f.transpose(0, 2, 1, 3).reshape(-1, count * k)
            for P, f in zip(kept, forces, strict=True)
        )
        everything = traces(factor.solve_skeleton(reduce(add, loads)))
        others = [u - g @ f for u, g, f in zip(everything, own, forces, strict=True)]
        scale = np.minimum(1, 0.6 * size(direct) / size(others))
        arriving = [u - scale * v for u, v in zip(direct, others, strict=True)]
    each = zip(arriving, own, map(_picked, answers, picks, arriving), strict=True)
    return Trials(changes, picks, [a - g @ f for a, g, f in each])


def _picked(matrices: np.ndarray, pick: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """`matrices[pick] @ traces`, without the copies."""
    result = np.empty(traces.shape, complex)
    for number, matrix in enumerate(matrices):
        result[pick == number] = matrix @ traces[pick == number]
    return result


def balanced(seen: Trials, most: int, tolerance: complex) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each kind, traces Z and functionals Q (kept, most), so that ΔS ≈ Q (Zᵀ ΔS Z) Qᵀ.

    Any number of their leading columns will do; those that a kind has no use for are zero.
    """
    result = []
    for changes, trace in zip(seen.changes, seen.traces, strict=True):
        # The loss feels Re uᵀ ΔS Im u, which is as large at the outer holes as at the inner.
        parts = np.array([trace.real, trace.imag]).swapaxes(3, 4)
        real, imag = np.linalg.norm(parts, axis=4, keepdims=True) + 1e-100
        ratios = tolerance.real / tolerance.imag * np.array([imag / real, real / imag])
        rows = (parts * np.sqrt(1 + ratios * (imag > 1e-90))).reshape(-1, trace.shape[2])
        L = np.transpose(np.linalg.qr(rows, mode="r")) / np.sqrt(trace.shape[1] * trace.shape[3])
        loads = np.hstack([*(changes.real @ L), *(changes.imag @ L)])
        V, strengths, mixing = np.linalg.svd(L.T @ loads, full_matrices=False)
        n = min(most, int((strengths > 1e-10 * strengths[0]).sum()))
        pair = L @ V[:, :n], loads @ mixing[:n].T / strengths[:n]
        Z, Q = (np.pad(matrix, ((0, 0), (0, most - n))) for matrix in pair)
        result.append((Z, Q))
    return result


def shifts(seen: Trials, changes: list[np.ndarray]) -> list[np.ndarray]:
    """For each kind, uᵀ ΔS u (members, trials, modes, modes) for other `changes` in their place."""
    each = zip(changes, seen.picks, seen.traces, strict=True)
    return [trace.mT @ _picked(change, pick, trace) for change, pick, trace in each]


def needed(seen: Trials, ports: list[tuple[np.ndarray, np.ndarray]], tolerance: complex) -> int:
    """The fewest ports for which these trials' β² stay within `tolerance`."""
    most = ports[0][0].shape[1]
    for n in range(4, most, 2):
        lost = [
            change - Q[:, :n] @ (Z[:, :n].T @ change @ Z[:, :n]) @ Q[:, :n].T
            for change, (Z, Q) in zip(seen.changes, ports, strict=True)
        ]
        errors = np.concatenate(shifts(seen, lost))
        parts = np.array([errors.real / tolerance.real, errors.imag / tolerance.imag])
        scatter = (parts**2).sum(1) + parts.sum(1) ** 2
        if scatter.mean(1).sum(2).max() < 2:
            return n
    return most
