"""The curves that bound shapes. Points are complex numbers x + iy.

Every curve has `at`, `tangent` and `curvature` of a parameter, and `parameter` and `distance` of a
point. The disc of radius `size` about `center` holds it. For finding mirror lines, `skew` points
at twice the angle of its long axis, and `marks` are whatever further points define it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from femfiber.geometry.loops import Loop

TOUCH = 1e-7  # curves closer than this share of their size touch


@dataclass(frozen=True)
class Oval:
    """An ellipse or a circle, with a parameter that runs from 0 to 2π."""

    center: complex
    a: float
    b: float
    axis: complex = 1  # the direction of the semi-axis a
    closed: ClassVar[bool] = True
    marks: ClassVar[tuple[complex, ...]] = ()

    @property
    def size(self) -> float:
        return max(self.a, self.b)

    @property
    def least(self) -> float:
        return min(self.a, self.b)

    @property
    def radius(self) -> float:
        """That of a circle with the same area."""
        return float(np.sqrt(self.a * self.b))

    @property
    def skew(self) -> complex:
        return (self.a - self.b) * self.axis**2

    @property
    def slant(self) -> float:
        """The largest angle between the normal and the ray from the centre, in radians."""
        return float(2 * np.arctan(self.size / self.least) - np.pi / 2)

    @property
    def is_circle(self) -> bool:
        return self.a == self.b

    def at(self, t: Any) -> np.ndarray:
        return self.center + self.axis * (self.a * np.cos(t) + 1j * self.b * np.sin(t))

    def tangent(self, t: Any) -> np.ndarray:
        return self.axis * (-self.a * np.sin(t) + 1j * self.b * np.cos(t))

    def curvature(self, t: Any) -> np.ndarray:
        return self.a * self.b / np.abs(self.tangent(t)) ** 3

    def unit(self, z: Any) -> np.ndarray:
        """`z` in the coordinates where this curve is the unit circle."""
        w = (np.asarray(z) - self.center) / self.axis
        return w.real / self.a + 1j * w.imag / self.b

    def parameter(self, z: Any) -> np.ndarray:
        return np.angle(self.unit(z)) % (2 * np.pi)

    def encloses(self, z: Any) -> np.ndarray:
        return np.abs(self.unit(z)) < 1

    def towards(self, direction: complex) -> float:
        """The parameter where a ray from the centre meets the curve."""
        w = direction / self.axis
        return float(np.arctan2(w.imag / self.b, w.real / self.a))

    def distance(self, z: Any) -> np.ndarray:
        """For an ellipse, by a search that narrows fourfold six times, to 5e-5 in the parameter."""
        z = np.asarray(z)
        if self.is_circle:
            return np.abs(np.abs(z - self.center) - self.a)
        start = self.parameter(z)[..., None] + np.linspace(-np.pi / 2, np.pi / 2, 17)
        t, step = start, np.pi / 16
        for _ in range(6):
            best = np.abs(self.at(t) - z[..., None]).argmin(-1, keepdims=True)
            t, step = np.take_along_axis(t, best, -1) + step * np.linspace(-1, 1, 9), step / 4
        return np.abs(self.at(t) - z[..., None]).min(-1)

    def scaled(self, factor: float) -> "Oval":
        return Oval(self.center, factor * self.a, factor * self.b, self.axis)

    def grown(self, by: float) -> "Oval":
        return Oval(self.center, self.a + by, self.b + by, self.axis)

    def points(self, count: int = 96) -> np.ndarray:
        return self.at(2 * np.pi * np.arange(count) / count)


@dataclass(frozen=True)
class Segment:
    """A straight line, with a parameter that runs from 0 to 1."""

    start: complex
    end: complex
    closed: ClassVar[bool] = False
    is_circle: ClassVar[bool] = False
    marks: ClassVar[tuple[complex, ...]] = ()

    @property
    def skew(self) -> complex:
        return (self.end - self.center) ** 2 / self.size

    @property
    def center(self) -> complex:
        return (self.start + self.end) / 2

    @property
    def size(self) -> float:
        return abs(self.end - self.start) / 2

    def at(self, t: Any) -> np.ndarray:
        return self.start + np.asarray(t) * (self.end - self.start)

    def tangent(self, t: Any) -> np.ndarray:
        return np.full(np.shape(t), self.end - self.start)

    def curvature(self, t: Any) -> np.ndarray:
        return np.zeros(np.shape(t))

    def parameter(self, z: Any) -> np.ndarray:
        return np.clip(((np.asarray(z) - self.start) / (self.end - self.start)).real, 0, 1)

    def distance(self, z: Any) -> np.ndarray:
        return np.abs(self.at(self.parameter(z)) - z)

    def points(self, count: int = 24) -> np.ndarray:
        return self.at(np.arange(count) / count)


@dataclass(frozen=True)
class Bow:
    """Less than half an oval, from its parameter `first` on by `turn`, as t runs from 0 to 1."""

    oval: Oval
    first: float
    turn: float
    closed: ClassVar[bool] = False
    is_circle: ClassVar[bool] = False

    @cached_property
    def marks(self) -> tuple[complex, ...]:
        return tuple(self.at(np.array([0, 0.5, 1])).tolist())

    @property
    def center(self) -> complex:
        return self.marks[1]

    @cached_property
    def size(self) -> float:
        return float(np.abs(self.at(np.linspace(0, 1, 65)) - self.center).max())

    @property
    def skew(self) -> complex:
        return (self.marks[2] - self.marks[0]) ** 2 / self.size

    def at(self, t: Any) -> np.ndarray:
        return self.oval.at(self.first + self.turn * np.asarray(t))

    def tangent(self, t: Any) -> np.ndarray:
        return self.turn * self.oval.tangent(self.first + self.turn * np.asarray(t))

    def curvature(self, t: Any) -> np.ndarray:
        return self.oval.curvature(self.first + self.turn * np.asarray(t))

    def unit(self, z: Any) -> np.ndarray:
        """`z` in the coordinates where the oval is the unit circle, and the bow's middle is 1."""
        return self.oval.unit(z) * np.exp(-1j * (self.first + self.turn / 2))

    def parameter(self, z: Any) -> np.ndarray:
        return np.clip(0.5 + np.angle(self.unit(z)) / self.turn, 0, 1)

    def distance(self, z: Any) -> np.ndarray:
        """Exact for an arc of a circle, and on the curve; otherwise a little too large."""
        return np.abs(self.at(self.parameter(z)) - z)

    def points(self, count: int = 24) -> np.ndarray:
        return self.at(np.arange(count) / count)


Closed = Oval | Loop
Curve = Oval | Loop | Segment | Bow


def span(curve: Curve) -> float:
    """Where a curve's parameter ends. It starts from 0."""
    return 2 * np.pi if curve.closed else 1.0


def spiral(count: int) -> np.ndarray:
    """Points spread evenly over the unit disc, with no symmetry of their own."""
    step = np.arange(count) + 0.5
    return np.sqrt(step / count) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * step)
