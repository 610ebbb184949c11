"""Fewer ports: the few dozen functions on a ray that the modes of trial rings are made of."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

# The field falls by 10⁵ or more along a ray, and the loss depends on its faint end. Each side of
# the mesh is weighed up by this power of its faintness; at 1 the jacket's noise would take ports.
_LEVELLING = 0.75


def ray_functions(K: np.ndarray, vectors: np.ndarray, moments: int, side: int) -> np.ndarray:
    """Real functions (unknowns of a ray, functions), the most needed first.

    Args:
        K: (sectors, 3, ports, ports) of the unchanged ring, for the scale of each unknown.
        vectors: (rings, sectors, ports, k) modes of trial rings.
        side: How many unknowns each side of the mesh adds to a ray.
    """
    ray = slice(1, 1 + (K.shape[-1] - moments) // 2)
    scale = np.sqrt(np.abs(K[:, 0].diagonal(0, 1, 2)[:, ray]).mean(0))[:, None]
    traces = scale * np.moveaxis(vectors[:, :, ray], 2, 0).reshape(len(scale), -1)
    strength = np.linalg.norm(traces.reshape(len(scale) // side, -1), axis=1)
    level = np.repeat(strength, side)[:, None] ** _LEVELLING
    functions = np.linalg.svd(np.hstack([traces.real, traces.imag]) / level, False)[0]
    return np.linalg.qr(level * functions)[0] / scale  # the first few keep their span


def compressed(K: np.ndarray, functions: np.ndarray, moments: int) -> np.ndarray:
    """Matrices (..., ports, ports) with both rays' unknowns restricted to some `functions`."""
    basis = block_diag(1, functions, functions, np.eye(moments))
    return basis.T @ K.real @ basis + 1j * (basis.T @ K.imag @ basis)


@dataclass(frozen=True, kw_only=True, eq=False)
class Packing:
    """A symmetric matrix as its parts that are even and odd under the sector's mirror.

    Each part lists only one of the up to four entries that the two symmetries make equal.

    Attributes:
        ray: The number of ports on each ray.
        moments: The sign that each moment takes in the mirror image.
    """

    ray: int
    moments: np.ndarray

    @cached_property
    def _mirror(self) -> tuple[np.ndarray, np.ndarray]:
        """Each port's image, and its sign."""
        first, last = 1 + np.arange(self.ray), 1 + 2 * self.ray
        image = np.r_[0, first + self.ray, first, last + np.arange(len(self.moments))]
        return image, np.r_[np.ones(last), self.moments]

    @cached_property
    def _orbits(self) -> tuple[np.ndarray, ...]:
        """The listed entries' rows and columns, how many each stands for, and the way back."""
        image, sign = self._mirror
        flat = np.arange(len(image) ** 2).reshape(len(image), -1)
        own = np.minimum(flat, flat.T)
        mirrored = own[np.ix_(image, image)]
        listed, orbit, count = np.unique(np.minimum(own, mirrored), False, True, True)
        flipped = mirrored < own
        places = orbit.reshape(own.shape) + len(listed) * flipped
        rows, columns = np.divmod(listed, len(image))
        return rows, columns, count, places, sign[rows] * sign[columns]

    def packed(self, K: np.ndarray) -> np.ndarray:
        """(2, entries) of a matrix (ports, ports)."""
        (image, sign), (i, j, *_) = self._mirror, self._orbits
        own, mirrored = K[i, j], K[image[i], image[j]] * (sign[i] * sign[j])
        return np.array([own + mirrored, own - mirrored]) / 2

    def unpacked(self, parts: np.ndarray) -> np.ndarray:
        """Matrices (rings, sectors, ports, ports) from (rings, 2, sectors, entries)."""
        *_, places, signs = self._orbits
        even, odd = parts[:, 0], parts[:, 1]
        return np.concatenate([even + odd, (even - odd) * signs], -1).take(places, -1)

    def forms(self, parts: np.ndarray, y: np.ndarray) -> np.ndarray:
        """yᵀKy (rings, 2, k, matrices) for y (rings, k, ports) and parts (2, matrices, entries)."""
        (image, sign), (i, j, count, *_) = self._mirror, self._orbits
        own, mirrored = (v.take(i, -1) * v.take(j, -1) for v in (y, y[..., image] * sign))
        squares = np.stack([own + mirrored, own - mirrored], 1)
        squares *= count / 2
        return squares @ parts.mT
