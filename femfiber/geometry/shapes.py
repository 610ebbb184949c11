"""The inclusions that a cross-section is made of. Lengths are in micrometres.

To add a shape, write a frozen dataclass `class Star(Shape, kind="star")` with `_figure` and
`_mapped`, and export it. Saved files and study files then know it by its kind, with its fields as
keys, and meshing, plots and the expansion by its figure.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.geometry.curves import TOUCH, Oval
from femfiber.geometry.figures import Angular, Figure, Round, Rounded, Smooth
from femfiber.geometry.loops import Loop
from femfiber.geometry.materials import Material, checked_material, needs_oval
from femfiber.geometry.outlines import check_loop, checked_points, first_crossing
from femfiber.geometry.radial import RadialProfile, check_size, scaled

_KINDS: dict[str, type["Shape"]] = {}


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

    def axes(self, oval: Oval) -> tuple[float, float, float]:
        """The semi-axes of an oval's image, and the first one's angle in degrees."""
        conjugate = self.linear(oval.axis * np.array([oval.a, 1j * oval.b]))
        turn, (a, b), _ = np.linalg.svd([conjugate.real, conjugate.imag])
        return a, b, np.degrees(np.arctan2(turn[1, 0], turn[0, 0]))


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
        if needs_oval(self.material) and not self._figure.is_oval:
            raise InputError(
                f"A {kind} cannot be {type(self.material).__name__}, which needs a Circle or an "
                "Ellipse. Use IndexProfile for its material."
            )
        if isinstance(self.material, RadialProfile):
            check_size(self.material, self._figure.oval.radius)


def figure_of(shape: Shape) -> Figure:
    """The area of the plane that a shape covers."""
    return shape._figure


def mapped(shape: Shape, affine: Affine) -> Shape:
    """The shape under a map, with its name and its material. A circle may become an ellipse."""
    result: Any = shape._mapped(affine)
    if not isinstance(shape.material, RadialProfile):
        return result
    growth = result._figure.oval.radius / shape._figure.oval.radius
    return replace(result, material=scaled(shape.material, growth))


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
    oval = shape._figure.oval
    z, (a, b, angle) = oval.center + affine.shift, affine.axes(oval)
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
    """A polygon, with sharp or rounded corners.

    Args:
        vertices: Pairs (x, y) in µm, in order around the outline, in either sense.
        material: A refractive index, a function of the wavelength in µm, or another material.
        corner_radius: In µm. An arc of this radius replaces each corner, hollow ones too.
        name: Shapes that share a name form one region.
    """

    vertices: Sequence[tuple[float, float]]
    material: Material
    _: KW_ONLY
    corner_radius: float = 0.0
    name: str | None = None

    def __post_init__(self) -> None:
        radius = partial(checks.non_negative, unit="um")
        self._check(vertices=checked_points, corner_radius=radius)
        corners = np.array(self.vertices) @ [1, 1j]
        if crossing := first_crossing(Angular(corners).outline):
            i, j, z = crossing
            raise InputError(
                f"Polygon sides {i} and {j} cross at ({z.real:g}, {z.imag:g}). List the vertices "
                "in order around the outline."
            )
        if not isinstance(self._figure, Rounded):
            return
        if self._figure.crowding > 1 + TOUCH:
            raise InputError(
                f"Polygon corner_radius {self.corner_radius:g} does not fit its sides. Keep it "
                f"at or under {self.corner_radius / self._figure.crowding:.8g}."
            )
        if crossing := first_crossing(self._figure.outline):
            raise InputError(
                f"Polygon corner_radius {self.corner_radius:g} makes the outline cross itself at "
                f"({crossing[2].real:g}, {crossing[2].imag:g}). Make it smaller."
            )

    @property
    def _corner(self) -> Oval:
        return Oval(0j, self.corner_radius, self.corner_radius)

    @cached_property
    def _figure(self) -> Figure:
        corners = np.array(self.vertices) @ [1, 1j]
        return Rounded(corners, self._corner) if self.corner_radius else Angular(corners)

    def _arguments(self) -> dict[str, Any]:
        given = super()._arguments()
        if not self.corner_radius:  # as format 1 has it, so that its checkpoints still match
            del given["corner_radius"]
        return given

    def _mapped(self, affine: Affine) -> Shape:
        vertices = affine.points(self.vertices, self._figure.disc[0])
        if not (self.corner_radius and affine.ellipticity):
            return replace(self, vertices=vertices, corner_radius=affine.scale * self.corner_radius)
        a, b, angle = affine.axes(self._corner)
        return StretchedPolygon(
            vertices, self.material, corner_radius=a, aspect=b / a, angle=angle, name=self.name
        )


@dataclass(frozen=True, kw_only=True)
class StretchedPolygon(Polygon, kind="stretched_polygon"):
    """What an ellipticity makes of a rounded polygon: its corners are arcs of an ellipse.

    Args:
        aspect: The ellipse's second semi-axis over its first, which is `corner_radius`.
        angle: Of the first, in degrees.
    """

    aspect: float = 1.0
    angle: float = 0.0

    def __post_init__(self) -> None:
        self._check(aspect=checks.positive, angle=checks.angle)
        super().__post_init__()

    @property
    def _corner(self) -> Oval:
        axis = complex(np.exp(1j * np.radians(self.angle)))
        return Oval(0j, self.corner_radius, self.aspect * self.corner_radius, axis)


@dataclass(frozen=True)
class Spline(Shape, kind="spline"):
    """A smooth closed curve through given points: a periodic spline of degree five.

    It passes through every point, so smooth measured ones first, and space them about evenly.

    Args:
        points: Three or more pairs (x, y) in µm, in order around the outline, in either sense.
        material: A refractive index, a function of the wavelength in µm, or another material.
        name: Shapes that share a name form one region.
    """

    points: Sequence[tuple[float, float]]
    material: Material
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        self._check(points=checked_points)
        check_loop(self._loop)

    @cached_property
    def _loop(self) -> Loop:
        z = np.array(self.points) @ [1, 1j]
        clockwise = ((z - z[0]).conj() * np.roll(z - z[0], -1)).imag.sum() < 0
        return Loop(tuple((np.roll(z[::-1], 1) if clockwise else z).tolist()))

    @cached_property
    def _figure(self) -> Figure:
        return Smooth(self._loop)

    def _mapped(self, affine: Affine) -> Shape:
        return replace(self, points=affine.points(self.points, self._loop.center))
