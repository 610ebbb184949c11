"""From a reduced model's β² to n_eff with its whole error, and the warnings that go with it."""

from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import warn
from femfiber.modes.mode import Modes, numbers_of
from femfiber.modes.states.finish import cleaned
from femfiber.rse import unperturbed
from femfiber.rse.ensemble.results import loss_bound
from femfiber.rse.reduced.interface import ReducedModel, Request
from femfiber.runs import threads

# n_eff, its error, the overlap and the error of Im n_eff, each (realizations, modes).
Piece = tuple[np.ndarray, ...]

_FAINT = 1e-12  # in Im n_eff, about 0.04 dB/km: `solve` does not refine for less


@threads.single_blas()
def evaluated(model: ReducedModel, theta: np.ndarray) -> Piece:
    """For θ (realizations, inclusions, COUNT). Where tubes collide, n_eff is NaN."""
    modes = model.variation.modes
    piece = _unanswered(len(theta), len(modes))
    if (possible := ~model.variation.deformation.colliding(theta)).any():
        for whole, part in zip(piece, _indices(model, theta[possible]), strict=True):
            whole[possible] = part
    return piece


def _unanswered(count: int, modes: int) -> Piece:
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


def joined(
    pieces: list[Piece], shape: tuple[int, ...], modes: Modes, request: Request
) -> dict[str, Any]:
    """The fields that all results share, as (*shape, modes), after warning of what is doubtful."""
    # A checkpoint of format 1 has no error of the loss. Its bound is too loose to warn.
    judged = np.concatenate([[], *(np.full(len(piece[0]), len(piece) > 3) for piece in pieces)]) > 0
    pieces = [_unanswered(0, len(modes)), *((*p, loss_bound(*p[:2]))[:4] for p in pieces)]
    n_eff, error, overlap, loss_error = map(np.concatenate, zip(*pieces, strict=True))
    answered = np.isfinite(n_eff).all(1)
    if not answered.all():
        warn(
            f"{(~answered).sum()} of {len(error)} realizations, first number {answered.argmin()}, "
            "bring tubes into contact or are otherwise beyond the expansion. Their n_eff is NaN, "
            "and statistics leave them out. Solve their fiber(i) in full, or lower the amounts."
        )
    _warn_of_errors(np.where(answered[:, None], error, 0), request.accuracy)
    _warn_of_losses(n_eff, np.where((answered & judged)[:, None], loss_error, 0), modes, request)
    arrays = {"n_eff": n_eff, "error": error, "overlap": overlap, "loss_error": loss_error}
    return {name: checks.frozen(a.reshape(*shape, len(modes))) for name, a in arrays.items()}


def _warn_of_errors(error: np.ndarray, accuracy: float) -> None:
    if (doubtful := ~(error <= accuracy).all(1)).any():
        warn(
            f"{doubtful.sum()} of {len(error)} realizations have an estimated error above "
            f"{accuracy:g}, up to {error.max():.1e} in number {error.max(1).argmax()}. "
            "Set up the Expansion with smaller limits, with more accurate modes, or with their "
            "close neighbours included; or solve those fibres in full."
        )


def _warn_of_losses(n_eff: np.ndarray, error: np.ndarray, modes: Modes, request: Request) -> None:
    """A faint loss that the solve left unresolved counts only if the user has set a target."""
    loss, target = np.abs(n_eff.imag), request.loss_accuracy
    own = unperturbed.finite(modes).loss_error[list(numbers_of(modes))]
    asked = target != unperturbed.loss_accuracy(modes, None)
    counts = asked | (loss > _FAINT) | (own < target * np.abs(modes.n_eff.imag))
    relative = np.where(
        counts & (error > 0), error / np.fmax(loss, error + np.finfo(float).tiny), 0
    )
    if (doubtful := (relative > target).any(1)).any():
        warn(
            f"{doubtful.sum()} of {len(error)} realizations have an estimated error in the loss "
            f"above loss_accuracy={target:g} of it, up to {relative.max():.2g} in number "
            f"{relative.max(1).argmax()}. Set up the Expansion with smaller limits, or with modes "
            "of a smaller loss_accuracy; or solve those fibres in full."
        )
