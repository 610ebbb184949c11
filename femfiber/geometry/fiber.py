"""A cross-section drawn from shapes."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from femfiber.base import checks, limits
from femfiber.base.errors import InputError
from femfiber.base.text import printable
from femfiber.geometry.curves import TOUCH, span
from femfiber.geometry.materials import Index, checked_index, needs_oval, permittivity
from femfiber.geometry.meetings import close_pairs, meetings
from femfiber.geometry.radial import RadialProfile, smoothed
from femfiber.geometry.section import CoreChoice, CrossSection, Layout, checked_core
from femfiber.geometry.shapes import Shape, figure_of, shape_kinds
from femfiber.geometry.smoothing import Smoothed

_SAME_AREA = 1e-9  # relative; rounding leaves less than this between equal shapes
_BESIDE = 10 * TOUCH  # of a curve's size: how far inside a shape its overlap is probed
_SHORTEST = 100 * TOUCH  # of a parameter: a shorter stretch is one meeting that was found twice


@dataclass(frozen=True, repr=False)
class Fiber(CrossSection):
    """Inclusions in an unbounded background.

    Shapes may touch, and one may lie inside another, in any order.

    Args:
        background: A refractive index, or a function of the wavelength in micrometres.
        inclusions: Circles, ellipses, tubes and polygons.
        overlap: Allow shapes to overlap in part. The smaller then covers the larger.
        core: Where the core is, if it is not found unaided: a point (x, y) in it in µm, a region's
            name, an inclusion's number, or a shape that outlines it, whose material is ignored.
    """

    background: Index
    inclusions: Sequence[Shape]
    _: KW_ONLY
    overlap: bool = False
    core: CoreChoice | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "background", checked_index("background", self.background))
        if not isinstance(self.inclusions, Iterable):
            raise InputError(f"inclusions must be a list, but is {checks.shown(self.inclusions)}.")
        object.__setattr__(self, "inclusions", tuple(self.inclusions))
        limits.HOLES.check("The number of inclusions", len(self.inclusions))
        if not self.inclusions:
            raise InputError("inclusions is empty, and a uniform medium has no modes. Add a shape.")
        for i, shape in enumerate(self.inclusions):
            if not isinstance(shape, Shape):
                kinds = ", ".join(kind.__name__ for kind in shape_kinds().values())
                raise InputError(f"Inclusion {i} is {checks.shown(shape)}. Give a shape: {kinds}.")
        if self.core is not None:
            object.__setattr__(self, "core", checked_core(self.core, self._layout))
        if not self.overlap:
            self._refuse_overlaps()

    @printable
    def __repr__(self) -> str:
        kinds = [type(shape).__name__ for shape in self.inclusions]
        counts = ", ".join(f"{kinds.count(kind)} × {kind}" for kind in dict.fromkeys(kinds))
        return f"Fiber(background={self.background!r}, inclusions=[{counts}])"

    @cached_property
    def _layout(self) -> "Drawing":
        return Drawing(self.background, self.inclusions)

    def _refuse_overlaps(self) -> None:
        for i, j in close_pairs(*self._layout.discs):
            first, second = self.inclusions[i], self.inclusions[j]
            fused = figure_of(first).hollow or figure_of(second).hollow
            if not fused and _clash(first, second):
                raise InputError(
                    f"Inclusions {i} and {j} overlap: {first!r} and {second!r}. Move or shrink "
                    "one, or pass overlap=True to Fiber if the smaller should cover the larger."
                )


class Drawing(Layout):
    """The layout of a `Fiber`.

    Attributes:
        figures: Each inclusion's area of the plane.
        discs: Their centroids (inclusions,), and the radii about those that hold them.
        paint_order: Largest first, so that a shape covers those it lies in. Ties go to the later.
    """

    def __init__(self, background: Index, shapes: Sequence[Shape]) -> None:
        self.materials = (background, *(shape.material for shape in shapes))
        self.names = (None, *(shape.name for shape in shapes))
        self.figures = [figure_of(shape) for shape in shapes]
        centers, radii = zip(*(figure.disc for figure in self.figures), strict=True)
        self.discs = np.array(centers), np.array(radii)
        areas = [float(f"{figure.area:.9e}") for figure in self.figures]  # rounding makes no order
        self.paint_order = np.argsort(-np.array(areas), kind="stable")

    def part_at(self, z: np.ndarray) -> np.ndarray:
        flat, (centers, radii) = np.ravel(z), self.discs
        order = np.argsort(flat.real)
        starts, stops = np.searchsorted(flat.real[order], centers.real + [[-1], [1]] * radii)
        parts = np.zeros(flat.shape, int)
        for i in self.paint_order[(stops > starts)[self.paint_order]]:
            near = order[starts[i] : stops[i]]
            parts[near[self.figures[i].contains(flat[near])]] = i + 1
        return parts.reshape(np.shape(z))

    def border(self, part: int) -> np.ndarray:
        return np.concatenate([curve.points() for curve in self.figures[part - 1].outline])

    def permittivity(self, part: int, wavelength: float, z: np.ndarray) -> np.ndarray:
        material = self.materials[part]
        if not needs_oval(material):
            return permittivity(material, wavelength, z)
        oval = self.figures[part - 1].oval
        return permittivity(material, wavelength, z, np.abs(oval.unit(z)), oval.radius)

    def smoothed(self, part: int) -> bool:
        return isinstance(self.materials[part], RadialProfile)

    def breaks(self, part: int) -> np.ndarray:
        if not self.smoothed(part):
            return super().breaks(part)
        return self._fit(part).breaks[1:-1] / self._fit(part).radius

    def doubt(self, part: int, wavelength: float, z: np.ndarray) -> np.ndarray:
        if not self.smoothed(part):
            return super().doubt(part, wavelength, z)
        oval = self.figures[part - 1].oval
        return self._fit(part).doubt(2 * np.pi / wavelength, oval.radius * np.abs(oval.unit(z)))

    def _fit(self, part: int) -> Smoothed:
        material = self.materials[part]
        assert isinstance(material, RadialProfile)
        return smoothed(material, self.figures[part - 1].oval.radius)


def drawing_of(fiber: Fiber) -> Drawing:
    """The layout of a drawn fibre, with its figures."""
    return fiber._layout


def _clash(first: Shape, second: Shape) -> bool:
    """Whether two shapes overlap, other than one properly nested in the other."""
    small, large = sorted((first, second), key=lambda shape: figure_of(shape).area)
    if figure_of(small).is_disc and figure_of(large).is_disc:  # far quicker, and the usual case
        (here, radius), (there, reach) = figure_of(small).disc, figure_of(large).disc
        inside = abs(here - there) < reach + radius * (1 - TOUCH)
        outside = abs(here - there) > reach - radius * (1 - TOUCH)
    else:
        covered = figure_of(large).contains(_just_inside(small, large))
        inside, outside = bool(covered.any()), not covered.all()
    # A hole inside a hole of the same material changes nothing, so it is taken for a mistake.
    pointless = small.material == large.material and small.name == large.name
    return inside and (
        outside or pointless or figure_of(small).area > figure_of(large).area * (1 - _SAME_AREA)
    )


def _just_inside(shape: Shape, other: Shape) -> np.ndarray:
    """Points just inside `shape`, on every stretch between its meetings with `other`."""
    probes, theirs = [], figure_of(other).outline
    centers, sizes = np.array([c.center for c in theirs]), np.array([c.size for c in theirs])
    for curve in figure_of(shape).outline:
        near = np.flatnonzero(np.abs(centers - curve.center) <= (1 + TOUCH) * (sizes + curve.size))
        met = [meetings(curve, theirs[k]) for k in near]
        even = np.linspace(0, span(curve), 9)
        t = np.unique(np.concatenate([even, *map(curve.parameter, met)]))
        t = ((t[1:] + t[:-1]) / 2)[np.diff(t) > _SHORTEST]
        step = 1j * _BESIDE * curve.tangent(t)
        probes += [curve.at(t) + step, curve.at(t) - step]
    points = np.concatenate(probes)
    return points[figure_of(shape).contains(points)]
