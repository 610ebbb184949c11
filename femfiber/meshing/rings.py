"""Structured rings of curved triangles."""

from collections.abc import Sequence

import numpy as np

from femfiber.geometry.curves import Closed, Curve
from femfiber.geometry.loops import GrownLoop
from femfiber.meshing import reference

# The corners (along, across) of the two triangles of a cell.
_HALVES = np.array([[0, 1, 1 + 1j], [0, 1 + 1j, 1j]])
# The error in n_eff from sides that stray from their curve by a share s of its radius is under
# s/30: at most 0.3 times the mean of what they stray, which is under a tenth of the largest.
_STRAY_PER_ACCURACY = 30

Edge = Closed | GrownLoop  # what bounds a ring


def ring_nodes(
    ovals: Sequence[Edge], straight: Sequence[bool], t: np.ndarray, warp: np.ndarray | None = None
) -> np.ndarray:
    """Nodes (rings, triangles, nodes) between each oval and the next, cut at parameters `t`.

    A `straight` oval is replaced by its chords. The diagonals alternate, so that every cut is a
    mirror line of the rings. Across a ring with a `warp` w, the spacing of the nodes grows as
    exp(w·s) for s from 0 to 1. With w the logarithm of the ratio of its radii, powers of the
    radius become gentle exponentials, which polynomials follow better than they do 1/ρ².
    """
    cell = reference.straight(_HALVES)
    odd = np.arange(len(t) - 1)[:, None, None] % 2
    along, across = np.where(odd, 1 - cell.real, cell.real), cell.imag
    start, stop = t[:-1, None, None], t[1:, None, None]
    curves = np.array(
        [
            (1 - along) * oval.at(start) + along * oval.at(stop)
            if chords
            else oval.at((1 - along) * start + along * stop)
            for oval, chords in zip(ovals, straight, strict=True)
        ]
    )
    if warp is not None:
        w = np.maximum(warp, 1e-9)[:, None, None, None]
        across = np.expm1(w * across) / np.expm1(w)
    nodes = (1 - across) * curves[:-1] + across * curves[1:]
    return nodes.reshape(len(ovals) - 1, 2 * (len(t) - 1), cell.shape[1])


def fan_nodes(oval: Edge, straight: bool, t: np.ndarray) -> np.ndarray:
    """Nodes (triangles, nodes) that fill an oval from its centre."""
    sides = side_points(oval, straight, t)
    corners = np.stack([sides[:, 0], sides[:, -1], np.full(len(sides), oval.center)], axis=1)
    return reference.straight(corners) + reference.bulge(0, sides)


def side_points(oval: Edge, straight: bool, t: np.ndarray) -> np.ndarray:
    """Points (sides, DEGREE + 1) along the arcs or chords between the parameters `t`."""
    if straight:
        return lobatto(oval.at(t))
    return oval.at(lobatto(t))


def lobatto(cuts: np.ndarray) -> np.ndarray:
    """The nodes (pieces, DEGREE + 1) of each piece between `cuts`."""
    return cuts[:-1, None] + np.diff(cuts)[:, None] * reference.LOBATTO


def astray(curve: Curve, t: np.ndarray, accuracy: float) -> np.ndarray:
    """Whether each side between the parameters `t` strays too far from its curve."""
    s = t[:-1, None] + np.diff(t)[:, None] * reference.BETWEEN
    nodes, wanted = curve.at(lobatto(t)) - curve.center, curve.at(s) - curve.center
    miss = nodes @ reference.between_nodes() - wanted
    across = np.abs((miss / np.exp(1j * np.angle(curve.tangent(s)))).imag).max(1)
    return across > _STRAY_PER_ACCURACY * accuracy * curve.size
