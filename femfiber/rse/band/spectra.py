"""Realizations over a band, as users see them."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.base.saving import Tabular
from femfiber.modes import table
from femfiber.modes.mode import decibels_per_metre
from femfiber.modes.sweep.result import LIGHT

# What is interpolated. The error of the loss is that of Im n_eff.
CURVES = (
    "n_eff",
    "error",
    "loss_error",
    "group_index",
    "group_index_error",
    "dispersion",
    "dispersion_error",
)
_DELAY = 1e9 / LIGHT  # 1/c in ps/km
_PER_KM = 1e9  # µm
# The share of the disorder's delay that the ideal fibre may have itself. It adds in squares.
_ISOTROPIC = 0.1
_SHORTEST = 1e3  # µm. A correlation length below a millimetre was meant in metres


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Spectra(Tabular):
    """Realizations over a band; see `Ensemble.sweep`.

    Arrays are (..., wavelengths, modes), where ... is the shape of the batch. Each column follows
    one branch. The columns are those of the swept result at its own wavelength, so a pair's need
    not be in falling order elsewhere. What cannot be answered is NaN, with an infinite error.

    Attributes:
        wavelengths: (wavelengths,) in µm, in the order given.
        nodes: The wavelengths in µm at which the expansion was set up.
        n_eff: β/k0.
        group_index: c dβ/dω, of Re β and with the materials' dispersion.
        dispersion: D in ps/(nm·km). It is positive where the dispersion is anomalous.
        zero_dispersion_wavelengths: (..., zeros, modes) in µm, rising: where D changes sign
            between the shortest and the longest wavelength. NaN stands where there are fewer.
        error, loss_error_db_per_m: Estimates of the absolute errors in n_eff and in the loss.
        group_index_error, dispersion_error, zero_dispersion_error: The same for the others, each
            in the unit and shape of its quantity.
        ideal_n_eff, ideal_group_index, ideal_dispersion: (wavelengths, modes) of the unperturbed
            fibre.
    """

    wavelengths: np.ndarray
    nodes: np.ndarray
    n_eff: np.ndarray
    error: np.ndarray
    loss_error_db_per_m: np.ndarray
    group_index: np.ndarray
    group_index_error: np.ndarray
    dispersion: np.ndarray
    dispersion_error: np.ndarray
    zero_dispersion_wavelengths: np.ndarray
    zero_dispersion_error: np.ndarray
    ideal_n_eff: np.ndarray
    ideal_group_index: np.ndarray
    ideal_dispersion: np.ndarray

    def __post_init__(self) -> None:
        self.__setstate__({field.name: getattr(self, field.name) for field in fields(self)})

    def __setstate__(self, state: dict[str, np.ndarray]) -> None:
        vars(self).update({name: checks.frozen(array) for name, array in state.items()})

    def __len__(self) -> int:
        return int(np.prod(self.n_eff.shape[:-2]))

    @property
    def loss_db_per_m(self) -> np.ndarray:
        """The power loss in dB/m."""
        return checks.frozen(decibels_per_metre(self.n_eff, self.wavelengths[:, None]))

    @property
    def dgd_ps_per_km(self) -> np.ndarray:
        """(..., wavelengths) the differential group delay of the first two modes, in ps/km."""
        return checks.frozen(delay(self.group_index))

    @property
    def dgd_error_ps_per_km(self) -> np.ndarray:
        """(..., wavelengths) an estimate of its absolute error."""
        return checks.frozen(_DELAY * _pair(self.group_index_error).sum(-1))

    def pmd_ps_per_sqrt_km(self, correlation_length: Any) -> np.ndarray:
        """(wavelengths,) the polarization mode dispersion √(2 L ⟨τ′²⟩), in ps/√km.

        It is the root mean square delay of a fibre much longer than L, over the root of its
        length. τ′ is `dgd_ps_per_km`, and the realizations stand for places along that fibre.

        Args:
            correlation_length: L in µm, so 10e6 for 10 m. The birefringence at two places a
                distance u apart along the fibre is correlated by exp(−u / L).

        Warns:
            FemfiberWarning: If the delay is below its error, or if the ideal fibre has one too.
        """
        length = checked_length("correlation_length", correlation_length)
        rms, error = (_rms(each) for each in (self.dgd_ps_per_km, self.dgd_error_ps_per_km))
        if (delay(self.ideal_group_index) > np.maximum(_ISOTROPIC * rms, error)).any():
            warn(
                "The ideal fibre is birefringent itself. That part of the delay does not lose its "
                "correlation, and grows with the length, not with its root. Use dgd_ps_per_km."
            )
        elif (rms < error).any():
            warn(
                "The polarization mode dispersion is unresolved: the differential group delay is "
                f"below its error, {np.nanmax(error):.2g} ps/km. It may be zero."
            )
        return checks.frozen(np.sqrt(2 * length / _PER_KM) * rms)

    def __repr__(self) -> str:
        return table.text(*self._table())

    def _repr_html_(self) -> str:
        return table.html(*self._table())

    def _table(self) -> tuple[str, list[table.Row]]:
        columns = self.n_eff.real, self.loss_db_per_m, self.group_index, self.dispersion

        def row(i: int) -> table.Row:
            cells = map(_summed_up, (c[..., i, 0] for c in columns), (".7f", ".3g", ".6f", ".2f"))
            return f"{self.wavelengths[i]:g}", *cells

        title = f"Spectra of shape {self.n_eff.shape}; the first mode's median ± spread:"
        head = "λ (µm)", "Re n_eff", "loss (dB/m)", "group index", "D (ps/(nm·km))"
        return title, [head, *table.abridged(row, len(self.wavelengths))]


def _summed_up(values: np.ndarray, style: str) -> str:
    known = values[np.isfinite(values)]
    return f"{np.median(known):{style}} ± {known.std():.2g}" if known.size else "–"


def _pair(values: np.ndarray) -> np.ndarray:
    if values.shape[-1] < 2:
        raise InputError("A differential group delay needs both polarizations. Solve with count=2.")
    return values[..., :2]


def checked_length(name: str, value: Any) -> float:
    """A correlation length along the fibre, in µm."""
    if (length := checks.length(name, value)) < _SHORTEST:
        raise InputError(
            f"{name} is {length:g} µm along the fibre, which is no slow change. If that is in "
            f"metres, pass {length * 1e6:g}."
        )
    return length


def delay(group_index: np.ndarray) -> np.ndarray:
    """(...) in ps/km, between the first two of (..., modes)."""
    return _DELAY * np.abs(np.diff(_pair(group_index))[..., 0])


def _rms(values: np.ndarray) -> np.ndarray:
    """(wavelengths,) over the realizations (..., wavelengths) that have a value."""
    known = np.ma.masked_invalid(values.reshape(-1, values.shape[-1]))
    return np.sqrt((known**2).mean(0).filled(np.nan))
