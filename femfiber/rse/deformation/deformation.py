"""Which inclusions of a fibre change, in which ways, and the fibre that results."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.base.limits import ELLIPTICITY, INDEX, POSITION
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import (
    Anisotropic,
    Graded,
    IndexProfile,
    Material,
    Radial,
    index_at,
)
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.geometry.shapes import Affine, Shape, Tube, figure_of, mapped
from femfiber.rse.deformation.kinds import COUNT, KINDS, Amounts, Effect, Kind, effect
from femfiber.rse.deformation.tubes import Rings, Tubes

_HALF_TURN = np.pi  # a larger roll is a smaller one the other way, or was not meant in degrees


@dataclass(frozen=True, kw_only=True, eq=False)
class Deformation:
    """The changes that a fibre may undergo. It knows neither a wavelength nor a mesh.

    Attributes:
        section: The unchanged fibre.
        inclusions: The numbers of those that change, in the order that θ lists them.
        kinds: The names of the kinds of change.
    """

    section: CrossSection
    inclusions: tuple[int, ...]
    kinds: tuple[str, ...]

    @classmethod
    def chosen(cls, section: CrossSection, kinds: Iterable[str], inclusions: Any) -> "Deformation":
        """From a user's `inclusions`. None means every tube for a change of tubes, or else all."""
        whole = cls(section=section, inclusions=numbers(section, inclusions), kinds=tuple(kinds))
        if inclusions is None and whole.tubes and (whole.slides or whole._for_tubes):
            return replace(whole, inclusions=tuple(whole.tubes.numbers))
        return whole

    @cached_property
    def tubes(self) -> Tubes | None:
        """The fibre's tubes, if it is drawn and has any."""
        if isinstance(self.section, Fiber) and (tubes := Tubes(self.section)).numbers:
            return tubes
        return None

    @property
    def moving(self) -> bool:
        """Whether any wall moves."""
        return any(KINDS[name].moves for name in self.kinds)

    @property
    def slides(self) -> bool:
        """Whether a fused tube moves. Its junctions then slide, which no map of a mesh follows."""
        return bool(self.moving and self.tubes and self.tubes.fused & set(self.inclusions))

    @property
    def _for_tubes(self) -> bool:
        return any(KINDS[name].for_tubes for name in self.kinds)

    @property
    def keeps_walls(self) -> bool:
        """Whether a tube's wall stays as it grows. Otherwise it is scaled like any other shape."""
        return self.slides or self._for_tubes

    def sizes(self, amounts: Amounts) -> np.ndarray:
        """The amounts (inclusions, COUNT) for each inclusion and each number of θ."""
        sizes = np.zeros((len(self.inclusions), COUNT))
        for name, amount in vars(amounts).items():
            if not isinstance(amount, Mapping):
                sizes[:, KINDS[name].axes] = amount
                continue
            for region, value in amount.items():
                rows = np.isin(
                    self.inclusions, np.array(layout_of(self.section).select(region)) - 1
                )
                if value and not rows.any():
                    raise InputError(
                        f"{name} names {region!r}, which is not among the inclusions that change. "
                        "Leave it out, or list it in inclusions=."
                    )
                sizes[np.ix_(rows, KINDS[name].axes)] = value
        return sizes

    def limits(self, amounts: Amounts) -> np.ndarray:
        """`sizes`, once changes that the shapes cannot undergo have been refused."""
        limits = self.sizes(amounts)
        if not limits.any():
            raise InputError(f"Every limit is zero. Give one or more of {', '.join(KINDS)}.")
        for kind in KINDS.values():
            each = limits[:, kind.axes[0]]
            for row in np.flatnonzero(each):
                self.refuse_unsuited(kind, self.inclusions[row])
            if each.any():
                self._refuse_excess(kind, each.max())
        if isinstance(self.section, Fiber):
            self._refuse_closing(self.section, limits)
        return limits

    def refuse_unsuited(self, kind: Kind, inclusion: int) -> None:
        """Refuse a kind of change that has no meaning for this inclusion."""
        unit, tubes = kind.effect(1.0), self.tubes
        advice = f"Give {kind.name} as {{region: limit}}, or choose others with inclusions=."
        if kind.for_tubes and not (tubes and inclusion in tubes.numbers):
            raise InputError(
                f"{kind.name} is for a Tube of a Fiber, and inclusion {inclusion} is none. {advice}"
            )
        if tubes and unit.roll and inclusion not in tubes.holder:
            raise InputError(
                f"{kind.name} rolls a tube along what it is fused to, and inclusion {inclusion} is "
                f"fused to no circle or tube around it. Move it with position. {advice}"
            )
        if tubes and (unit.shift or unit.skew) and inclusion in tubes.fused:
            raise InputError(
                f"Inclusion {inclusion} is a fused tube, so it has no {kind.name} of its own. "
                "Change its radius, thickness or angle."
            )

    def _refuse_excess(self, kind: Kind, limit: float) -> None:
        largest = kind.effect(limit)
        if largest.shift:
            extent = _extent(self.section)
            POSITION.check(f"{kind.name}={limit:g} over {extent:.3g} µm", largest.shift / extent)
        ELLIPTICITY.check(kind.name, abs(largest.skew))
        INDEX.check(kind.name, abs(largest.index))
        if largest.roll > _HALF_TURN:
            raise InputError(f"{kind.name}={limit:g} is over half a turn. Give it in degrees.")

    def _refuse_closing(self, fiber: Fiber, limits: np.ndarray) -> None:
        for inclusion, row in zip(self.inclusions, limits, strict=True):
            shape, largest = fiber.inclusions[inclusion], effect(row)
            refuse_closing(inclusion, equal_radius(shape), largest.growth)
            if isinstance(shape, Tube) and self.keeps_walls:
                room = shape.radius - shape.thickness - largest.growth
                if largest.thickening >= min(shape.thickness, room):
                    raise InputError(
                        f"Within these limits tube {inclusion}, of radius {shape.radius:g} and "
                        f"thickness {shape.thickness:g}, would lose its wall or its bore. Give "
                        "the largest changes, in µm."
                    )

    def rings(self, theta: np.ndarray) -> Rings:
        """The centre, radius and wall (..., all inclusions) for θ (..., inclusions, COUNT)."""
        assert self.tubes
        whole = np.zeros((*theta.shape[:-2], len(self.tubes.drawn.radius), COUNT))
        whole[..., self.inclusions, :] = theta
        return self.tubes.changed(effect(whole))

    def colliding(self, theta: np.ndarray) -> np.ndarray:
        """Whether (...) θ (..., inclusions, COUNT) brings fused tubes into a new contact."""
        if self.tubes and self.slides:
            return self.tubes.colliding(self.rings(theta))
        return np.zeros(theta.shape[:-2], bool)

    def fiber(self, theta: np.ndarray, wavelength: float) -> Fiber:
        """The changed fibre for θ (inclusions, COUNT).

        Only a changed index needs the `wavelength` in µm, since it becomes a plain number.
        """
        if not isinstance(self.section, Fiber):
            raise InputError("A loaded mesh has no shapes to redraw. Use modes() instead.")
        shapes, fused = list(self.section.inclusions), self.tubes.fused if self.tubes else set()
        for number, row in zip(self.inclusions, theta, strict=True):
            shape, change = shapes[number], effect(row)
            shape = shape if number in fused else self._moved(shape, change)
            material = _refilled(shape.material, change.index, wavelength)
            shapes[number] = replace(shape, material=material)  # type: ignore[type-var]
        if self.slides:
            rings = self.rings(theta)
            for number in fused:
                z, tube = rings.center[number], shapes[number]
                sizes = rings.radius[number], rings.wall[number]
                shapes[number] = Tube(z.real, z.imag, *sizes, tube.material, name=tube.name)
        return replace(self.section, inclusions=shapes)

    def _moved(self, shape: Shape, change: Effect) -> Shape:
        scale = 1 + change.growth / equal_radius(shape)
        moved = mapped(shape, Affine(scale=scale, ellipticity=change.skew, shift=change.shift))
        if isinstance(moved, Tube) and isinstance(shape, Tube) and self.keeps_walls:
            return replace(moved, thickness=shape.thickness + change.thickening)
        return moved


