"""What regions are made of.

A permittivity is held as its four components (xx, xy, yy, zz) on the last axis of an array.
"""

import inspect
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError

Index = complex | Callable[[float], complex]
ISOTROPIC = np.array([1.0, 0.0, 1.0, 1.0])
_LARGEST_INDEX = 1e30  # far beyond any stand-in for a perfect conductor, and its powers are finite
_ROUNDING = 1e-12  # what a user's own rotation of a tensor may leave in entries that should vanish


def checked_index(name: str, value: Any) -> Index:
    """A refractive index, or a function of wavelength that gives one."""
    if callable(value):
        if not _takes_one_argument(value):
            raise InputError(
                f"{name} is {getattr(value, '__name__', checks.shown(value))}, which is not a "
                "function of the wavelength alone. Wrap a function of (x, y, wavelength) in "
                "IndexProfile, and call a class to make a material of it."
            )
        return value
    index = checks.number(f"{name} (a refractive index or a function of wavelength)", value)
    if index.real < 0 or index == 0:
        raise InputError(
            f"{name} is {checks.shown(value)}, but a refractive index is not zero and has no "
            "negative real part. For a metal, pass the square root of its permittivity."
        )
    if abs(index) > _LARGEST_INDEX:
        raise InputError(f"{name} is {checks.shown(value)}, which is no material's index.")
    return index if index.imag else index.real


def _takes_one_argument(function: Callable) -> bool:
    if isinstance(function, Gain) and callable(function.index):
        function = function.index
    try:
        inspect.signature(function).bind(1.0)
    except TypeError:
        return False
    except ValueError:  # compiled functions may have no signature
        pass
    return not isinstance(function, type)


def index_at(material: Index, wavelength: float) -> complex:
    """The refractive index of a uniform, isotropic material."""
    if not callable(material):
        return complex(material)
    name = f"the index that {material!r} gives at {wavelength:g} µm"
    value = checks.number(name, material(wavelength))
    checked_index(name, value)
    return value


@dataclass(frozen=True)
class Gain:
    """An index whose negative imaginary part is meant, so that it raises no warning.

    Args:
        index: A number or a function of the wavelength. Or the function of an `IndexProfile`,
            as in `IndexProfile(Gain(function))`.
    """

    index: complex | Callable[..., Any]

    def __post_init__(self) -> None:
        if not callable(self.index):
            object.__setattr__(self, "index", checked_index("Gain index", self.index))

    def __call__(self, *where: Any) -> Any:
        return self.index(*where) if callable(self.index) else self.index


def members(material: Any) -> list[Any]:
    """Whatever a material was made of, such as the three indices of an `Anisotropic`."""
    return [getattr(material, f.name) for f in fields(material)] if is_dataclass(material) else []


def means_gain(material: Any) -> bool:
    """Whether a material is a `Gain`, or is made of one."""
    return any(isinstance(each, Gain) for each in (material, *members(material)))


@dataclass(frozen=True)
class Anisotropic:
    """A material with three principal indices, each a number or a function of the wavelength.

    Args:
        x: The index for a field along the material's x axis.
        y: The same along its y axis.
        z: The same along the fibre.
        angle: Turns the material's x and y axes, in degrees counter-clockwise.
    """

    x: Index
    y: Index
    z: Index
    _: KW_ONLY
    angle: float = 0.0

    def __post_init__(self) -> None:
        for axis in "xyz":
            object.__setattr__(self, axis, checked_index(f"index {axis}", getattr(self, axis)))
        object.__setattr__(self, "angle", checks.angle("angle", self.angle))

    @classmethod
    def from_permittivity(cls, tensor: Any) -> "Anisotropic":
        """From a symmetric 3 × 3 relative permittivity, or its diagonal.

        Args:
            tensor: Real or complex, with no entry that couples z with x or y.
        """
        matrix = checks.array("the permittivity", tensor, complex)
        xx, xy, yy, zz = components("the permittivity", matrix, ())
        split = complex(xx - yy) / 2, complex(xy)
        lead = max(split, key=abs) or 1
        turn = np.arctan2((split[1] / lead).real, (split[0] / lead).real)
        half = split[0] * np.cos(turn) + split[1] * np.sin(turn)
        if abs(split[1] * np.cos(turn) - split[0] * np.sin(turn)) > _ROUNDING:
            raise InputError(
                f"The real and imaginary parts of {matrix.tolist()} have different principal "
                "axes. Give a tensor whose parts share them."
            )
        indices = np.sqrt([(xx + yy) / 2 + half, (xx + yy) / 2 - half, zz])
        return cls(*indices, angle=np.degrees(turn / 2))


