"""From eigenpairs to modes: error estimates, clean losses, orthogonal partners and N = 1."""

from dataclasses import dataclass

import numpy as np

from femfiber.fem.estimate import estimate
from femfiber.fem.factor import Factorization
from femfiber.modes.states.finite import Discretization

_ROUNDING = 2e-15  # in n_eff


@dataclass(frozen=True)
class Assessed:
    """Effective indices (k,), with estimates of their error and of their imaginary part's."""

    n_eff: np.ndarray
    error: np.ndarray
    loss_error: np.ndarray


def assess(grid: Discretization, values: np.ndarray, vectors: np.ndarray) -> Assessed:
    """Estimate the errors of eigenpairs, and clear their losses of noise."""
    k0, each = grid.medium.k0, max(2**25 // grid.space.dofs.size, 2)
    parts = [
        estimate(grid.space, grid.medium, values[i : i + each], vectors[:, i : i + each])
        for i in range(0, len(values), each)
    ]
    values, error, loss_error = map(np.concatenate, zip(*parts, strict=True))
    n_eff = np.sqrt(values) / k0
    scale = 2 * k0**2 * np.abs(n_eff)
    return cleaned(grid, n_eff, error / scale, loss_error / scale)


def cleaned(
    grid: Discretization, n_eff: np.ndarray, error: np.ndarray, loss_error: np.ndarray
) -> Assessed:
    """A lossless guided mode loses exactly nothing, and no passive fibre has gain."""
    medium = grid.medium
    error, loss_error = error + 100 * _ROUNDING, loss_error + _ROUNDING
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
    n_eff, x = assessed.n_eff[order], vectors[:, order].astype(complex)
    error, loss_error = assessed.error[order], assessed.loss_error[order]
    apart = np.abs(np.diff(n_eff)) > np.maximum(resolution[order][1:], 1e-12)
    for group in np.split(np.arange(len(order)), np.flatnonzero(apart) + 1):
        if len(group) > 1:
            spread = np.abs(n_eff[group] - n_eff[group].mean()).max()
            n_eff[group], error[group] = n_eff[group].mean(), error[group].max() + spread
            loss_error[group] = loss_error[group].max()
            x[:, group] = x[:, group] @ grid.polarized(x[:, group], grid.medium.k0 * n_eff[group])
            order[group] = np.sort(order[group])
    x = grid.normalized(x, grid.medium.k0 * n_eff, factor)
    return x, Assessed(n_eff, error, loss_error), order
