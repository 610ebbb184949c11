"""The simplest outline that a wall's points support: a circle, an ellipse or a free curve."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from femfiber.geometry.meetings import close_pairs
from femfiber.io.images.regions import MAD
from femfiber.io.images.walls import Wall, area, normals, resampled

_TRUST = 0.25  # pixels; uneven light moves a wall this much, so finer detail is not believed
_ROUND = 0.1  # pixels, in half the difference of the axes, under which an ellipse is a circle
_SIGNIFICANT = 4  # standard errors that a feature must exceed
_BIWEIGHT = 4.685  # Tukey's cut-off in standard deviations, which keeps 95% of the precision
_ROUNDS = 8  # of reweighting, after which a fit has settled
_OFF_WALL = 4  # tolerances from the outline, beyond which a point belongs to something else
_OVAL = 2  # tolerances of misfit, up to which a dent in a wall is debris and not its shape
_COVERED = 0.3  # the share of a wall that debris may hide
_BULGING = 0.1  # and that a dark speck may touch; a longer bulge is the hole's own shape
_KNOTS = 4  # of a spline for each wave of a free curve's highest harmonic
_SHORTEST_WAVE = 8  # pixels along a free curve; the blur hides shorter ones
_SHARPEST = 1.0  # pixels of radius in a free curve's tightest bend
THINNEST_WEB = 0.5  # pixels


@dataclass(frozen=True, kw_only=True)
class Outline:
    """The closed curve z(t) = Σ c_k exp(ikt), which runs counter-clockwise.

    Attributes:
        harmonics: The c_k for k from −K to K. With K = 1 it is an ellipse with the semi-axes
            |c_1| ± |c_−1|, and a circle if c_−1 is zero.
        covered: Debris hides a part of the wall, which the curve bridges.
    """

    harmonics: np.ndarray
    covered: bool = False

    @property
    def order(self) -> int:
        return len(self.harmonics) // 2

    @property
    def center(self) -> complex:
        return complex(self.harmonics[self.order])

    @property
    def radius(self) -> float:
        """Of a circle of the same area."""
        k = np.arange(-self.order, self.order + 1)
        return float(np.sqrt(abs(k @ np.abs(self.harmonics) ** 2)))

    def points(self, count: int | None = None) -> np.ndarray:
        """At equal steps in t; by default about a pixel apart."""
        count = count or max(int(2 * np.pi * self.radius), 2 * _KNOTS * self.order)
        return _waves(count, self.order) @ self.harmonics

    def knots(self) -> np.ndarray:
        """Enough points for a spline to follow it."""
        return self.points(_KNOTS * self.order)

    def grown(self, distance: float) -> "Outline":
        """Moved outwards all round."""
        if self.order == 1:
            scale = [1, 1, 1 + distance / abs(self.harmonics[2])]
            return replace(self, harmonics=self.harmonics * scale)
        z = self.points()
        moved = _waves(len(z), self.order).conj().T @ (z + distance * normals(z)) / len(z)
        return replace(self, harmonics=moved)


def _waves(count: int, order: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.outer(np.arange(count) / count, np.arange(-order, order + 1)))


def fit(wall: Wall, smoothing: float) -> Outline:
    """`smoothing` is that of the picture, in pixels, over which the points' noise is alike."""
    alike = 2 * np.sqrt(np.pi) * smoothing  # points that count as one
    noise = _noise(wall, alike)
    points, tolerance = wall.points, max(_TRUST, 2 * noise)
    if (ellipse := _ellipse(points)) is None:
        return _free(points, tolerance)
    off = _distances(points, ellipse) / tolerance
    misfit, stray = MAD * np.median(np.abs(off)), np.abs(off) > _OFF_WALL
    if np.mean(stray) > _COVERED or np.mean(stray & (off > 0)) > _BULGING or misfit > _OVAL:
        return _free(points, tolerance)
    if misfit > 1:
        bridged = np.where(stray, _onto(points, ellipse), points)
        return replace(_free(bridged, tolerance), covered=bool(stray.any()))
    doubt = _SIGNIFICANT * noise * np.sqrt(2 * alike / len(points))
    if abs(ellipse.harmonics[0]) < max(_ROUND, doubt):
        ellipse = Outline(harmonics=np.array([0, ellipse.center, ellipse.radius]))
    return replace(ellipse, covered=bool(stray.any()))


def _noise(wall: Wall, alike: float) -> float:
    """The standard deviation of the points about their own running mean, less its curvature."""
    along = ndimage.gaussian_filter1d(wall.points, alike, mode="wrap")
    ripple = ((wall.points - along) * wall.normals.conj()).real
    bend = ndimage.median_filter(ripple, min(8 * int(alike), len(ripple)), mode="wrap")
    return float(MAD * np.median(np.abs(ripple - bend)))


