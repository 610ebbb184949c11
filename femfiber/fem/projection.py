"""A function that may jump inside triangles, as the nearest polynomial on each."""

from collections.abc import Callable

import numpy as np

from femfiber.fem.elements import quadrature
from femfiber.fem.medium import FIT, fit_rule
from femfiber.meshing import reference

Field = Callable[[np.ndarray, np.ndarray], np.ndarray]  # (z, triangle) -> (*z.shape, components)

_CELLS = 12_000  # cut cells beyond which they are not divided again
_LEVELS = 11  # of halving, which place a jump to 1/2,000 of its triangle
_FEW = 500  # triangles, few enough to be halved twice unasked, in case a speck hides in one
_BLOCK = 1000  # cells evaluated at a time, which bounds the memory
_RULE, _SMOOTH = 8, 3  # the degree that a cell integrates, and that a smooth function has on it
_CORNER = 1e-4  # how far inside a cell its corners are watched
# Departures from a polynomial that count as a jump, over the function's range: in a whole
# triangle, where the fit's degree is high, and in a cell.
_ROUGH, _JUMP = 1e-5, 1e-4
_ROUNDING, _CONSTANT = 1e-12, 1e-14  # of a value, and of the range within a uniform triangle
_DIGITS = 9  # to which neighbours' corners agree
# The four halved copies of a triangle, as barycentric coordinates of their corners.
_MIDDLES = (np.eye(3)[:, None] + np.eye(3)) / 2
_QUARTERS = np.array([*_MIDDLES, _MIDDLES[[0, 1, 0], [1, 2, 2]]])


def project(
    field: Field, nodes: np.ndarray, suspect: np.ndarray | None = None, most: int = _CELLS
) -> tuple[np.ndarray, np.ndarray]:
    """Nodal values (triangles, 1 or nodes, components), and the mean square that they miss.

    `suspect` lists triangles that may hold a feature too small for the first sampling to see.
    Cells are divided until there are more than `most` that a jump cuts.
    """
    at, fit = fit_rule()
    values = field(nodes @ at, np.arange(len(nodes))[:, None])
    nodal, missed = fit @ values, np.zeros(len(nodes))
    scale = np.abs(values - values[0, 0]).max()
    rough = np.abs(at.T @ nodal - values).max((1, 2)) > _ROUGH * scale + _ROUNDING
    rough[[] if suspect is None else suspect] = True
    if not rough.any() and np.abs(values - values[:, :1]).max() <= _CONSTANT * scale:
        return values[:, :1], missed
    if rough.any():
        # A jump can clip a corner of the next triangle and pass between its samples.
        corners = np.round(nodes[:, :3], _DIGITS)
        which = np.flatnonzero(np.isin(corners, corners[rough]).any(1))
        nodal[which], missed[which] = _subdivided(field, nodes[which], which, nodal.shape[2], most)
    return nodal, missed


def _subdivided(
    field: Field, nodes: np.ndarray, numbers: np.ndarray, components: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """The same fit, with its integrals taken on cells that shrink towards the jumps."""
    (x, y), weights = quadrature(_RULE)
    # Three more points, of no weight, watch the corners.
    points = np.vstack([np.array([1 - x - y, x, y]).T, _CORNER + (1 - 3 * _CORNER) * np.eye(3)])
    weights = np.pad(weights, (0, 3))
    smooth = reference.orthogonal(_SMOOTH, points.T[1:])[:, 0].T
    beyond = np.eye(len(points)) - smooth @ np.linalg.pinv(smooth)
    moments = np.zeros((len(nodes), nodes.shape[1], components), complex)
    squares, scale = np.zeros(len(nodes)), 0.0
    owner, cells = np.arange(len(nodes)), np.broadcast_to(np.eye(3), (len(nodes), 3, 3))
    for level in range(1, _LEVELS + 1):
        owner, cells = np.repeat(owner, 4), (_QUARTERS @ cells[:, None]).reshape(-1, 3, 3)
        last, cut = level == _LEVELS or len(cells) > 2 * most, np.zeros(len(cells), bool)
        for block in np.array_split(np.arange(len(cells)), 1 + len(cells) // _BLOCK):
            local = (points @ cells[block])[..., 1:].reshape(-1, 2).T
            shapes = reference.values(local).T.reshape(len(block), len(points), -1)
            z = (shapes @ nodes[owner[block], :, None])[..., 0]
            values = field(z, numbers[owner[block], None])
            scale = max(scale, np.abs(values - values[0, 0]).max())
            jumps = np.abs(beyond @ values).max((1, 2)) > _JUMP * scale + _ROUNDING
            cut[block] = (jumps | (level < 2 and len(nodes) < _FEW)) & (not last)
            weighted = values * (weights / 4**level)[:, None] * ~cut[block, None, None]
            np.add.at(moments, owner[block], shapes.transpose(0, 2, 1) @ weighted)
            np.add.at(squares, owner[block], (weighted * values.conj()).real.sum((1, 2)))
        owner, cells = owner[cut], cells[cut]
        if not len(cells):
            break
    (at, _), (_, rule) = fit_rule(), quadrature(FIT)
    nodal = np.linalg.inv(at * rule @ at.T) @ moments
    kept = (nodal.conj() * moments).real.sum((1, 2))
    return nodal, np.maximum(2 * (squares - kept) - _ROUNDING * squares, 0) / (components - 1)
