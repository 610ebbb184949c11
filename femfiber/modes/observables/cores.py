"""The cores that a mode may live in, and its fields there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, QhullError, Voronoi

from femfiber.geometry.core import Survey
from femfiber.geometry.section import layout_of
from femfiber.meshing.mesh import plane, tree
from femfiber.modes.observables.domain import Domain, cross, polar_rule

GAS = 1.2  # a permittivity below this is not that of a solid or a liquid
_MOST_CORES = 12  # more rods than this around a plain centre are a band-gap cladding


@dataclass(frozen=True)
class Site:
    """A core, which the map u → center + radius (u + skew u*) makes of the unit disc.

    Attributes:
        part: The part that the light travels in.
        parts: The parts that make up the core. If there are none, the disc itself does.
    """

    center: complex
    radius: float
    part: int
    parts: tuple[int, ...] = ()
    skew: complex = 0


def sites(survey: Survey, eps: float) -> list[Site]:
    """The cores, for a mode with Re n_eff² = `eps`."""
    core = survey.core
    if ring := ring_core(survey, eps):
        return [ring]
    if core.part and _is_solid(survey, core.part):
        main = _solid(survey, core.part)
    else:
        main = Site(core.center, core.radius, core.part)
    named, rods = survey.section.core is not None, _rods(survey)
    if core.part in rods:
        return [main, *(_solid(survey, part) for part in rods if part != core.part)]
    if named:
        return [main]
    if 0 < len(rods) <= _MOST_CORES and eps > survey.highest[core.part]:
        return [_solid(survey, part) for part in rods]
    return [main] if main.parts else _with_twins(survey, main)


def _is_solid(survey: Survey, part: int) -> bool:
    """Whether a part fills its outline."""
    border = survey.borders[part - 1]
    inside = border.mean() + np.outer([0, 0.3, 0.6, 0.9], border - border.mean())
    if layout_of(survey.section).part_at(inside[:1, 0])[0] != part:
        return False
    others = [b for i, b in enumerate(survey.borders, 1) if i != part]
    gap = np.abs(border - border.mean()).min()
    holds = any(np.abs(other - border.mean()).max() < 0.999 * gap for other in others)
    return not holds and bool(np.mean(layout_of(survey.section).part_at(inside) == part) > 0.95)


def _rods(survey: Survey) -> list[int]:
    """The solid parts with a higher index than their surroundings."""

    def stands_out(part: int) -> bool:
        border = survey.borders[part - 1]
        around = layout_of(survey.section).part_at(border + 0.01 * (border - border.mean()))
        return bool(survey.highest[part] > np.median(survey.highest[around]))

    raised = np.flatnonzero(survey.highest > survey.highest[0]).tolist()
    return [part for part in raised if stands_out(part) and _is_solid(survey, part)]


def _solid(survey: Survey, part: int) -> Site:
    """The ellipse with a part's centroid and second moments."""
    border = survey.borders[part - 1]
    a = border - border.mean()
    a = a[np.argsort(np.angle(a))]
    b = np.roll(a, -1)
    wedge = (a.conj() * b).imag
    middle = np.average(a + b, weights=wedge) / 3
    size = np.average((a * a.conj() + a * b.conj() + b * b.conj()).real, weights=wedge) / 6
    stretch = np.average(a * a + a * b + b * b, weights=wedge) / 6 - middle**2
    size -= abs(middle) ** 2
    major, minor = np.sqrt(2 * (size + np.array([1, -1]) * abs(stretch)))
    skew = (major - minor) / (major + minor) * np.exp(1j * np.angle(stretch))
    return Site(complex(border.mean() + middle), (major + minor) / 2, part, (part,), complex(skew))


def ring_core(survey: Survey, eps: float) -> Site | None:
    """All out to the last concentric layer that guides the mode, if the highest is a ring."""
    core, best = survey.core, int(survey.highest.argmax())
    distances = [np.abs(border - core.center) for border in survey.borders]
    outer = np.array([d.max() for d in distances])
    if not best or survey.highest[core.part] == survey.highest[best]:
        return None
    if any(
        abs(b.mean() - core.center) > 0.05 * r for b, r in zip(survey.borders, outer, strict=True)
    ):
        return None
    cladding = 0 if survey.highest[0] > GAS else outer.argmax() + 1
    if eps <= survey.highest[cladding]:
        return None
    radius = outer[survey.highest[1:] > eps].max(initial=outer[best - 1])
    inside = np.flatnonzero(outer <= radius) + 1
    return Site(core.center, float(radius), best, tuple(inside.tolist()))


def _with_twins(survey: Survey, main: Site) -> list[Site]:
    """A gap among the holes, and any others that are about as wide."""
    centers, found = plane(np.array([border.mean() for border in survey.borders])), [main]
    if len(centers) < 10:
        return found
    try:
        gaps, hull = Voronoi(centers).vertices, Delaunay(centers)
    except QhullError:  # all on one line
        return found
    gaps = gaps[hull.find_simplex(gaps) >= 0]
    widths = tree(survey.points).query(gaps)[0]
    for i in np.argsort(-widths)[: np.count_nonzero(widths > 0.85 * main.radius)]:
        center, width = complex(*gaps[i]), float(widths[i])
        apart = all(abs(center - site.center) >= width + site.radius for site in found)
        enclosed = hull.find_simplex(plane(center + width * 1j ** np.arange(4))).min() >= 0
        if (
            apart
            and enclosed
            and layout_of(survey.section).part_at(np.array([center]))[0] == main.part
        ):
            found.append(Site(center, width, main.part))
    return found if len(found) <= _MOST_CORES else [main]


@dataclass(frozen=True, eq=False)
class View:
    """A mode on a polar grid over a core, or over `zoom` times its radius."""

    domain: Domain
    site: Site
    zoom: float = 1.0

    @cached_property
    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Points and areas, each (radii, angles)."""
        domain, site = self.domain, self.site
        radius = self.zoom * site.radius
        wave = domain.k0 * np.sqrt(domain.survey.highest[site.part] - domain.n_eff**2) * radius
        phase = abs(wave.real) + min(abs(wave.imag), 20)
        u, area = polar_rule(np.array([0, radius]), 14 + int(1.3 * phase), 4 * int(7 + 0.6 * phase))
        return site.center + u + site.skew * u.conj(), area * (1 - abs(site.skew) ** 2)

    @cached_property
    def fields(self) -> np.ndarray:
        """E and H (2, 3, radii, angles)."""
        return self.domain.fields(self.grid[0])

    @property
    def power(self) -> np.ndarray:
        """The power at each point."""
        return self.grid[1] * cross(*self.fields).real

    @cached_property
    def share(self) -> float:
        """The fraction of the mode's power that is in the core."""
        if self.site.parts:
            return float(self.domain.shares[list(self.site.parts)].sum())
        return float(self.power.sum() / (self.domain.flux.real or np.nan))


def views(domain: Domain) -> list[View]:
    """The mode in each core, starting with the one that holds most of it."""
    found = [View(domain, site) for site in sites(domain.survey, (domain.n_eff**2).real)]
    return sorted(found, key=lambda view: -view.share)
