"""The mirror lines of a fibre."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from femfiber.geometry.curves import spiral
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Anisotropic, IndexProfile, turned
from femfiber.geometry.section import layout_of
from femfiber.geometry.shapes import figure_of

_EXACT = 1e-10  # of the fibre's size; any coarser and symmetry could hide a real birefringence
_MOST = 12  # mirror lines; a narrower wedge would need slivers at its tip
_SAME_ANGLE = 1e-7  # radians between two candidates for one mirror line
_PROBES, _PROBES_EACH = 4000, 50  # points at which materials are compared: in all, and in a shape
_SAME_EPS = 1e-11  # what rounding leaves of a symmetric profile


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
    offsets, shapes = (centers - center) / extent, np.array([c.skew for c, _ in curves]) / extent
    labels = [sizes / extent, [kinds.index(material) for _, material in curves]]

    def features(z: np.ndarray, q: np.ndarray) -> np.ndarray:
        return np.array([z.real, z.imag, q.real, q.imag, *labels]).T

    known = KDTree(features(offsets, shapes))
    marks = (np.array([z for curve, _ in curves for z in curve.marks], complex) - center) / extent
    angles = (
        _candidates(fiber, offsets, shapes, marks) if keep is None else np.angle([keep]) % np.pi
    )

    def is_mirror(angle: float) -> bool:
        u = complex(np.exp(1j * angle))
        return (
            np.abs(np.sin(angles - angle)).min() < _SAME_ANGLE
            and known.query(features(u**2 * offsets.conj(), u**4 * shapes.conj()))[0].max() < _EXACT
            and _same_points(marks, u**2 * marks.conj())
            and _materials_agree(fiber, wavelength, center, u)
        )

    first = next(filter(is_mirror, angles), None)
    if first is None:
        return Symmetry(center)
    # Two mirror lines at an angle π/n imply n of them.
    mirrors = next((n for n in range(_MOST, 1, -1) if is_mirror(first + np.pi / n)), 1)
    return Symmetry(center, complex(np.exp(1j * first)), mirrors)


def _same_points(first: np.ndarray, second: np.ndarray) -> bool:
    if not len(first):
        return True
    known = KDTree(np.column_stack([first.real, first.imag]))
    return bool(known.query(np.column_stack([second.real, second.imag]))[0].max() < _EXACT)


def _candidates(
    fiber: Fiber, offsets: np.ndarray, shapes: np.ndarray, marks: np.ndarray
) -> np.ndarray:
    """The angles in [0, π) of the mirrors that take one curve to another like it."""
    for values, fold in ((offsets, 1), (shapes, 2), (marks, 1)):
        lead = max(values, key=abs, default=0)
        if abs(lead) > _EXACT:
            alike = np.angle(values[np.abs(np.abs(values) - abs(lead)) < _EXACT] * lead)
            angles = np.add.outer(alike / (2 * fold), np.pi / fold * np.arange(fold)).ravel()
            break
    else:  # concentric circles: six mirrors keep the first few azimuthal orders apart
        tilts = [m.angle for m in layout_of(fiber).materials if isinstance(m, Anisotropic)]
        angles = np.radians(tilts[0] if tilts else 0) + np.pi / 6 * np.arange(6)
    angles = np.sort((angles + _SAME_ANGLE / 10) % np.pi - _SAME_ANGLE / 10)
    return angles[np.diff(angles, prepend=-1) > _SAME_ANGLE]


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
    unit = spiral(max(_PROBES // len(doubtful), _PROBES_EACH))
    z = np.concatenate([middle + radius * unit for middle, radius in doubtful])
    here = turned(layout_of(fiber).permittivity_at(wavelength, z) * [1, -1, 1, 1], axis**2)
    there = layout_of(fiber).permittivity_at(wavelength, center + axis**2 * (z - center).conj())
    return bool(np.abs(here - there).max() < _SAME_EPS)
