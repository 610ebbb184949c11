"""Smooth closed curves through given points. Points are complex numbers x + iy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.spatial import KDTree

_DEGREE = 5  # through 16 points of a circle it strays by 3e-7 of the radius, and a cubic by 6e-5
_SAMPLES = 256  # at least; they lie so close that Newton's steps from the nearest one converge
_SAMPLES_PER_SPAN = 4  # at least, between two points, which resolves any wiggle there
_NEWTON_STEPS = 4  # from a sample to rounding


@dataclass(frozen=True)
class Loop:
    """A periodic spline through `knots`, counter-clockwise, with a parameter from 0 to 2π.

    The parameter grows as the distance between the knots, measured where their covariance is
    round (Nielson's affine invariant norm). So the loop through stretched knots is the stretched
    loop, which the expansion relies on.
    """

    knots: tuple[complex, ...]
    closed: ClassVar[bool] = True
    is_circle: ClassVar[bool] = False

    @cached_property
    def stations(self) -> np.ndarray:
        """The parameters (knots + 1,) of the knots, and 2π."""
        w = np.array(self.knots) - np.mean(self.knots)
        spread, skew = np.mean(np.abs(w) ** 2), np.mean(w**2)
        step = np.roll(w, -1) - w
        lengths = np.sqrt(spread * np.abs(step) ** 2 - (skew.conjugate() * step**2).real)
        return 2 * np.pi * np.append(0, np.cumsum(lengths)) / lengths.sum()

    @cached_property
    def _spline(self) -> BSpline:
        xy = np.array([*self.knots, self.knots[0]]).view(float).reshape(-1, 2)
        return make_interp_spline(self.stations, xy, _DEGREE, bc_type="periodic")

    def at(self, t: Any, derivative: int = 0) -> np.ndarray:
        return self._spline(np.asarray(t, float), derivative).view(complex)[..., 0]

    def tangent(self, t: Any) -> np.ndarray:
        return self.at(t, 1)

    def curvature(self, t: Any) -> np.ndarray:
        tangent = self.tangent(t)
        return np.abs((self.at(t, 2) / tangent).imag / tangent)

    def points(self, count: int = 96) -> np.ndarray:
        return self.at(2 * np.pi * np.arange(count) / count)

    @property
    def marks(self) -> tuple[complex, ...]:
        return self.knots

    @cached_property
    def samples(self) -> np.ndarray:
        """Parameters from 0 to 2π that resolve the curve. They share the knots' symmetry."""
        w = np.array(self.knots) - np.mean(self.knots)
        slender = 1 / np.sqrt(1 - abs(np.mean(w**2) / np.mean(np.abs(w) ** 2)) ** 2)
        # The samples of a slender loop must lie closer together than its two banks.
        wanted = np.diff(self.stations) / (2 * np.pi) * _SAMPLES * max(slender / 4, 1)
        counts = np.maximum(np.ceil(np.round(wanted, 6)), _SAMPLES_PER_SPAN)
        places = np.append(0, np.cumsum(counts))
        return np.interp(np.arange(places[-1] + 1), places, self.stations)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._spline(self.samples[:-1]))

    @cached_property
    def center(self) -> complex:
        """The centroid."""
        return moments(self, self.stations, self.knots[0])[1]

    @cached_property
    def size(self) -> float:
        """A radius about the centroid that holds the curve."""
        z, between = self.at(self.samples), self.at((self.samples[1:] + self.samples[:-1]) / 2)
        sag = np.abs(between - (z[1:] + z[:-1]) / 2).max()
        return float(np.abs(z - self.center).max() + sag)

    @cached_property
    def least(self) -> float:
        """The distance from the centroid to the curve."""
        return float(np.abs(self.at(self.samples) - self.center).min())

    @cached_property
    def axis(self) -> complex:
        """The direction from the centre in which the parameter starts, as an oval has it."""
        first = np.fft.fft(self.points())[1]
        return complex(first / abs(first))

    @cached_property
    def skew(self) -> complex:
        return complex(np.mean((np.array(self.knots) - self.center) ** 2) / self.size)

    @cached_property
    def slant(self) -> float:
        """The largest angle between the normal and the ray from the centroid, in radians."""
        normal = -1j * self.tangent(self.samples)
        return float(np.abs(np.angle(normal * (self.at(self.samples) - self.center).conj())).max())

    def parameter(self, z: Any) -> np.ndarray:
        """That of the nearest point, where Re[(curve − z) / tangent] vanishes."""
        z = np.asarray(z, complex)
        t = self.samples[self._tree.query(np.stack([z.real, z.imag], axis=-1))[1]]
        reach = np.diff(self.samples).max()
        for _ in range(_NEWTON_STEPS):
            tangent = self.tangent(t)
            offset = (self.at(t) - z) / tangent
            slope = 1 + (offset.conj() * self.at(t, 2) / tangent).real
            # Near a centre of curvature the slope vanishes, and all points are about as near.
            t = t - np.clip(offset.real / np.maximum(slope, 0.1), -reach, reach)
        return t % (2 * np.pi)

    def depth(self, z: Any) -> np.ndarray:
        """The distance from `z` to the curve: positive inside, and negative outside."""
        t = self.parameter(z)
        offset = z - self.at(t)
        return np.abs(offset) * np.sign((offset / self.tangent(t)).imag)

    def distance(self, z: Any) -> np.ndarray:
        return np.abs(self.depth(z))

    def encloses(self, z: Any) -> np.ndarray:
        z = np.asarray(z, complex)
        inside = np.array(np.abs(z - self.center) < self.size)
        inside[inside.copy()] = self.depth(z[inside]) > 0
        return inside

    def towards(self, direction: complex) -> float:
        """The parameter where a ray from the centroid meets a loop that is star-shaped."""
        t = self.samples[
            np.abs(np.angle((self.at(self.samples) - self.center) / direction)).argmin()
        ]
        for _ in range(_NEWTON_STEPS):
            w = self.at(t) - self.center
            t -= np.angle(w / direction) / (self.tangent(t) / w).imag
        return float(t)

    def grown(self, by: float) -> "GrownLoop":
        return GrownLoop(self, by)


