"""How one mode varies with the radius. The symbols are those of `layers`."""

from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy import special

from femfiber.modes.exact.layers import TINY, Family, Layers, magnetic
from femfiber.modes.observables.labels import HELD, MAJORITY, lobes, name

_gauss = cache(special.roots_legendre)


def radial_rule(edges: np.ndarray, rates: np.ndarray, m: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points and weights for products of waves whose wavenumbers reach `rates` per ring."""
    points, weights = [], []
    for start, width, rate in zip(edges, np.diff(edges), rates, strict=False):
        # Off the axis a wave has a part ρ^−m, which needs pieces that widen outwards.
        pieces = int(np.log2(1 + width / start)) + 1 if start else 1
        ends = np.geomspace(start, start + width, pieces + 1) if start else np.array([0, width])
        for a, b in pairwise(ends):
            x, w = _gauss(8 * int((0.7 * rate * (b - a) + m * (1 - a / b)) / 8 + 3))
            points.append(a + (b - a) * (x + 1) / 2)
            weights.append((b - a) * w / 2)
    return np.concatenate(points), np.concatenate(weights)


class Profile:
    """The amplitudes of a mode in each layer, scaled so that ∫ (E × H)·ẑ ρ dρ dφ = 1."""

    def __init__(self, layers: Layers, family: Family, sigma: complex) -> None:
        self.layers, self.family = layers, family
        self.n_eff = np.sqrt(sigma + layers.eps[-1])
        self.u = layers.transverse(np.array([sigma]))[:, 0]
        self.is_real = not layers.eps.imag.any() and sigma.real > 0 and not self.n_eff.imag
        self.amplitudes, self.scales = layers.amplitudes(family, sigma)
        self.amplitudes /= np.sqrt(sum(self.terms(layers.rho[-1])))
        main = self._main()[2]
        self.amplitudes *= np.copysign(1, main[np.abs(main).argmax()].real)

    def _series(self, layer: int, rho: np.ndarray, reach: int) -> np.ndarray:
        """ΣPZ, ΣQZ, ΣpZ and ΣqZ for the orders within `reach` of m, (4, orders, points)."""
        orders, u = self.family.m + np.arange(-reach, reach + 1), self.u[layer]
        sums = np.zeros((2, len(orders), len(rho)), complex)
        for wave, (j, function, _) in enumerate(self.layers.waves):
            if j == layer:
                values, log = function(orders, u * np.maximum(rho, TINY))
                sums += np.multiply.outer(
                    self.amplitudes[wave], values * np.exp(log - self.scales[wave])
                )
        p, q = magnetic(sums[0], sums[1], self.layers.eps[layer], u)
        return np.array([*sums, p / self.n_eff, q / self.n_eff])

    def at(self, rho: np.ndarray) -> np.ndarray:
        """E_r, E_φ, iE_z, H_r, H_φ and iH_z without their factors c and s, (6, points)."""
        result = np.empty((6, len(rho)), complex)
        layer = np.searchsorted(self.layers.rho, rho, side="right")
        for j in np.unique(layer):
            P, Q, p, q = self._series(j, rho[layer == j], 1)
            E = P[0] - Q[2], -(P[0] + Q[2]), self.u[j] * (P[1] + Q[1]) / self.n_eff
            H = p[0] - q[2], p[0] + q[2], self.u[j] * (P[1] - Q[1])
            result[:, layer == j] = *E, *H
        return result.real + 0j if self.is_real else result

    def _primitive(self, layer: int, rho: np.ndarray) -> np.ndarray:
        """An antiderivative of ∮ (E × H)·ẑ ρ dφ = 2πρ (P Z₋ p Z₋ − Q Z₊ q Z₊), twice that at m = 0.

        Lommel's integral: ∫ C D ρ dρ = ρ² (2 C D − C₋ D₊ − C₊ D₋) / 4. For outgoing waves it
        has no constant part, so minus its value is the integral to infinity, continued in β.
        """

        def lommel(C: np.ndarray, D: np.ndarray) -> np.ndarray:
            return rho**2 * (2 * C[1] * D[1] - C[0] * D[2] - C[2] * D[0]) / 4

        P, Q, p, q = self._series(layer, rho, 2)
        return (2 if self.family.m else 4) * np.pi * (lommel(P[:3], p[:3]) - lommel(Q[2:], q[2:]))

    def terms(self, rho: float) -> tuple[complex, complex]:
        """S and L on a circle at or outside the last interface."""
        edges = np.array([0, *self.layers.rho, rho])
        ends = np.array([self._primitive(j, edges[j : j + 2]) for j in range(len(self.u))])
        return complex(np.diff(ends).sum()), complex(-ends[-1, 1])

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Radii (n,) inside the fibre, the parts Z₋ and Z₊ (2, n) of E, and their energies."""
        rho, weight = radial_rule(np.append(0, self.layers.rho), np.abs(self.u), self.family.m)
        radial, azimuthal = self.at(rho)[:2]
        parts = np.array([radial - azimuthal, -radial - azimuthal])
        return rho, parts, np.abs(parts) ** 2 * rho * weight

    def _main(self, within: float = np.inf) -> tuple[bool, float, np.ndarray]:
        """Whether Z₋ or Z₊ carries more of E inside a radius, its share, and its profile there."""
        rho, parts, energy = self._parts
        power = energy[:, rho < within].sum(1)
        lower = bool(self.family.m and power[0] > power[1])
        return lower, power.max() / power.sum(), parts[0 if lower else 1, rho < within]

    def label(self, guide: float) -> tuple[str | None, str | None]:
        """The vector and LP labels.

        The radial order is the number of lobes within the radius `guide` if the mode is held
        there, and otherwise in the whole fibre. A plasmon outside that radius has no name.
        """
        (rho, _, energy), level = self._parts, (self.n_eff**2).real
        eps = self.layers.eps[np.searchsorted(self.layers.rho, rho)].real
        if energy[:, rho < guide].sum() < HELD * energy.sum():
            if level > self.layers.eps.real.max():
                return None, None
            guide = np.inf
        m, inside, (lower, share, main) = self.family.m, rho < guide, self._main(guide)
        radial = lobes(main * np.sqrt(rho[inside]), eps[inside] > level)
        mixed = m and share < MAJORITY and self.u[-1].imag < 0
        if mixed or radial is None or level < 0:
            return None, None
        kind = ("HE" if lower else "EH") if m else self.family.kind
        return name(kind, m, radial), name("LP", m - 1 if lower else m + 1, radial)
