"""`Expansion`: set up once, then many realizations without touching the mesh."""

import secrets
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from femfiber.base import checks, files
from femfiber.base.errors import InputError
from femfiber.base.limits import REALIZATIONS
from femfiber.base.saving import Savable
from femfiber.base.text import printable
from femfiber.modes.mode import Modes
from femfiber.modes.report import Report, counted, note, recording
from femfiber.rse import unperturbed
from femfiber.rse.deformation import arguments
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.kinds import OWNERS, Amounts, listed, nonzero, recorded, scaled
from femfiber.rse.ensemble import evaluation, results
from femfiber.rse.ensemble.disorder import Disorder, checked_count, draw, reach
from femfiber.rse.ensemble.results import Ensemble, Realizations
from femfiber.rse.reduced import model_for
from femfiber.rse.reduced.indices import Piece, evaluated
from femfiber.rse.reduced.interface import ReducedModel, Request
from femfiber.rse.single.doubts import warn_of_partners
from femfiber.runs import driver, threads

_CHUNK = 256  # realizations between checkpoints and reports of progress


@dataclass(frozen=True, kw_only=True, eq=False)
class Prepared:
    """All that an `Expansion` holds.

    Attributes:
        limits: As the user gave them. The `request` has them for each inclusion.
    """

    limits: Amounts
    request: Request
    model: ReducedModel
    report: Report


class Expansion(Savable):
    """The modes of a fibre whose inclusions change, each by any amount up to the given limits.

    Each limit is one number for all inclusions, or {region: limit}. A fused tube stays fused to
    what holds it, as deep as before, and carries its nested tubes along.

    Args:
        modes: From `solve`. Each is followed, with its degenerate partners.
        radius: In µm. An inclusion of any shape grows about its centre so that the radius of
            a circle of its area changes by this much. For a tube that is its outer radius. The
            wall of a tube that is not fused grows in proportion, unless `thickness` is given.
        position: In µm, in x and in y each.
        ellipticity: Each of the two components e·(cos 2α, sin 2α), where the semi-axis at the
            angle α is multiplied by 1 + e and the other by 1 − e.
        index: In the inclusion's refractive index.
        thickness: Of a tube's wall, inwards, in µm.
        angle: In degrees. It rolls a fused tube counter-clockwise round the centre of what
            holds it.
        inclusions: Those that change, as a region's name or a list of names and numbers. By
            default all; or every tube, if fused tubes move or there is a `thickness` or `angle`.
        accuracy: The error in n_eff to aim below and to warn above. By default ten times the
            accuracy of `modes`, which is 1e-6.
        loss_accuracy: The same for the relative error in the loss. By default ten times that of
            `modes`, which is 0.05.
    """

    @threads.single_blas()
    @arguments.keywords(0.0)
    def __init__(
        self,
        modes: Modes,
        *,
        inclusions: Any = None,
        accuracy: float | None = None,
        loss_accuracy: float | None = None,
        **limits: Any,
    ) -> None:
        amounts, fiber = Amounts(**limits), unperturbed.checked(modes).fiber
        warn_of_partners(modes)
        deformation = Deformation.chosen(fiber, nonzero(amounts), inclusions)
        request = Request(
            deformation=deformation,
            limits=deformation.limits(amounts),
            accuracy=unperturbed.accuracy(modes, accuracy),
            loss_accuracy=unperturbed.loss_accuracy(modes, loss_accuracy),
        )
        self._prepared = _prepare(modes, amounts, request)

    @printable
    def __repr__(self) -> str:
        sizes = f"{len(self.modes)} modes, {len(self.inclusions)} inclusions"
        return f"Expansion({sizes}, {listed(self.limits)})"

    @property
    def modes(self) -> Modes:
        """The unperturbed modes."""
        return self._prepared.model.variation.modes

    @property
    def inclusions(self) -> tuple[int, ...]:
        """The numbers of the inclusions that change, in the order that arrays list them."""
        return self._prepared.request.deformation.inclusions

    @property
    def limits(self) -> Amounts:
        """The largest change of each kind."""
        return self._prepared.limits

    @property
    def accuracy(self) -> float:
        """The error in n_eff above which there is a warning."""
        return self._prepared.request.accuracy

    @property
    def loss_accuracy(self) -> float:
        """The relative error in the loss above which there is a warning."""
        return self._prepared.request.loss_accuracy

    @property
    def report(self) -> Report:
        """Which model was set up, how large it is, and where the time went. Print it."""
        return self._prepared.report

    @arguments.keywords(None)
    def solve(self, **changes: Any) -> Realizations:
        """The modes for given changes, one realization or a batch of any shape.

        Args:
            radius, thickness: Changes (..., inclusions) in µm.
            angle: Changes (..., inclusions) in degrees.
            index: Changes (..., inclusions).
            position: Changes (..., inclusions, 2) in µm.
            ellipticity: Changes (..., inclusions, 2).
        """
        model, request = self._prepared.model, self._prepared.request
        arrays = arguments.gathered(changes, lambda kind: request.limits[:, kind.axes[0]])
        shape = next(iter(arrays.values())).shape[:-2]
        REALIZATIONS.check("The size of the batch", count := int(np.prod(shape)))
        pieces = [
            evaluated(model, arguments.stacked(arrays, np.arange(i, min(i + _CHUNK, count))))
            for i in range(0, count, _CHUNK)
        ]
        values = evaluation.joined(pieces, shape, self.modes, request)
        return results.assembled(Realizations, model.variation, arrays, **values)

    @arguments.keywords(None)
    def sample(
        self,
        count: int,
        *,
        seed: int | None = None,
        distribution: str = "uniform",
        truncate: float = 3.0,
        correlation_length: float = 0.0,
        antithetic: bool = False,
        batch_size: int = _CHUNK,
        executor: Executor | None = None,
        checkpoint: files.PathLike | None = None,
        progress: Callable[[int, int], Any] | bool | None = None,
        **amounts: Any,
    ) -> Ensemble:
        """Draw `count` disordered fibres, and find their modes.

        Args:
            count: How many.
            radius, position, ellipticity, index, thickness, angle: The half-width of a uniform
                distribution, or the standard deviation of a normal one, in the units and forms
                of the limits. If none is given, all reach to the limits.
            seed: The same seed gives the same realizations. By default a new one, which the
                result keeps.
            distribution: "uniform" or "normal".
            truncate: Where a normal distribution is cut off, in standard deviations.
            correlation_length: In µm. Inclusions a distance d apart are correlated by about
                exp(−d / correlation_length).
            antithetic: Follow each realization with its opposite. That cancels the first order
                in the mean, which then converges far sooner.
            batch_size: Realizations in each piece of work. It does not affect the results.
            executor: Any `concurrent.futures` executor, or a Dask client, to spread the work over.
            checkpoint: A folder where finished batches are kept, so that a run can resume.
            progress: True for a bar, or a function of the number of realizations done and `count`.
        """
        given = {name: amount for name, amount in amounts.items() if amount is not None}
        seed = driver.remembered(checkpoint, "seed") if seed is None else seed
        disorder = Disorder(
            amounts=Amounts(**given),
            seed=secrets.randbits(32) if seed is None else seed,
            distribution=distribution,
            truncate=truncate,
            correlation_length=correlation_length,
            antithetic=antithetic,
        )
        if not given:
            widest = scaled(self.limits, lambda limit: limit / reach(disorder))
            disorder = replace(disorder, amounts=widest)
        count, request = checked_count(disorder, "count", count), self._prepared.request
        pieces = driver.run(
            partial(_sampled, disorder, _sizes(disorder, request)),
            self,
            count,
            checks.integer("batch_size", batch_size),
            executor=executor,
            checkpoint=checkpoint,
            progress=progress,
            title=f"Solving {count} realizations",
            inputs=_inputs(self, disorder),
        )
        values = evaluation.joined(pieces, (count,), self.modes, request)
        return results.assembled(Ensemble, self._prepared.model.variation, disorder, **values)


