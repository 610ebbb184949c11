"""`Expansion`: set up once, then many realizations without touching the mesh."""

import secrets
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from femfiber.base import checks, files
from femfiber.base.errors import InputError, collected, warn
from femfiber.base.limits import REALIZATIONS
from femfiber.base.saving import Savable
from femfiber.modes.mode import Modes, numbers_of
from femfiber.modes.states.finish import cleaned
from femfiber.rse import unperturbed
from femfiber.rse.deformation import parameters
from femfiber.rse.deformation.parameters import KINDS, Amounts
from femfiber.rse.ensemble.disorder import Disorder
from femfiber.rse.ensemble.results import Ensemble, Realizations
from femfiber.rse.reduced.patches.congruence import kinds
from femfiber.rse.reduced.patches.limits import fitted
from femfiber.rse.reduced.patches.model import Model
from femfiber.rse.reduced.patches.setup import SetUp, spreads
from femfiber.rse.single.derivatives import first_order
from femfiber.rse.single.realization import Variation, chosen_parts
from femfiber.runs import driver, threads

_CHUNK = 256  # realizations between checkpoints and reports of progress


class Expansion(Savable):
    """The modes of a fibre whose inclusions change, each by any amount up to the given limits.

    Args:
        modes: From `solve`. Each is followed, with its degenerate partners.
        radius: In µm. An inclusion of any shape grows about its centre so that the radius of
            a circle of its area changes by this much.
        position: In µm, in x and in y each.
        ellipticity: Each of the two components e·(cos 2α, sin 2α), where the semi-axis at the
            angle α is multiplied by 1 + e and the other by 1 − e.
        index: In the inclusion's refractive index.
        inclusions: Those that change, as a region's name or a list of names and numbers. By
            default all.
        accuracy: The error in n_eff to aim below and to warn above. By default ten times the
            accuracy of `modes`, which is 1e-6.
    """

    @threads.single_blas()
    def __init__(
        self,
        modes: Modes,
        *,
        radius: float = 0.0,
        position: float = 0.0,
        ellipticity: float = 0.0,
        index: float = 0.0,
        inclusions: Any = None,
        accuracy: float | None = None,
    ) -> None:
        self._limits = limits = Amounts(radius, position, ellipticity, index)
        self._accuracy = unperturbed.accuracy(unperturbed.checked(modes), accuracy)
        if not limits._each.any():
            raise InputError(f"Every limit is zero. Give one or more of {', '.join(KINDS)}.")
        parts = chosen_parts(modes.fiber, inclusions)
        self._variation = fitted(Variation(modes, parts, bool(limits._each[:5].any())), limits)
        modes, patches = self._variation.modes, self._variation.patches
        basis, (which, _) = unperturbed.finite(modes), unperturbed.with_partners(modes)
        alike = kinds(patches, basis.space, basis.medium)
        slopes = first_order(basis, which, patches, np.flatnonzero(limits._each))
        values = basis.beta[which] ** 2
        cluster = unperturbed.linked(
            values,
            max(spreads(slopes, limits)[0], 3 * basis.medium.k0**2 * unperturbed.degenerate(basis)),
        )
        self._models: list[Model] = []
        for own in (np.flatnonzero(cluster == number) for number in np.unique(cluster)):
            spread = spreads(slopes[:, :, own[:, None], own], limits)
            members = [which[i] for i in own]
            steps = SetUp(basis, members, patches, alike, limits, spread, self._accuracy)
            self._models.append(steps.model())
        self._check_against_the_mesh()

    def _check_against_the_mesh(self) -> None:
        """Solve some realizations both ways, and widen the estimates by what they did not foresee.

        This catches whatever the models' own trials cannot see.
        """
        variation, basis = self._variation, unperturbed.finite(self.modes)
        count = int(np.clip(3000 // len(basis.space.mesh), 1, 4))
        unit = Disorder(self._limits, 0, antithetic=True)._draw(variation.centers, np.arange(count))
        slight = (self._values(0.1 * unit)[1] - self.modes.error).max()
        if not slight < max(100 * self._accuracy, 1e-4):
            raise InputError(
                f"{self._limits!r} changes these modes too much to tabulate: even a tenth of it "
                f"has an estimated error of {slight:.1e}. Lower the limits."
            )
        for theta in np.sign(unit) * np.sqrt(np.abs(unit) * self._limits._each):
            with collected():
                full = unperturbed.finite(variation.perturbed(theta))
            for model in self._models:
                model.learn(theta, full)

    def __repr__(self) -> str:
        limits = repr(self._limits).removeprefix("Amounts(").removesuffix(")")
        return f"Expansion({len(self.modes)} modes, {len(self.inclusions)} inclusions, {limits})"

    @property
    def modes(self) -> Modes:
        """The unperturbed modes."""
        return self._variation.modes

    @property
    def inclusions(self) -> tuple[int, ...]:
        """The numbers of the inclusions that change, in the order that arrays list them."""
        return tuple(part - 1 for part in self._variation.parts)

    @property
    def limits(self) -> Amounts:
        return self._limits

    @property
    def accuracy(self) -> float:
        return self._accuracy

    def solve(
        self,
        *,
        radius: Any = None,
        position: Any = None,
        ellipticity: Any = None,
        index: Any = None,
    ) -> Realizations:
        """The modes for given changes, one realization or a batch of any shape.

        Args:
            radius, index: Changes (..., inclusions).
            position, ellipticity: Changes (..., inclusions, 2).
        """
        given = dict(zip(KINDS, (radius, position, ellipticity, index), strict=True))
        changes = parameters.gathered(given, len(self.inclusions), self._limits)
        shape = next(iter(changes.values())).shape[:-2]
        count = int(np.prod(shape))
        REALIZATIONS.check("The size of the batch", count)
        chunks = [
            self._values(parameters.stacked(changes, np.arange(i, min(i + _CHUNK, count))))
            for i in range(0, count, _CHUNK)
        ]
        n_eff, error, overlap = self._joined(chunks, shape)
        return Realizations(n_eff, error, overlap, self._variation, changes)

    def sample(
        self,
        count: int,
        *,
        radius: float | None = None,
        position: float | None = None,
        ellipticity: float | None = None,
        index: float | None = None,
        seed: int | None = None,
        distribution: str = "uniform",
        truncate: float = 3.0,
        correlation_length: float = 0.0,
        antithetic: bool = False,
        batch_size: int = _CHUNK,
        executor: Executor | None = None,
        checkpoint: files.PathLike | None = None,
        progress: Callable[[int, int], Any] | None = None,
    ) -> Ensemble:
        """Draw `count` disordered fibres, and find their modes.

        Args:
            radius, position, ellipticity, index: The half-width of a uniform distribution, or the
                standard deviation of a normal one. If none is given, all reach to the limits.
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
            progress: Called with the number of realizations done, and `count`.
        """
        count, batch_size = (
            checks.integer("count", count),
            checks.integer("batch_size", batch_size),
        )
        REALIZATIONS.check("count", count)
        amounts = (radius, position, ellipticity, index)
        seed = driver.remembered(checkpoint, "seed") if seed is None else seed
        disorder = Disorder(
            Amounts(*(0.0 if amount is None else amount for amount in amounts)),
            secrets.randbits(32) if seed is None else seed,
            distribution, truncate, correlation_length, antithetic,
        )  # fmt: skip
        if all(amount is None for amount in amounts):
            widest = (getattr(self._limits, kind) / disorder._reach for kind in KINDS)
            disorder = replace(disorder, amounts=Amounts(*widest))
        self._check_disorder(disorder, count)
        inputs = {"modes": self.modes, "inclusions": self.inclusions, "limits": self._limits}
        chunks = driver.run(
            partial(_sampled, disorder), self, count, batch_size,
            executor=executor, checkpoint=checkpoint, progress=progress,
            inputs={**inputs, "accuracy": self._accuracy, **vars(disorder)},
        )  # fmt: skip
        n_eff, error, overlap = self._joined(chunks, (count,))
        return Ensemble(n_eff, error, overlap, self._variation, disorder)

    def _check_disorder(self, disorder: Disorder, count: int) -> None:
        if disorder.antithetic and count % 2:
            raise InputError(f"count is {count}, but antithetic realizations come in pairs.")
        for kind in KINDS:
            amount, limit = getattr(disorder.amounts, kind), getattr(self._limits, kind)
            if amount * disorder._reach > limit * (1 + 1e-9):
                raise InputError(
                    f"{kind}={amount:g} draws changes up to {amount * disorder._reach:g}, beyond "
                    f"the expansion's limit of {limit:g}. Set up the Expansion with that limit."
                )

    @threads.single_blas()
    def _values(self, theta: np.ndarray) -> tuple[np.ndarray, ...]:
        """n_eff, its error and the overlap, each (realizations, modes)."""
        basis = unperturbed.finite(self.modes)
        order = [state for model in self._models for state in model.which]
        columns = [order.index(state) for state in numbers_of(self.modes)]
        solved = zip(*(model.solve(theta) for model in self._models), strict=True)
        values, error, share = (np.hstack(arrays)[:, columns] for arrays in solved)
        n_eff = self.modes.n_eff * np.sqrt(values / basis.beta[list(numbers_of(self.modes))] ** 2)
        error = error / np.abs(2 * basis.medium.k0**2 * n_eff) + self.modes.error
        found = cleaned(basis.discretization, n_eff, error, error)
        return found.n_eff + 0j, np.where(np.isfinite(n_eff), found.error, np.inf), share

    def _joined(
        self, chunks: list[tuple[np.ndarray, ...]], shape: tuple[int, ...]
    ) -> list[np.ndarray]:
        empty = [np.empty((0, len(self.modes)), kind) for kind in (complex, float, float)]
        n_eff, error, overlap = (
            np.concatenate(arrays) for arrays in zip(empty, *chunks, strict=True)
        )
        if (doubtful := ~(error <= self._accuracy).all(1)).any():
            warn(
                f"{doubtful.sum()} of {len(error)} realizations have an estimated error above "
                f"{self._accuracy:g}, up to {error.max():.1e} in number {error.max(1).argmax()}. "
                "Set up the Expansion with smaller limits, with more accurate modes, or with their "
                "close neighbours included; or solve those fibres in full."
            )
        for array in (n_eff, error, overlap):
            array.flags.writeable = False
        return [array.reshape(*shape, len(self.modes)) for array in (n_eff, error, overlap)]


def _sampled(
    disorder: Disorder, expansion: Expansion, start: int, stop: int
) -> tuple[np.ndarray, ...]:
    return expansion._values(disorder._draw(expansion._variation.centers, np.arange(start, stop)))
