"""From a reduced model's β² to n_eff with its whole error."""

import numpy as np

from femfiber.modes.mode import numbers_of
from femfiber.modes.states.finish import cleaned
from femfiber.rse import unperturbed
from femfiber.rse.reduced.interface import ReducedModel
from femfiber.runs import threads

# n_eff, its error, the overlap and the error of Im n_eff, each (realizations, modes).
Piece = tuple[np.ndarray, ...]


@threads.single_blas()
def evaluated(model: ReducedModel, theta: np.ndarray) -> Piece:
    """For θ (realizations, inclusions, COUNT). Where tubes collide, n_eff is NaN."""
    modes = model.variation.modes
    piece = unanswered(len(theta), len(modes))
    if (possible := ~model.variation.deformation.colliding(theta)).any():
        for whole, part in zip(piece, _indices(model, theta[possible]), strict=True):
            whole[possible] = part
    return piece


def unanswered(count: int, modes: int) -> Piece:
    """A piece with no values."""
    blanks = complex(np.nan, np.nan), np.inf, 0.0, np.inf
    return tuple(np.full((count, modes), blank) for blank in blanks)


def _indices(model: ReducedModel, theta: np.ndarray) -> Piece:
    modes, found = model.variation.modes, model.solve(theta)
    basis, which = unperturbed.finite(modes), list(numbers_of(modes))
    with np.errstate(invalid="ignore"):  # a model may give NaN
        n_eff = modes.n_eff * np.sqrt(found.values / basis.beta[which] ** 2)
    per_index = np.abs(2 * basis.medium.k0**2 * n_eff)
    # The mesh misses about the same share of a realization's loss as of the unperturbed one.
    own = basis.loss_error[which]
    share = own / (np.abs(modes.n_eff.imag) + own + np.finfo(float).tiny)
    error = found.error / per_index + basis.error[which]
    loss_error = found.loss_error / per_index + share * (np.abs(n_eff.imag) + own)
    clean, known = cleaned(basis.discretization, n_eff, error, loss_error), np.isfinite(n_eff)
    error, loss_error = (np.where(known, e, np.inf) for e in (clean.error, clean.loss_error))
    return clean.n_eff + 0j, error, found.overlap, loss_error
