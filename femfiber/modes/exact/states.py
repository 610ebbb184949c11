"""Exact modes behind the interface that `Mode` and the expansion use."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from femfiber.base.errors import InputError
from femfiber.geometry.core import Core, Survey
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.section import layout_of
from femfiber.modes.exact.layers import Layers
from femfiber.modes.exact.profile import Profile, radial_rule
from femfiber.modes.exact.search import Root
from femfiber.modes.states.interface import Samples, States


class ExactStates(States):
    """Modes of a fibre whose inclusions have the `radii` (in µm, rising) about `center`."""

    method = "from the exact solution for concentric layers"

    def __init__(
        self,
        fiber: Fiber,
        wavelength: float,
        center: complex,
        radii: np.ndarray,
        layers: Layers,
        roots: Sequence[Root],
    ) -> None:
        self.fiber, self.wavelength, self.center = fiber, wavelength, center
        self.radius, self.background = float(radii[-1]), complex(layers.eps[-1])
        self.radii, self.layers, self.roots = radii, layers, tuple(roots)
        self._k0 = 2 * np.pi / wavelength
        self._profiles: dict[tuple, Profile] = {}
        self.n_eff = np.array([root.n_eff for root in roots], complex)
        self.error = np.array([root.error for root in roots], float)
        lossless = [r.sigma.real > 0 and not r.n_eff.imag for r in roots]
        self.loss_error = np.where(
            np.logical_and(lossless, not layers.eps.imag.any()), 0, self.error
        )

    def _profile(self, which: int) -> Profile:
        key = self.roots[which].family, self.roots[which].sigma
        if key not in self._profiles:
            self._profiles[key] = Profile(self.layers, *key)
        return self._profiles[key]

    def fields(self, which: Sequence[int], z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        radii, ring = np.unique(np.abs(z - self.center), return_inverse=True)
        return self._fields(which, radii, ring, np.angle(z - self.center))

    def _fields(
        self, which: Sequence[int], radii: np.ndarray, ring: np.ndarray, phi: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """E and H at the points with polar coordinates `radii[ring]` and `phi`."""
        E, H = np.empty((2, len(which), 3, len(phi)), complex)
        cos, sin = np.cos(phi), np.sin(phi)
        for row, i in enumerate(which):
            m = self.roots[i].family.m
            c, s = np.cos(m * phi), np.sin(m * phi)
            if self.roots[i].polarization == "y":
                c, s = s, -c
            radial = self._k0 * self._profile(i).at(self._k0 * radii)
            polar = radial[:, ring] * [c, s, -1j * c, s, c, -1j * s]
            for field, (outward, around, axial) in ((E, polar[:3]), (H, polar[3:])):
                field[row] = outward * cos - around * sin, outward * sin + around * cos, axial
        return E, H

    def samples(self, which: Sequence[int]) -> Samples:
        edges, roots = np.append(0, self.radii), [self.roots[i] for i in which]
        m = max((root.family.m for root in roots), default=0)
        u = np.abs(self.layers.transverse(np.array([root.sigma for root in roots], complex)))
        layer = np.searchsorted(self.layers.rho, self._k0 * (edges[1:] + edges[:-1]) / 2)
        radii, weights = radial_rule(edges, self._k0 * u.max(1, initial=0)[layer], m)
        # Products of two modes have harmonics up to 2m + 2. The rest is for a perturbation's own.
        angles = 4 * (m // 2 + 10)
        ring, step = np.divmod(np.arange(len(radii) * angles), angles)
        phi = 2 * np.pi * (step + 0.5) / angles
        z = self.center + radii[ring] * np.exp(1j * phi)
        weight = (2 * np.pi / angles * radii * weights)[ring]
        part, eps = (
            layout_of(self.fiber).part_at(z),
            layout_of(self.fiber).permittivity_at(self.wavelength, z),
        )
        return Samples(z, weight, part, eps, *self._fields(which, radii, ring, phi))

    def terms(self, which: int, radius: float) -> tuple[complex, complex]:
        if radius < self.radius * (1 - 1e-12):
            raise InputError(
                f"radius {radius:g} cuts through the fibre. Give {self.radius:g} or more."
            )
        return self._profile(which).terms(self._k0 * radius)

    def label(self, which: int) -> tuple[str | None, str | None]:
        core, level = self._core, (self.n_eff[which] ** 2).real
        guide = core.guide(core.lead, level).radius if core.sites else np.inf
        return self._profile(which).label(self._k0 * guide)

    @cached_property
    def _core(self) -> Core:
        return Survey(self.fiber, self.wavelength).core
