"""A few realizations of an ensemble, solved again without the fast path."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from femfiber.base.errors import InputError, warn
from femfiber.modes.mode import Modes, decibels_per_metre, states_of
from femfiber.modes.options import SolveOptions
from femfiber.modes.solver import solve
from femfiber.rse import unperturbed
from femfiber.rse.ensemble.results import Ensemble, variation_of

_ESTIMATES = 3  # no true error in the loss should be above so many times its estimate


@dataclass(frozen=True)
class Comparison:
    """The largest differences between the ensemble and the second solutions.

    Attributes:
        fresh_meshes: The fibres were redrawn and solved in full. Otherwise their modes were
            followed on the ensemble's own mesh, which leaves that mesh's error untested.
        relative_loss: Among the losses that are resolved.
    """

    realizations: list[int]
    fresh_meshes: bool
    n_eff: float
    loss_db_per_m: float
    relative_loss: float


class _Found(NamedTuple):
    """A mode's numbers. The mode itself would keep its factorization in memory."""

    n_eff: complex
    error: float
    loss_db_per_m: float
    loss_error_db_per_m: float
    loss_resolved: bool


def compare(ensemble: Ensemble, count: int, progress: Callable[[int, int], Any]) -> Comparison:
    """Solve the `count` most telling realizations again, with the options of the first solve."""
    rows, found = _telling(ensemble)[:count], list[_Found]()
    tolerance = unperturbed.accuracy(variation_of(ensemble).modes, None)
    options = states_of(variation_of(ensemble).modes).options
    try:
        fibers = [ensemble.fiber(row) for row in rows]
    except InputError:
        fibers = []
    for done, row in enumerate(rows):
        expected = ensemble.n_eff[row]
        if fibers and not variation_of(ensemble).deformation.slides:
            found += _solved(fibers[done], ensemble.wavelength, expected, options, tolerance)
        else:  # moved tubes get a fresh mesh here too, and are followed by their overlap
            found += _matched(ensemble.modes(row), expected)
        progress(done + 1, len(rows))
    difference = ensemble.n_eff[rows].ravel() - [mode.n_eff for mode in found]
    allowed = tolerance + ensemble.error[rows].ravel() + [mode.error for mode in found]
    if not (excess := np.abs(difference) / allowed).max(initial=0) <= 1:
        warn(
            f"Realization {rows[excess.argmax() // len(ensemble.ideal)]} differs by "
            f"{abs(difference[excess.argmax()]):.1e} in n_eff when it is solved again, which is "
            "more than the estimated errors allow. Check with a smaller accuracy or less disorder."
        )
    loss = np.abs(decibels_per_metre(difference, ensemble.wavelength))
    allowed = ensemble.loss_error_db_per_m[rows].ravel() + [m.loss_error_db_per_m for m in found]
    if (excess <= 1).all() and (wrong := loss > _ESTIMATES * allowed).any():
        warn(
            f"Realization {rows[wrong.argmax() // len(ensemble.ideal)]} differs by "
            f"{loss[wrong.argmax()]:.2g} dB/m in loss when it is solved again, which is more than "
            "the estimated errors allow. Check with a smaller loss_accuracy or less disorder."
        )
    relative = [
        miss / abs(mode.loss_db_per_m)
        for miss, mode in zip(loss, found, strict=True)
        if mode.loss_resolved and mode.loss_db_per_m
    ]
    return Comparison(
        realizations=rows,
        fresh_meshes=bool(fibers),
        n_eff=np.abs(difference).max(initial=0),
        loss_db_per_m=loss.max(initial=0),
        relative_loss=max(relative, default=0.0),
    )


def _telling(ensemble: Ensemble) -> list[int]:
    """The realization with the largest shift, that with the largest error, and then the rest."""
    shift = np.abs(ensemble.n_eff - ensemble.ideal).max(1)
    first = (
        int(np.nan_to_num(shift).argmax()),
        int(np.where(np.isfinite(shift), ensemble.error.max(1), 0).argmax()),
    )
    return [row for row in dict.fromkeys([*first, *range(len(shift))]) if np.isfinite(shift[row])]


def _solved(
    fiber: Any, wavelength: float, expected: np.ndarray, options: SolveOptions, tolerance: float
) -> list[_Found]:
    """The fibre's own mode that is nearest to each expected n_eff."""

    def around(values: np.ndarray) -> list[_Found]:
        search = replace(options, count=len(values), near=values.mean(), core_only=False)
        return _matched(solve(fiber, wavelength, **search.keywords()), values)

    # Other modes may lie between those that were followed, so a miss gets a search of its own.
    return [
        mode if len(expected) == 1 or abs(mode.n_eff - n) <= tolerance else around(np.array([n]))[0]
        for mode, n in zip(around(expected), expected, strict=True)
    ]


def _matched(modes: Modes, expected: np.ndarray) -> list[_Found]:
    distance = np.abs(expected[:, None] - modes.n_eff)
    best = distance.argmin(1)
    rows, columns = linear_sum_assignment(distance)
    best[rows] = columns
    return [_Found(*(getattr(modes[i], name) for name in _Found._fields)) for i in best]
