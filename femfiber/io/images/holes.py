"""Which of a picture's dark regions are holes, and what is left out."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from femfiber.io.images import outlines, walls
from femfiber.io.images.outlines import Outline
from femfiber.io.images.regions import Regions, on_frame

_SMALLEST = 2.5  # pixels of radius, under which a wall cannot be traced
_SMALL = 0.25  # of the typical radius, under which a region is taken for dirt
_MINOR = 0.6  # of the typical radius, under which a region must also look like a hole
_PALE = 0.3  # of the contrast; no hole is this much paler than the typical one at its darkest
_RAGGED = 1.15  # perimeter over that of a circle of the same area, as for a 2.5 to 1 ellipse
_STROKE = 0.45  # a region's greatest depth over its radius; a 4 to 1 ellipse has 0.5
_BOXED = 0.93  # of its upright bounding box that a drawn bar fills; a circle fills 0.79
_ISLAND = 0.1  # of a hole's area; a larger bright patch in it may be more than debris


@dataclass(frozen=True, kw_only=True)
class Omission:
    """Something in the picture that is not in the fibre.

    Attributes:
        what: A phrase for all of its kind, such as "dark specks".
        place: Its centre, in pixels.
        doubtful: It may be a part of the fibre.
    """

    what: str
    place: complex
    doubtful: bool = False


@dataclass(frozen=True, kw_only=True)
class _Region:
    """Its `mask` within the box that starts at the pixel `corner`, and its `darkest` level."""

    mask: np.ndarray
    corner: complex
    darkest: float
    cut: bool

    @property
    def radius(self) -> float:
        return float(np.sqrt(self.mask.sum() / np.pi))

    @property
    def center(self) -> complex:
        return self.corner + complex(*ndimage.center_of_mass(self.mask)[::-1])


def find_holes(found: Regions, least: float | None) -> tuple[list[Outline], list[Omission]]:
    """`least` is the smallest radius of a hole in pixels, or None to judge it by the others."""
    regions, sample = _regions(found), walls.Sampler(found.level)
    whole = [r for r in regions if not r.cut and r.radius >= _SMALLEST and r.mask.mean() < _BOXED]
    if not whole:
        return [], []
    typical = _typical(whole)
    glass = ndimage.label(found.labels == 0)[0]
    fibre = _glass_around(typical, glass)
    traced, omitted = [], []
    for region in regions:
        wall = None
        if not region.cut and region.radius >= _SMALLEST:
            wall = walls.trace(region.mask, region.corner, sample, found.smoothing)
        if reason := _reason(region, wall, typical, least, _glass_around(region, glass) == fibre):
            omitted.append(Omission(what=reason[0], place=region.center, doubtful=reason[1]))
        elif wall:
            traced.append((region, wall))
    if not traced:
        return [], omitted
    fitted = [outlines.fit(wall, found.smoothing) for _, wall in traced]
    slope = float(np.median(np.concatenate([wall.slope for _, wall in traced])))
    blur, rim = walls.blur_and_rim([outline.points() for outline in fitted], slope, sample)
    fitted = [outline.grown(rim + blur**2 / (2 * outline.radius)) for outline in fitted]
    for (region, _), outline in zip(traced, fitted, strict=True):
        islands = ndimage.binary_fill_holes(region.mask).sum() / region.mask.sum() - 1
        if islands or outline.covered:
            large = islands > _ISLAND
            what = "large bright patches inside holes" if large else "debris on holes"
            omitted.append(Omission(what=what, place=outline.center, doubtful=large))
    return fitted, omitted


def _regions(found: Regions) -> list[_Region]:
    cut, result = set(on_frame(found.labels)), []
    for number, box in enumerate(ndimage.find_objects(found.labels), 1):
        if box is not None:
            mask, corner = found.labels[box] == number, complex(box[1].start, box[0].start)
            darkest = float(np.percentile(found.level[box][mask], 10))
            result.append(_Region(mask=mask, corner=corner, darkest=darkest, cut=number in cut))
    return result


def _typical(regions: list[_Region]) -> _Region:
    """The median by length of wall, which neither many specks nor one wide core can move."""
    rising = sorted(regions, key=lambda region: region.radius)
    wall = np.cumsum([region.radius for region in rising])
    return rising[int(np.searchsorted(wall, wall[-1] / 2))]


def _glass_around(region: _Region, glass: np.ndarray) -> int:
    """The number of the piece of glass just above a region."""
    row, column = int(region.corner.imag) - 1, int(region.corner.real)
    return int(glass[row, column : column + region.mask.shape[1]].max())


def _reason(
    region: _Region, wall: walls.Wall | None, typical: _Region, least: float | None, in_fibre: bool
) -> tuple[str, bool] | None:
    """Why a region is no hole, and whether it could be one after all."""
    size, pale = region.radius / typical.radius, region.darkest > typical.darkest + _PALE
    if region.cut:
        if size > 1 / _MINOR or pale:
            return "dark surroundings", False
        return ("holes that the frame cuts", True) if size > _SMALL else ("dark specks", False)
    if wall is None or (least is not None and region.radius < least):
        return "dark specks", False
    if region.mask.mean() >= _BOXED:
        return "drawn bars", False
    if least is not None:
        return None
    if size < _MINOR and (pale or not in_fibre or _is_ragged(wall) or _is_stroke(region)):
        return "dirt or lettering", False
    if size < _MINOR and region.darkest > typical.darkest + _PALE / 2:
        return "small pale spots, which min_radius= can keep", True
    return ("small round spots, which min_radius= can keep", True) if size < _SMALL else None


def _is_ragged(wall: walls.Wall) -> bool:
    z = ndimage.gaussian_filter1d(wall.points, 1, mode="wrap")
    perimeter = np.abs(z - np.roll(z, 1)).sum()
    return bool(perimeter**2 > _RAGGED**2 * 4 * np.pi * walls.area(z))


def _is_stroke(region: _Region) -> bool:
    depth = ndimage.distance_transform_edt(np.pad(region.mask, 1)).max()
    return bool(depth < _STROKE * region.radius)
