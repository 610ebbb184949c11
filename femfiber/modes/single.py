"""One mode as users see it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.modes.microbending.loss import microbend_loss
from femfiber.modes.observables import cores, coupling, group, labels, quantities, walls
from femfiber.modes.observables.domain import Domain
from femfiber.modes.states.interface import States
from femfiber.modes.states.tables import table_errors

_LARGEST_TERM = 1e7  # |S|; S + L = 1 then still holds to about 1e-9 after rounding
_NARROWEST_WAIST = 0.01  # wavelengths; a narrower beam is a slip in the units


def decibels_per_metre(n_eff: Any, wavelength: Any) -> Any:
    """The power loss 20 log₁₀(e) k0 Im n_eff, for a wavelength in micrometres."""
    return 20 / np.log(10) * 2e6 * np.pi / wavelength * np.imag(n_eff)


@dataclass(frozen=True)
class Normalization:
    """The terms of N = S + L on a circle of `radius`, in µm² times the fields' unit squared.

    Attributes:
        radius: In µm.
        surface: ∫ (E × H)·ẑ dA inside the circle, without conjugation.
        line: The analytic continuation of that integral outside, which depends only on the fields
            on the circle.
    """

    radius: float
    surface: complex
    line: complex

    @property
    def total(self) -> complex:
        return self.surface + self.line


@dataclass(frozen=True, repr=False, eq=False)
class Backed:
    """What one mode and several have in common: the states behind them."""

    _states: States

    @property
    def fiber(self) -> CrossSection:
        """The fibre that was solved."""
        return self._states.fiber

    @property
    def wavelength(self) -> float:
        """In micrometres."""
        return self._states.wavelength


@dataclass(frozen=True, repr=False, eq=False)
class Mode(Backed):
    """One mode, normalized to N = S + L = 1. Its fields vary as exp(iβz − iωt).

    Quantities are integrals of the intensity I = Re(E × H*)·ẑ or of the fields. For a guided mode
    they cover the whole plane. For a leaky mode those would diverge, so they cover the circle that
    just encloses the inclusions or, in a bend, the circle through the caustic if that is larger.
    """

    _index: int

    def __repr__(self) -> str:
        name = self.label or self.lp_label
        return (
            f"Mode({name + ', ' if name else ''}n_eff={self.n_eff:.10g}, "
            f"loss={loss_text(self)} dB/m, core_fraction={self.core_fraction:.3f}, "
            f"wavelength={self.wavelength:g})"
        )

    @cached_property
    def _domain(self) -> Domain:
        return Domain(self._states, self._index)

    @cached_property
    def _views(self) -> list[cores.View]:
        return cores.views(self._domain)

    @cached_property
    def _labels(self) -> labels.Labels:
        return self._states.label(self._index) or labels.labels(self._views)

    @cached_property
    def _spot(self) -> coupling.Spot:
        return coupling.spot(self._domain, self._views[0].site.center)

    @cached_property
    def _table_errors(self) -> tuple[float, float]:
        return table_errors(self._states, self._index)

    def __reduce__(self) -> tuple[type, tuple]:
        """Without the caches."""
        return type(self), (self._states, self._index)

    @property
    def n_eff(self) -> complex:
        """β/k0. Loss is a positive imaginary part."""
        return complex(self._states.n_eff[self._index])

    @property
    def error(self) -> float:
        """An estimate of the absolute error in `n_eff`, with that of interpolated materials."""
        return float(self._states.error[self._index]) + self._table_errors[0]

    @property
    def loss_db_per_m(self) -> float:
        """The power loss 20 log₁₀(e) k0 Im n_eff in dB/m, leakage and absorption together."""
        return float(decibels_per_metre(self.n_eff, self.wavelength))

    @property
    def loss_error_db_per_m(self) -> float:
        """An estimate of the absolute error in `loss_db_per_m`."""
        error = self._states.loss_error[self._index] + self._table_errors[1]
        return float(decibels_per_metre(1j * error, self.wavelength))

    @property
    def loss_resolved(self) -> bool:
        """False if the loss is smaller than its error, which is then an upper bound on it."""
        return self.loss_error_db_per_m <= abs(self.loss_db_per_m)

    @cached_property
    def group_index(self) -> float:
        """c Re dβ/dω, from the fields at this one wavelength and the materials' dispersion.

        A Δε or Δμ that was given to `rse.perturb` is taken to be the same at all wavelengths.

        Raises:
            InputError: For modes from `perturb` with `remainder=False`, and for loaded ones with a
                material that was a function, of which the file holds one value.
        """
        return group.group_index(self._states, self._index)

    def fields(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """E and Z0·H at some points, each of shape (3, *x.shape).

        Args:
            x, y: In µm, arrays that broadcast. The points may lie at any distance from a straight
                fibre.
        """
        xs, ys = checks.array("x", x, unit="um"), checks.array("y", y, unit="um")
        try:
            z = xs + 1j * ys
        except ValueError:
            raise InputError(
                f"x has shape {xs.shape} and y has {ys.shape}. Give arrays that broadcast "
                "together, such as those from numpy.meshgrid."
            ) from None
        points = np.ravel(z)
        with np.errstate(over="ignore", invalid="ignore"):
            E, H = self._states.fields([self._index], points)
        finite = (np.isfinite(E) & np.isfinite(H)).all((0, 1))
        if not finite.all():
            nearest = np.abs(points[~finite] - self._states.center).min()
            warn(
                f"The fields are not finite from {nearest:.3g} µm outwards: a leaky mode grows "
                "until it overflows. Give nearer points, in micrometres."
            )
        return E.reshape(3, *np.shape(z)), H.reshape(3, *np.shape(z))

    def normalization(self, radius: float | None = None) -> Normalization:
        """S and L on a circle that encloses all inclusions.

        Args:
            radius: In µm. By default the circle lies just outside them.
        """
        radius = self._states.radius if radius is None else checks.length("radius", radius)
        with np.errstate(over="ignore", invalid="ignore"):
            surface, line = self._states.terms(self._index, radius)
        if not abs(surface) < _LARGEST_TERM:
            raise InputError(
                f"At a radius of {radius:g} µm this leaky mode has grown so large that S + L is "
                "lost in rounding. Give a smaller one; S + L is the same on every circle."
            )
        return Normalization(radius, surface, line)

    @property
    def label(self) -> str | None:
        """Such as "HE11", "TE01" or "EH12,1", from the field in the core that holds the mode.

        None for a cladding mode, and if under three quarters of the field fit one name.
        """
        return self._labels[0]

    @property
    def lp_label(self) -> str | None:
        """The LP family, such as "LP01", or None. An even mix of TE01 and HE21 is still "LP11"."""
        return self._labels[1]

    @property
    def core_fraction(self) -> float:
        """The fraction of the power ∫ I dA in the core, or in all cores if there are several.

        A core among holes, rods or tubes is the largest disc that fits between them.
        """
        return sum(view.share for view in self._views)

    def power_fraction(self, region: str | int) -> float:
        """The fraction of the power ∫ I dA in a region.

        Args:
            region: Its name, or an inclusion's number.
        """
        return float(self._domain.shares[layout_of(self.fiber).select(region)].sum())

    @property
    def effective_area(self) -> float:
        """(∫ I dA)² / ∫ I² dA in µm²."""
        return self._domain.effective_area

    @property
    def mode_field_diameter(self) -> float:
        """Petermann's second diameter, √(8 ∫ |H_t|² dA / ∫ |∇H_t|² dA), in µm.

        For a Gaussian it is the diameter at 1/e² of the intensity. H_t stands for the scalar
        field of the usual definition because it is continuous at interfaces.
        """
        return quantities.mode_field_diameter(self._domain)

    @cached_property
    def confinement_loss_db_per_m(self) -> float:
        """The part of the loss that flows out sideways, in dB/m. Exactly zero if guided."""
        return float(decibels_per_metre(1j * quantities.leakage(self._domain), self.wavelength))

    @property
    def absorption_db_per_m(self) -> float:
        """The rest of the loss, in dB/m: the power k0 ∫ E*·Im ε E dA that the materials take."""
        return self.loss_db_per_m - self.confinement_loss_db_per_m

    def kerr_coefficient(self, n2: complex | Mapping[str | int, complex]) -> complex:
        """γ in 1/(W·m), such that a power P adds γP to β.

        γ = k0 ∫ n² n2 Ē·(2|E|² E + (E·E) E*)/3 dA / (N ∫ I dA), where Ē is E with E_z reversed.
        For a leaky mode |N| stands for ∫ I dA, and Im γ is the change in its leakage.

        Args:
            n2: The nonlinear index in m²/W, by region. One number applies to everything but
                gases and metals, that is wherever Re ε exceeds 1.2.
        """
        return quantities.kerr_coefficient(self._domain, n2)

    def microbend_loss_db_per_m(self, spectrum: Callable[[Any], Any]) -> float:
        """The power that a random curvature scatters out of this mode, in dB/m.

        It is Σ |κₙ|² S(β − βₙ) over all other modes and the radiation continuum, with
        κₙ ≈ β⟨n|x|0⟩ and the same in y. It comes on top of `loss_db_per_m`.

        Args:
            spectrum: S(Ω) = ∫ R(u) exp(−iΩu) du in 1/µm, for an array of Ω > 0 in radians per µm.
                R is the autocorrelation of the curvature in each of the two planes, so
                R = σ² exp(−|u|/L) has S = 2σ²L/(1 + Ω²L²).

        Warns:
            FemfiberWarning: If the spectrum is too steep or too narrow for the mesh, or if a lossy
                mode's result depends on the slowest bends of a power law.
        """
        return microbend_loss(self._states, self._index, spectrum)

    @property
    def wall_overlap(self) -> float:
        """F = ∮ |E|² dl / ∫ I dA in 1/µm, along the gas's side of all walls. Zero without a gas.

        Scattering at a hollow core's rough walls is usually estimated as ηF, with a fitted η.
        """
        return walls.wall_overlap(self._domain)

    def overlap(self, other: "Mode", *, offset: tuple[float, float] = (0.0, 0.0)) -> float:
        """The fraction of this mode's power that `other` takes up, without reflections.

        |∫ E₁ × H₂* · ∫ E₂ × H₁*| / |∫ E₁ × H₁* · ∫ E₂ × H₂*|, of the z components.

        Args:
            other: A mode of any fibre, on any mesh and at any wavelength.
            offset: By how much (x, y) the other fibre is moved, in µm.
        """
        if not isinstance(other, Mode):
            raise InputError(f"other is a {type(other).__name__}. Give one Mode, such as modes[0].")
        shift = complex(*checks.point("offset", offset))
        return coupling.overlap(self._domain, other._domain, (self._spot, other._spot), shift)

    def splice_loss_db(
        self, into: "Mode | Sequence[Mode]", *, offset: tuple[float, float] = (0.0, 0.0)
    ) -> float:
        """−10 log₁₀ of the summed `overlap` with the modes `into`, in dB, without reflections.

        Args:
            into: Modes of the second fibre. Give both polarizations unless their axes are aligned.
            offset: By how much (x, y) the second fibre is moved, in µm.
        """
        if not isinstance(into, Backed):
            raise InputError(f"into is {checks.shown(into)}. Give a Mode or Modes from solve.")
        if not np.isclose(into.wavelength, self.wavelength, rtol=1e-9, atol=0):
            raise InputError(
                f"The modes are at {self.wavelength:g} and {into.wavelength:g} µm, but a splice "
                "keeps the wavelength. Solve both fibres at the same one."
            )
        targets = [into] if isinstance(into, Mode) else into
        passed = sum(self.overlap(mode, offset=offset) for mode in targets)
        return float(10 * np.log10(max(1 / passed, 1))) if passed else np.inf

    def gaussian_coupling(
        self,
        waist: float,
        *,
        offset: tuple[float, float] = (0.0, 0.0),
        polarization: float | None = None,
    ) -> float:
        """The `overlap` with a beam E ∝ exp(−r²/waist²) that is focused on the end face.

        Args:
            waist: The radius at 1/e² of the intensity, in µm.
            offset: Of the beam's axis (x, y) from the centre of the mode's core, in µm.
            polarization: In degrees from the x axis. By default the one that couples best.
        """
        waist = checks.length("waist", waist)
        if waist < _NARROWEST_WAIST * self.wavelength:
            raise InputError(f"waist is {waist:g}, far below the wavelength. Give it in µm.")
        if polarization is not None:
            polarization = np.radians(checks.angle("polarization", polarization))
        shift = complex(*checks.point("offset", offset))
        return coupling.gaussian(self._domain, self._spot, waist, shift, polarization)


def loss_text(mode: Mode) -> str:
    """The loss in dB/m, or a bound on it if it is not resolved."""
    if mode.loss_resolved:
        return f"{mode.loss_db_per_m:.4g}"
    return f"< {mode.loss_error_db_per_m + abs(mode.loss_db_per_m):.1g}"


def states_of(modes: Backed) -> States:
    """What backs some modes. It may hold others too, such as their degenerate partners."""
    return modes._states


def domain_of(mode: Mode) -> Domain:
    """The mode with the rule that integrates its power."""
    return mode._domain


def views_of(mode: Mode) -> list[cores.View]:
    """The mode in each core, starting with the one that holds most of it."""
    return mode._views
