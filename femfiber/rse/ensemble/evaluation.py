"""The pieces of a batch as one result, and the warnings that go with it."""

from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import warn
from femfiber.modes.mode import Modes, numbers_of
from femfiber.rse import unperturbed
from femfiber.rse.ensemble.results import loss_bound
from femfiber.rse.reduced.indices import Piece, unanswered
from femfiber.rse.reduced.interface import Request
from femfiber.rse.single.doubts import spill

_FAINT = 1e-12  # in Im n_eff, about 0.04 dB/km: `solve` does not refine for less


def joined(
    pieces: list[Piece], shape: tuple[int, ...], modes: Modes, request: Request
) -> dict[str, Any]:
    """The fields that all results share, as (*shape, modes), after warning of what is doubtful."""
    # A checkpoint of format 1 has no error of the loss. Its bound is too loose to warn.
    judged = np.concatenate([[], *(np.full(len(piece[0]), len(piece) > 3) for piece in pieces)]) > 0
    pieces = [unanswered(0, len(modes)), *((*p, loss_bound(*p[:2]))[:4] for p in pieces)]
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
    if answered.any():  # the lowest mode reaches furthest into a coating
        lowest = n_eff[answered].real.min(keepdims=True)[0]
        spill(unperturbed.finite(modes), list(numbers_of(modes)), modes.fiber, lowest)
    arrays = {"n_eff": n_eff, "error": error, "overlap": overlap, "loss_error": loss_error}
    shaped = {name: checks.frozen(a.reshape(*shape, len(modes))) for name, a in arrays.items()}
    return shaped | {"request": request}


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