def prepared_of(expansion: Expansion) -> Prepared:
    """What an expansion holds."""
    return expansion._prepared


def expansion_of(prepared: Prepared) -> Expansion:
    """The expansion that holds this, without a second set-up."""
    expansion = Expansion.__new__(Expansion)
    expansion._prepared = prepared
    return expansion


def _prepare(modes: Modes, limits: Amounts, request: Request) -> Prepared:
    kind, changing = model_for(request.deformation), len(request.deformation.inclusions)
    kind.check(request.deformation, request.limits)
    with recording() as record:
        note("changes", f"{listed(limits)}, of {counted(changing, 'inclusion')}")
        note("targets", f"{request.accuracy:g} in n_eff, {request.loss_accuracy:g} of the loss")
        note("model", kind.name)
        model = kind.set_up(modes, request)
    space = unperturbed.finite(model.variation.modes).space
    title = f"An expansion of {counted(len(modes), 'mode')} at {modes.wavelength:g} µm"
    report = record.report(title, order=space.order, unknowns=space.size)
    return Prepared(limits=limits, request=request, model=model, report=report)


def _sizes(disorder: Disorder, request: Request) -> np.ndarray:
    """The amounts (inclusions, COUNT), if every draw will be within the limits."""
    sizes = request.deformation.sizes(disorder.amounts)
    for row, axis in np.argwhere(
        sizes * reach(disorder) > request.limits * (1 + arguments.ROUNDING)
    ):
        raise InputError(
            f"{OWNERS[axis].name}={sizes[row, axis]:g} draws changes up to "
            f"{sizes[row, axis] * reach(disorder):g}, beyond the expansion's limit of "
            f"{request.limits[row, axis]:g} for inclusion {request.deformation.inclusions[row]}. "
            "Set up the Expansion with that limit."
        )
    return sizes


def _inputs(expansion: Expansion, disorder: Disorder) -> dict[str, Any]:
    """What a checkpoint's values depend on. A run that format 1 could describe is described so."""
    inputs = {
        "modes": expansion.modes,
        "inclusions": expansion.inclusions,
        "limits": {"type": "Amounts", **recorded(expansion.limits)},
        "accuracy": expansion.accuracy,
        **vars(disorder),
        "amounts": {"type": "Amounts", **recorded(disorder.amounts)},
    }
    if expansion.loss_accuracy != unperturbed.loss_accuracy(expansion.modes, None):
        inputs["loss_accuracy"] = expansion.loss_accuracy
    return inputs


def _sampled(
    disorder: Disorder, sizes: np.ndarray, expansion: Expansion, start: int, stop: int
) -> Piece:
    model = prepared_of(expansion).model
    theta = draw(disorder, sizes, model.variation.centers, np.arange(start, stop))
    return evaluated(model, theta)
