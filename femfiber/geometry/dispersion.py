"""Refractive indices that depend on the wavelength, which is in micrometres in vacuum."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.base.quantities import plain
from femfiber.base.text import printable
from femfiber.geometry.materials import Index, checked_index, members

if TYPE_CHECKING:
    from femfiber.geometry.interpolation import Curve

Range = tuple[float, float]
_OTHER_UNIT = 50  # this far out of range is a slip: 200 nm, read as µm, is 54 times silica's limit


@dataclass(frozen=True, repr=False)
class Sellmeier:
    """n² = constant + Σ B λ² / (λ² − C). Call it with a wavelength λ in µm.

    Args:
        B: The strength of each resonance.
        C: The square of each resonance's wavelength, in µm². Many sources, such as "formula 1"
            of refractiveindex.info, list the wavelength itself: square those, or read the file
            with `load_material`.
        constant: The term that does not depend on the wavelength.
        valid: The shortest and longest wavelength in µm. Use outside them warns.
        name: What to call the material in messages.
    """

    B: Sequence[float]
    C: Sequence[float]
    _: KW_ONLY
    constant: float = 1.0
    valid: Range | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        B, C = _columns(self, B=float, C=float)
        _set(self, B=tuple(B.tolist()), C=tuple(C.tolist()))
        _set(self, constant=checks.real("constant", self.constant))
        if self.valid is not None:
            ends = checks.array("valid", self.valid, unit="um")
            if ends.shape != (2,) or not 0 <= ends[0] < ends[1]:
                raise InputError(
                    f"valid is {checks.shown(self.valid)}. Give (shortest, longest) in µm."
                )
            _set(self, valid=tuple(ends.tolist()))

    def __repr__(self) -> str:
        return self.name or f"Sellmeier(B={self.B}, C={self.C}, constant={self.constant:g})"

    def __call__(self, wavelength: Any) -> Any:
        square = checked_wavelengths(self, wavelength, self.valid)[..., None] ** 2
        with np.errstate(all="ignore"):
            eps = self.constant + (np.array(self.B) * square / (square - self.C)).sum(-1)
        bad = ~(np.isfinite(eps) & (eps > 0))
        if bad.any():
            raise InputError(
                f"{self!r} has no real index at {np.sqrt(square[bad].flat[0]):g} µm, which is at "
                "or near a resonance. Check the wavelength, and that C is in µm²."
            )
        return scalar_or_array(np.sqrt(eps))


@dataclass(frozen=True, repr=False)
class Tabulated:
    """Indices, real or complex, at wavelengths in µm. Call it with a wavelength in µm.

    The real part is a quintic spline, so that dispersion is smooth up to the fourth order. It
    averages out the rounding of a dense table. Where the rows are too sparse or too noisy for it,
    a monotone cubic takes over, which never overshoots. The imaginary part is always that, so that
    loss cannot turn into gain. Outside the table a call warns, and continues the real part along
    its tangent.

    Args:
        wavelengths: Two or more, in µm and in any order.
        indices: The index at each. Loss is a positive imaginary part.
        name: What to call the material in messages.
    """

    wavelengths: Sequence[float]
    indices: Sequence[complex]
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        _set(self, wavelengths=plain("Tabulated wavelengths", self.wavelengths, "um"))
        wavelengths, indices = _columns(self, wavelengths=float, indices=complex)
        rising, order = np.unique(wavelengths, return_index=True)
        if len(rising) < max(2, len(wavelengths)):
            raise InputError(
                f"Tabulated wavelengths are {checks.shown(self.wavelengths)}. Give two or more, "
                "each once."
            )
        checks.positive("a tabulated wavelength", rising[0])
        checks.wavelength(np.median(rising))  # a table in metres
        checked = tuple(checked_index("a tabulated index", n) for n in indices[order])
        _set(self, wavelengths=tuple(rising.tolist()), indices=checked)

    @printable
    def __repr__(self) -> str:
        first, *_, last = self.wavelengths
        return self.name or f"Tabulated({len(self.indices)} indices from {first:g} to {last:g} µm)"

    def __call__(self, wavelength: Any) -> Any:
        ends = self.wavelengths[0], self.wavelengths[-1]
        asked = checked_wavelengths(self, wavelength, ends)
        inside, (real, imaginary) = np.clip(asked, *ends), _curves(self)
        index = real(inside) + real(inside, 1) * (asked - inside)
        return scalar_or_array(
            index + 1j * imaginary(inside) if np.iscomplexobj(self.indices) else index
        )


@lru_cache(maxsize=32)  # more tables than a fibre has; the material itself stays a plain value
def _curves(table: Tabulated) -> tuple["Curve", "Curve"]:
    """Those of the real part and of the imaginary part."""
    from femfiber.geometry.interpolation import Curve  # scipy.interpolate is slow to import

    x, n = np.array(table.wavelengths), np.array(table.indices)
    return Curve(x, n.real, smooth=True), Curve(x, n.imag, smooth=False)


def interpolation_error(material: Any, wavelength: float) -> complex:
    """How far interpolation leaves a material's index in doubt, as Δ(Re n) + i Δ(Im n).

    It is zero without a `Tabulated`, and the largest of them for a material made of several. It
    counts neither the error of the rows themselves nor that of extrapolation, which warns.
    """
    if isinstance(material, Tabulated):
        inside = np.clip(wavelength, material.wavelengths[0], material.wavelengths[-1])
        return complex(*(float(curve.uncertainty(inside)) for curve in _curves(material)))
    doubts = np.array([0, *(interpolation_error(part, wavelength) for part in members(material))])
    return complex(doubts.real.max(), doubts.imag.max())


@dataclass(frozen=True, repr=False)
class _Air:
    """Dry air at 15 °C and 101.325 kPa: Ciddor, Appl. Opt. 35, 1566 (1996)."""

    def __repr__(self) -> str:
        return "AIR"

    def __call__(self, wavelength: Any) -> Any:
        sigma2 = checked_wavelengths(self, wavelength, (0.23, 1.69)) ** -2
        return scalar_or_array(
            1 + 0.05792105 / (238.0185 - sigma2) + 0.00167917 / (57.362 - sigma2)
        )


def _set(material: Any, **values: Any) -> None:
    for field, value in values.items():
        object.__setattr__(material, field, value)


def _columns(material: Any, **dtypes: type) -> list[np.ndarray]:
    """Two fields of a material, as lists of equal length."""
    kind = type(material).__name__
    if not isinstance(material.name, str | None):
        raise InputError(f"{kind} name is {checks.shown(material.name)}. Give a text.")
    first, second = (
        np.atleast_1d(checks.array(f"{kind} {field}", getattr(material, field), dtype))
        for field, dtype in dtypes.items()
    )
    if first.ndim != 1 or first.shape != second.shape or not first.size:
        raise InputError(
            f"{kind} {' and '.join(dtypes)} have shapes {first.shape} and {second.shape}. Give two "
            "lists of the same length."
        )
    return [first, second]


def checked_wavelengths(material: Any, value: Any, valid: Range | None) -> np.ndarray:
    """The wavelengths that a material was called with, with a warning outside its range."""
    wavelengths = checks.array("wavelength", value, unit="um")
    ends = [checks.wavelength(f(wavelengths)) for f in (np.min, np.max) if wavelengths.size]
    if valid and (outside := [end for end in ends if not valid[0] <= end <= valid[1]]):
        if ends[-1] > _OTHER_UNIT * valid[1] or ends[0] < valid[0] / _OTHER_UNIT:
            raise InputError(
                f"{material!r} holds from {valid[0]:g} to {valid[1]:g} µm, and has no index at "
                f"{outside[0]:g} µm. Is one of these in nanometres? Give both in micrometres, or "
                "a material measured at that wavelength."
            )
        warn(
            f"{material!r} holds from {valid[0]:g} to {valid[1]:g} µm, so its index at "
            f"{outside[0]:g} µm is extrapolated. Give a material measured at that wavelength."
        )
    return wavelengths


def scalar_or_array(index: np.ndarray) -> Any:
    return index if index.ndim else index.item()


def germania_silica(fraction: float) -> Sellmeier:
    """Silica doped with a mole `fraction` of GeO₂, from 0 to 1.

    The strengths and resonance wavelengths are linear in the fraction, between those of silica
    and of germania: Fleming, Appl. Opt. 23, 4486 (1984).

    Args:
        fraction: Of GeO₂ by moles, such as 0.05 for 5%.
    """
    x = checks.real("fraction", fraction)
    if not 0 <= x <= 1:
        raise InputError(
            f"fraction is {x:g}. Give the mole fraction of GeO₂ from 0 to 1, such as 0.05 for 5%."
        )
    strengths, resonances = (1 - x) * np.array(_SILICA) + x * np.array(_GERMANIA)
    return Sellmeier(strengths, resonances**2, valid=(0.36, 3.71), name=f"germania_silica({x:g})")


# Strengths, and resonance wavelengths in µm.
_SILICA = (0.6961663, 0.4079426, 0.8974794), (0.0684043, 0.1162414, 9.896161)
_GERMANIA = (0.80686642, 0.71815848, 0.85416831), (0.068972606, 0.15396605, 11.841931)

# Fused silica at 20 °C: Malitson, J. Opt. Soc. Am. 55, 1205 (1965).
SILICA = Sellmeier(_SILICA[0], [c**2 for c in _SILICA[1]], valid=(0.21, 3.71), name="SILICA")

# Distilled water at 20 °C, without absorption: Daimon and Masumura, Appl. Opt. 46, 3811 (2007).
WATER = Sellmeier(
    (5.684027565e-1, 1.726177391e-1, 2.086189578e-2, 1.130748688e-1),
    (5.101829712e-3, 1.821153936e-2, 2.620722293e-2, 1.069792721e1),
    valid=(0.182, 1.129),
    name="WATER",
)

AIR = _Air()

NAMED: dict[str, Index] = {"silica": SILICA, "air": AIR, "water": WATER}  # in tables and studies
