"""From eigenpairs to modes: error estimates, clean losses, orthogonal partners and N = 1."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from femfiber.fem.estimate import Estimate, estimate
from femfiber.fem.factor import Factorization
from femfiber.fem.medium import plain
from femfiber.modes.states.finite import Discretization
from femfiber.runs.threads import side_by_side

FAINTEST_LOSS = 1e-13  # in Im n_eff, or 0.004 dB/km at 1.55 µm; a smaller one is not refined for
# Entries of the vectors that are worked on at a time. The estimate assembles anew for each block,
# so it takes as many as fit in about 0.5 GB. The normalization is quickest within the cache.
_ESTIMATED, _NORMALIZED = 2**24, 2**21
_DEGENERATE = 1e-12  # in n_eff: partners by symmetry differ by less, through rounding alone


@dataclass(frozen=True)
class Assessed:
    """Effective indices (k,), with estimates of their error and of their imaginary part's."""

    n_eff: np.ndarray
    error: np.ndarray
    loss_error: np.ndarray


def assess(grid: Discretization, values: np.ndarray, vectors: np.ndarray) -> Assessed:
    """Estimate the errors of eigenpairs, and clear their losses of noise."""
    return totals(grid, estimated(grid, values, vectors))


def estimated(grid: Discretization, values: np.ndarray, vectors: np.ndarray) -> Estimate:
    """`estimate` for any number of eigenpairs, a few at a time."""
    mixing = _most_real(np.sqrt(values) / grid.medium.k0, vectors[: grid.space.skeleton])
    parts = []
    for some in _blocks(vectors, _ESTIMATED):
        x = vectors[:, some]
        if np.iscomplexobj(x):
            used = mixing[:, some].any(1)
            x = vectors[:, used] @ mixing[used, some]
        parts.append(vars(estimate(grid.space, grid.medium, values[some], x)))
    return Estimate(**{key: np.concatenate([p[key] for p in parts], axis=-1) for key in parts[0]})


def _blocks(vectors: np.ndarray, entries: int) -> list[slice]:
    each = max(entries // len(vectors), 2)
    return [slice(start, start + each) for start in range(0, vectors.shape[1], each)]


def _most_real(n_eff: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The combinations (k, k) of degenerate vectors `x` that are nearest to being real.

    A mode with a faint loss is nearly real, so the loss and its error are rounded on their own
    scale. A complex phase, or a complex mix of partners, would bury them under the real parts.
    """
    mixing = np.eye(len(n_eff), dtype=x.dtype)
    if np.iscomplexobj(x):
        family = connected_components(np.abs(n_eff[:, None] - n_eff) <= _DEGENERATE)[1]
        for group in (np.flatnonzero(family == number) for number in np.unique(family)):
            both = np.hstack([x[:, group].real, x[:, group].imag])
            span = both @ np.linalg.eigh(both.T @ both)[1][:, len(group) :]
            mixing[np.ix_(group, group)] = np.linalg.inv(span.T @ x[:, group])
    return mixing


def totals(grid: Discretization, found: Estimate, loss_accuracy: float = np.inf) -> Assessed:
    """The errors of all causes together.

    A faint loss that is not known to `loss_accuracy` was not refined for, and becomes a bound.
    """
    loss, (error, loss_error) = np.abs(found.n_eff.imag), found.causes.sum(1)
    vague = (loss < FAINTEST_LOSS) & (loss_error / loss_accuracy > loss)
    return cleaned(grid, found.n_eff, error, loss_error + loss * vague)


def cleaned(
    grid: Discretization, n_eff: np.ndarray, error: np.ndarray, loss_error: np.ndarray
) -> Assessed:
    """A lossless guided mode loses exactly nothing, and no passive fibre has gain."""
    medium = grid.medium
    if medium.passive:
        loss_error = np.maximum(loss_error, -2 * n_eff.imag)
        n_eff = n_eff.real + 1j * np.maximum(n_eff.imag, 0)
    if medium.lossless and not medium.curvature:
        guided = (n_eff**2).real > grid.background.real
        n_eff, loss_error = np.where(guided, n_eff.real, n_eff), np.where(guided, 0, loss_error)
    return Assessed(n_eff, error, loss_error)


def finish(
    grid: Discretization,
    vectors: np.ndarray,
    assessed: Assessed,
    factor: Factorization | None,
    resolution: np.ndarray,
) -> tuple[np.ndarray, Assessed, np.ndarray]:
    """Normalized vectors and their values in falling order, and where each came from.

    Modes closer than `resolution` (k,) count as degenerate.
    """
    order = np.argsort(-assessed.n_eff.real, kind="stable")
    n_eff, x = assessed.n_eff[order], np.empty(vectors.shape, complex, "F")
    error, loss_error = assessed.error[order], assessed.loss_error[order]
    apart = np.abs(np.diff(n_eff)) > np.maximum(resolution[order][1:], _DEGENERATE)

    def polarize(group: np.ndarray) -> None:
        own = vectors[:, order[group]]
        if len(group) > 1:
            spread = np.abs(n_eff[group] - n_eff[group].mean()).max()
            n_eff[group], error[group] = n_eff[group].mean(), error[group].max() + spread
            loss_error[group] = loss_error[group].max()
            own = own @ plain(grid.polarized(own, grid.medium.k0 * n_eff[group]))
            order[group] = np.sort(order[group])
        x[:, group] = own

    def normalize(some: slice) -> None:
        x[:, some] = grid.normalized(plain(x[:, some]), grid.medium.k0 * n_eff[some], factor)

    side_by_side(polarize, np.split(np.arange(len(order)), np.flatnonzero(apart) + 1))
    side_by_side(normalize, _blocks(x, _NORMALIZED))
    return x, Assessed(n_eff, error, loss_error), order
