"""What the expansion returns."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from femfiber.base import checks, files
from femfiber.base.errors import InputError, warn
from femfiber.base.saving import Tabular
from femfiber.base.text import printable
from femfiber.geometry.fiber import Fiber
from femfiber.modes.mode import Modes, decibels_per_metre
from femfiber.rse.band.job import Job
from femfiber.rse.band.solver import swept
from femfiber.rse.band.spectra import Spectra
from femfiber.rse.deformation import arguments
from femfiber.rse.deformation.kinds import KINDS, Kind, nonzero
from femfiber.rse.ensemble import statistics
from femfiber.rse.ensemble.disorder import Disorder, draw
from femfiber.rse.reduced.interface import Request
from femfiber.rse.single.perturbed import PerturbedModes
from femfiber.rse.single.realization import Variation

PER_KM = 1000  # metres
_MIXED = 2 / 3  # of the overlap: the other modes then hold half as much as the mode's own self
_BLOCK = 1000  # realizations drawn at a time, since a draw holds every kind of change


@dataclass(frozen=True, repr=False, eq=False)
class Values:
    """Arrays (..., modes). Each column follows one unperturbed mode by its overlap.

    Within a degenerate pair, the columns go in falling order of Re n_eff.

    Attributes:
        n_eff: β/k0. It is NaN for a realization that brings tubes into contact.
        error: An estimate of the absolute error in `n_eff`.
        overlap: The share of each mode that its unperturbed self and partners make up.
    """

    n_eff: np.ndarray
    error: np.ndarray
    overlap: np.ndarray
    _variation: Variation
    _loss_error: np.ndarray | None = field(default=None, kw_only=True)
    _request: Request | None = field(default=None, kw_only=True)

    def _parameters(self, rows: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def __len__(self) -> int:
        return int(np.prod(self.n_eff.shape[:-1]))

    @property
    def wavelength(self) -> float:
        """In micrometres."""
        return self._variation.modes.wavelength

    @property
    def ideal(self) -> np.ndarray:
        """The n_eff (modes,) of the unperturbed fibre."""
        return self._variation.modes.n_eff

    @property
    def loss_db_per_m(self) -> np.ndarray:
        """The power loss in dB/m."""
        return checks.frozen(decibels_per_metre(self.n_eff, self.wavelength))

    @property
    def loss_db_per_km(self) -> np.ndarray:
        """The power loss in dB/km."""
        return checks.frozen(PER_KM * self.loss_db_per_m)

    @property
    def loss_error_db_per_m(self) -> np.ndarray:
        """An estimate of the absolute error in the loss, in dB/m."""
        return checks.frozen(decibels_per_metre(1j, self.wavelength) * loss_error_of(self))

    @property
    def lp11_loss_ratio(self) -> np.ndarray:
        """(...) the lowest loss among the LP11 modes, over the higher of the LP01 modes'."""
        return checks.frozen(lp11_ratio(self._variation.modes, self.n_eff))

    @property
    def birefringence(self) -> np.ndarray:
        """|Re n_eff| between the first two modes.

        Warns:
            FemfiberWarning: If it is unresolved in most realizations.
        """
        if (split := splitting(self.n_eff)).any() and is_unresolved(self):
            warn(
                f"The birefringence is unresolved: in most realizations it is below the error in "
                f"n_eff, {np.median(self.error[..., :2]):.1e}. It may be zero."
            )
        return checks.frozen(split)

    @property
    def birefringence_resolved(self) -> np.ndarray:
        """Where the birefringence is above the error in n_eff."""
        return checks.frozen(splitting(self.n_eff) > self.error[..., :2].max(-1))

    @property
    def mixed(self) -> np.ndarray:
        """Where `overlap` is under 2/3. The n_eff is right, but other modes have mixed in."""
        return checks.frozen((self.overlap < _MIXED) & np.isfinite(self.n_eff))

    def _row(self, realization: Any) -> np.ndarray:
        try:
            return np.arange(len(self)).reshape(self.n_eff.shape[:-1])[realization].reshape(1)
        except (IndexError, ValueError):
            raise InputError(
                f"realization is {checks.shown(realization)}. Give the index of one, within the "
                f"shape {self.n_eff.shape[:-1]}."
            ) from None

    def modes(self, realization: Any = ()) -> PerturbedModes:
        """One realization's modes, with their fields. This takes about as long as `perturb`.

        Args:
            realization: Its index. A result with only one needs none.
        """
        row = self._row(realization)
        near = self.n_eff.reshape(len(self), -1)[row[0]]
        return self._variation.perturbed(self._parameters(row)[0], near)

    def fiber(self, realization: Any = ()) -> Fiber:
        """One realization as a fibre of its own, as for a full solve.

        Args:
            realization: Its index. A result with only one needs none.
        """
        return self._variation.drawn(self._parameters(self._row(realization))[0])

    def sweep(
        self,
        wavelengths: Any,
        *,
        executor: Executor | None = None,
        checkpoint: files.PathLike | None = None,
        progress: Callable[[int, int], Any] | bool | None = None,
    ) -> Spectra:
        """The same realizations over a band, with their group index and dispersion.

        The expansion is set up again at 5, 9 or 17 wavelengths, however many are asked for.

        Args:
            wavelengths: In µm, one or more, in any order.
            executor: A `concurrent.futures` executor, or a Dask client, to spread the set-ups over.
            checkpoint: A folder that keeps each finished wavelength, so that the same call resumes.
            progress: True for a bar, or a function of the number of steps done and their total.
                The total grows if more set-ups are needed.

        Warns:
            FemfiberWarning: If the band is too wide for the expansion's accuracy. Also if it
                reaches a wall's resonance or a mode's cut-off, from where the values are NaN.
        """
        job = Job.of(self._variation, self._request, self._parameters, self.n_eff.shape[:-1])
        return swept(job, wavelengths, executor=executor, checkpoint=checkpoint, progress=progress)


