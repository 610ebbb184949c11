"""The inclusions that a cross-section is made of. Lengths are in micrometres."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femfiber.base import checks, limits
from femfiber.base.errors import InputError
from femfiber.geometry.curves import Oval, close_pairs, meetings
from femfiber.geometry.figures import Angular, Figure, Round
from femfiber.geometry.materials import Graded, Material, checked_material


class Shape:
    """What all inclusions share."""

    material: Material
    name: str | None

    @cached_property
    def _figure(self) -> Figure:
        raise NotImplementedError

    def _check(self, **rules: Callable[[str, Any], Any]) -> None:
        kind = type(self).__name__
        for field, rule in {**rules, "material": checked_material}.items():
            object.__setattr__(self, field, rule(f"{kind} {field}", getattr(self, field)))
        if self.name is not None and (not isinstance(self.name, str) or self.name == "background"):
            raise InputError(
                f"{kind} name is {checks.shown(self.name)}. Give a text other than 'background'."
            )
        if isinstance(self.material, Graded) and not isinstance(self, Circle | Ellipse):
            raise InputError(f"A {kind} cannot be Graded. Use IndexProfile for its material.")


@dataclass(frozen=True)
class Circle(Shape):
    """A disc centred on (x, y). Shapes that share a `name` form one region."""

    x: float
    y: float
    radius: float
    material: Material
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        self._check(x=checks.real, y=checks.real, radius=checks.positive)

    @cached_property
    def _figure(self) -> Figure:
        return Round(Oval(complex(self.x, self.y), self.radius, self.radius))


@dataclass(frozen=True)
class Ellipse(Shape):
    """An ellipse with semi-axes `radius_x` and `radius_y`, then turned by `angle` degrees."""

    x: float
    y: float
    radius_x: float
    radius_y: float
    material: Material
    _: KW_ONLY
    angle: float = 0.0
    name: str | None = None

    def __post_init__(self) -> None:
        self._check(x=checks.real, y=checks.real, angle=checks.real)
        self._check(radius_x=checks.positive, radius_y=checks.positive)

    @cached_property
    def _figure(self) -> Figure:
        axis = complex(np.exp(1j * np.radians(self.angle)))
        return Round(Oval(complex(self.x, self.y), self.radius_x, self.radius_y, axis))


@dataclass(frozen=True)
class Tube(Shape):
    """A ring of outer `radius` and wall `thickness`. Its bore keeps the surrounding material.

    A tube may cut into other shapes, which is how it is fused to a jacket.
    """

    x: float
    y: float
    radius: float
    thickness: float
    material: Material
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        self._check(x=checks.real, y=checks.real)
        self._check(radius=checks.positive, thickness=checks.positive)
        if self.thickness >= self.radius:
            raise InputError(
                f"Tube thickness {self.thickness:g} leaves no bore in its outer radius "
                f"{self.radius:g}. Make the wall thinner, or use a Circle."
            )

    @cached_property
    def _figure(self) -> Figure:
        return Round(Oval(complex(self.x, self.y), self.radius, self.radius), self.thickness)


@dataclass(frozen=True)
class Polygon(Shape):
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


def figure_of(shape: Shape) -> Figure:
    """The area of the plane that a shape covers."""
    return shape._figure


def _checked_vertices(name: str, value: Any) -> tuple[tuple[float, float], ...]:
    xy = checks.array(name, value)
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(f"{name} have shape {xy.shape}. Give a sequence of (x, y) pairs.")
    limits.VERTICES.check(f"The number of {name}", len(xy))
    z = xy @ [1, 1j]
    z = z[np.abs(z - np.roll(z, -1)) > 1e-9 * np.abs(z - z[:1]).max(initial=0)]
    if len(z) < 3 or np.abs(((z - z[0]) / (z[1] - z[0])).imag).max() < 1e-9:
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
