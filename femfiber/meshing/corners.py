"""Corners between materials, where the field is singular, and the layers that resolve them.

Near a corner E_t = −∇φ with φ = r^ν f(θ), so E grows as r^(ν − 1) (Meixner, IEEE Trans. Antennas
Propag. 20, 442, 1972). Polynomials follow that poorly at any order. But on layers that shrink by
a fixed ratio they converge exponentially, and only the innermost layer keeps its error (Gui and
Babuška, Numer. Math. 49, 577, 1986).
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import eigvals

from femfiber.geometry.curves import TOUCH, Curve
from femfiber.geometry.meetings import lying_on
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.meshing import reference
from femfiber.meshing.mesh import Triangles, plane, tree
from femfiber.meshing.sizing import Sizing

_RATIO = 0.4  # of each layer to the one around it; at 0.3 their own error asks for one more order
_LEAST_GAIN = 0.7  # a layer that shrinks the tip by less is not worth its triangles
_TIP = 5e-2  # see `_tip`; three times what the plasmon of a square gold wire showed
_PROBE = 2e-5  # of the fibre's size: where the materials round a corner are looked up
# The least √(2 × area) of a triangle, in wavelengths. Rounding in the factors grows as 1/area, and
# they are tested down to this.
FINEST = 5e-6
_MERGING = 1e-6  # of the fibre's size, to stay clear of the tolerance within which vertices merge
_FINEST_FREE = 2e-3  # wavelengths; layers go deeper than this with fewer triangles
_STRONGEST = 0.5  # a metal's strength; the layers make up for whatever is stronger
_PER_STRENGTH = 1.15  # sizes go as this power, as the error goes as strength² × size^(2ν)
_SMOOTH = 1e-4  # an exponent this close to 1 is no singularity
_DEGREE = 8  # of f(θ) in each material, which gives ν to 1e-4 or better
_NARROWEST = 1e-6  # radians; a narrower wedge is a cusp, or the same line twice


@dataclass(frozen=True)
class Corner:
    """A point where wedges of materials meet.

    Attributes:
        edges: (wedges + 1,) the rising angles that bound them, in radians.
        parts: (wedges,) the part in each.
    """

    point: complex
    edges: np.ndarray
    parts: np.ndarray

    def exponent(self, eps: np.ndarray) -> complex:
        """ν for the permittivities (parts,)."""
        return exponent(np.diff(self.edges), eps[self.parts])


def find_corners(
    section: CrossSection, curves: list[Curve], points: np.ndarray, extent: float
) -> list[Corner]:
    """The wedges round those `points` (n,) where the curves meet."""
    headings: dict[complex, list[complex]] = {z: [] for z in points.tolist()}
    for curve in curves:
        for z in lying_on(curve, points).tolist():
            headings[z].append(complex(curve.tangent(curve.parameter(z))))
    rays = [np.sort(np.angle([*found, *np.negative(found)])) for found in headings.values()]
    edges = [np.append(angles, angles[:1] + 2 * np.pi) for angles in rays]
    probes = [
        z + _PROBE * extent * np.exp(0.5j * (angles[1:] + angles[:-1]))
        for z, angles in zip(headings, edges, strict=True)
    ]
    parts = layout_of(section).part_at(np.concatenate([np.empty(0, complex), *probes]))
    each = np.split(parts, np.cumsum([len(angles) for angles in rays]))
    return [Corner(*corner) for corner in zip(headings, edges, each, strict=False)]


def exponent(angles: np.ndarray, eps: np.ndarray) -> complex:
    """The ν with the least real part, for wedges of `angles` (n,) in radians and `eps` (n,).

    It is 1 on a smooth interface and 2/3 at a perfect conductor's square corner. Where a metal's
    ε is near minus the dielectric's, it is imaginary, and the field has no finite energy.
    """
    wide = angles > _NARROWEST
    if len(set(eps[wide].tolist())) < 2:
        return 1
    return _exponent(tuple(angles[wide].round(9).tolist()), tuple(eps[wide].tolist()))


@lru_cache(maxsize=256)  # the corners of a lattice repeat
def _exponent(angles: tuple[float, ...], eps: tuple[complex, ...]) -> complex:
    """From ∫ ε f′g′ dθ = ν² ∫ ε f g dθ for all periodic g, with a polynomial in each wedge."""
    x, weights = legendre.leggauss(_DEGREE + 1)
    nodal = np.linalg.inv(legendre.legvander(-np.cos(np.linspace(0, np.pi, _DEGREE + 1)), _DEGREE))
    f, slope = legendre.legval(x, nodal), legendre.legval(x, legendre.legder(nodal))
    size = _DEGREE * len(angles)
    stiffness, mass = np.zeros((2, size, size), complex)
    for k, (angle, value) in enumerate(zip(angles, eps, strict=True)):
        own = (k * _DEGREE + np.arange(_DEGREE + 1)) % size
        stiffness[np.ix_(own, own)] += value * 2 / angle * (slope * weights) @ slope.T
        mass[np.ix_(own, own)] += value * angle / 2 * (f * weights) @ f.T
    roots = np.sqrt(sorted(eigvals(stiffness, mass), key=abs)[1:5])  # the first is a constant f
    return complex(roots[roots.real.argmin()])


def corner_sizes(
    section: CrossSection, curves: list[Curve], points: np.ndarray, sizing: Sizing, extent: float
) -> np.ndarray:
    """The size that the free mesh should have at each junction, before any layers.

    The field's singularity grows with the second angular harmonic of ln ε about the point, which
    is zero on a smooth interface and 0.11 at a square corner between air and glass.
    """
    strengths = []
    for corner in find_corners(section, curves, points, extent):
        logs = np.log(sizing.eps[corner.parts] + 0j)
        harmonics = [logs @ np.diff(np.exp(2j * sense * corner.edges)) for sense in (1, -1)]
        strengths.append(np.abs(harmonics).max() / (4 * np.pi))
    sizes = sizing.corner / np.clip(strengths, TOUCH, _STRONGEST) ** _PER_STRENGTH / sizing.density
    return np.maximum(sizes, max(_FINEST_FREE * sizing.wavelength, _PROBE * extent))


def _tip(corner: Corner, sizing: Sizing, extent: float) -> float:
    """The size h of the innermost triangles at which their error is well within the accuracy.

    That error in n_eff is `_TIP` (1 − ν)² (h / w)^(2ν), if the mode is as narrow as it can be: w is
    the lesser of the wavelength and the fibre's size. Where a mode only leaks, it is far less.
    """
    nu = corner.exponent(sizing.eps)
    if nu.real > 1 - _SMOOTH or sizing.crosses(corner.parts).any():
        return np.inf
    share = sizing.accuracy / (_TIP * abs(1 - nu) ** 2)
    return min(sizing.wavelength, extent) * min(share, 1) ** (0.5 / max(nu.real, _SMOOTH))


def with_layers(
    triangles: Triangles, corners: list[Corner], sizing: Sizing, extent: float
) -> Triangles:
    """The triangles, with those at each corner cut into layers that shrink towards it."""
    if not corners:
        return triangles
    known, done = tree(np.array([corner.point for corner in corners])), []
    # One more entry serves the vertices that are no corner.
    tips = np.array([*(_tip(corner, sizing, extent) for corner in corners), np.inf])
    finest = max(FINEST * sizing.wavelength, _MERGING * extent)
    while True:
        vertices = triangles.nodes[:, :3]
        number = known.query(plane(vertices), distance_upper_bound=finest / 2)[1]
        ratios = _ratios(vertices, number, tips, finest)[number]
        active = (ratios > 0).any(1)
        done.append(triangles.select(~active))
        if not active.any():
            return Triangles.joined(done)
        # Of two corners in one triangle, one waits, so that neighbours cut their side alike.
        number = np.where(ratios > 0, number, -1)
        ratios[np.isin(number, number[number < number.max(1, keepdims=True)])] = 0
        triangles = _cut(triangles.select(active), ratios[active])


def _ratios(
    vertices: np.ndarray, number: np.ndarray, tips: np.ndarray, finest: float
) -> np.ndarray:
    """By how much the next layer at each corner shrinks, or 0 if it needs no more.

    `vertices` and their corners' `number` have the shape (triangles, 3).
    """
    sides = vertices - np.roll(vertices, 1, axis=1)
    longest, smallest = np.full(len(tips), finest), np.full(len(tips), np.inf)
    np.maximum.at(longest, number, np.abs(sides).max(1, keepdims=True))
    np.minimum.at(smallest, number, np.abs((sides[:, :1].conj() * sides[:, 1:2]).imag) ** 0.5)
    left = np.maximum(tips / longest, finest / np.maximum(smallest, finest))
    needed = (left < _LEAST_GAIN) & np.isfinite(smallest)
    return np.where(needed, np.maximum(left, _RATIO).round(1), 0)


def _cut(triangles: Triangles, ratios: np.ndarray) -> Triangles:
    """With a layer cut off the vertices with `ratios` (triangles, 3); each has one or none."""
    pieces = [triangles.select(ratios.max(1) == 0)]
    for vertex, ratio in product(range(3), np.unique(ratios[ratios > 0]).tolist()):
        old = triangles.select(ratios[:, vertex] == ratio)
        tip = old.nodes[:, vertex, None]
        for child in _children(vertex, ratio):
            pieces.append(Triangles(tip + (old.nodes - tip) @ child, old.part, old.collar))
    return Triangles.joined(pieces)


@cache
def _children(vertex: int, ratio: float) -> list[np.ndarray]:
    """Matrices (nodes, nodes) from a triangle to its tip, and to the two halves of the rest."""
    tip, first, second = np.roll([0, 1, 1j], -vertex)
    near, far = tip + ratio * (first - tip), tip + ratio * (second - tip)
    children = np.array([[tip, near, far], [near, first, second], [near, second, far]])
    return [reference.values(np.array([z.real, z.imag])) for z in reference.straight(children)]
