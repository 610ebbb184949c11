"""The mirror lines of a fibre."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from femfiber.geometry.curves import Curve, Oval, spiral
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Anisotropic, IndexProfile, turned
from femfiber.geometry.section import layout_of
from femfiber.geometry.shapes import figure_of

_EXACT = 1e-10  # of the fibre's size; any coarser and symmetry could hide a real birefringence
_MOST = 12


@dataclass(frozen=True)
class Symmetry:
    """`mirrors` lines through `center`, at equal angles from the one along `axis`.

    They cut the plane into wedges, the first of which lies counter-clockwise from `axis`.
    """

    center: complex
    axis: complex = 1
    mirrors: int = 0

    @property
    def copies(self) -> int:
        return max(2 * self.mirrors, 1)

    @property
    def rays(self) -> tuple[complex, complex]:
        """The directions of the first wedge's two sides."""
        return self.axis, self.axis * complex(np.exp(1j * np.pi / self.mirrors))

    def images(self, z: np.ndarray) -> np.ndarray:
        """Points (copies, *z.shape): copy 2k is turned by k steps, and 2k + 1 mirrored first."""
        if not self.mirrors:
            return z[None]
        offset = z - self.center
        turns = np.exp(2j * np.pi * np.arange(self.mirrors) / self.mirrors)
        pairs = np.multiply.outer(turns, np.array([offset, self.axis**2 * offset.conj()]))
        return self.center + pairs.reshape(self.copies, *z.shape)

    def holds(self, z: Any, margin: Any = 0.0) -> np.ndarray:
        """Whether points lie in the first wedge, widened by `margin`."""
        if not self.mirrors:
            return np.ones(np.shape(z), bool)
        first, second = ((np.asarray(z) - self.center) / ray for ray in self.rays)
        return (first.imag >= -margin) & (second.imag <= margin)


def find_symmetry(fiber: Fiber, wavelength: float, keep: complex | None = None) -> Symmetry:
    """The fibre's mirror lines. With `keep`, only the one along that direction counts."""
    curves = [(c, shape.material) for shape in fiber.inclusions for c in figure_of(shape).outline]
    kinds: list[Any] = []
    for _, material in curves:
        if material not in kinds:
            kinds.append(material)
    centers = np.array([curve.center for curve, _ in curves])
    center = complex(centers.mean())
    sizes = np.array([curve.size for curve, _ in curves])
    extent = (np.abs(centers - center) + sizes).max()
    offsets, shapes = (centers - center) / extent, np.array([_skew(c) for c, _ in curves]) / extent
    labels = [sizes / extent, [kinds.index(material) for _, material in curves]]

    def features(z: np.ndarray, q: np.ndarray) -> np.ndarray:
        return np.array([z.real, z.imag, q.real, q.imag, *labels]).T

    known = KDTree(features(offsets, shapes))
    angles = _candidates(fiber, offsets, shapes) if keep is None else np.angle([keep]) % np.pi
    found = [
        angle
        for angle, u in zip(angles, np.exp(1j * angles), strict=True)
        if known.query(features(u**2 * offsets.conj(), u**4 * shapes.conj()))[0].max() < _EXACT
        and _materials_agree(fiber, wavelength, center, u)
    ]
    if not found:
        return Symmetry(center)
    mirrors = max(n for n in range(1, _MOST + 1) if len(found) % n == 0)
    return Symmetry(center, complex(np.exp(1j * found[0])), mirrors)


def _skew(curve: Curve) -> complex:
    """How far a curve is from a circle, with twice the angle of its long axis."""
    if isinstance(curve, Oval):
        return (curve.a - curve.b) * curve.axis**2
    return (curve.end - curve.center) ** 2 / curve.size


def _candidates(fiber: Fiber, offsets: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """The angles in [0, π) of the mirrors that take one curve to another like it."""
    for values, fold in ((offsets, 1), (shapes, 2)):
        lead = values[np.abs(values).argmax()]
        if abs(lead) > _EXACT:
            alike = np.angle(values[np.abs(np.abs(values) - abs(lead)) < _EXACT] * lead)
            angles = np.add.outer(alike / (2 * fold), np.pi / fold * np.arange(fold)).ravel()
            break
    else:  # concentric circles: six mirrors keep the first few azimuthal orders apart
        tilts = [m.angle for m in layout_of(fiber).materials if isinstance(m, Anisotropic)]
        angles = np.radians(tilts[0] if tilts else 0) + np.pi / 6 * np.arange(6)
    angles = np.sort((angles + 1e-8) % np.pi - 1e-8)
    return angles[np.diff(angles, prepend=-1) > 1e-7]


def _materials_agree(fiber: Fiber, wavelength: float, center: complex, axis: complex) -> bool:
    """Sample the permittivity wherever the outlines alone do not settle it."""
    doubtful = [
        figure_of(shape).disc
        for shape in fiber.inclusions
        if fiber.overlap
        or figure_of(shape).hollow
        or isinstance(shape.material, Anisotropic | IndexProfile)
    ]
    if not doubtful:
        return True
    unit = spiral(max(4000 // len(doubtful), 50))
    z = np.concatenate([middle + radius * unit for middle, radius in doubtful])
    here = turned(layout_of(fiber).permittivity_at(wavelength, z) * [1, -1, 1, 1], axis**2)
    there = layout_of(fiber).permittivity_at(wavelength, center + axis**2 * (z - center).conj())
    return bool(np.abs(here - there).max() < 1e-11)
