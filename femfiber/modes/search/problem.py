"""From the range of β² that is wanted to a mesh, a PML and their size in memory."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from femfiber.fem.medium import Medium, permittivities
from femfiber.fem.space import Space
from femfiber.geometry.core import Survey
from femfiber.geometry.curves import spiral
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.geometry.symmetry import Symmetry, find_symmetry
from femfiber.meshing.build import build_mesh
from femfiber.meshing.mesh import Mesh
from femfiber.meshing.sizing import Sizing
from femfiber.modes.options import SolveOptions
from femfiber.modes.report import timed
from femfiber.modes.search import memory
from femfiber.modes.states.outgoing import transverse_wavenumber

_PHASE = 2.6  # radians across a triangle where the mode lives
_WALL_PHASE = 3.0  # in glass that a hollow core's mode only leaks through
_LAYER = 2.5  # decay lengths in the first layer at an interface
_AIRY = 2.0  # Airy lengths between a bend's caustic and the PML
_MOST_ENTRIES = 2**31 / 30  # SuperLU asks for 30 times a matrix's entries, and counts in 32 bits


@dataclass(frozen=True)
class Window:
    """The modes that a mesh must resolve.

    Attributes:
        low, high: The range of Re β² in 1/µm².
        gap: The least |κ²| outside the fibre. The PML's depth follows from it.
        leaky: Whether the PML is complex. Guided modes need only a large enough domain.
        growing: Some modes may grow fast outside the fibre. Those ring on far into the PML.
    """

    low: float
    high: float
    gap: float
    leaky: bool
    growing: bool = False


def partner_gap(k0: float, extent: float) -> float:
    """The most in n_eff by which a mesh may split a degenerate pair.

    In a very large core that is far less than usual, as distinct modes lie close together too.
    """
    return min(3e-6, 0.1 / (k0 * extent) ** 2)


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
        return float(1.5 * top * flat + 8 * (flat - 1 + 1e-9).clip(0) / thinnest**2)

    @property
    def least_gap(self) -> float:
        """How close to the edge a search ever goes."""
        if not self.survey.guides:  # a wave that much longer than the fibre is not held by it
            return (1.5 / self.extent) ** 2
        return 2 * self.k0 * abs(self.edge) ** 0.5 * min(self.accuracy, 1e-8) / 10

    @property
    def order(self) -> int:
        """The element order that usually meets the accuracy."""
        return int(np.clip(np.ceil(-np.log10(self.accuracy) - 3.2), 3, 8))

    def offset(self, value: float) -> float:
        """A shift exactly on an eigenvalue would drown the others in rounding errors."""
        return 1.37e-3 * min(abs(value - self.edge), 1 / self.extent**2)

    def angle(self, window: Window) -> float:
        return (np.pi / 6 if self.curvature else np.pi / 4) * window.leaky

    def damping(self, window: Window, values: np.ndarray) -> np.ndarray:
        """How many decay lengths deep the PML is for modes with these β²."""
        kappa = transverse_wavenumber(self.edge - values)
        return (kappa * np.exp(1j * self.angle(window))).imag * self._depth(window)

    @property
    def enough_damping(self) -> float:
        return float(np.clip(0.5 * np.log(1 / self.accuracy), 7, 12))

    def _depth(self, window: Window) -> float:
        rate = np.sqrt(window.gap) * (np.sin(self.angle(window)) if window.leaky else 1)
        return float((self.enough_damping + 1) / rate)

    def caustic(self, value: float) -> tuple[float, float]:
        """Where the bent background's index reaches a mode's, and the Airy length there."""
        slope = 2 * self.edge.real * abs(self.curvature)
        return (np.sqrt(max(value, 0) / self.edge.real) - 1) / abs(self.curvature), slope ** (
            -1 / 3
        )

    def sizing(self, window: Window) -> Sizing:
        survey, k2, extent = self.survey, self.k0**2, self.extent
        radius = self._bent_radius(window) if self.curvature else 0.0
        tilt = (
            2
            * np.abs(self.curvature)
            * np.where(np.arange(len(survey.eps)), extent, radius or extent)
        )
        top = k2 * survey.highest * (1 + tilt) + self.headroom * (np.arange(len(tilt)) > 0)
        waves = np.maximum(top - window.low, 0) + k2 * survey.absorption
        decay = np.maximum(window.high - k2 * survey.lowest * (1 - tilt), 0)
        waves[survey.lowest < 0] = 0
        wall = (survey.highest > survey.highest[survey.core.part]) & window.leaky
        reach = 2 * max(extent, radius)
        largest = np.where(wall, _WALL_PHASE, _PHASE) / np.maximum(np.sqrt(waves), _PHASE / reach)
        for part in np.flatnonzero(survey.highest - survey.lowest > 1e-12):
            border = survey.borders[part - 1]  # a profile may vary in ways that its range hides
            largest[part] = min(largest[part], 0.6 * np.abs(border - border.mean()).max())
        layer = _LAYER / np.maximum(np.sqrt(decay), _LAYER / reach)
        fastest = np.sqrt(max(waves[0], decay[0], window.gap))
        width = min(self.wavelength, extent)
        corner = 2.0 * width * self.accuracy**0.4
        if self.margin:
            radius = (radius or extent + min(largest[0], extent)) + self.margin
        return Sizing(
            largest,
            layer,
            survey.eps,
            corner,
            2 / fastest,
            self._depth(window),
            radius,
            bool(self.curvature),
            self.density,
            1.5 if window.growing else 2.3,
        )

    def _bent_radius(self, window: Window) -> float:
        """A circle beyond the caustic, unless that is too far off to matter."""
        far, airy = self.caustic(window.high if window.high > self.edge.real else window.low)
        if not window.leaky or far < -(self.extent + 3 * self._depth(window)):
            return 0.0
        return max(abs(far), self.extent) + _AIRY * airy

    @timed("meshing")
    def mesh(self, window: Window) -> Mesh:
        sizing = self.sizing(window)
        self.check_memory(self._fewest_triangles(sizing), self.symmetry.copies, self.order)
        return build_mesh(self.section, sizing, self.symmetry)

    def medium(self, mesh: Mesh, window: Window) -> Medium:
        eps = permittivities(self.section, self.wavelength, mesh)
        return Medium(self.k0, eps, None, self.angle(window), self.curvature)

    def space(self, mesh: Mesh, order: int, count: int) -> Space:
        self.check_memory(len(mesh), mesh.copies, order, count)
        return Space(mesh, order, mesh.copies if self.options.symmetry else 1)

    def _parts_within(self, reach: float) -> np.ndarray:
        """The parts at evenly spread points of a disc."""
        return layout_of(self.section).part_at(self.symmetry.center + reach * spiral(20_000))

    @cached_property
    def guided_modes(self) -> int:
        """Roughly how many there are, by Weyl's law."""
        excess = (self.survey.highest - self.survey.highest[0]).clip(0)
        mean = excess[self._parts_within(self.extent)].mean()
        return 8 + int((self.k0 * self.extent) ** 2 * mean / 2)

    def _fewest_triangles(self, sizing: Sizing) -> float:
        """A low estimate, made before any meshing."""
        if not isinstance(self.section, Fiber):
            return 0
        reach = max(self.extent, sizing.radius)
        sizes = sizing.largest[self._parts_within(reach)]
        around = 2 * np.pi * reach / sizing.largest[0] * (len(self.survey.borders) > 1)
        areas = 2 * np.pi * reach**2 * np.mean(sizes**-2.0)
        return float(self.density**2 * areas + 10 * around + 36 * len(self.survey.borders))

    def check_memory(self, triangles: float, copies: int, order: int, count: int = 2) -> None:
        """Raise `TooLarge` if `count` modes on such a mesh would exceed the memory limit."""
        solved = triangles / (copies if self.options.symmetry else 1)
        limit = self.options.memory_limit
        memory.check(triangles=triangles, solved=solved, order=order, count=count, limit=limit)