@dataclass(frozen=True)
class Graded:
    """A power-law profile in a circle or an ellipse: n² = center² + (edge² − center²) ρ^exponent.

    ρ runs from 0 at the shape's centre to 1 on its boundary.

    Args:
        center: The index at the centre, a number or a function of the wavelength.
        edge: The index at the boundary, likewise.
        exponent: 2 for a parabola.
    """

    center: Index
    edge: Index
    _: KW_ONLY
    exponent: float = 2.0

    def __post_init__(self) -> None:
        for end in ("center", "edge"):
            object.__setattr__(self, end, checked_index(end, getattr(self, end)))
        object.__setattr__(self, "exponent", checks.positive("exponent", self.exponent))


@dataclass(frozen=True)
class IndexProfile:
    """Any smooth profile.

    Args:
        function: `function(x, y, wavelength)` gives the index at arrays of points, all in µm.
    """

    function: Callable[[np.ndarray, np.ndarray, float], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                "IndexProfile takes a function of (x, y, wavelength), but got "
                f"{checks.shown(self.function)}."
            )


class Radial:
    """A material whose index depends on the distance from its shape's centre."""

    def _index(self, r: np.ndarray, radius: float, wavelength: float) -> np.ndarray:
        """At the distances `r`, in a circle of `radius`, both in µm."""
        raise NotImplementedError


Material = Index | Anisotropic | Graded | IndexProfile | Radial


def checked_material(name: str, value: Any) -> Material:
    if isinstance(value, Anisotropic | Graded | IndexProfile | Radial):
        return value
    return checked_index(name, value)


def varies(material: Material) -> bool:
    """Whether the material depends on position."""
    return isinstance(material, Graded | IndexProfile | Radial)


def needs_oval(material: Material) -> bool:
    """Whether the material takes its coordinates from a circle or an ellipse."""
    return isinstance(material, Graded | Radial)


def permittivity(
    material: Material, wavelength: float, z: np.ndarray, rho: Any = 0, radius: float = 0
) -> np.ndarray:
    """Components (*z.shape, 4) at the points `z`, where a graded profile has coordinate `rho`.

    `radius` is that of a circle with the area of the profile's shape, in µm.
    """
    if isinstance(material, Anisotropic):
        x, y, zz = (index_at(n, wavelength) ** 2 for n in (material.x, material.y, material.z))
        value = turned(np.array([x, 0, y, zz]), np.exp(1j * np.radians(material.angle)))
        return np.broadcast_to(value, (*z.shape, 4))
    if isinstance(material, Graded):
        center, edge = (index_at(n, wavelength) ** 2 for n in (material.center, material.edge))
        scalar = center + (edge - center) * rho**material.exponent
    elif isinstance(material, Radial):
        scalar = material._index(np.minimum(rho, 1) * radius, radius, wavelength) ** 2
    elif isinstance(material, IndexProfile):
        index = checks.called(
            "An IndexProfile's function(x, y, wavelength)",
            material.function,
            z.real,
            z.imag,
            wavelength,
        )
        scalar = checks.array("the index from an IndexProfile", index, complex) ** 2
        if scalar.shape not in ((), z.shape):
            raise InputError(
                f"An IndexProfile gave shape {scalar.shape} for points of shape {z.shape}. "
                "Return one index per point."
            )
    else:
        scalar = index_at(material, wavelength) ** 2
    return np.broadcast_to(scalar, z.shape)[..., None] * ISOTROPIC


def turned(tensor: np.ndarray, direction: complex) -> np.ndarray:
    """Components (..., 4) after a rotation that takes the x axis to `direction`."""
    xx, xy, yy, zz = np.moveaxis(tensor, -1, 0)
    cos, sin = (direction**2).real, (direction**2).imag
    half = (xx - yy) / 2 * cos - xy * sin
    shear = (xx - yy) / 2 * sin + xy * cos
    return np.stack([(xx + yy) / 2 + half, shear, (xx + yy) / 2 - half, zz], axis=-1)


def components(name: str, value: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Components (*shape, 4) of a scalar, a diagonal (3, ...) or a matrix (3, 3, ...)."""
    for lead in ((), (3,), (3, 3)):
        if value.shape in (lead, lead + shape):
            break
    else:
        raise InputError(
            f"{name} has shape {value.shape}. Give a scalar {shape}, a diagonal {(3, *shape)} "
            f"or a tensor {(3, 3, *shape)}."
        )
    if not lead:
        parts = [value, 0 * value, value, value]
    elif lead == (3,):
        parts = [value[0], 0 * value[0], value[1], value[2]]
    else:
        odd = np.abs([value[0, 1] - value[1, 0], *value[2, :2], *value[:2, 2]]).max()
        if odd > _ROUNDING * np.abs(value).max():
            raise InputError(
                f"{name} is not symmetric, or couples z with x or y (by {odd:.3g}). The modes of "
                "such a medium have no backward twins: set those entries to zero."
            )
        parts = [value[0, 0], value[0, 1], value[1, 1], value[2, 2]]
    return np.broadcast_to(np.stack(parts, axis=-1), (*shape, 4))
