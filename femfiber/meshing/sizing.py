"""How large the triangles may be. Lengths are in micrometres."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

GRADING = 0.7  # how fast sizes may grow with distance from a fine feature
_GROWTH = np.log(2.2)  # of each boundary layer over the one before
# How much longer than `largest` a side may be along glass that a mode only leaks through. A wall
# also guides the weak waves that its junctions scatter, and the background carries them off.
_ALONG_WALL, _ALONG_BACKGROUND = 1.6, 3.0
# The walls that face a hollow core hold most of the loss's error, so their sides are shorter.
_FACING, _ALONG_FACING = 1.2, 0.7  # radii of the core, and the factor within them
_REUSED = 0.9, 1.01  # a mesh serves for sizes that its own are this near to
LAYER_SLACK = 1.2  # by which the first layer is thinner than `layer`, and a side along it longer
_STRETCH = 0.15  # of a piece: so much is spread over the others, rather than made a piece more
_SAMPLING = 0.4  # of the local size, between the samples from which a line is cut
_BLOCK = 2**20  # distances held at a time


@dataclass(frozen=True)
class Sizing:
    """What the waves ask of a mesh.

    Attributes:
        largest: (parts,) the largest size in each part.
        layer: (parts,) the thickness of the first layer at an interface, where the field decays.
        eps: (parts,) a typical permittivity.
        corner: The size at a corner of unit strength.
        first: The largest thickness of the first ring outside the circle.
        depth: The thickness of all rings outside the circle.
        radius: The least radius of the circle.
        bent: The background carries waves of its own, and is resolved in every direction.
        density: Divides every size.
        ratio: Of the depths of successive rings outside the circle.
        accuracy: The error in n_eff that is aimed at. It sets how closely sides follow a spline,
            and how deep the layers at a corner go.
        wavelength: In vacuum.
        crossed: (parts,) whether the mode only leaks through each part, as through the walls round
            a hollow core. Its waves then run across the interfaces, and hardly along them.
        core: The centre x + iy and the radius of that core.
    """

    largest: np.ndarray
    layer: np.ndarray
    eps: np.ndarray
    corner: float
    first: float
    depth: float
    radius: float = 0.0
    bent: bool = False
    density: float = 1.0
    ratio: float = 2.3
    accuracy: float = 1e-7
    wavelength: float = 1.0
    crossed: np.ndarray | bool = False
    core: tuple[complex, float] = 0j, 0.0

    @property
    def along(self) -> np.ndarray:
        """(parts,) the largest length of a side on an interface."""
        factors = np.where(np.arange(len(self.largest)), _ALONG_WALL, _ALONG_BACKGROUND)
        return self.largest * np.where(self.crossed, factors, 1)

    def shortening(self, z: np.ndarray) -> np.ndarray:
        """The factor on `along` at points z of a crossed wall."""
        center, radius = self.core
        return np.where(np.abs(z - center) < _FACING * radius, _ALONG_FACING, 1)

    def serves(self, other: "Sizing") -> bool:
        """Whether a mesh of these sizes suits `other` too, inside the circle."""
        ratios = np.append(self.largest / other.largest, self.layer / other.layer)
        free = {
            name: getattr(other, name) for name in ("largest", "layer", "first", "depth", "ratio")
        }
        pairs = zip(vars(replace(self, **free)).values(), vars(other).values(), strict=True)
        near = _REUSED[0] < ratios.min() and ratios.max() < _REUSED[1]
        return near and all(np.array_equal(*pair) for pair in pairs)

    def crosses(self, parts: ArrayLike) -> np.ndarray:
        """Whether the mode only leaks through each of these parts."""
        return np.broadcast_to(self.crossed, self.largest.shape)[np.asarray(parts)]

    def across(self, part: int, distance: np.ndarray) -> np.ndarray:
        """The thickness of a ring at `distance` from the nearest interface."""
        return np.minimum(self.largest[part], _GROWTH * (distance + self.layer[part] / LAYER_SLACK))


def divide(t: np.ndarray, length: np.ndarray, size: np.ndarray, least: int = 1) -> np.ndarray:
    """Parameters that cut a line into pieces of the local `size`.

    The line is sampled at parameters `t`, with `length` between each sample and the next.
    """
    pieces = np.concatenate([[0], np.cumsum(length * (1 / size[1:] + 1 / size[:-1]) / 2)])
    count = max(int(np.ceil(pieces[-1] - _STRETCH)), least)
    return np.interp(np.linspace(0, pieces[-1], count + 1), pieces, t)


def sampled(
    size: Callable[[np.ndarray], np.ndarray], at: Callable[[np.ndarray], np.ndarray], t: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arguments of `divide` for the line `at(t)`, with samples added until they resolve it."""
    sizes = size(t)
    while True:
        length = np.abs(np.diff(at(t)))
        coarse = np.flatnonzero(length > _SAMPLING * np.minimum(sizes[1:], sizes[:-1]))
        if not len(coarse):
            return t, length, sizes
        middle = (t[coarse] + t[coarse + 1]) / 2
        t, sizes = np.insert(t, coarse + 1, middle), np.insert(sizes, coarse + 1, size(middle))


def graded(z: np.ndarray, sources: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The size at points `z` that features of `sizes` at `sources` allow."""
    blocks = np.array_split(z, 1 + z.size * sources.size // _BLOCK)
    cones = (sizes + GRADING * np.abs(block[:, None] - sources) for block in blocks)
    return np.concatenate([cone.min(1, initial=np.inf) for cone in cones])
