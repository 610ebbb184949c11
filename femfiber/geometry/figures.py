"""Areas of the plane, without a material. Points are complex numbers x + iy."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femfiber.geometry.curves import TOUCH, Bow, Curve, Oval, Segment
from femfiber.geometry.loops import Loop, moments

# An arc or a side shorter than this share of the corners' radius is left out. That moves the
# outline by the square of it, which is under TOUCH.
_SLIGHT = 3e-4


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
            return self.outer.encloses(z)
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


@dataclass(frozen=True)
class Smooth(Figure):
    """The inside of a loop."""

    loop: Loop

    @property
    def outline(self) -> tuple[Curve, ...]:
        return (self.loop,)

    def contains(self, z: np.ndarray) -> np.ndarray:
        return self.loop.encloses(z)

    @property
    def disc(self) -> tuple[complex, float]:
        return self.loop.center, self.loop.size

    @cached_property
    def area(self) -> float:
        return moments(self.loop, self.loop.stations, self.loop.center)[0]


@dataclass(frozen=True, eq=False)
class Rounded(Figure):
    """A polygon through `corners` (n,), each of which is cut off by an arc of the oval `tool`.

    The work is done where the tool is the unit circle. There a corner that turns by θ takes a
    length tan(θ/2) from each of its sides.
    """

    corners: np.ndarray
    tool: Oval  # centred on 0

    @cached_property
    def _sides(self) -> np.ndarray:
        """From each corner to the next."""
        return self.tool.unit(np.roll(self.corners, -1) - self.corners)

    @cached_property
    def _turns(self) -> np.ndarray:
        turns = np.angle(self._sides / np.roll(self._sides, 1))
        return np.where(np.abs(turns) > _SLIGHT, turns, 0)

    @cached_property
    def _cuts(self) -> np.ndarray:
        return np.tan(np.abs(self._turns) / 2)

    @property
    def crowding(self) -> float:
        """The largest share of a side that the arcs at its two ends take."""
        return float(((self._cuts + np.roll(self._cuts, -1)) / np.abs(self._sides)).max())

    def _placed(self, steps: np.ndarray) -> np.ndarray:
        """The points at `steps` from the corners."""
        tool = self.tool
        return self.corners + tool.axis * (tool.a * steps.real + 1j * tool.b * steps.imag)

    @cached_property
    def outline(self) -> tuple[Curve, ...]:
        ahead = self._sides / np.abs(self._sides)
        starts = self._placed(self._cuts * ahead)
        stops = np.roll(self._placed(-self._cuts * np.roll(ahead, 1)), -1)
        # Two arcs that leave next to nothing of a side share the rest, and meet in its middle.
        used = np.abs(self.tool.unit(stops - starts)) < _SLIGHT
        starts[used] = stops[used] = (starts + stops)[used] / 2
        centers = self._placed((self._cuts + 1j * np.sign(self._turns)) * ahead)
        curves: list[Curve] = []
        for i, turn in enumerate(self._turns):
            if turn:
                oval = replace(self.tool, center=complex(centers[i]))
                first, last = oval.unit([stops[i - 1], starts[i]])
                curves.append(Bow(oval, float(np.angle(first)), float(np.angle(last / first))))
            if not used[i]:
                curves.append(Segment(complex(starts[i]), complex(stops[i])))
        return tuple(curves)

    def contains(self, z: np.ndarray) -> np.ndarray:
        inside = Angular(self.corners).contains(z)
        for bow in (curve for curve in self.outline if isinstance(curve, Bow)):
            u, half = bow.unit(z), abs(bow.turn) / 2
            u = u.real + 1j * np.abs(u.imag)
            tip = (
                (np.abs(u) > 1) & (np.angle(u) < half) & ((u / np.exp(1j * half)).real < 1 + TOUCH)
            )
            inside[tip] = bow.turn * self._turns.sum() < 0  # a hollow corner is filled in
        return inside

    @cached_property
    def _moments(self) -> tuple[float, complex]:
        origin = complex(self.corners[0])
        areas, centers = zip(*(moments(c, np.arange(2), origin) for c in self.outline), strict=True)
        return abs(sum(areas)), complex(np.average(centers, weights=areas))

    @property
    def disc(self) -> tuple[complex, float]:
        center = self._moments[1]
        return center, float(np.abs(self.corners - center).max())

    @property
    def area(self) -> float:
        return self._moments[0]
