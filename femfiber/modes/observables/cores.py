"""A mode's fields in the cores of its fibre."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femfiber.geometry.core import Site
from femfiber.modes.observables.domain import Domain, cross, polar_rule

# The radii and the angles of a polar rule: the least, and how many more for each radian of phase.
_RADII, _ANGLES = (14, 1.3), (28, 2.4)
_DECAY = 20  # e-folds; a field that falls by more has nothing left to resolve
_FINE = 64, 128  # radii and angles at least, for an outline that the rule does not follow


@dataclass(frozen=True, eq=False)
class View:
    """A mode on a polar grid over a core's ellipse, or over `zoom` times its radius."""

    domain: Domain
    site: Site
    zoom: float = 1.0

    def _rule(
        self, radius: float, least: tuple[int, int] = (0, 0)
    ) -> tuple[np.ndarray, np.ndarray]:
        wave = self.domain.k0 * np.sqrt(self.site.peak - self.domain.n_eff**2) * radius
        phase = abs(wave.real) + min(abs(wave.imag), _DECAY)
        radii, angles = np.maximum([int(a + b * phase) for a, b in (_RADII, _ANGLES)], least)
        return polar_rule(np.array([0, radius]), radii, 4 * (angles // 4))

    @cached_property
    def grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Points and areas, each (radii, angles)."""
        site = self.site
        u, area = self._rule(self.zoom * site.radius)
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
        """The fraction of the mode's power that is in the core. Zero if the fibre has none."""
        domain, site = self.domain, self.site
        if not domain.survey.core.sites:
            return 0.0
        if site.parts:
            return float(domain.shares[list(site.parts)].sum())
        if site.figure:
            center, radius = site.figure.disc
            u, area = self._rule(radius, _FINE)
            inside = site.figure.contains(center + u)
            power = area[inside] * cross(*domain.truncated(center + u[inside])).real
        else:  # a leaky mode's power counts only within its domain
            power = self.power[np.abs(self.grid[0] - domain.basis.center) <= domain.radius]
        return float(power.sum() / (domain.flux.real or np.nan))


def views(domain: Domain) -> list[View]:
    """The mode in each core, starting with the one that holds most of it; or else in the metal."""
    core = domain.survey.core
    found = [View(domain, site) for site in core.sites or [core.lead]]
    return sorted(found, key=lambda view: -view.share)
