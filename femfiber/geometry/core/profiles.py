"""The raised spots inside a part whose index is a function of position."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from femfiber.geometry.core.terrain import Terrain

_PIXELS = 161  # across the part; odd, so that one lies on its centre
_RAYS = 48
_SCALES = np.geomspace(0.2, 3, 200)  # the radii along a ray, over the spot's at half height
_WINDOW = 7  # of those either way, about 10% of the radius: it averages over a measurement's noise
_EDGE = 0.25  # a fall of this share of the steepest one is the edge of a core on a pedestal
_FILLS = 0.95  # a spot that reaches this far towards the part's border is the part itself
_SPECK = 0.02  # of the largest spot's area; a smaller one is noise on its flank


@dataclass(frozen=True)
class Spot:
    """Points on the edge of a raised spot, its highest Re ε, and Re ε around it."""

    edge: np.ndarray
    peak: float
    base: float


def spots(terrain: Terrain, part: int) -> tuple[list[Spot], float]:
    """The spots that stand clear of the part's border, and the Re ε of the rest of the part."""
    steps = terrain.sizes[part] * np.linspace(-1.02, 1.02, _PIXELS)
    z = terrain.centers[part] + steps + 1j * steps[:, None]
    eps = _sampled(terrain, part, z)
    inside = ~np.isnan(eps)
    whole: tuple[list[Spot], float] = [], float(terrain.highest[part])
    if not inside.any():
        return whole
    rim = inside & ~ndimage.binary_erosion(inside)
    low, high = np.median(eps[rim]), np.nanmax(eps)
    if high - low < _EDGE * (high - np.nanmin(eps)):  # only a trench sets the core apart
        low = np.nanmin(eps)
    numbers, count = ndimage.label(eps > (low + high) / 2)
    masks = [ndimage.binary_fill_holes(numbers == i) for i in _clear(numbers, count, rim)]
    found = [_spot(terrain, part, z[mask], steps[1] - steps[0]) for mask in masks]
    if not found or any(_fills(terrain, part, spot) for spot in found):
        return whole
    return found, float(np.median(eps[rim]))


def _sampled(terrain: Terrain, part: int, z: np.ndarray) -> np.ndarray:
    """Re ε at points, and NaN at those outside the part."""
    inside, eps = terrain.layout.part_at(z) == part, np.full(z.shape, np.nan)
    if inside.any():
        eps[inside] = terrain.layout.permittivity(part, terrain.wavelength, z[inside])[:, 3].real
    return eps


def _clear(numbers: np.ndarray, count: int, rim: np.ndarray) -> np.ndarray:
    """The numbers of the sizeable patches that do not touch the rim."""
    areas = np.bincount(numbers.ravel(), minlength=count + 1)
    areas[[0, *numbers[rim]]] = 0
    return np.flatnonzero(areas > _SPECK * areas.max())


def _spot(terrain: Terrain, part: int, pixels: np.ndarray, width: float) -> Spot:
    center = pixels.mean()
    radius = max(np.abs(pixels - center).max(), width)
    z = center + radius * np.outer(np.exp(2j * np.pi * np.arange(_RAYS) / _RAYS), _SCALES)
    eps = _sampled(terrain, part, z)
    # Beyond the part's border a ray keeps its last value.
    last = np.maximum.accumulate(np.where(np.isnan(eps), 0, np.arange(len(_SCALES))), axis=1)
    eps = np.nan_to_num(np.take_along_axis(eps, last, 1), nan=terrain.lowest[part])
    rays, edges = np.arange(_RAYS), np.array([_edge(ray) for ray in eps])
    peak = max(eps.max(), np.nanmax(_sampled(terrain, part, np.append(pixels, center))))
    beyond = eps[rays, np.minimum(edges + 3 * _WINDOW, len(_SCALES) - 1)]
    return Spot(z[rays, edges], float(peak), float(np.median(beyond)))


def _edge(eps: np.ndarray) -> int:
    """Where a ray first falls most steeply against ln r.

    That is the middle of a smooth step, the foot of a power law, and the 1/e radius of a Gaussian.
    """
    padded = np.pad(eps, _WINDOW, mode="edge")
    fall = padded[: -2 * _WINDOW] - padded[2 * _WINDOW :]
    steep = fall >= _EDGE * fall.max()
    start = int(steep.argmax())
    stop = start + max(int(np.append(steep[start:], False).argmin()), 1)
    first = max(start + int(fall[start:stop].argmax()) - _WINDOW, 0)
    return first + int((-np.diff(eps, append=eps[-1]))[first : first + 3 * _WINDOW].argmax())


def _fills(terrain: Terrain, part: int, spot: Spot) -> bool:
    center = terrain.centers[part]
    return bool(np.abs(spot.edge - center).max() > _FILLS * terrain.sizes[part])
