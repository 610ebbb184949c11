"""Areas of the plane, without a material. Points are complex numbers x + iy."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femfiber.geometry.curves import Curve, Oval, Segment


class Figure(ABC):
    """All that meshing and the expansion ask of a shape."""

    @property
    @abstractmethod
    def outline(self) -> tuple[Curve, ...]:
        """The curves that bound it, the outer boundary first."""

    @abstractmethod
    def contains(self, z: np.ndarray) -> np.ndarray:
        """Whether each point lies inside."""

    @property
    @abstractmethod
    def disc(self) -> tuple[complex, float]:
        """The centroid, and the radius about it that holds the figure."""

    @property
    @abstractmethod
    def area(self) -> float:
        """The area inside the outer boundary."""

    @property
    def hollow(self) -> bool:
        """Whether it has a bore. Such a figure may cut into others, to be fused to them."""
        return False

    @property
    def is_oval(self) -> bool:
        """Whether it is the whole inside of a circle or an ellipse."""
        return not self.hollow and isinstance(self.outline[0], Oval)

    @property
    def is_disc(self) -> bool:
        return self.is_oval and self.oval.is_circle

    @property
    def oval(self) -> Oval:
        """The outer boundary of a figure that is round."""
        outer = self.outline[0]
        assert isinstance(outer, Oval)
        return outer


@dataclass(frozen=True)
class Round(Figure):
    """The inside of an oval or, with a `wall`, only a ring of that thickness."""

    outer: Oval
    wall: float | None = None

    @property
    def hollow(self) -> bool:
        return self.wall is not None

    @property
    def outline(self) -> tuple[Curve, ...]:
        return (self.outer,) if self.wall is None else (self.outer, self.outer.grown(-self.wall))

    def contains(self, z: np.ndarray) -> np.ndarray:
        if self.wall is None:
            return np.abs(self.outer.unit(z)) < 1
        distance = np.abs(z - self.outer.center)
        return (distance < self.outer.a) & (distance >= self.outer.a - self.wall)

    @property
    def disc(self) -> tuple[complex, float]:
        return self.outer.center, self.outer.size

    @property
    def area(self) -> float:
        return np.pi * self.outer.a * self.outer.b


@dataclass(frozen=True, eq=False)
class Angular(Figure):
    """The inside of straight sides through `corners` (n,)."""

    corners: np.ndarray

    @cached_property
    def outline(self) -> tuple[Segment, ...]:
        return tuple(map(Segment, self.corners.tolist(), np.roll(self.corners, -1).tolist()))

    def contains(self, z: np.ndarray) -> np.ndarray:
        inside = np.zeros(np.shape(z), bool)
        for a, b in zip(self.corners, np.roll(self.corners, -1), strict=True):
            left = ((z - a) / (b - a)).imag > 0
            inside ^= ((a.imag > z.imag) != (b.imag > z.imag)) & (left == (b.imag > a.imag))
        return inside

    @property
    def _wedges(self) -> np.ndarray:
        z = self.corners - self.corners[0]
        return (z.conj() * np.roll(z, -1)).imag / 2

    @property
    def disc(self) -> tuple[complex, float]:
        z = self.corners
        center = np.average((z[0] + z + np.roll(z, -1)) / 3, weights=self._wedges)
        return complex(center), float(np.abs(z - center).max())

    @property
    def area(self) -> float:
        return float(abs(self._wedges.sum()))
