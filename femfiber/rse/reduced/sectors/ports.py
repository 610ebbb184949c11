"""Fewer ports: the few dozen functions on a ray that the modes of trial rings are made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

# The field falls by 10⁵ or more along a ray, and the loss depends on its faint end. Each side of
# the mesh is weighed up by this power of its faintness; at 1 the jacket's noise would take ports.
_LEVELLING = 0.75


def ray_functions(
    K: np.ndarray, vectors: Sequence[np.ndarray], moments: int, side: int
) -> np.ndarray:
    """Real functions (unknowns of a ray, functions), the most needed first.

    Args:
        K: (sectors, 3, ports, ports) of the unperturbed ring, for the scale of each unknown.
        vectors: Modes (sectors, ports, k) of trial rings.
        side: How many unknowns each side of the mesh adds to a ray.
    """
    ray = slice(1, 1 + (K.shape[-1] - moments) // 2)
    traces = np.concatenate([y.mT.reshape(-1, y.shape[1])[:, ray] for y in vectors]).T
    scale = np.sqrt(np.abs(K[:, 0].diagonal(0, 1, 2)[:, ray]).mean(0))
    strength = np.linalg.norm((scale[:, None] * traces).reshape(len(scale) // side, -1), axis=1)
    scale = scale / np.repeat(strength, side) ** _LEVELLING
    weighed = scale[:, None] * np.hstack([traces.real, traces.imag])
    functions = np.linalg.svd(weighed, full_matrices=False)[0] / scale[:, None]
    # Orthonormal in the matrix's own scale, which leaves the first few with the same span.
    own = scale * np.repeat(strength, side) ** _LEVELLING
    return np.linalg.qr(own[:, None] * functions)[0] / own[:, None]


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
        return (
            *np.divmod(listed, len(image)),
            count,
            places,
            np.where(flipped, np.outer(sign, sign), 1),
        )

    def packed(self, K: np.ndarray) -> np.ndarray:
        """(2, ..., entries) of matrices (..., ports, ports)."""
        (image, sign), (i, j, *_) = self._mirror, self._orbits
        own, mirrored = K[..., i, j], K[..., image[i], image[j]] * (sign[i] * sign[j])
        return np.array([own + mirrored, own - mirrored]) / 2

    def unpacked(self, parts: np.ndarray) -> np.ndarray:
        """The inverse of `packed`."""
        *_, places, signs = self._orbits
        both = np.concatenate([parts[0] + parts[1], parts[0] - parts[1]], -1)
        return both.take(places, -1) * signs

    def squares(self, y: np.ndarray) -> np.ndarray:
        """(2, ..., entries) whose products with the parts of K sum to yᵀKy, for y (..., ports)."""
        (image, sign), (i, j, count, *_) = self._mirror, self._orbits
        own, mirrored = (v.take(i, -1) * v.take(j, -1) for v in (y, y[..., image] * sign))
        return np.array([own + mirrored, own - mirrored]) * (count / 2)
