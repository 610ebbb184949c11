"""One sector's shape, as the vector of numbers that its matrix is a smooth function of.

A sector is seen in its own frame: the bore's centre is the origin, and the x axis passes through
the centre of its largest tube, before that rolls within the sector.
"""

from dataclasses import dataclass

import numpy as np

from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Index
from femfiber.geometry.shapes import Circle, Tube

RADIUS, WALL, DEPTH, ROLL = range(4)  # the numbers of each tube
_EACH = 4
_SHARED = 4  # two numbers for the rays and two for the curvature, after those of the tubes


@dataclass(frozen=True, kw_only=True)
class Pattern:
    """What all sectors of a fibre have in common.

    A sector's `shape` (..., size) lists for each tube its outer radius, its wall and how deep it
    is fused, in µm, and its roll in radians from the direction of its holder. Then come the mean
    of the two rays' angles, half of their difference, and the bend's curvature along x and y in
    1/µm.

    Attributes:
        holders: For each tube, the place of the one that holds it, or −1 for the bore.
        materials: Of each tube.
        bore: Its radius in µm.
        fill, jacket: The materials inside and outside the bore.
    """

    holders: tuple[int, ...]
    materials: tuple[Index, ...]
    bore: float
    fill: Index
    jacket: Index

    def tubes(self, shape: np.ndarray) -> np.ndarray:
        """The tubes' numbers (..., tubes, 4)."""
        return shape[..., :-_SHARED].reshape(*shape.shape[:-1], len(self.holders), _EACH)

    def rays(self, shape: np.ndarray) -> np.ndarray:
        """The angles (..., 2) of the first ray and the second."""
        return shape[..., -4, None] + shape[..., -3, None] * [-1, 1]

    def curvature(self, shape: np.ndarray) -> complex:
        return complex(shape[-2], shape[-1])

    def shape(self, tubes: np.ndarray, rays: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """From `tubes` (..., tubes, 4), `rays` (..., 2) and a complex `curvature` (...)."""
        shared = [rays.mean(-1), np.diff(rays)[..., 0] / 2, curvature.real, curvature.imag]
        return np.concatenate([tubes.reshape(*rays.shape[:-1], -1), np.stack(shared, -1)], -1)

    @property
    def mirror(self) -> np.ndarray:
        """The signs (size,) that take a shape to that of its mirror image in the x axis."""
        signs = np.where(np.arange(_EACH) == ROLL, -1, 1)
        return np.array([*np.tile(signs, len(self.holders)), -1, 1, 1, -1])

    def circuits(self, shape: np.ndarray) -> np.ndarray:
        """How far it is (..., tubes) round each wall from one junction to the other, in µm."""
        radius, wall, depth, _ = np.moveaxis(self.tubes(shape), -1, 0)
        cavities = np.concatenate([radius - wall, np.full_like(wall[..., :1], self.bore)], -1)
        cavity = cavities[..., self.holders]
        arm = cavity + depth - radius
        fused = np.arccos(((cavity**2 - arm**2 - radius**2) / (2 * arm * radius)).clip(-1, 1))
        return 2 * (np.pi - fused) * (radius - wall / 2)

    def centers(self, shape: np.ndarray) -> np.ndarray:
        """Of the tubes (..., tubes), as x + iy."""
        radius, wall, depth, roll = np.moveaxis(self.tubes(shape), (-1, -2), (0, 1))
        places = {-1: (0, self.bore, 0)}  # each cavity's centre, radius and direction
        for i, holder in enumerate(self.holders):
            center, cavity, direction = places[holder]
            arm = (cavity + depth[i] - radius[i]) * np.exp(1j * (direction + roll[i]))
            places[i] = center + arm, radius[i] - wall[i], direction + roll[i]
        return np.stack([places[i][0] for i in range(len(self.holders))], -1)

    def fiber(self, shape: np.ndarray) -> Fiber:
        """The bore with this sector's tubes alone. The bore comes last."""
        rows = zip(self.centers(shape), self.tubes(shape), self.materials, strict=True)
        tubes = [Tube(z.real, z.imag, n[RADIUS], n[WALL], material) for z, n, material in rows]
        return Fiber(self.jacket, [*tubes, Circle(0, 0, self.bore, self.fill)], core=(0, 0))
