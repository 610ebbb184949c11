"""From grey levels to candidate holes: the instrument's bar, shading, the threshold and webs."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

MAD = 1.4826  # the standard deviation of a normal distribution over its median absolute value
_BAR_SHARE = 0.35  # of the height; no instrument's bar is taller
_BAR_STEP = 0.2  # of the picture's range of greys, which a bar's edge crosses in most columns
_BAR_COLUMNS = 0.85  # the rest may be lettering, or match the bar by chance
_PLAIN = 0.04  # of the range of greys: the ripple that JPEG leaves in a plain margin
_SURFACE_SAMPLES = 40_000  # pixels that fix the shading to a small part of the noise
_SMOOTHING = 0.7, 4.0  # pixels; the least keeps thin webs, the most still resolves small holes
_SMOOTHING_PER_NOISE = 25  # pixels for noise as large as the contrast; more would blur rims away
_NECK = 0.25  # a waist this much narrower than the holes beside it may be a faint web
_WEB = 0.15  # of the contrast; a waist that is brighter than this is glass
_MURKY = 0.28  # scatter of the two levels over their distance; noise alone, halved, has 0.38
_SPECK = 12  # pixels of area, under which a region cannot be told from noise


@dataclass(frozen=True, kw_only=True)
class Regions:
    """The regions of a picture that are darker than the glass.

    Attributes:
        level: (rows, columns) smoothed greys without the shading: 0 in holes, and 1 in glass.
        labels: (rows, columns) each region's number from 1, and 0 for the rest.
        smoothing: The standard deviation of the Gaussian that `level` was smoothed with, in pixels.
    """

    level: np.ndarray
    labels: np.ndarray
    smoothing: float


def without_margin(grey: np.ndarray) -> np.ndarray:
    """The picture inside a plain margin, as a figure from a document has."""
    differs = np.abs(grey - grey[0, 0]) > _PLAIN * np.ptp(grey)
    (box,) = ndimage.find_objects(differs.astype(int))
    sides = differs[box][0], differs[box][-1], differs[box][:, 0], differs[box][:, -1]
    return grey[box] if np.mean([side.mean() > _BAR_COLUMNS for side in sides]) > 0.5 else grey


def specimen_rows(grey: np.ndarray) -> slice:
    """The rows without the bars of lettering that an instrument adds above and below."""
    return slice(_bar_height(grey), len(grey) - _bar_height(grey[::-1]))


def _bar_height(grey: np.ndarray) -> int:
    """A bar at the top ends in a step across the whole width."""
    top = grey[: int(_BAR_SHARE * len(grey))]
    span = np.ptp(np.percentile(grey[::4, ::4], [1, 99]))
    steps = (top[3:] - top[:-3]) / (span or 1)  # three rows apart, for a blurred or scaled bar
    edges = np.maximum((steps > _BAR_STEP).mean(1), (steps < -_BAR_STEP).mean(1)) > _BAR_COLUMNS
    return int(np.flatnonzero(edges).max(initial=-3) + 3)


def find_regions(grey: np.ndarray, dark_holes: bool | None) -> Regions:
    """By default the holes are dark, unless the bright regions have far more wall between them."""
    smoothing = _smoothing(grey)
    smooth = ndimage.gaussian_filter(grey, smoothing)
    level = _without_shading(smooth)
    if dark_holes is None:
        dark_holes = 2 * _enclosed_wall(level < 0.5) >= _enclosed_wall(level > 0.5)
    if not dark_holes:
        level = _without_shading(smooth.max() + smooth.min() - smooth)
    if MAD * np.median(np.abs(level - (level > 0.5))) > _MURKY:
        level = np.ones_like(level)
    return Regions(level=level, labels=_split(level), smoothing=smoothing)


def _smoothing(grey: np.ndarray) -> float:
    noise = MAD * np.median(np.abs(np.diff(grey, axis=1))) / np.sqrt(2)
    contrast = np.ptp(np.percentile(ndimage.uniform_filter(grey, 5)[::2, ::2], [0.2, 90]))
    return float(np.clip(_SMOOTHING_PER_NOISE * noise / (contrast or 1), *_SMOOTHING))


def _without_shading(grey: np.ndarray) -> np.ndarray:
    """Divide by a polynomial fitted to the glass, which Otsu's threshold then finds better."""
    from skimage.filters import threshold_otsu

    stride = int(np.sqrt(grey.size / _SURFACE_SAMPLES)) + 1
    grey = grey - min(grey.min(), 0)
    some = grey[::stride, ::stride]
    rows, columns = (np.linspace(-1, 1, n) for n in grey.shape)
    glass = np.ones(some.shape, bool)
    for degree in (1, 1, 2, 2, 3, 3):  # a low degree cannot take a wide hole for shading
        y, x = (np.polynomial.legendre.legvander(t, degree) for t in (rows, columns))
        kept = np.add.outer(range(degree + 1), range(degree + 1)) <= degree
        terms = np.einsum("ri,cj->rcij", y[::stride], x[::stride])[..., kept]
        weights = np.zeros(kept.shape)
        weights[kept] = np.linalg.lstsq(terms[glass], some[glass])[0]
        fitted = terms @ weights[kept]
        bounds = fitted[glass].min(), fitted[glass].max()  # it runs wild where there is no glass
        ratio = some / np.clip(fitted, *np.maximum(bounds, np.finfo(float).tiny))
        glass = ratio > threshold_otsu(ratio)
        if not glass.any():
            return np.ones_like(grey)
    dark, bright = np.median(ratio[~glass]), np.median(ratio[glass])
    ratio = grey / np.clip(y @ weights @ x.T, *np.maximum(bounds, np.finfo(float).tiny))
    return ((ratio - dark) / (bright - dark)).astype(np.float32)


