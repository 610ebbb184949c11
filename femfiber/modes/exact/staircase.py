"""A radial profile as uniform layers, and the roots of the profile from those of the layers.

Each cell of the profile becomes two layers that share its ∫ ε r dr and ∫ ε r² dr, which leaves an
error of the fourth order in the cell's width. Roots are counted and found on a coarse staircase,
and then followed to two fine ones, whose difference gives the error.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from femfiber.base.errors import SolverError, warn
from femfiber.modes.exact.layers import Family, Layers
from femfiber.modes.exact.search import Root

_COARSE = 1.0  # radians of the fastest mode in a cell: roots move by far less than their spacing
_FINE = 0.2  # in the first fine cells, which the second halve
_FINE_RISE = 1.5e-3  # the most that ε changes in one; the radial field's error goes as its square
_MOST_CELLS = 500  # in the first fine staircase, beyond which its cells widen and the error grows
_GAIN = 3  # the fine staircases differ by 3 to 15 times the error of the finer
_SECANT_STEPS, _SETTLED = 30, 1e-9  # a last step in ln σ this small leaves far less
_NEAR_CUTOFF = 1e-2  # of the contrast: a root this close may pass its cut-off between staircases
_X, _W = legendre.leggauss(6)  # exact for a piece's ε times r²


@dataclass(frozen=True, kw_only=True)
class Staircases:
    """Concentric rings, in each of which ε is a polynomial in the radius.

    Attributes:
        radii: (rings,) their outer radii in µm.
        eps: Gives ε at any radii.
        k0: In 1/µm.
    """

    radii: np.ndarray
    eps: Callable[[np.ndarray], np.ndarray]
    k0: float

    def coarse(self) -> Layers:
        edges, uniform = self._edges(1), self._rises() == 0
        kept = {0.0, *self.radii[uniform], *np.append(0, self.radii[:-1])[uniform], edges[-1]}
        width, last = _COARSE / self._fastest(), 0.0
        for edge, following in pairwise(edges):
            if edge in kept or following - last > width:
                kept.add(last := edge)
        return self._layers(np.array(sorted(kept)), edges)

    def fine(self, level: int) -> Layers:
        edges = self._edges(level)
        return self._layers(edges, edges)

    def _sampled(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Gauss points r (cells, 6) between the edges, their weights for ∫ r dr, and ε there."""
        half = np.diff(edges)[:, None] / 2
        r = edges[:-1, None] + half * (1 + _X)
        return r, half * _W * r, self.eps(r)

    def _rises(self) -> np.ndarray:
        """How far ε goes up and down in each ring."""
        return np.abs(np.diff(self._sampled(np.append(0, self.radii))[2])).sum(1)

    def _fastest(self) -> float:
        """The largest transverse wavenumber of a mode that the varying rings guide."""
        eps = self._sampled(np.append(0, self.radii))[2][self._rises() > 0].real
        spread = np.ptp(eps) if eps.size else 0
        return float(max(self.k0 * np.sqrt(spread), 2 * np.pi / self.radii[-1]))

    def _edges(self, level: int) -> np.ndarray:
        ends, rises = np.append(0, self.radii), self._rises()
        cells = np.maximum(np.diff(ends) * self._fastest() / _FINE, rises / _FINE_RISE) * (
            rises > 0
        )
        cells = np.ceil(cells / max(cells.sum() / _MOST_CELLS, 1)).astype(int)
        counts = np.maximum(level * cells, 1)
        each = zip(pairwise(ends), counts, strict=True)
        return np.concatenate([[0], *(np.linspace(a, b, n + 1)[1:] for (a, b), n in each)])

    def _layers(self, edges: np.ndarray, finer: np.ndarray) -> Layers:
        """Two layers for each cell between `edges`, with moments from the `finer` edges' rule."""
        r, weight, eps = self._sampled(finer)
        starts = np.searchsorted(finer, edges[:-1])
        lead = eps[starts, 0]  # measured from this, a uniform cell stays exactly uniform
        rest = eps - np.repeat(lead, np.diff(starts, append=len(eps)))[:, None]
        moments = [np.add.reduceat((weight * rest * r**power).sum(1), starts) for power in (0, 1)]
        faces = np.column_stack([edges[:-1], (edges[:-1] + edges[1:]) / 2, edges[1:]])
        halves = np.stack([np.diff(faces**power) / power for power in (2, 3)], axis=1)
        values = lead[:, None] + np.linalg.solve(halves, np.transpose(moments)[..., None])[..., 0]
        stairs = np.append(values, self.eps(2 * edges[-1:]))
        steps = np.diff(stairs) != 0
        return Layers(self.k0 * faces[:, 1:].ravel()[steps], stairs[np.append(steps, True)])


def followed(roots: list[Root], stairs: Staircases) -> tuple[Layers, list[Root]]:
    """The finest staircase, and its roots near the coarse one's."""
    first, second = stairs.fine(1), stairs.fine(2)
    found: dict[tuple[Family, complex], tuple[complex, float]] = {}
    for family, sigma in dict.fromkeys((root.family, root.sigma) for root in roots):
        rough = _secant(first, family, sigma)
        better = rough and _secant(second, family, rough)
        twins = [
            s
            for (f, _), (s, _) in found.items()
            if f == family and abs(s / (better or 1) - 1) < _SETTLED
        ]
        if rough and better and not twins:
            found[family, sigma] = better, abs(better - rough) / _GAIN
        elif abs(sigma) < _NEAR_CUTOFF * second.contrast:
            warn(f"A mode of order {family.m} is too near its cut-off to follow, and is left out.")
        else:
            raise SolverError(f"A mode of order {family.m} was lost in this profile. Use solve.")
    result = []
    for root in (root for root in roots if (root.family, root.sigma) in found):
        sigma, error = found[root.family, root.sigma]
        n_eff = complex(np.sqrt(sigma + second.eps[-1]))
        error = root.error + error / abs(2 * n_eff)
        result.append(replace(root, sigma=sigma, n_eff=n_eff, error=error))
    return second, result


def _secant(layers: Layers, family: Family, start: complex) -> complex | None:
    """The root near `start`. Steps in ln σ keep it on its side of the cut-off."""
    s = np.array([1e-4, 0], complex)
    logs = layers.log_determinant(family, start * np.exp(s))
    for _ in range(_SECANT_STEPS):
        step = (s[1] - s[0]) / (np.exp(logs[0] - logs[1]) - 1)
        step = (step if start.imag else step.real) / max(abs(step), 1)
        s = np.array([s[1], s[1] + step])
        if abs(step) < _SETTLED * max(layers.contrast / abs(start), 1):
            return complex(start * np.exp(s[1]))
        logs = np.append(logs[1], layers.log_determinant(family, start * np.exp(s[1:])))
    return None