def _onto(points: np.ndarray, ellipse: Outline) -> np.ndarray:
    """The points moved onto an ellipse, along rays from its centre."""
    skew, center, mean = ellipse.harmonics
    w = points - center
    return center + w * (abs(mean) ** 2 - abs(skew) ** 2) / np.abs(mean * w - skew * w.conj())


def _biweights(misses: np.ndarray) -> np.ndarray:
    scale = _BIWEIGHT * max(MAD * np.median(np.abs(misses)), _TRUST / 2)
    return (1 - (misses / scale) ** 2).clip(0)


def _ellipse(points: np.ndarray) -> Outline | None:
    """|w|² + Re(s* w²) = Re(p* w) + q by least squares, with outliers weighed down.

    The fit starts as a circle, which debris cannot stretch. None if the conic is no ellipse.
    """
    w, weights = points - points.mean(), np.ones(len(points))
    terms = np.column_stack([w.real, w.imag, np.ones(len(w)), -(w**2).real, -(w**2).imag])
    for used in [3] * (_ROUNDS // 2) + [5] * _ROUNDS:
        solution = np.zeros(5)
        solution[:used] = np.linalg.lstsq(
            terms[:, :used] * weights[:, None], np.abs(w) ** 2 * weights
        )[0]
        weights = _biweights((np.abs(w) ** 2 - terms @ solution) / (2 * np.abs(w).mean()))
    p, q, s = complex(*solution[:2]), solution[2], complex(*solution[3:])
    if abs(s) >= 1:
        return None
    center = (p - s * p.conjugate()) / (2 * (1 - abs(s) ** 2))
    if (size := q + (p.conjugate() * center).real / 2) <= 0:
        return None
    a, b = np.sqrt(size / (1 + np.array([-1, 1]) * abs(s)))
    skew = -np.exp(1j * np.angle(s)) * (a - b) / 2
    return Outline(harmonics=np.array([skew, points.mean() + center, (a + b) / 2]))


def _distances(points: np.ndarray, outline: Outline) -> np.ndarray:
    """How far each point lies outside an outline; negative inside."""
    z = outline.points()
    nearest = KDTree(np.c_[z.real, z.imag]).query(np.c_[points.real, points.imag])[1]
    away = points - z[nearest]
    across = (away * normals(z)[nearest].conj()).real
    return np.where(np.abs(away) < 2, across, np.sign(across) * np.abs(away))


def _free(points: np.ndarray, tolerance: float) -> Outline:
    """The fewest harmonics that follow the wall."""
    count = len(points)
    z = resampled(ndimage.gaussian_filter1d(points, 1, mode="wrap"), count)
    spectrum, order = np.fft.fft(z) / count, 2
    outline = Outline(harmonics=spectrum[np.arange(-order, order + 1)])
    while order * _SHORTEST_WAVE < count:
        order += 1 + order // 8
        if _is_smooth(finer := Outline(harmonics=spectrum[np.arange(-order, order + 1)])):
            outline = finer
            if np.sqrt(np.mean(_distances(points, outline) ** 2)) < tolerance / 2:
                break
    shrunk = abs(area(points)) - np.pi * outline.radius**2  # smoothing cuts corners
    return outline.grown(shrunk / (2 * np.pi * outline.radius))


def _is_smooth(outline: Outline) -> bool:
    """Whether it has no loop, and no bend that the pixels could not show."""
    z = outline.points()
    steps = z - np.roll(z, 1)
    turns = np.angle(steps / np.roll(steps, 1))
    return round(turns.sum() / (2 * np.pi)) == 1 and (np.abs(turns / steps) < 1 / _SHARPEST).all()


def parted(outlines: list[Outline]) -> tuple[list[Outline], int]:
    """The outlines shrunk until each web is `THINNEST_WEB` wide, and how many were not."""
    points = [outline.points() for outline in outlines]
    centers = np.array([outline.center for outline in outlines])
    reach = np.array([np.abs(z - c).max() for z, c in zip(points, centers, strict=True)])
    shrink, count = np.zeros(len(outlines)), 0
    for i, j in close_pairs(centers, reach + THINNEST_WEB):
        gap = min(_distances(points[a], outlines[b]).min() for a, b in ((i, j), (j, i)))
        if gap < THINNEST_WEB:
            shrink[[i, j]], count = np.maximum(shrink[[i, j]], (THINNEST_WEB - gap) / 2), count + 1
    return [o.grown(-d) if d else o for o, d in zip(outlines, shrink, strict=True)], count
