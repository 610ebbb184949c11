"""What the expansion returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.base.saving import Tabular
from femfiber.base.text import printable
from femfiber.geometry.fiber import Fiber
from femfiber.modes.mode import decibels_per_metre
from femfiber.rse.deformation import parameters
from femfiber.rse.ensemble.disorder import Disorder
from femfiber.rse.single.perturbation import PerturbedModes
from femfiber.rse.single.realization import Variation

_MIXED = 2 / 3


@dataclass(frozen=True, repr=False, eq=False)
class _Values:
    """Arrays (..., modes). Each column follows one unperturbed mode by its overlap.

    Within a degenerate pair, the columns go in falling order of Re n_eff.

    Attributes:
        error: An estimate of the absolute error in `n_eff`.
        overlap: The share of each mode that its unperturbed self and partners make up.
    """

    n_eff: np.ndarray
    error: np.ndarray
    overlap: np.ndarray
    _variation: Variation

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
        return checks.frozen(decibels_per_metre(self.n_eff, self.wavelength))

    @property
    def birefringence(self) -> np.ndarray:
        """|Re n_eff| between the first two modes."""
        if self.n_eff.shape[-1] < 2:
            raise InputError("Birefringence needs both polarizations. Solve with count=2.")
        return checks.frozen(np.abs((self.n_eff[..., 0] - self.n_eff[..., 1]).real))

    @property
    def mixed(self) -> np.ndarray:
        """Where `overlap` is under 2/3. The n_eff is right, but other modes have mixed in."""
        return checks.frozen(self.overlap < _MIXED)

    def _one(self, realization: Any) -> np.ndarray:
        try:
            (row,) = np.arange(len(self)).reshape(self.n_eff.shape[:-1])[realization].reshape(1)
        except (IndexError, ValueError):
            raise InputError(
                f"realization is {checks.shown(realization)}. Give the index of one, within the "
                f"shape {self.n_eff.shape[:-1]}."
            ) from None
        return self._parameters(np.array([row]))[0]

    def modes(self, realization: Any = ()) -> PerturbedModes:
        """One realization's modes, with their fields. This takes about as long as `perturb`."""
        return self._variation.perturbed(self._one(realization))

    def fiber(self, realization: Any = ()) -> Fiber:
        """One realization as a fibre of its own, as for a full solve."""
        return self._variation.drawn(self._one(realization))


@dataclass(frozen=True, repr=False, eq=False)
class Realizations(_Values, Tabular):
    """The modes for given changes; see `Expansion.solve`."""

    _changes: dict[str, np.ndarray]

    def _parameters(self, rows: np.ndarray) -> np.ndarray:
        return parameters.stacked(self._changes, rows)

    def __repr__(self) -> str:
        worst = self.error.max(initial=0)
        return f"Realizations(shape={self.n_eff.shape}, error up to {worst:.1e})"


@dataclass(frozen=True, repr=False, eq=False)
class Ensemble(_Values, Tabular):
    """Random realizations and their statistics; see `Expansion.sample`.

    In `std` and `standard_error`, the real and imaginary parts describe those of n_eff apart.
    """

    disorder: Disorder

    def _parameters(self, rows: np.ndarray) -> np.ndarray:
        return self.disorder._draw(self._variation.centers, rows)

    @printable
    def __repr__(self) -> str:
        rows = [
            f"  {i:3d}  {mean.real:.8f} ± {std.real:.2e}  "
            f"{decibels_per_metre(mean, self.wavelength):.4g} ± "
            f"{decibels_per_metre(std, self.wavelength):.2g} dB/m"
            for i, (mean, std) in enumerate(zip(self.mean, self.std, strict=True))
        ]
        return "\n".join(
            [f"{len(self)} realizations at {self.wavelength:g} µm, mean ± spread", *rows]
        )

    @property
    def seed(self) -> int:
        return self.disorder.seed

    def _drawn(self, kind: str) -> np.ndarray:
        blocks = np.array_split(np.arange(len(self)), 1 + len(self) // 1000)
        values = np.concatenate(
            [self._parameters(rows)[..., parameters.KINDS[kind]] for rows in blocks]
        )
        return checks.frozen(values[..., 0] if values.shape[2] == 1 else values)

    @property
    def radius(self) -> np.ndarray:
        """The changes (realizations, inclusions) in µm. They are drawn again on each use."""
        return self._drawn("radius")

    @property
    def position(self) -> np.ndarray:
        """The changes (realizations, inclusions, 2) in µm."""
        return self._drawn("position")

    @property
    def ellipticity(self) -> np.ndarray:
        """The changes (realizations, inclusions, 2)."""
        return self._drawn("ellipticity")

    @property
    def index(self) -> np.ndarray:
        """The changes (realizations, inclusions)."""
        return self._drawn("index")

    @property
    def mean(self) -> np.ndarray:
        """Of n_eff, for each mode."""
        return checks.frozen(self.n_eff.mean(0))

    @property
    def std(self) -> np.ndarray:
        """The standard deviation of n_eff between realizations, for each mode."""
        return checks.frozen(_deviation(self.n_eff))

    @property
    def standard_error(self) -> np.ndarray:
        """Of `mean`. An antithetic pair counts as one draw."""
        return checks.frozen(self._standard_error(self.n_eff))

    def _standard_error(self, values: np.ndarray) -> np.ndarray:
        draws = (values[::2] + values[1::2]) / 2 if self.disorder.antithetic else values
        return _deviation(draws) / np.sqrt(len(draws))


def _deviation(values: np.ndarray) -> np.ndarray:
    if len(values) < 2:
        return np.nan * values.mean(0)
    real = values.real.std(0, ddof=1)
    return real + 1j * values.imag.std(0, ddof=1) if np.iscomplexobj(values) else real