def numbers(section: CrossSection, inclusions: Any) -> tuple[int, ...]:
    """The inclusions of a region, of a list of regions and numbers, or of None for all."""
    layout = layout_of(section)
    if inclusions is None:
        return tuple(range(len(layout.materials) - 1))
    several = isinstance(inclusions, Iterable) and not isinstance(inclusions, str)
    parts = [
        part
        for region in (inclusions if several else [inclusions])
        for part in layout.select(region)
    ]
    if not parts or 0 in parts or len(set(parts)) < len(parts):
        raise InputError(
            f"inclusions is {checks.shown(inclusions)}. Name each inclusion once, and leave out "
            "the unbounded background, which cannot change."
        )
    return tuple(part - 1 for part in parts)


def equal_radius(shape: Shape) -> float:
    """The radius of a circle with the area inside a shape's outline."""
    return float(np.sqrt(figure_of(shape).area / np.pi))


def refuse_closing(inclusion: int, radius: float, growth: float) -> None:
    """Refuse a limit of the `growth` at which an inclusion would vanish."""
    if growth >= radius:
        raise InputError(
            f"radius={growth:g} would close inclusion {inclusion}, whose radius is {radius:g}. "
            "Give the largest change in the radius, in µm."
        )


def _extent(section: CrossSection) -> float:
    """The radius in µm that holds all inclusions."""
    layout = layout_of(section)
    z = np.concatenate([layout.border(part) for part in range(1, len(layout.materials))])
    return float(np.abs(z - z.mean()).max())


def _refilled(material: Material, change: complex, wavelength: float) -> Material:
    if not change:
        return material
    if isinstance(material, Anisotropic | Graded | IndexProfile | Radial):
        raise InputError("Only a uniform, isotropic inclusion can be redrawn with another index.")
    return index_at(material, wavelength) + change