@dataclass(frozen=True)
class GrownLoop:
    """A star-shaped loop, moved outwards along the rays from its centroid or shrunk towards it.

    Either way the point nearest to the centroid moves `by`.
    """

    loop: Loop
    by: float

    @property
    def center(self) -> complex:
        return self.loop.center

    @property
    def size(self) -> float:
        return float(self.loop.size * self._factor(self.loop.size))

    def _factor(self, radius: Any) -> Any:
        return 1 + self.by / (radius if self.by > 0 else self.loop.least)

    def at(self, t: Any) -> np.ndarray:
        w = self.loop.at(t) - self.center
        return self.center + w * self._factor(np.abs(w))

    def encloses(self, z: complex) -> bool:
        w = z - self.center
        if abs(w) > self.size or not w:
            return not w
        return bool(abs(w) < abs(self.at(self.loop.towards(w)) - self.center))


def moments(curve: Any, t: np.ndarray, origin: complex) -> tuple[float, complex]:
    """The area A and the centroid of what a ray from `origin` sweeps along a curve.

    With w = z − origin, dA = Im(w* dw) / 2 and the centroid is origin + ∫ (2w/3) dA / A. The curve
    must be smooth between the parameters `t`.
    """
    x, weights = np.polynomial.legendre.leggauss(12)  # exact for a quintic, and an arc to rounding
    half = np.diff(t)[:, None] / 2
    s = t[:-1, None] + half * (1 + x)
    w = curve.at(s) - origin
    swept = (w.conj() * curve.tangent(s)).imag / 2 * half * weights
    area = float(swept.sum())
    return area, complex(origin + 2 / 3 * (w * swept).sum() / (area or 1))