@dataclass(frozen=True, repr=False, eq=False)
class Realizations(Values, Tabular):
    """The modes for given changes; see `Expansion.solve`."""

    _changes: arguments.Changes

    def _parameters(self, rows: np.ndarray) -> np.ndarray:
        return arguments.stacked(self._changes, rows)

    def __repr__(self) -> str:
        worst = self.error.max(initial=0)
        return f"Realizations(shape={self.n_eff.shape}, error up to {worst:.1e})"


@dataclass(frozen=True, repr=False, eq=False)
class Ensemble(Values, Tabular, arguments.ByKind):
    """Random realizations and their statistics; see `Expansion.sample`.

    In `std` and `standard_error`, the real and imaginary parts describe those of n_eff apart.

    Attributes:
        disorder: What they were drawn from.
    """

    disorder: Disorder

    def _parameters(self, rows: np.ndarray) -> np.ndarray:
        sizes = self._variation.deformation.sizes(self.disorder.amounts)
        return draw(self.disorder, sizes, self._variation.centers, rows)

    @printable
    def __repr__(self) -> str:
        lines = [f"{len(self)} realizations at {self.wavelength:g} µm, mean ± spread"]
        columns = zip(self.mean, self.std, self.loss_percentiles_db_per_km().T, strict=True)
        for i, (mean, std, (low, median, high)) in enumerate(columns):
            loss, spread = (decibels_per_metre(n, self.wavelength) for n in (mean, std))
            line = f"  {i:3d}  {mean.real:.8f} ± {std.real:.2e}  {loss:.4g} ± {spread:.2g} dB/m"
            middle = f"  median {median:.3g} dB/km, 5% to 95%: {low:.3g} to {high:.3g}"
            lines.append(line + middle * bool(high))
        return "\n".join(lines)

    @property
    def seed(self) -> int:
        """With it, `sample` draws the same realizations again."""
        return self.disorder.seed

    @property
    def mean(self) -> np.ndarray:
        """Of n_eff, for each mode."""
        return checks.frozen(statistics.mean(self.n_eff))

    @property
    def std(self) -> np.ndarray:
        """The standard deviation of n_eff between realizations, for each mode."""
        return checks.frozen(statistics.deviation(self.n_eff))

    @property
    def standard_error(self) -> np.ndarray:
        """Of `mean`. An antithetic pair counts as one draw."""
        return checks.frozen(statistics.standard_error(self.n_eff, self.disorder.antithetic))

    def loss_percentiles_db_per_km(self, percents: Any = statistics.PERCENTS) -> np.ndarray:
        """The losses (percents, modes) in dB/km that so many of the realizations stay below.

        Args:
            percents: One or more numbers from 0 to 100.
        """
        levels = checks.array("percents", percents)
        if ((levels < 0) | (levels > 100)).any():
            raise InputError(f"percents is {checks.shown(percents)}. Give numbers from 0 to 100.")
        return checks.frozen(statistics.percentiles(self.loss_db_per_km, levels))


