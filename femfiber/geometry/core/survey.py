"""A cross-section with its core, and how far the core's light reaches."""

from functools import cached_property

import numpy as np

from femfiber.geometry.core.named import named
from femfiber.geometry.core.reading import Reader, Reading
from femfiber.geometry.core.sites import Core
from femfiber.geometry.core.terrain import Terrain


class Survey(Terrain):
    """The extent, the range of materials and the core of a cross-section at one wavelength."""

    @cached_property
    def core(self) -> Core:
        reader, choice = Reader(self), self.section.core
        reading = reader.read() if choice is None else Reading(named(reader, choice))
        sites = sorted(reading.sites, key=lambda site: -round(site.level(self.k0), 9))
        inside = [part for site in sites for part in site.parts]
        outside, metal = reader.levels.copy(), self.metal.copy()
        for spot in (island for island in reader.islands if island.edge is not None):
            if not any(abs(site.unit(spot.center)) < 1 for site in sites):
                outside[spot.top] = max(outside[spot.top], spot.peak)
        for site in sites:
            if site.cladding is not None and not site.parts and site.bore:  # a tube
                inside.append(site.part)
        outside[inside] = -np.inf
        # A thin wire in a core leaves it its own modes, but a ring around metal has only plasmons.
        for site in sites:
            metal[list(site.parts)] &= site.kind != "ring" and not metal[site.part]
        return Core(
            sites=tuple(sites),
            lead=sites[0] if sites else reader.gaps.at(self.centers[self.metal.argmax()]),
            guides=tuple(reader.guides(sites)),
            rival=reading.rival,
            named=choice is not None,
            outside=outside,
            metal=metal,
        )

    def decay(self, level: float) -> np.ndarray:
        """(parts,) by how many e-folds the field of a core mode falls on its way to each part.

        It is ∫ k0 √(level − ε(d)) dd over the distance d from the cores, wherever that is real.
        ε(d) is the highest at that distance in any direction, so the true fall is no smaller.

        Args:
            level: The mode's Re n_eff².
        """
        near, far = self._distances
        cuts = np.unique(np.concatenate([[0], near[np.isfinite(near)], far[np.isfinite(far)]]))
        middles = (cuts[1:] + cuts[:-1])[:, None] / 2
        there = (near < middles) & (middles < far)
        eps = np.where(there, self.core.outside, -np.inf).max(1)
        rates = self.k0 * np.sqrt(np.clip(level - eps, 0, max(level, 0))) * there.any(1)
        return np.interp(near, cuts, np.append(0, np.cumsum(rates * np.diff(cuts))))

    @cached_property
    def _distances(self) -> tuple[np.ndarray, np.ndarray]:
        """(parts,) the least and the greatest distance of each part from the cores' edges."""
        z, parts = self.probes
        beyond = [
            np.abs(z - site.center) - site.radius * (1 + abs(site.skew)) for site in self.core.sites
        ]
        distance = np.maximum(np.min(beyond, axis=0), 0)[:, None].repeat(parts.shape[1], 1)
        near, far = np.full(len(self.eps), np.inf), np.zeros(len(self.eps))
        np.minimum.at(near, parts, distance)
        np.maximum.at(far, parts, distance)
        # A gap, or a spot in a profile, has no border between it and the part that it lies in.
        near[[site.part for site in self.core.sites]], far[0] = 0, np.inf
        return near, far
