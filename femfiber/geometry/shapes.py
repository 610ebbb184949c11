"""The inclusions that a cross-section is made of. Lengths are in micrometres.

To add a shape, write a frozen dataclass `class Star(Shape, kind="star")` with `_figure` and
`_mapped`, and export it. Saved files and study files then know it by its kind, with its fields as
keys, and meshing, plots and the expansion by its figure.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from femfiber.base import checks, limits
from femfiber.base.errors import InputError
from femfiber.geometry.curves import Oval, close_pairs, meetings
from femfiber.geometry.figures import Angular, Figure, Round
from femfiber.geometry.materials import Graded, Material, checked_material

_KINDS: dict[str, type["Shape"]] = {}
_SAME = 1e-9  # of a shape's size: points this close differ by rounding alone


@dataclass(frozen=True, kw_only=True)
class Affine:
    """The map w → s (w + e w*) + d of points w = x + iy, measured from a shape's centroid.

    Attributes:
        scale: s, which is 1 for no change.
        ellipticity: e. It stretches by 1 + |e| along half its angle, and by 1 − |e| across.
        shift: d, in µm.
    """

    scale: float = 1.0
    ellipticity: complex = 0
    shift: complex = 0

    def linear(self, w: np.ndarray) -> np.ndarray:
        """What becomes of differences between points."""
        return self.scale * (w + self.ellipticity * w.conj())

    def points(self, xy: Any, center: complex) -> list[tuple[float, float]]:
        """What becomes of pairs (x, y) of a shape whose centroid is `center`."""
        z = center + self.shift + self.linear(np.array(xy) @ [1, 1j] - center)
        return [(w.real, w.imag) for w in z.tolist()]


class Shape:
    """What all inclusions share."""

    material: Material
    name: str | None
    _kind: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind:  # a user's subclass of Circle is saved as a circle
            cls._kind, _KINDS[kind] = kind, cls

    @cached_property
    def _figure(self) -> Figure:
        raise NotImplementedError

    def _mapped(self, affine: Affine) -> "Shape":
        raise NotImplementedError

    def _arguments(self) -> dict[str, Any]:
        known: Any = _KINDS[self._kind]
        return {field.name: getattr(self, field.name) for field in fields(known)}

    def _check(self, **rules: Callable[[str, Any], Any]) -> None:
        kind = type(self).__name__
        for field, rule in {**rules, "material": checked_material}.items():
            object.__setattr__(self, field, rule(f"{kind} {field}", getattr(self, field)))
        if self.name is not None and (not isinstance(self.name, str) or self.name == "background"):
            raise InputError(
                f"{kind} name is {checks.shown(self.name)}. Give a text other than 'background'."
            )
        if isinstance(self.material, Graded) and not self._figure.is_oval:
            raise InputError(f"A {kind} cannot be Graded. Use IndexProfile for its material.")


def figure_of(shape: Shape) -> Figure:
    """The area of the plane that a shape covers."""
    return shape._figure


def mapped(shape: Shape, affine: Affine) -> Shape:
    """The shape under a map, with the same material and name. A circle may become an ellipse."""
    return shape._mapped(affine)


def described(shape: Shape) -> tuple[str, dict[str, Any]]:
    """A shape's kind, and the arguments that make it again."""
    return shape._kind, shape._arguments()


def shape_kinds() -> Mapping[str, type[Shape]]:
    """Every class of shape, by the name that saved files and study files have for it."""
    return _KINDS


@dataclass(frozen=True)
class Circle(Shape, kind="circle"):
    """A disc.

    Args:
        x, y: Its centre, in µm.
        radius: In µm.
        material: A refractive index, a function of the wavelength in µm, or another material.
        name: Shapes that share a name form one region.
    """

    x: float
    y: float
    radius: float
    material: Material
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        self._check(x=checks.coordinate, y=checks.coordinate, radius=checks.length)

    @cached_property
    def _figure(self) -> Figure:
        return Round(Oval(complex(self.x, self.y), self.radius, self.radius))

    def _mapped(self, affine: Affine) -> Shape:
        if affine.ellipticity:
            return _mapped_oval(self, affine)
        z = complex(self.x, self.y) + affine.shift
        return replace(self, x=z.real, y=z.imag, radius=affine.scale * self.radius)


