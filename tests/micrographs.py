"""Synthetic micrographs of known holes."""

import numpy as np
from scipy import ndimage

from femfiber.geometry.designs import lattice

PIXEL = 0.02


def disordered(seed, rings=3, pitch=2.0, radius=0.6):
    """Centres x + iy and radii, in µm."""
    rng, sites = np.random.default_rng(seed), lattice(rings, pitch)
    moves = rng.normal(0, 0.03, (len(sites), 2)) @ [1, 1j]
    return sites + moves, radius + rng.normal(0, 0.02, len(sites))


def grid(half, pixel=PIXEL):
    steps = pixel * (np.arange(round(2 * half / pixel)) + 0.5) - half
    return steps - 1j * steps[:, None]


def depth_of(centers, radii, half, pixel=PIXEL):
    """The distance from each pixel to the nearest wall in pixels, negative in the holes."""
    z = grid(half, pixel)
    depth = np.full(z.shape, np.inf)
    for center, radius in zip(centers, radii, strict=True):
        depth = np.minimum(depth, (np.abs(z - center) - radius) / pixel)
    return depth


def photographed(depth, seed=0, blur=1.5, noise=0.05, shading=0.25, rim=0.0, bar=True):
    """Grey levels from 0 to 1."""
    rng, glass = np.random.default_rng(seed), np.clip(depth + 0.5, 0, 1)
    grey = 0.12 + glass * (0.45 + rim * np.exp(-depth.clip(0) / 4))
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in grey.shape), indexing="ij")
    grey = ndimage.gaussian_filter(grey, blur) * (1 + shading * (0.8 * x - 0.5 * y**2))
    grey = grey + rng.normal(0, noise, grey.shape)
    if bar:
        strip = np.zeros((60, grey.shape[1]))
        strip[25:33, 20:120] = 1
        ring = np.hypot(*np.ogrid[-30:30, -170 : grey.shape[1] - 170])
        strip[(ring > 9) & (ring < 13)] = 1  # a letter O
        grey = np.vstack([grey, strip])
    return grey.clip(0, 1)
