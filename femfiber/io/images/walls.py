"""Walls to a fraction of a pixel: where the grey level is steepest across them.

A blur of standard deviation σ moves that place towards a hole's centre by σ²/2r, and so does a
bright rim. Both shifts are measured on the mean profile across all walls, and taken out.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import least_squares
from scipy.special import log_ndtr, ndtr

_STEP = 0.25  # pixels between samples across a wall
_SEARCH = 2.0  # pixels, beyond the smoothing, that the threshold's contour may lie off the wall
_LIT = 0.4  # of a hole's radius: how far its lit inner side may pass for glass at the threshold
_FALL = 0.5  # of a wall's rise; a steeper fall is the next hole, and not a rim or noise
_STRAY = 7  # points along a wall, among which a stray one is outvoted
_NORMAL_SMOOTHING = 2.0  # pixels along a contour, which hides its staircase
_PROFILE = 5  # standard deviations of the blur that a profile covers on each side
_PROFILE_POINTS = 4000  # enough to average the noise away
_RIM = 0.03  # of the contrast; a smaller overshoot is taken for noise


@dataclass(frozen=True, kw_only=True)
class Wall:
    """A region's wall, by its `offset` (n,) along the outward `normals` of a smooth `base`.

    Attributes:
        base: (n,) points about a pixel apart, counter-clockwise.
        slope: (n,) of the grey level across the wall, per pixel.
    """

    base: np.ndarray
    normals: np.ndarray
    offset: np.ndarray
    slope: np.ndarray

    @property
    def points(self) -> np.ndarray:
        return self.base + self.offset * self.normals


def resampled(points: np.ndarray, count: int) -> np.ndarray:
    """Points at equal distances along a closed polygon."""
    closed = np.append(points, points[0])
    length = np.append(0, np.abs(np.diff(closed)).cumsum())
    return np.interp(np.arange(count) * length[-1] / count, length, closed)


def area(points: np.ndarray) -> float:
    """Of a closed polygon; positive if it runs counter-clockwise."""
    return float((points.conj() * np.roll(points, -1)).imag.sum() / 2)


def normals(points: np.ndarray) -> np.ndarray:
    """Outward, for a closed polygon that runs counter-clockwise."""
    tangents = np.roll(points, -1) - np.roll(points, 1)
    return -1j * tangents / np.abs(tangents)


class Sampler:
    """The grey level between pixels, by cubic splines."""

    def __init__(self, level: np.ndarray) -> None:
        self._spline = ndimage.spline_filter(level, output=np.float32, mode="mirror")

    def __call__(self, z: np.ndarray) -> np.ndarray:
        at = [z.imag, z.real]
        return ndimage.map_coordinates(self._spline, at, float, mode="mirror", prefilter=False)


def trace(mask: np.ndarray, corner: complex, sample: Sampler, smoothing: float) -> Wall:
    """The outer wall of a region, whose `mask` starts at the pixel `corner`."""
    from skimage.measure import find_contours

    contours = [c[:-1] @ [1j, 1] for c in find_contours(np.pad(mask, 1).astype(float), 0.5)]
    rough = max(contours, key=lambda c: abs(area(c))) + corner - (1 + 1j)
    points = rough if area(rough) > 0 else rough[::-1]
    near, radius = _SEARCH + smoothing, np.sqrt(abs(area(rough)) / np.pi)
    for far in (near + _LIT * radius, near + _LIT * radius / 2):
        wall = _steepest(points, -near, far, sample)
        points = wall.base + wall.normals * ndimage.median_filter(wall.offset, _STRAY, mode="wrap")
    return _steepest(points, -near, near, sample)


def _steepest(points: np.ndarray, inner: float, outer: float, sample: Sampler) -> Wall:
    """The steepest rise of the grey level, between two distances outside a rough outline."""
    count = max(int(np.abs(points - np.roll(points, 1)).sum()), 2 * _STRAY)
    base = ndimage.gaussian_filter1d(resampled(points, count), _NORMAL_SMOOTHING, mode="wrap")
    outward, across = normals(base), np.arange(inner, outer + _STEP, _STEP)
    slopes = np.gradient(sample(base[:, None] + outward[:, None] * across), _STEP, axis=1)
    slopes = ndimage.gaussian_filter1d(slopes, 1, axis=0, mode="wrap")
    # The search ends at a web's far side, or it might find the wall of the next hole but one.
    beyond = np.cumsum((slopes < -_FALL * np.median(slopes.max(1))) & (across > 0), axis=1) > 0
    top = np.where(beyond, -np.inf, slopes).argmax(1).clip(1, len(across) - 2)
    before, peak, after = (slopes[range(count), top + k] for k in (-1, 0, 1))
    vertex = (before - after) / 2 / np.minimum(before - 2 * peak + after, -np.finfo(float).eps)
    offset = across[top] + _STEP * vertex.clip(-1, 1)
    return Wall(base=base, normals=outward, offset=offset, slope=peak)


def blur_and_rim(outlines: list[np.ndarray], slope: float, sample: Sampler) -> tuple[float, float]:
    """σ, and how far a bright rim has moved the `outlines` inwards, both in pixels.

    The profile at a distance d outside the wall is a + b Φ(d/σ) + c R(d), where the rim R is
    exp(−d/L) on the glass's side, blurred alike. `slope` is the typical one across a wall.
    """
    guess = 1 / (np.sqrt(2 * np.pi) * slope)
    d = np.arange(-_PROFILE * guess, 2 * _PROFILE * guess, _STEP)
    points, outward = np.concatenate(outlines), np.concatenate([*map(normals, outlines)])
    some = slice(None, None, 1 + len(points) // _PROFILE_POINTS)
    profiles = sample(points[some, None] + outward[some, None] * d)
    in_glass = profiles[:, d > guess].min(1) > 0.5  # and not across a web, into the next hole
    if not in_glass.any():
        return guess, 0.0
    profile = np.median(profiles[in_glass], axis=0)
    has_rim = profile.max() - profile[-1] > _RIM

    def misfit(unknowns: np.ndarray) -> np.ndarray:
        shift, sigma, length = unknowns
        t, ratio = (d - shift) / sigma, sigma / length
        rim = np.exp(ratio**2 / 2 - t * ratio + log_ndtr(t - ratio))
        terms = np.column_stack([np.ones_like(d), ndtr(t), rim * has_rim])
        return terms @ np.linalg.lstsq(terms, profile)[0] - profile

    bounds = guess * np.array([[-1, 0.25, 0.5], [1, 4, 4 * _PROFILE]])
    shift, sigma, _ = least_squares(misfit, guess * np.array([0, 1, 2]), bounds=bounds).x
    return float(sigma), float(shift) * has_rim
