"""Where a fibre's core is, judged from its shapes and materials alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError, Voronoi

from femfiber.geometry.materials import Anisotropic, varies
from femfiber.geometry.section import CrossSection, layout_of


@dataclass(frozen=True)
class Core:
    """The largest disc about `center` that holds no interface, and the part that fills it.

    Attributes:
        raised: The part has the highest index around and holds no other, as in a step-index
            fibre. The fundamental mode is then the highest guided one.
    """

    center: complex
    radius: float
    part: int
    raised: bool


class Survey:
    """The extent and the range of materials of a cross-section at one wavelength.

    Attributes:
        borders: Points on the boundary of each bounded part.
        eps: (parts,) a typical permittivity.
        lowest, highest: (parts,) the range of its real part.
    """

    def __init__(self, section: CrossSection, wavelength: float) -> None:
        self.section = section
        materials = layout_of(section).materials
        self.borders = [layout_of(section).border(part) for part in range(1, len(materials))]
        values = [self._principal(part, wavelength) for part in range(len(materials))]
        self.eps = np.array([v.mean() for v in values])
        self.lowest = np.array([v.real.min() for v in values])
        self.highest = np.array([v.real.max() for v in values])
        self.absorption = np.array([np.abs(v.imag).max() for v in values])
        self.points = np.concatenate(self.borders)

    def _principal(self, part: int, wavelength: float) -> np.ndarray:
        material, z = layout_of(self.section).materials[part], np.zeros(1, complex)
        if varies(material):
            border = self.borders[part - 1]
            z = border.mean() + np.outer(np.linspace(0, 1, 24), border - border.mean()).ravel()
        xx, xy, yy, zz = layout_of(self.section).permittivity(part, wavelength, z).T
        if not isinstance(material, Anisotropic):
            return zz
        split = np.sqrt(((xx - yy) / 2) ** 2 + xy**2)
        return np.concatenate([(xx + yy) / 2 + split, (xx + yy) / 2 - split, zz])

    def extent(self, center: complex) -> float:
        """The radius about `center` that holds every inclusion."""
        return float(np.abs(self.points - center).max())

    @cached_property
    def center(self) -> complex:
        """The origin if the fibre is drawn around it, and otherwise the middle of the fibre."""
        x, y = self.points.real, self.points.imag
        box = complex(x.min() + x.max(), y.min() + y.max()) / 2
        mean = complex(np.mean([border.mean() for border in self.borders]))
        middle = mean if self.extent(mean) < 1.05 * self.extent(box) else box
        return 0j if abs(middle) < 0.1 * self.extent(middle) else middle

    @cached_property
    def metallic(self) -> bool:
        return bool(self.lowest.min() < 0)

    @cached_property
    def guides(self) -> bool:
        """Whether any mode can lie above the background's index."""
        return self.metallic or bool(self.highest.max() > self.highest[0])

    @cached_property
    def core(self) -> Core:
        given = self.section.core
        if given is not None:
            return self.core_at(complex(*given))
        middle = self.core_at(self.center)
        if middle.raised:
            return middle
        # A lone doped region is the core wherever it lies, unless it is a wall around the middle.
        best = np.flatnonzero(self.highest == self.highest.max())
        if len(best) == 1 and best[0] and not self.metallic:
            doped = self.core_at(complex(self.borders[best[0] - 1].mean()))
            if doped.raised and doped.part == best[0]:
                return doped
        return self._defect(middle)

    def core_at(self, center: complex) -> Core:
        part = int(layout_of(self.section).part_at(np.array([center]))[0])
        gaps = np.array([np.abs(border - center).min() for border in self.borders])
        walls = np.flatnonzero(self.eps[1:] != self.eps[part]) + 1
        bounds = np.union1d(walls, [part] if part else []).astype(int)
        radius = float(gaps[bounds - 1].min()) if len(bounds) else self.extent(center)
        radius = max(radius, 0.01 * self.extent(center))  # the middle may lie on an interface
        raised = part > 0 and self.highest[part] > self.highest[0] and self._stands_out(part)
        return Core(center, radius, part, bool(raised))

    def _stands_out(self, part: int) -> bool:
        """Whether a part holds no other, and nothing has a much higher index."""
        border = self.borders[part - 1]
        middle = border.mean()
        reach = 0.999 * np.abs(border - middle).max()
        others = [b for i, b in enumerate(self.borders, 1) if i != part]
        if any(np.abs(b - middle).max() < reach for b in others):
            return False
        return bool(self.highest.max() < 1.06 * self.highest[part] and (
            len(self.borders) <= 4 or self.highest[part] == self.highest.max()
        ))  # fmt: skip

    def _defect(self, middle: Core) -> Core:
        """The widest gap among the inclusions, if that is clearly wider than the middle one."""
        centers = np.array([border.mean() for border in self.borders])
        if len(centers) < 6:
            return middle
        xy = np.column_stack([centers.real, centers.imag])
        try:
            gaps, hull = Voronoi(xy).vertices, Delaunay(xy)
        except QhullError:  # all on one line
            return middle
        inner = self.center + (gaps @ [1, 1j] - self.center) * 1.25
        gaps = gaps[hull.find_simplex(np.column_stack([inner.real, inner.imag])) >= 0]
        if not len(gaps):
            return middle
        widths = KDTree(np.column_stack([self.points.real, self.points.imag])).query(gaps)[0]
        found = self.core_at(complex(*gaps[widths.argmax()]))
        return found if found.radius > 1.25 * middle.radius else middle
