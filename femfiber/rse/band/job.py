"""What a sweep of realizations depends on, and the work that goes to an executor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from femfiber.base.errors import InputError, SolverError, collected
from femfiber.modes.mode import Modes, numbers_of, states_of
from femfiber.modes.solver import solve
from femfiber.modes.sweep.solver import sweep
from femfiber.rse import unperturbed
from femfiber.rse.deformation.kinds import COUNT, KINDS
from femfiber.rse.reduced import model_for
from femfiber.rse.reduced.indices import evaluated
from femfiber.rse.reduced.interface import Request
from femfiber.rse.single.realization import Variation
from femfiber.runs import threads

_BLOCK = 256  # realizations drawn and solved at a time
_SHARPER = 10  # than the expansion's accuracy, for holes: derivatives magnify the nodes' errors
_SAME = 10  # times their errors and accuracy: two solves within this have found the same mode
_SEARCHES = 1, 3  # times the followed modes: other modes may lie between them
_TIE = 1e-12  # in n_eff, so that degenerate partners keep their order


class Ideal(NamedTuple):
    """The unperturbed fibre's sweep. Arrays are (points, modes), and NaN where a mode is lost."""

    wavelengths: np.ndarray
    n_eff: np.ndarray
    error: np.ndarray
    group_index: np.ndarray
    dispersion: np.ndarray

    def at(self, wavelengths: np.ndarray) -> "Ideal":
        """At some of its own wavelengths."""
        return Ideal(*(array[np.searchsorted(self.wavelengths, wavelengths)] for array in self))


class Nodes(NamedTuple):
    """The models' answers. Arrays are (nodes, realizations, modes).

    Attributes:
        ideal: (nodes, 1, modes) the unperturbed n_eff on each model's own mesh.
        loss_error: Of Im n_eff.
    """

    ideal: np.ndarray
    n_eff: np.ndarray
    error: np.ndarray
    loss_error: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """Realizations, as far as they do not depend on the wavelength.

    Attributes:
        modes: The result's own, with their degenerate partners, which their branches may cross.
        columns: Where the result's own are among them.
        family: (modes,) a number that degenerate partners share.
        theta: Gives θ (len(rows), inclusions, COUNT) for the realizations' numbers in C order.
        shape: Of the batch.
        checksum: Stands for all θ in a checkpoint.
    """

    modes: Modes
    columns: list[int]
    family: np.ndarray
    request: Request
    theta: Callable[[np.ndarray], np.ndarray]
    shape: tuple[int, ...]
    checksum: np.ndarray

    @classmethod
    def of(
        cls,
        variation: Variation,
        request: Request | None,
        theta: Callable[[np.ndarray], np.ndarray],
        shape: tuple[int, ...],
    ) -> "Job":
        """The limits of the `request` shrink to what the realizations reach."""
        modes, deformation = variation.modes, variation.deformation
        if not (count := int(np.prod(shape))):
            raise InputError("There are no realizations to sweep. Give one or more.")
        reached, checksum = np.zeros((len(deformation.inclusions), COUNT)), np.zeros(COUNT)
        for rows in _blocks(count):
            some = theta(rows)
            reached = np.maximum(reached, np.abs(some).max(0))
            places = rows[:, None] * len(reached) + np.arange(len(reached))
            checksum += np.einsum("ri,rik->k", 2 + np.cos(places), some)
        request = request or Request(
            deformation=deformation,
            limits=np.where(reached.any(1, keepdims=True), np.inf, 0 * reached),
            accuracy=unperturbed.accuracy(modes, None),
            loss_accuracy=unperturbed.loss_accuracy(modes, None),
        )
        widest = np.zeros(COUNT)  # one limit for all, so that equal inclusions share a table
        for kind in KINDS.values():
            widest[list(kind.axes)] = reached[:, kind.axes].max()
        limits = np.minimum(request.limits, widest)
        if not limits.any() and np.isinf(limits := request.limits).any():
            raise InputError("These realizations change nothing. Use femfiber.sweep.")
        which, family = unperturbed.with_partners(modes)
        return cls(
            modes=Modes(states_of(modes), tuple(which)),
            columns=[which.index(number) for number in numbers_of(modes)],
            family=family,
            request=replace(request, limits=limits),
            theta=theta,
            shape=shape,
            checksum=checksum,
        )

    @property
    def count(self) -> int:
        """How many realizations there are."""
        return int(np.prod(self.shape))

    def inputs(self, wavelengths: np.ndarray) -> dict[str, Any]:
        """What a checkpoint's values depend on."""
        return {
            "wavelengths": wavelengths,
            "fiber": self.modes.fiber,
            "modes": self.modes,
            "inclusions": self.request.deformation.inclusions,
            "realizations": self.count,
            "changes": {"about": self.checksum.tolist(), "within": 1e-9},
            "accuracy": self.request.accuracy,
            "loss_accuracy": self.request.loss_accuracy,
        }