@dataclass(frozen=True)
class Ellipse(Shape, kind="ellipse"):
    """An ellipse.

    Args:
        x, y: Its centre, in µm.
        radius_x, radius_y: Its semi-axes in µm, before it is turned.
        material: A refractive index, a function of the wavelength in µm, or another material.
        angle: Turns it counter-clockwise, in degrees.
        name: Shapes that share a name form one region.
    """

    x: float
    y: float
    radius_x: float
    radius_y: float
    material: Material
    _: KW_ONLY
    angle: float = 0.0
    name: str | None = None

    def __post_init__(self) -> None:
        sizes = {"radius_x": checks.length, "radius_y": checks.length}
        self._check(x=checks.coordinate, y=checks.coordinate, angle=checks.angle, **sizes)

    @cached_property
    def _figure(self) -> Figure:
        axis = complex(np.exp(1j * np.radians(self.angle)))
        return Round(Oval(complex(self.x, self.y), self.radius_x, self.radius_y, axis))

    def _mapped(self, affine: Affine) -> Shape:
        return _mapped_oval(self, affine)


def _mapped_oval(shape: Shape, affine: Affine) -> Ellipse:
    """The images of two semi-axes are conjugate, and their singular vectors are the new axes."""
    oval = shape._figure.oval
    z, axes = oval.center + affine.shift, affine.linear(oval.axis * np.array([oval.a, 1j * oval.b]))
    turn, (a, b), _ = np.linalg.svd([axes.real, axes.imag])
    angle = np.degrees(np.arctan2(turn[1, 0], turn[0, 0]))
    return Ellipse(z.real, z.imag, a, b, shape.material, angle=angle, name=shape.name)


@dataclass(frozen=True)
class Tube(Shape, kind="tube"):
    """A ring, whose bore keeps the surrounding material.

    A tube may cut into other shapes, which is how it is fused to a jacket.

    Args:
        x, y: Its centre, in µm.
        radius: Its outer radius, in µm.
        thickness: Of its wall, in µm.
        material: A refractive index, a function of the wavelength in µm, or another material.
        name: Shapes that share a name form one region.
    """

    x: float
    y: float
    radius: float
    thickness: float
    material: Material
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        self._check(
            x=checks.coordinate, y=checks.coordinate, radius=checks.length, thickness=checks.length
        )
        if self.thickness >= self.radius:
            raise InputError(
                f"Tube thickness {self.thickness:g} leaves no bore in its outer radius "
                f"{self.radius:g}. Make the wall thinner, or use a Circle."
            )

    @cached_property
    def _figure(self) -> Figure:
        return Round(Oval(complex(self.x, self.y), self.radius, self.radius), self.thickness)

    def _mapped(self, affine: Affine) -> Shape:
        if affine.ellipticity:
            raise InputError("An elliptical tube is not a shape that a Fiber can hold.")
        z, s = complex(self.x, self.y) + affine.shift, affine.scale
        return replace(
            self, x=z.real, y=z.imag, radius=s * self.radius, thickness=s * self.thickness
        )


@dataclass(frozen=True)
class Polygon(Shape, kind="polygon"):
    """A polygon through `vertices`, a sequence of (x, y) in either sense."""

    vertices: Sequence[tuple[float, float]]
    material: Material
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        self._check(vertices=_checked_vertices)

    @cached_property
    def _figure(self) -> Figure:
        return Angular(np.array(self.vertices) @ [1, 1j])

    def _mapped(self, affine: Affine) -> Shape:
        return replace(self, vertices=affine.points(self.vertices, self._figure.disc[0]))


def _checked_vertices(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    xy = checks.array(name, value, unit="um")
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(f"{name} have shape {xy.shape}. Give a sequence of (x, y) pairs.")
    limits.VERTICES.check(f"The number of {name}", len(xy))
    z = xy @ [1, 1j]
    z = z[np.abs(z - np.roll(z, -1)) > _SAME * np.abs(z - z[:1]).max(initial=0)]
    if len(z) < 3 or np.abs(((z - z[0]) / (z[1] - z[0])).imag).max() < _SAME:
        raise InputError(f"{name} {checks.shown(value)} enclose no area. Give three or more.")
    sides = Angular(z).outline
    discs = np.array([side.center for side in sides]), np.array([side.size for side in sides])
    for i, j in close_pairs(*discs):
        if j - i not in (1, len(z) - 1) and len(met := meetings(sides[i], sides[j])):
            raise InputError(
                f"Polygon sides {i} and {j} cross at ({met[0].real:g}, {met[0].imag:g}). "
                "List the vertices in order around the outline."
            )
    return tuple((w.real, w.imag) for w in z.tolist())
