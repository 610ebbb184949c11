"""From the range of β² that is wanted to a mesh, a PML and their size in memory."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from femfiber.base.log import log
from femfiber.fem.medium import Medium
from femfiber.fem.misfit import materials
from femfiber.fem.singular import check_corners
from femfiber.fem.space import Space
from femfiber.geometry.core import Survey
from femfiber.geometry.curves import spiral
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.geometry.symmetry import Symmetry, find_symmetry
from femfiber.meshing.bisection import side_lengths
from femfiber.meshing.build import Mesher
from femfiber.meshing.mesh import Mesh
from femfiber.meshing.sizing import Sizing
from femfiber.modes.options import SolveOptions
from femfiber.modes.report import timed
from femfiber.modes.search import memory
from femfiber.modes.states.outgoing import transverse_wavenumber

# The mesh. These sizes let the first order tried meet the accuracy on most fibres.
_PHASE = 2.6  # radians across a triangle where the mode lives
_WALL_PHASE = 3.0  # in glass that a hollow core's mode only leaks through
_SURFACE = 0.02  # of the way from the core's β² to a wall's: a higher mode lives in the wall
_LAYER = 2.5  # decay lengths in the first layer at an interface
# A core of under `_TIGHT` wavelengths in radius presses its light into the holes that come within
# `_BESIDE` of its radii. They then hold nearly all of the error, unless their layer is `_THINNER`.
_TIGHT, _BESIDE, _THINNER = 1.2, 1.4, 0.6
_FIRST_RING = 2.0  # radians or decay lengths across the first ring of the PML
_PROFILE_SIZE = 0.6  # of a profile's radius: it may vary in ways that its range hides
_CORNER_SIZE, _CORNER_POWER = 2.0, 0.4  # a corner's error goes as its triangles' size to 1/0.4
_ORDERS = 3, 8  # the least and the most to begin with
_FREE_DIGITS = 3.2  # each order gives one digit of n_eff beyond these
_FINE, _MOST = 0.2, 0.9  # if most triangles are this much smaller, order 1 tells the modes apart

# The PML.
_ANGLE, _BENT_ANGLE = np.pi / 4, np.pi / 6  # an Airy wave's phase turns 3/2 times as fast
_DAMPING = 7, 12  # decay lengths: fewer blur the test for artefacts, and more are lost in rounding
_RINGS, _RINGS_IF_GROWING = 2.3, 1.5  # the ratio of successive depths; growing modes ring on
_AIRY = 2.0  # Airy lengths between a bend's caustic and the PML
_FAR_CAUSTIC = 3  # PML depths beyond the fibre, where a caustic on the inside no longer matters

# The range of β².
_PARTNERS = 3e-6  # in n_eff: the most that a first mesh splits a degenerate pair
_PARTNERS_IF_LARGE = 0.1  # over (k0 × radius)², well under the spacing of distinct modes
_LEAST_PHASE = 1.5  # κ × radius: a wave that much longer than the fibre is not held by it
_NEAREST_CUTOFF = 1e-9  # in n_eff above the background's, or a tenth of the accuracy if less
_OFFSET = 1.37e-3  # of the modes' spacing; not round, so that it meets no other eigenvalue
_FLAT_PLASMON, _THIN_PLASMON = 1.5, 8  # margins over a flat surface's β², and a thin wire's

# Counts that are made before meshing.
_SAMPLES = 20_000  # points that measure the parts' areas to about a percent
_SPARE_MODES = 8  # Weyl's law falls short when few modes are guided
_PML_TRIANGLES = 10  # for each side on the circle, in five rings
_COLLAR_TRIANGLES = 36  # for each inclusion, in three rings of six sectors
_UNIFORM = 1e-12  # a range of ε that is only rounding


@dataclass(frozen=True)
class Window:
    """The modes that a mesh must resolve.

    Attributes:
        low, high: The range of Re β² in 1/µm².
        gap: The least |κ²| outside the fibre. The PML's depth follows from it.
        leaky: Whether the PML is complex. Guided modes need only a large enough domain.
        growing: Some modes may grow fast outside the fibre. Those ring on far into the PML.
        dark: The parts that the modes do not reach. They are meshed, but their waves unresolved.
    """

    low: float
    high: float
    gap: float
    leaky: bool
    growing: bool = False
    dark: tuple[int, ...] = ()


def partner_gap(k0: float, extent: float) -> float:
    """The most in n_eff by which a mesh may split a degenerate pair.

    In a very large core that is far less than usual, as distinct modes lie close together too.
    """
    return min(_PARTNERS, _PARTNERS_IF_LARGE / (k0 * extent) ** 2)


@dataclass(frozen=True, eq=False)
class Problem:
    """A cross-section at a wavelength, with the settings that shape its mesh.

    Attributes:
        options: What the user asked for.
        density, margin: Refine the mesh and move the PML outwards (µm), for convergence studies.
        headroom: Resolve the inclusions as if their k0² ε were this much higher, in 1/µm².
    """

    section: CrossSection
    wavelength: float
    options: SolveOptions = field(default_factory=SolveOptions)
    _: KW_ONLY
    density: float = 1.0
    margin: float = 0.0
    headroom: float = 0.0

    def asking(self, **changes: Any) -> "Problem":
        """The same problem with some of its options changed."""
        return replace(self, options=replace(self.options, **changes))

    @property
    def accuracy(self) -> float:
        return self.options.accuracy

    @property
    def curvature(self) -> complex:
        return self.options.curvature

    @property
    def k0(self) -> float:
        return 2 * np.pi / self.wavelength

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.section, self.wavelength)

    @cached_property
    def symmetry(self) -> Symmetry:
        """The mesh keeps it even if the solver is not to use it, so the modes are the same."""
        if isinstance(self.section, Fiber):
            found = find_symmetry(self.section, self.wavelength, self.curvature or None)
            if found.mirrors > 1:
                return found
            if found.mirrors:  # any point on a single mirror line will do
                along = ((self.survey.center - found.center) / found.axis).real
                return replace(found, center=found.center + along * found.axis)
        return Symmetry(self.survey.center)

    @cached_property
    def extent(self) -> float:
        return self.survey.extent(self.symmetry.center)

    @property
    def edge(self) -> complex:
        """The β² that divides guided modes from leaky ones."""
        return complex(self.k0**2 * self.survey.eps[0])

    @cached_property
    def ceiling(self) -> float:
        """No mode has a larger Re β²."""
        survey = self.survey
        top = self.k0**2 * survey.highest.max()
        if not survey.metallic:
            return float(top)
        # A plasmon slows down as the metal thins, and as its ε nears minus the dielectric's.
        metal = survey.eps[survey.lowest < 0]
        thinnest = min(np.abs(b - b.mean()).min() for b in survey.borders)
        flat = np.abs(metal / (metal + survey.highest.max())).max()
        return float(_FLAT_PLASMON * top * flat + _THIN_PLASMON * max(flat - 1, 0) / thinnest**2)

    @property
    def least_gap(self) -> float:
        """How close to the edge a search ever goes."""
        if not self.survey.guides:
            return (_LEAST_PHASE / self.extent) ** 2
        return 2 * self.k0 * abs(self.edge) ** 0.5 * min(self.accuracy / 10, _NEAREST_CUTOFF)

    @property
    def order(self) -> int:
        """The element order that usually meets the accuracy."""
        return int(np.clip(np.ceil(-np.log10(self.accuracy) - _FREE_DIGITS), *_ORDERS))

    def offset(self, value: float) -> float:
        """A shift exactly on an eigenvalue would drown the others in rounding errors."""
        return _OFFSET * min(abs(value - self.edge), 1 / self.extent**2)

    def angle(self, window: Window) -> float:
        """By which the PML turns the radius into the complex plane."""
        return (_BENT_ANGLE if self.curvature else _ANGLE) * window.leaky

    def damping(self, window: Window, values: np.ndarray) -> np.ndarray:
        """How many decay lengths deep the PML is for modes with these β²."""
        kappa = transverse_wavenumber(self.edge - values)
        return (kappa * np.exp(1j * self.angle(window))).imag * self._depth(window)

    @property
    def enough_damping(self) -> float:
        """Decay lengths d for which the echo, exp(−2d), is as small as the accuracy."""
        return float(np.clip(0.5 * np.log(1 / self.accuracy), *_DAMPING))

    def _depth(self, window: Window) -> float:
        rate = np.sqrt(window.gap) * (np.sin(self.angle(window)) if window.leaky else 1)
        return float((self.enough_damping + 1) / rate)

    def caustic(self, value: float) -> tuple[float, float]:
        """Where the bent background's index reaches a mode's, and the Airy length there."""
        slope = 2 * self.edge.real * abs(self.curvature)
        distance = (np.sqrt(max(value, 0) / self.edge.real) - 1) / abs(self.curvature)
        return distance, slope ** (-1 / 3)

    def sizing(self, window: Window) -> Sizing:
        """Sizes that resolve the window's modes.

        In each part the field oscillates as fast as √(k0²ε − β²) for the lowest β², and decays as
        fast as √(β² − k0²ε) for the highest. A bend of radius R tilts ε by 2x/R.
        """
        survey, k2, extent = self.survey, self.k0**2, self.extent
        radius = self._bent_radius(window) if self.curvature else 0.0
        widths = np.where(np.arange(len(survey.eps)), extent, radius or extent)
        tilt = 2 * abs(self.curvature) * widths
        top = k2 * survey.highest * (1 + tilt) + self.headroom * (np.arange(len(tilt)) > 0)
        waves = np.maximum(top - window.low, 0) + k2 * survey.absorption
        decay = np.maximum(window.high - k2 * survey.lowest * (1 - tilt), 0)
        waves[survey.lowest < 0] = 0
        wall = (survey.highest > survey.highest[survey.core.part]) & window.leaky
        core, reach = top[survey.core.part], 2 * max(extent, radius)
        largest = np.where(wall, _WALL_PHASE, _PHASE) / np.maximum(np.sqrt(waves), _PHASE / reach)
        for part in np.flatnonzero(survey.highest - survey.lowest > _UNIFORM):
            border = survey.borders[part - 1]
            largest[part] = min(largest[part], _PROFILE_SIZE * np.abs(border - border.mean()).max())
        layer = _LAYER / np.maximum(np.sqrt(decay), _LAYER / reach)
        layer[self._pressed] *= _THINNER
        largest[list(window.dark)] = layer[list(window.dark)] = reach
        fastest = np.sqrt(max(waves[0], decay[0], window.gap))
        width = min(self.wavelength, extent)
        corner = _CORNER_SIZE * width * self.accuracy**_CORNER_POWER
        if self.margin:
            radius = (radius or extent + min(largest[0], extent)) + self.margin
        return Sizing(
            largest=largest,
            layer=layer,
            eps=survey.eps,
            corner=corner,
            first=_FIRST_RING / fastest,
            depth=self._depth(window),
            radius=radius,
            bent=bool(self.curvature),
            density=self.density,
            ratio=_RINGS_IF_GROWING if window.growing else _RINGS,
            accuracy=self.accuracy,
            wavelength=self.wavelength,
            crossed=wall & (window.low - core < _SURFACE * (top - core)),
            core=(survey.core.center, survey.core.radius),
        )

    @cached_property
    def _pressed(self) -> np.ndarray:
        """The parts that are holes beside a tight core."""
        survey, core = self.survey, self.survey.core
        if not isinstance(self.section, Fiber) or core.radius > _TIGHT * self.wavelength:
            return np.empty(0, int)
        nearest = np.array([np.inf, *(np.abs(b - core.center).min() for b in survey.borders)])
        holes = (survey.lowest > 0) & (survey.highest < core.peak) & (core.lead.cladding is None)
        return np.flatnonzero(holes & (nearest < _BESIDE * core.radius))

    def _bent_radius(self, window: Window) -> float:
        """A circle beyond the caustic, unless that is too far off to matter."""
        far, airy = self.caustic(window.high if window.high > self.edge.real else window.low)
        if not window.leaky or far < -(self.extent + _FAR_CAUSTIC * self._depth(window)):
            return 0.0
        return max(abs(far), self.extent) + _AIRY * airy

    @timed("meshing")
    def mesh(self, window: Window) -> Mesh:
        sizing = self.sizing(window)
        self.check_memory(self._fewest_triangles(sizing), self.symmetry.copies, self.order)
        return self._mesher(sizing)

    @cached_property
    def _mesher(self) -> Mesher:
        return Mesher(self.section, self.symmetry)

    def medium(self, mesh: Mesh, window: Window) -> Medium:
        """The materials on a mesh, with the PML that suits the window."""
        eps, misfit = materials(self.section, self.wavelength, mesh)
        if self.survey.metallic:
            check_corners(mesh, eps)
        return Medium(self.k0, eps, None, self.angle(window), self.curvature, misfit)

    def is_fine(self, mesh: Mesh, window: Window) -> bool:
        """Whether a user's mesh is far finer than the waves need, as those for low orders are."""
        if isinstance(self.section, Fiber):
            return False
        sizing, inside = self.sizing(window), ~mesh.outside
        needed = np.minimum(sizing.largest, sizing.layer)[mesh.part[inside]]
        sizes = side_lengths(mesh.nodes[inside]).max(1) / needed
        return bool(np.quantile(sizes, _MOST) < _FINE)

    def space(self, mesh: Mesh, order: int, count: int) -> Space:
        self.check_memory(len(mesh), mesh.copies, order, count)
        log.info("solving: %d triangles of order %d", len(mesh), order)
        return Space(mesh, order, mesh.copies if self.options.symmetry else 1)

    def _parts_within(self, reach: float) -> np.ndarray:
        """The parts at evenly spread points of a disc."""
        return layout_of(self.section).part_at(self.symmetry.center + reach * spiral(_SAMPLES))

    @cached_property
    def guided_modes(self) -> int:
        """Roughly how many there are, by Weyl's law."""
        excess = (self.survey.eps.real - self.survey.highest[0]).clip(0)
        mean = excess[self._parts_within(self.extent)].mean()
        return _SPARE_MODES + int((self.k0 * self.extent) ** 2 * mean / 2)

    def _fewest_triangles(self, sizing: Sizing) -> float:
        """A low estimate, made before any meshing."""
        if not isinstance(self.section, Fiber):
            return 0
        reach = max(self.extent, sizing.radius)
        sizes = sizing.largest[self._parts_within(reach)]
        around = 2 * np.pi * reach / sizing.largest[0] * (len(self.survey.borders) > 1)
        areas = 2 * np.pi * reach**2 * np.mean(sizes**-2.0)
        return float(
            self.density**2 * areas
            + _PML_TRIANGLES * around
            + _COLLAR_TRIANGLES * len(self.survey.borders)
        )

    def check_memory(self, triangles: float, copies: int, order: int, count: int = 2) -> None:
        """Raise `TooLarge` if `count` modes on such a mesh would exceed the memory limit."""
        solved = triangles / (copies if self.options.symmetry else 1)
        limit = self.options.memory_limit
        memory.check(triangles=triangles, solved=solved, order=order, count=count, limit=limit)
