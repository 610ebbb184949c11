"""A table of indices as a few polynomials in the radius, which a mode cannot tell from it.

On each piece the polynomial is the least-squares fit, with the weight r dr, to the straight lines
between the rows. What it leaves, d(r), has no low moments, so a smooth field hardly feels it. With
q the fastest transverse wavenumber of a mode, d moves n_eff by about

    |⟨d exp(iκr)⟩| for κ ≤ 2q   +   2 n k0² ⟨(∫ d dr)²⟩   +   ⟨d²⟩,

where ⟨⟩ is the mean over the piece. These are the first order, the second order, and the jump in
the radial field. The piece where they are largest is split, until they are negligible.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

_DEGREE = 4  # so that n² has the degree that a triangle holds
_NEGLIGIBLE = 1e-9  # in n_eff, for one piece
_MOST_PIECES = 64  # each is a ring of the mesh; `doubt` tells what so many leave
_DECISIVE = 8  # how much better a cut at the worst row must be than one in the middle
_K0 = 2 * np.pi / 0.8  # pieces are chosen for this wavelength, so that all others share them
_GLASS = 1.5  # a typical n; the estimates are not finer than that
_THINNEST = 1e-5  # of the radius: closer rows are one step, as a mesh could not part them
_NOISY_ROWS = 50  # fewer rows than this are taken to be exact


@dataclass(frozen=True, eq=False)
class Piece:
    """The fit from `start` to `stop` (µm).

    Attributes:
        coefficients: Of Legendre polynomials in `_variable`.
        r, weight, rest: (points,) a rule for means over the piece, and d at its points.
    """

    start: float
    stop: float
    coefficients: np.ndarray
    r: np.ndarray
    weight: np.ndarray
    rest: np.ndarray

    def at(self, r: np.ndarray) -> np.ndarray:
        return legendre.legval(_variable(r, self.start, self.stop), self.coefficients)

    def effect(self, k0: float, q: float, noise: float = 0.0) -> float:
        """On the n_eff of a mode that lies here. A variance `noise` is left out of ⟨d²⟩."""
        width, weighed = self.stop - self.start, self.weight * self.rest
        first = np.abs(np.exp(1j * q * np.outer([0.5, 1, 2], self.r)) @ weighed).max()
        second = 2 * _GLASS * k0**2 * self.weight @ np.abs(width * np.cumsum(weighed)) ** 2
        jump = max(self.weight @ np.abs(self.rest) ** 2 - noise, 0)
        return float(first * max(q * width, 1) + second + jump)  # a mode may fill a part alone


def _variable(r: np.ndarray, start: float, stop: float) -> np.ndarray:
    """From −1 to 1. On the axis it goes as r², which keeps the fit smooth in x and y."""
    return 2 * ((r - start) / (stop - start)) ** (1 if start else 2) - 1


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The table of `values` (rows,) at rising `radii` (rows,), out to `radius`, all in µm."""

    radii: np.ndarray
    values: np.ndarray
    radius: float

    @cached_property
    def pieces(self) -> list[Piece]:
        q, noise = self.fastest(_K0), self._noise()

        def urgency(piece: Piece) -> float:
            return piece.effect(_K0, q, noise) * min(q * (piece.stop - piece.start), 1)

        whole = self._fitted(0.0, self.radius)
        pieces = {whole: urgency(whole)}
        while len(pieces) < _MOST_PIECES and max(pieces.values()) > _NEGLIGIBLE:
            worst = max(pieces, key=pieces.__getitem__)
            options = [{half: urgency(half) for half in pair} for pair in self._splits(worst)]
            del pieces[worst]
            # Cuts at the worst row alone would peel off a rough stretch one row at a time.
            costs = [sum(pair.values()) * _DECISIVE**i for i, pair in enumerate(options)]
            pieces |= options[np.argmin(costs)] if options else {worst: 0.0}
        return sorted(pieces, key=lambda piece: piece.start)

    @property
    def breaks(self) -> np.ndarray:
        """The radii (pieces + 1,) that bound the pieces."""
        return np.array([0, *(piece.stop for piece in self.pieces)])

    def at(self, r: np.ndarray) -> np.ndarray:
        which, result = np.searchsorted(self.breaks[1:-1], r), np.empty(r.shape, self.values.dtype)
        for i in np.unique(which):
            result[which == i] = self.pieces[i].at(r[which == i])
        return result

    def fastest(self, k0: float) -> float:
        """q = k0 NA in 1/µm, or that of the lowest mode of a pipe if it is more."""
        values = np.interp(
            np.append(self.radii[self.radii < self.radius], self.radius), self.radii, self.values
        )
        return float(max(k0 * np.sqrt(2 * _GLASS * np.ptp(values.real)), np.pi / self.radius))

    def doubt(self, k0: float, r: np.ndarray) -> np.ndarray:
        """How far the fit may move the n_eff of a mode whose power all lay at each radius."""
        q = self.fastest(k0)
        effects = np.array([piece.effect(k0, q) for piece in self.pieces])
        return effects[np.searchsorted(self.breaks[1:-1], r)]

    def _noise(self) -> float:
        """The variance of the rows. Splitting would not lessen it."""
        if len(self.values) < _NOISY_ROWS:
            return 0.0
        # White noise's fourth differences have 70 times its variance, and a median of 0.67 σ.
        return float(np.median(np.abs(np.diff(self.values, 4))) / 0.67) ** 2 / 70

    def _fitted(self, start: float, stop: float) -> Piece:
        rows = self.radii[(self.radii > start) & (self.radii < stop)]
        ends = np.union1d(rows, np.linspace(start, stop, 4 * _DEGREE + 1))
        x, w = legendre.leggauss(_DEGREE)
        half = np.diff(ends)[:, None] / 2
        r = (ends[:-1, None] + half * (1 + x)).ravel()
        weight, values = (half * w).ravel() * r, np.interp(r, self.radii, self.values)
        basis = legendre.legvander(_variable(r, start, stop), _DEGREE if start else _DEGREE // 2)
        coefficients = np.linalg.solve(basis.T * weight @ basis, basis.T * weight @ values)
        rest = values - basis @ coefficients
        return Piece(start, stop, coefficients, r, weight / weight.sum(), rest)

    def _splits(self, piece: Piece) -> list[list[Piece]]:
        """Ways to split it: in the middle, and at the row where it fits worst, as at a step."""
        margin = _THINNEST * self.radius
        rows = self.radii[(self.radii > piece.start + margin) & (self.radii < piece.stop - margin)]
        middle, worst = (piece.start + piece.stop) / 2, piece.r[np.abs(piece.rest).argmax()]
        cuts = [rows[np.abs(rows - r).argmin()] for r in (middle, worst) if len(rows)]
        if not cuts and not piece.start and middle > margin:  # a cone, which is not smooth at 0
            cuts = [middle / 2]
        return [
            [self._fitted(*ends) for ends in pairwise((piece.start, float(cut), piece.stop))]
            for cut in cuts
        ]
