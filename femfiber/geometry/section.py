"""What the solver needs to know of a cross-section, drawn from shapes or read from a mesh."""

import numbers
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.geometry.materials import Material, permittivity
from femfiber.geometry.shapes import Shape

CoreChoice = tuple[float, float] | str | int | Shape  # a point, a region or an outline


class Layout(ABC):
    """Numbered parts with a material each. Part 0 is the unbounded background.

    Part i + 1 is what users call inclusion i. Points are complex numbers x + iy, and a tensor's
    components are xx, xy, yy and zz.

    Attributes:
        materials: The material of each part.
        names: The name of each part. Parts may share one.
    """

    materials: tuple[Material, ...]
    names: tuple[str | None, ...]

    @abstractmethod
    def part_at(self, z: np.ndarray) -> np.ndarray:
        """The part that holds each point."""

    @abstractmethod
    def border(self, part: int) -> np.ndarray:
        """Points that sample the boundary of a bounded part."""

    def breaks(self, part: int) -> np.ndarray:
        """Where a part's profile changes from one polynomial to the next, as shares of its size."""
        return np.empty(0)

    def smoothed(self, part: int) -> bool:
        """Whether a part's permittivity is a fit to a table."""
        return False

    def doubt(self, part: int, wavelength: float, z: np.ndarray) -> np.ndarray:
        """The error in the index that such a fit amounts to for a mode, at the points `z`."""
        return np.zeros(z.shape)

    def permittivity(self, part: int, wavelength: float, z: np.ndarray) -> np.ndarray:
        """Components (*z.shape, 4) of one part's material."""
        return permittivity(self.materials[part], wavelength, z)

    def permittivity_at(self, wavelength: float, z: np.ndarray) -> np.ndarray:
        """Components (*z.shape, 4) at any points."""
        parts, result = self.part_at(z), np.empty((*z.shape, 4), complex)
        for part in np.unique(parts):
            result[parts == part] = self.permittivity(part, wavelength, z[parts == part])
        return result

    @property
    def regions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(["background", *filter(None, self.names)]))

    def select(self, region: Any) -> list[int]:
        """The parts that a region's name or an inclusion's number selects."""
        names = self.names
        is_number = isinstance(region, numbers.Integral) and not isinstance(region, bool)
        if is_number and 0 <= int(region) < len(names) - 1:
            return [int(region) + 1]
        if isinstance(region, str) and region in self.regions:
            return (
                [0] if region == "background" else [i for i, n in enumerate(names) if n == region]
            )
        raise InputError(
            f"There is no region {checks.shown(region)}.{checks.nearest(region, self.regions)} "
            f"Use one of {', '.join(map(repr, self.regions))}, or an inclusion's number from 0 "
            f"to {len(names) - 2}."
        )


class CrossSection(ABC):
    """A fibre as users hold it. Its `Layout` is kept apart, so that its methods stay private."""

    core: CoreChoice | None

    @property
    @abstractmethod
    def _layout(self) -> Layout: ...

    @property
    def regions(self) -> tuple[str, ...]:
        """The names of the regions. An inclusion's number selects it too."""
        return self._layout.regions


def checked_core(value: Any, layout: Layout | None = None) -> CoreChoice | None:
    """A user's `core=`. With a `layout`, a region must be one of its bounded ones."""
    if value is None or isinstance(value, Shape):
        return value
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        try:
            return checks.point("core", value)
        except InputError as error:
            raise InputError(
                f"{error} It may also be a region's name, an inclusion's number or a shape."
            ) from None
    if layout and 0 in layout.select(value):
        raise InputError(
            f"core is {value!r}, which is unbounded. Give a point (x, y) in the core, or a shape "
            "that outlines it."
        )
    return value if isinstance(value, str) else int(value)


def layout_of(section: CrossSection) -> Layout:
    """The parts and materials of any fibre."""
    return section._layout
