"""A sweep as users see it."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.base.saving import Tabular
from femfiber.geometry.core import GAS
from femfiber.geometry.section import CrossSection
from femfiber.modes import table
from femfiber.modes.mode import decibels_per_metre
from femfiber.modes.sweep import pulses

LIGHT = 299.792458  # µm/ps
_MAGNIFIED = {3: 1e4, 4: 1e6}  # the error in ωᵏβₖ/k0 of a hollow core, at worst, over that in n_eff
_DOUBTFUL = 0.05  # the share of β₃ or β₄ from which a possible error is worth a warning
_HIGHEST_ORDER = 20  # of a Taylor series; the fit of more terms is lost in rounding
_FINEST = 1e-12  # the least accuracy that can be asked for
MEASURED = "effective_area", "kerr_coefficient"  # which a sweep has only if they were asked for


class Unvetted(NamedTuple):
    """What a sweep's properties are made from, and what is saved of them.

    Attributes:
        beta3, beta4: (points, modes) as in `Sweep`, but read without a warning.
        zeros: (zeros, 2) the mode and the wavelength of each zero of the dispersion.
    """

    beta3: np.ndarray
    beta4: np.ndarray
    zeros: np.ndarray


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Tabular):
    """Modes followed over wavelength or over a parameter.

    Arrays are (points, modes), with the points in the order given, and NaN where a mode is `lost`.
    Derivatives are those of Re β with respect to ω, with the materials' dispersion.

    Attributes:
        fibers: The fibre of a sweep over wavelength, or one for each of `values`.
        wavelengths: (points,) in µm.
        values: (points,) those of the parameter. None in a sweep over wavelength.
        options: The other arguments that the sweep was given, as (name, value) pairs.
        picked: The point at which the modes were picked, and are in falling order of Re n_eff.
        n_eff: β/k0.
        error: Estimates of the absolute error in `n_eff`.
        group_index: c dβ/dω.
        beta2: d²β/dω² in ps²/km.
        effective_area: As `Mode.effective_area`, in µm². None unless the sweep was asked for it.
        kerr_coefficient: γ in 1/(W·m), as from `Mode.kerr_coefficient`. None without `n2`.
    """

    fibers: tuple[CrossSection, ...]
    wavelengths: np.ndarray
    values: np.ndarray | None
    options: tuple[tuple[str, complex | str | None], ...]
    picked: int
    n_eff: np.ndarray
    error: np.ndarray
    group_index: np.ndarray
    beta2: np.ndarray
    _unvetted: Unvetted
    effective_area: np.ndarray | None = None
    kerr_coefficient: np.ndarray | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                object.__setattr__(self, field.name, checks.frozen(value))
        object.__setattr__(self, "_unvetted", Unvetted(*map(checks.frozen, self._unvetted)))

    def __reduce__(self) -> tuple[type, tuple]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @property
    def lost(self) -> np.ndarray:
        """True from where a mode is cut off, or cannot be followed, to that end of the sweep."""
        return checks.frozen(np.isnan(self.error))

    @property
    def loss_db_per_m(self) -> np.ndarray:
        """The power loss in dB/m."""
        return checks.frozen(decibels_per_metre(self.n_eff, self.wavelengths[:, None]))

    @property
    def dispersion(self) -> np.ndarray:
        """D = −2πc β₂/λ² in ps/(nm·km). It is positive where the dispersion is anomalous."""
        return checks.frozen(-2e-3 * np.pi * LIGHT * self.beta2 / self.wavelengths[:, None] ** 2)

    @property
    def beta3(self) -> np.ndarray:
        """d³β/dω³ in ps³/km. Warns where a hollow core's needs a finer `accuracy`."""
        return self._vetted(3, self._unvetted.beta3)

    @property
    def beta4(self) -> np.ndarray:
        """d⁴β/dω⁴ in ps⁴/km. Warns as `beta3` does."""
        return self._vetted(4, self._unvetted.beta4)

    def _vetted(self, order: int, values: np.ndarray) -> np.ndarray:
        k0 = 2 * np.pi / self.wavelengths[:, None]
        omega = LIGHT * k0
        size = np.maximum(np.abs(values) * omega**order, np.abs(self.beta2) * omega**2) / (1e9 * k0)
        hollow = (self.n_eff.real**2 < GAS) & (self.n_eff.imag > 0)
        needed = np.maximum(_DOUBTFUL * size / _MAGNIFIED[order], _FINEST)
        if (doubtful := hollow & (self.error > needed)).any():
            warn(
                f"beta{order} may be wrong by over {_DOUBTFUL:.0%} at {doubtful.any(1).sum()} of "
                f"{len(k0)} points: it is very small in a hollow core. If you need it, sweep with "
                f"accuracy={10 ** np.floor(np.log10(needed[doubtful].min())):.0e}."
            )
        return values

    @property
    def zero_dispersion_wavelengths(self) -> tuple[np.ndarray, ...]:
        """For each mode, the wavelengths in µm within the swept range at which D = 0, rising."""
        mode, wavelength = self._unvetted.zeros.T
        count = self.n_eff.shape[1]
        return tuple(checks.frozen(np.sort(wavelength[mode == i])) for i in range(count))

    def pulse_parameters(
        self, wavelength: float, *, mode: int = 0, order: int = 4
    ) -> pulses.PulseParameters:
        """β's Taylor coefficients, the loss, the area and γ, for a code that propagates pulses.

        Args:
            wavelength: In µm, anywhere in the swept range.
            mode: Which column.
            order: Of the last coefficient. Those up to β₄ are the derivatives at `wavelength`.
                Higher ones are fitted, so that the series follows β₂ over the whole sweep.

        Warns:
            FemfiberWarning: If the points are too far apart, or the fit misses β₂ by over 1%.
        """
        wavelength, order = checks.wavelength(wavelength), checks.integer("order", order, least=2)
        if order > _HIGHEST_ORDER:
            raise InputError(f"order is {order}. Give {_HIGHEST_ORDER} or less.")
        where = self._rising(wavelength, checks.integer("mode", mode, least=0))
        omega, at = 2 * np.pi * LIGHT / self.wavelengths[where[0]], 2 * np.pi * LIGHT / wavelength
        per_metre = [1e6 * self.n_eff[where].real * omega, 1e6 * self.group_index[where]]
        higher = (
            self.beta2,
            *(getattr(self if order >= k else self._unvetted, f"beta{k}") for k in (3, 4)),
        )
        jets = np.transpose([*(v / LIGHT for v in per_metre), *(v[where] / 1e3 for v in higher)])

        def there(name: str) -> Any:
            if (values := getattr(self, name)) is None:
                return None
            return pulses.interpolated(name, omega, values[where].real, at)

        return pulses.PulseParameters(
            wavelength=wavelength,
            betas=checks.frozen(pulses.taylor_coefficients(omega, jets, at, order)),
            loss_db_per_m=there("loss_db_per_m"),
            effective_area=there("effective_area"),
            kerr_coefficient=there("kerr_coefficient"),
        )

    def _rising(self, wavelength: float, mode: int) -> tuple[np.ndarray, int]:
        """The distinct points that have a mode, in rising frequency. They span `wavelength`."""
        if self.values is not None:
            raise InputError("This sweep is over a parameter. Sweep one fibre over wavelengths.")
        if mode >= self.n_eff.shape[1]:
            raise InputError(f"mode is {mode}. Give a number below {self.n_eff.shape[1]}.")
        points = np.unique(self.wavelengths, return_index=True)[1][::-1]
        points = points[~self.lost[points, mode]]
        longest, shortest = self.wavelengths[points[[0, -1]]]
        if not np.isclose(np.clip(wavelength, shortest, longest), wavelength, rtol=1e-12, atol=0):
            raise InputError(
                f"wavelength is {wavelength:g}, but the sweep has mode {mode} from {shortest:g} to "
                f"{longest:g} µm. Give a wavelength in that range, or sweep further."
            )
        return points, mode

    def __repr__(self) -> str:
        return table.text(*self._table())

    def _repr_html_(self) -> str:
        return table.html(*self._table())

    def _table(self) -> tuple[str, list[table.Row]]:
        points, count = self.n_eff.shape
        swept = self.wavelengths if self.values is None else self.values
        columns = self.n_eff.real, self.loss_db_per_m, self.group_index, self.dispersion

        def row(i: int) -> table.Row:
            cells = map(format, (column[i, 0] for column in columns), (".9f", ".4g", ".7f", ".3f"))
            return f"{swept[i]:g}", *(["–"] * 4 if self.lost[i, 0] else cells)

        name = "λ (µm)" if self.values is None else "value"
        where = "wavelength" if self.values is None else "value"
        title = (
            f"Sweep of {count} mode{'s' * (count != 1)} over {points} {where}{'s' * (points != 1)}"
        )
        title += f" at {self.wavelengths[0]:g} µm" * (self.values is not None)
        title += "; the first mode:" * (count > 1)
        head = name, "Re n_eff", "loss (dB/m)", "group index", "D (ps/(nm·km))"
        return title, [head, *table.abridged(row, points)]


def measured_of(sweep: Sweep) -> dict[str, np.ndarray]:
    """Those of `MEASURED` that a sweep has."""
    return {name: values for name in MEASURED if (values := getattr(sweep, name)) is not None}


def unvetted_of(sweep: Sweep) -> Unvetted:
    """A sweep's higher derivatives and zeros, as they were computed."""
    return sweep._unvetted