def ideal_sweep(points: np.ndarray, job: Job, *_: int) -> tuple[np.ndarray, ...]:
    """The arrays of an `Ideal` at the sorted `points`, and then the sweep's warnings."""
    modes = job.modes
    options = states_of(modes).options.keywords()
    with collected() as messages:
        found = sweep(modes.fiber, [modes.wavelength, *points], **options)
    columns = _matched(modes.n_eff, modes.error + options["accuracy"], found.n_eff[0])
    if columns is None:
        raise InputError(
            "A sweep of this fibre does not find the expansion's modes again. Set up the "
            "Expansion with modes that come straight from femfiber.solve."
        )
    arrays = found.n_eff, found.error, found.group_index, found.dispersion
    return points, *(array[1:, columns] for array in arrays), np.array(messages, str)


@threads.single_blas()
def node(ideal: Ideal, job: Job, index: int, _: int) -> tuple[np.ndarray, ...]:
    """One row of `Nodes`, at the wavelength `index` of `ideal`."""
    wavelength, request = float(ideal.wavelengths[index]), job.request
    if not request.deformation.slides:
        request = replace(request, accuracy=request.accuracy / _SHARPER)
    try:
        with collected():  # whatever is doubtful is in the errors, and judged at the end
            modes = _found(job.modes, wavelength, ideal.n_eff[index], ideal.error[index])
            model = model_for(request.deformation).set_up(modes, request)
            pieces = [evaluated(model, job.theta(rows)) for rows in _blocks(job.count)]
    except InputError as error:
        raise InputError(f"At {wavelength:.4g} µm: {error} Or narrow the band.") from error
    n_eff, errors, _overlap, loss_errors = map(np.concatenate, zip(*pieces, strict=True))
    return model.variation.modes.n_eff[None], n_eff, errors, loss_errors


def _found(like: Modes, wavelength: float, expected: np.ndarray, error: np.ndarray) -> Modes:
    """The modes at another wavelength that have the `expected` n_eff, in that order."""
    options = states_of(like).options
    for factor in _SEARCHES:
        search = replace(options, count=factor * len(expected), near=complex(expected.mean()))
        modes = solve(like.fiber, wavelength, **search.keywords())
        columns = _matched(expected, error + options.accuracy, modes.n_eff)
        if columns is not None:
            return modes[columns.tolist()]
    raise SolverError(
        f"At {wavelength:.4g} µm the followed modes lie among too many others. Sweep one family "
        "of modes at a time, or narrow the band."
    )


def _matched(expected: np.ndarray, error: np.ndarray, found: np.ndarray) -> np.ndarray | None:
    """Which of the `found` n_eff are the `expected` ones, or None if any is missing."""
    apart = np.nan_to_num(np.abs(expected[:, None] - found), nan=1)
    order = np.subtract.outer(np.arange(len(expected)), np.arange(len(found))) ** 2
    rows, columns = linear_sum_assignment(apart + _TIE * order)
    whole = len(rows) == len(expected) and (apart[rows, columns] <= _SAME * error).all()
    return columns if whole else None


def _blocks(count: int) -> list[np.ndarray]:
    return np.split(np.arange(count), range(_BLOCK, count, _BLOCK))