def _drawn(ensemble: Ensemble, kind: Kind) -> np.ndarray:
    blocks = np.array_split(np.arange(len(ensemble)), 1 + len(ensemble) // _BLOCK)
    return checks.frozen(np.concatenate([kind.of(theta_of(ensemble, rows)) for rows in blocks]))


arguments.attributes(
    Ensemble,
    _drawn,
    "The changes (realizations, inclusions{pair}) in {unit}. They are drawn again on each use.",
)

_Result = TypeVar("_Result", Realizations, Ensemble)


def assembled(
    cls: type[_Result],
    variation: Variation,
    changes: Any,
    *,
    n_eff: np.ndarray,
    error: np.ndarray,
    overlap: np.ndarray,
    loss_error: np.ndarray | None,
    request: Request | None,
) -> _Result:
    """A result from its `changes`, which are arrays or a `Disorder`, and its values."""
    return cls(n_eff, error, overlap, variation, changes, _loss_error=loss_error, _request=request)


def variation_of(result: Values) -> Variation:
    """The unperturbed modes, and how their fibre may change."""
    return result._variation


def request_of(result: Values) -> Request | None:
    """What the expansion was set up for. A file of format 1 does not say."""
    return result._request


def theta_of(result: Values, rows: np.ndarray) -> np.ndarray:
    """θ (len(rows), inclusions, COUNT) of some realizations, counted in C order."""
    return result._parameters(rows)


def changes_of(result: Realizations | Ensemble) -> dict[str, np.ndarray]:
    """The changes of each kind that has any, as users' arrays."""
    if isinstance(result, Ensemble):
        return {name: getattr(result, name) for name in nonzero(result.disorder.amounts)}
    return {name: a if KINDS[name].tail else a[..., 0] for name, a in result._changes.items()}


def loss_error_of(result: Values) -> np.ndarray:
    """The error in Im n_eff."""
    known = result._loss_error
    return loss_bound(result.n_eff, result.error) if known is None else known


def loss_bound(n_eff: np.ndarray, error: np.ndarray) -> np.ndarray:
    """For format 1, which has no error of Im n_eff. A lossless mode's zero is exact."""
    return np.where(n_eff.imag == 0, 0, error)


def splitting(n_eff: np.ndarray) -> np.ndarray:
    """|Re n_eff| (...) between the first two of (..., modes)."""
    if n_eff.shape[-1] < 2:
        raise InputError("Birefringence needs both polarizations. Solve with count=2.")
    return np.abs((n_eff[..., 0] - n_eff[..., 1]).real)


def is_unresolved(result: Values) -> bool:
    """Whether the birefringence is under its error in most realizations. In a few it always is."""
    return bool(2 * result.birefringence_resolved.sum() < np.isfinite(result.n_eff[..., 0]).sum())


def lp11_ratio(modes: Modes, n_eff: np.ndarray) -> np.ndarray:
    """The lowest LP11 loss over the highest of LP01, for n_eff (..., modes) that follow `modes`."""
    labels = np.array(modes.lp_label)
    first, second = (n_eff.imag[..., labels == family] for family in ("LP01", "LP11"))
    if not (first.shape[-1] and second.shape[-1]):
        raise InputError(
            f"The modes are {', '.join(map(str, labels))}, and the ratio needs LP01 and LP11. Set "
            "up the Expansion with those of solve(fiber, wavelength, 6, core_only=True)."
        )
    with np.errstate(divide="ignore", invalid="ignore"):  # a guided fundamental loses nothing
        return second.min(-1) / first.max(-1)