def on_frame(labels: np.ndarray) -> np.ndarray:
    """The numbers of the regions that touch the picture's edge."""
    return np.setdiff1d(np.concatenate([labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()]), [0])


def _enclosed_wall(mask: np.ndarray) -> float:
    """Roughly the length of wall around the regions that the frame does not cut."""
    labels = ndimage.label(mask)[0]
    areas = np.bincount(labels.ravel())
    areas[[0, *on_frame(labels)]] = 0
    return float(np.sqrt(areas[areas >= _SPECK]).sum())


def _split(level: np.ndarray) -> np.ndarray:
    """Number the dark regions, cutting those whose waists show a trace of glass."""
    labels, count = ndimage.label(level < 0.5)
    outer = set(on_frame(labels))
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        own = labels[box] == number
        if own.sum() < _SPECK:
            labels[box][own] = 0
        elif number not in outer:
            pieces = _pieces(own, level[box])
            labels[box][pieces > 0] = count + pieces[pieces > 0]
            count += pieces.max()
    return labels


def _pieces(own: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The basins of the distance to a region's wall, from 1, joined where no web parts them."""
    from scipy.sparse.csgraph import connected_components
    from skimage.morphology import h_maxima
    from skimage.segmentation import watershed

    depth = ndimage.distance_transform_edt(np.pad(own, 1))[1:-1, 1:-1]
    peaks = h_maxima(depth, max(_NECK * depth.max(), 1))
    seeds, count = ndimage.label(peaks, np.ones((3, 3)))
    if count < 2:
        return own.astype(int)
    basins = watershed(-depth, seeds, mask=own)
    ridge = ndimage.maximum_filter(np.where(own, level, 0), 3)  # a cut may miss a web by a pixel
    darkest = np.full((count + 1, count + 1), np.inf)
    for b, r in ((basins, ridge), (basins.T, ridge.T)):
        cut = (b[1:] != b[:-1]) & (b[1:] > 0) & (b[:-1] > 0)
        np.minimum.at(darkest, (b[1:][cut], b[:-1][cut]), r[1:][cut])
    return connected_components(darkest < _WEB, directed=False)[1][basins]
