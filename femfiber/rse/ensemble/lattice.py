"""`fit_lattice`: the ideal fibre behind a measured one, and the disorder that parts them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.base.text import printable
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.section import CrossSection
from femfiber.geometry.shapes import Circle, Shape, figure_of
from femfiber.meshing.mesh import plane, tree

_FEWEST = 5  # holes; a lattice has four parameters, and a spread needs more than that
_NEIGHBOUR = 1.25  # pitches within which a hole is a nearest neighbour; the next lie at √2 or √3
_OFF_SITE = 0.35  # pitches; further off, a hole may as well belong to the next site
_ODD_SIZE = 8  # robust standard deviations beyond which a radius is a design's, and no disorder
_NEGLIGIBLE = 1e-6  # a spread under this is the rounding of the input
_TRUNCATE = 3.0  # standard deviations, as in `Expansion.sample`
_MAD = 1.4826  # a normal distribution's standard deviation over its median absolute value


@dataclass(frozen=True, kw_only=True, repr=False)
class LatticeFit:
    """An ideal lattice, and the standard deviations of a measured fibre's holes about it.

    Attributes:
        fiber: Equal circles on the occupied sites, in the measured order. It is turned and moved
            so that a row lies along x, and the site nearest to the holes' middle on the origin.
        pitch: In µm.
        angle: Of the measured lattice's rows, in degrees counter-clockwise from the x axis.
        mean_radius: In µm, of circles of the holes' areas.
        radius: The spread of those radii, in µm.
        position: The spread of the centres about their sites in x and in y each, in µm.
        ellipticity: The spread of each of its two components about a circle, as for `Expansion`.
    """

    fiber: Fiber
    pitch: float
    angle: float
    mean_radius: float
    radius: float
    position: float
    ellipticity: float

    @printable
    def __repr__(self) -> str:
        return (
            f"LatticeFit({len(self.fiber.inclusions)} holes of radius {self.mean_radius:.4g} ± "
            f"{self.radius:.2g} µm at a pitch of {self.pitch:.4g} µm, off their sites by "
            f"{self.position:.2g} µm, ellipticity {self.ellipticity:.2g})"
        )

    @property
    def disorder(self) -> dict[str, Any]:
        """The keywords with which `Expansion.sample` draws such fibres."""
        return {**self._spreads(1), "distribution": "normal", "truncate": _TRUNCATE}

    @property
    def limits(self) -> dict[str, float]:
        """The keywords for an `Expansion` that covers those draws."""
        return self._spreads(_TRUNCATE)

    def _spreads(self, factor: float) -> dict[str, float]:
        return {k: factor * getattr(self, k) for k in ("radius", "position", "ellipticity")}


def fit_lattice(fiber: CrossSection) -> LatticeFit:
    """Fit a hexagonal or a square lattice to the holes of a measured fibre.

    Args:
        fiber: From `load_image` or `load_holes`, or any other whose inclusions lie on a lattice.

    Warns:
        FemfiberWarning: If some holes are so unlike the rest that they seem designed that way.
    """
    if not isinstance(fiber, Fiber) or len(fiber.inclusions) < _FEWEST:
        raise InputError(
            f"fiber is {checks.shown(fiber)}. Give a Fiber with {_FEWEST} holes or more, as from "
            "load_image or load_holes."
        )
    figures = [figure_of(shape) for shape in fiber.inclusions]
    centers = np.array([figure.disc[0] for figure in figures])
    radii = np.sqrt([figure.area / np.pi for figure in figures])
    sites, origin, step = _fitted(centers)
    _warn_of_odd_sizes(radii)
    misses, count, mean = centers - origin - step * sites, len(centers), float(radii.mean())
    spreads = {
        "radius": radii.std(ddof=1),
        "position": np.sqrt((np.abs(misses) ** 2).sum() / (2 * count - 4)),
        "ellipticity": np.sqrt(np.mean([_ellipticity(s) ** 2 for s in fiber.inclusions]) / 2),
    }
    holes = [
        Circle(z.real, z.imag, mean, shape.material, name=shape.name)
        for z, shape in zip(abs(step) * sites, fiber.inclusions, strict=True)
    ]
    ideal = Fiber(fiber.background, holes)
    if isinstance(fiber.core, tuple):
        core = (complex(*fiber.core) - origin) * abs(step) / step
        ideal = replace(ideal, core=(core.real, core.imag))
    return LatticeFit(
        fiber=ideal,
        pitch=abs(step),
        angle=float(np.angle(step, deg=True)),
        mean_radius=mean,
        **{kind: float(value) * bool(value > _NEGLIGIBLE) for kind, value in spreads.items()},
    )


def _fitted(centers: np.ndarray) -> tuple[np.ndarray, complex, complex]:
    """Sites (n,) of a lattice of unit pitch, and the best fit centers ≈ origin + step sites."""
    finder = tree(centers)
    pitch = np.median(finder.query(plane(centers), 3)[0][:, 1:])
    pairs = finder.query_pairs(_NEIGHBOUR * pitch, output_type="ndarray")
    bonds = np.diff(centers[pairs]).ravel()
    # The n-th power of a bond's direction is the same for all bonds of an n-fold lattice.
    order = {n: np.mean(np.exp(1j * n * np.angle(bonds))) for n in (6, 4)}
    fold = max(order, key=lambda n: abs(order[n]))
    step = complex(np.abs(bonds).mean() * np.exp(1j * np.angle(order[fold]) / fold))
    second = np.exp(2j * np.pi / fold)
    origin = complex(centers[np.abs(centers - centers.mean()).argmin()])
    outwards = np.argsort(np.abs(centers - origin))
    # The fit grows outwards, so that an error in the pitch never adds up to a whole site.
    for count in np.geomspace(_FEWEST, len(centers), 6).round().astype(int):
        some = centers[outwards[:count]]
        sites = _nearest_sites((some - origin) / step, second)
        step, origin = np.linalg.lstsq(np.c_[sites, np.ones(count)], some)[0].tolist()
    scaled = (centers - origin) / step if step else centers
    sites = _nearest_sites(scaled, second)
    if (off := np.abs(scaled - sites)).max() > _OFF_SITE or len(set(sites)) < len(sites):
        raise InputError(
            f"The holes do not form one hexagonal or square lattice: number {off.argmax()} lies "
            f"{off.max():.2f} pitches from its site, or shares it. Leave out those that are no "
            "part of it."
        )
    middle = _nearest_sites(sites.mean(keepdims=True), second)[0]
    return sites - middle, complex(origin + step * middle), step


def _nearest_sites(z: np.ndarray, second: complex) -> np.ndarray:
    """The points i + j·second, for whole i and j, that are nearest to `z` (n,)."""
    rows = np.floor(z.imag / second.imag)[:, None] + [0, 1]
    candidates = np.round(z.real[:, None] - rows * second.real) + rows * second
    return candidates[range(len(z)), np.abs(candidates - z[:, None]).argmin(1)]


def _ellipticity(shape: Shape) -> float:
    """|e| of the ellipse with the shape's second moments, for which ∫w²/∫|w|² = 2e/(1 + |e|²)."""
    figure = figure_of(shape)
    a = np.concatenate([curve.points() for curve in figure.outline]) - figure.disc[0]
    a = a[np.argsort(np.angle(a))]
    b = np.roll(a, -1)
    wedges = (a.conj() * b).imag
    stretch = abs(wedges @ (a * a + a * b + b * b))
    ratio = stretch / (wedges @ (a * a.conj() + a * b.conj() + b * b.conj()).real)
    return float(ratio / (1 + np.sqrt(1 - ratio**2)))


def _warn_of_odd_sizes(radii: np.ndarray) -> None:
    off = np.abs(radii - np.median(radii))
    odd = np.flatnonzero(off > max(_ODD_SIZE * _MAD * np.median(off), 0.1 * np.median(radii)))
    if len(odd):
        warn(
            f"Holes {checks.shown(odd.tolist())} are far larger or smaller than the rest, and "
            "count as disorder. If they are designed so, fit a fibre without them."
        )
