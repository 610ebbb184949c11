"""What a core is, once it has been found. Points are complex numbers x + iy, in µm."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from femfiber.base.text import printable
from femfiber.geometry.core.terrain import J0
from femfiber.geometry.figures import Figure

_LIT = 0.01  # a part with this share of a mode's power may be what guides it
_LIT_METAL = 1e-6  # the same for a metal, which even a plasmon barely enters
_CLUSTER = 6  # sites that a description lists one by one


def xy(z: np.ndarray) -> np.ndarray:
    """Points x + iy as rows (x, y)."""
    return np.stack([np.real(z), np.imag(z)], axis=-1)


def place(z: complex) -> str:
    """A point as users write it."""
    return f"({round(z.real, 3) + 0:g}, {round(z.imag, 3) + 0:g})"


class Hull:
    """The convex hull of some points, and the ellipse with its centroid and second moments.

    The ellipse is the image of the unit disc under u → center + radius (u + skew u*).
    """

    def __init__(self, points: np.ndarray) -> None:
        origin = points.mean()
        hull = ConvexHull(xy(points - origin))
        self._origin, self._sides = origin, hull.equations
        a = points[hull.vertices] - origin
        b = np.roll(a, -1)
        wedge = (a.conj() * b).imag
        middle = np.average(a + b, weights=wedge) / 3
        size = np.average((a * a.conj() + a * b.conj() + b * b.conj()).real, weights=wedge) / 6
        stretch = np.average(a * a + a * b + b * b, weights=wedge) / 6 - middle**2
        major, minor = np.sqrt(2 * (size - abs(middle) ** 2 + np.array([1, -1]) * abs(stretch)))
        self.center = complex(origin + middle)
        self.reach = float(np.abs(points - self.center).max())
        self.radius = float(major + minor) / 2
        self.skew = complex((major - minor) / (major + minor) * np.exp(1j * np.angle(stretch)))

    def contains(self, z: np.ndarray | complex) -> np.ndarray:
        return (xy(z - self._origin) @ self._sides[:, :2].T + self._sides[:, 2]).max(-1) < 0


@dataclass(frozen=True, kw_only=True)
class Site:
    """One core. Its ellipse is the image of the unit disc under u → center + radius (u + skew u*).

    Attributes:
        kind: What it is, in words.
        part: The part that the light travels in.
        peak: Its highest Re ε.
        cladding: Re ε just outside it, if that is lower. A gap between walls has None.
        parts: The parts that make it up. If there are none, `figure` or the ellipse does.
        figure: A user's own outline.
        bore: The radius of a ring's dark middle, over `radius`.
    """

    kind: str
    center: complex
    radius: float
    part: int
    peak: float
    skew: complex = 0
    cladding: float | None = None
    parts: tuple[int, ...] = ()
    figure: Figure | None = None
    bore: float = 0.0

    @printable
    def __str__(self) -> str:
        index = np.sqrt(max(self.peak, 0))
        return (
            f"the {self.kind} of radius {self.radius:.3g} µm and index {index:.5g} at "
            f"{place(self.center)}"
        )

    def unit(self, z: Any) -> np.ndarray:
        """The points u that the ellipse's map takes to `z`."""
        w = (z - self.center) / self.radius
        return (w - self.skew * np.conj(w)) / (1 - abs(self.skew) ** 2)

    def contains(self, z: np.ndarray, part: np.ndarray) -> np.ndarray:
        """Whether it holds the points `z`, which lie in the parts `part`."""
        if self.parts:
            return np.broadcast_to(np.isin(part, self.parts), z.shape)
        return self.figure.contains(z) if self.figure else np.abs(self.unit(z)) < 1

    def level(self, k0: float) -> float:
        """A rough n_eff² of its fundamental mode: ε − (U/k0 a)².

        U is J0 between walls. In a cladding it is Gloge's (1 + √2) V / (1 + (4 + V⁴)^¼), from
        "Weakly guiding fibers", Applied Optics 10, 2252 (1971).
        """
        size = k0 * self.radius * np.sqrt(1 - self.bore**2)
        if self.cladding is None:
            return float(self.peak - (J0 / size) ** 2)
        v = size * np.sqrt(self.peak - self.cladding)
        return float(self.peak - ((1 + 2**0.5) * v / (1 + (4 + v**4) ** 0.25) / size) ** 2)


@dataclass(frozen=True, kw_only=True, eq=False)
class Core:
    """The answer to "where is the core?".

    Attributes:
        sites: The cores, the one with the highest mode first. A bare metal wire has none.
        lead: The first of them, or else the metal.
        guides: The pedestals, inner claddings and rings around single sites, smallest first.
        rival: Another reading that is plausible too, by its leading site.
        named: The user chose it.
        outside: (parts,) the highest Re ε of each part outside the cores; −∞ for one inside them.
        metal: (parts,) whether each part is a metal whose plasmons are not the cores' modes.
    """

    sites: tuple[Site, ...]
    lead: Site
    guides: tuple[Site, ...]
    rival: Site | None
    named: bool
    outside: np.ndarray
    metal: np.ndarray

    @property
    def center(self) -> complex:
        return self.lead.center

    @property
    def radius(self) -> float:
        return self.lead.radius

    @property
    def part(self) -> int:
        return self.lead.part

    @property
    def peak(self) -> float:
        """The highest Re ε in any of the cores."""
        return max(site.peak for site in (self.lead, *self.sites))

    @cached_property
    def higher(self) -> frozenset[int]:
        """The parts outside the cores whose own modes can lie above the fundamental."""
        level = self.lead.peak if self.lead.cladding is None else self.lead.cladding
        guides = [part for guide in self.guides for part in guide.parts]
        high = (self.outside > level) | (self.outside >= self.peak) | self.metal
        high[guides] &= self.outside[guides] >= self.peak
        return frozenset(np.flatnonzero(high).tolist())

    @property
    def raised(self) -> bool:
        """Whether the fundamental mode is simply the highest of the whole fibre."""
        return not self.sites or (self.lead.cladding is not None and not self.higher)

    @property
    def description(self) -> str:
        """What was taken as the core, in words."""
        if not self.sites:
            return "none: the metal guides plasmons"
        count, source = len(self.sites), ", as core= says" * self.named
        if count == 1:
            return f"{self.lead}{source}"
        others = ", ".join(place(site.center) for site in self.sites[1:_CLUSTER])
        return f"{count} cores{source}: {self.lead}, and those at {others}" + ", …" * (
            count > _CLUSTER
        )

    def contains(self, z: np.ndarray, part: np.ndarray) -> np.ndarray:
        """Whether any of the cores holds the points `z`, which lie in the parts `part`."""
        inside = np.zeros(z.shape, bool)
        for site in self.sites:
            inside |= site.contains(z, part)
        return inside

    def guides_alone(self, level: float, shares: np.ndarray) -> bool:
        """Whether only the cores can be what guides a mode, however far its tail reaches.

        Args:
            level: The mode's Re n_eff².
            shares: (parts,) the share of its power in each part.
        """
        lit = np.abs(shares) > _LIT
        plasmon = np.abs(shares[self.metal]).sum() > _LIT_METAL
        return bool(self.sites) and not plasmon and level > self.outside[lit].max(initial=-np.inf)

    def guide(self, site: Site, level: float) -> Site:
        """The widest layer around a core in which a mode with Re n_eff² = `level` oscillates."""
        around = [g for g in self.guides if g.peak > level and abs(g.unit(site.center)) < 1]
        return around[-1] if around else site
