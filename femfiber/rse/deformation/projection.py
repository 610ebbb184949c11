"""A function that may jump inside triangles, as the nearest polynomial on each."""

from collections.abc import Callable

import numpy as np

from femfiber.fem.elements import quadrature
from femfiber.fem.medium import FIT, fit_rule
from femfiber.meshing import reference

Field = Callable[[np.ndarray, np.ndarray], np.ndarray]  # (z, triangle) -> (*z.shape, components)

_CELLS = 12_000  # cut cells beyond which they are not divided again
_QUARTERS = np.array(
    [[[2, 0, 0], [1, 1, 0], [1, 0, 1]], [[1, 1, 0], [0, 2, 0], [0, 1, 1]],
     [[1, 0, 1], [0, 1, 1], [0, 0, 2]], [[1, 1, 0], [0, 1, 1], [1, 0, 1]]]
) / 2  # fmt: skip


def project(
    field: Field, nodes: np.ndarray, suspect: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Nodal values (triangles, 1 or nodes, components), and the mean square that they miss.

    `suspect` lists triangles that may hold a feature too small for the first sampling to see.
    """
    at, fit = fit_rule()
    values = field(nodes @ at, np.arange(len(nodes))[:, None])
    nodal, missed = fit @ values, np.zeros(len(nodes))
    scale = np.abs(values - values[0, 0]).max()
    rough = np.abs(at.T @ nodal - values).max((1, 2)) > 1e-5 * scale + 1e-12
    rough[[] if suspect is None else suspect] = True
    if not rough.any() and np.abs(values - values[:, :1]).max() <= 1e-14 * scale:
        return values[:, :1], missed
    if rough.any():
        # A jump can clip a corner of the next triangle and pass between its samples.
        corners = np.round(nodes[:, :3], 9)
        which = np.flatnonzero(np.isin(corners, corners[rough]).any(1))
        nodal[which], missed[which] = _subdivided(field, nodes[which], which, nodal.shape[2])
    return nodal, missed


def _subdivided(
    field: Field, nodes: np.ndarray, numbers: np.ndarray, components: int
) -> tuple[np.ndarray, np.ndarray]:
    """The same fit, with its integrals taken on cells that shrink towards the jumps."""
    (x, y), weights = quadrature(8)
    # Three more points, of no weight, watch the corners.
    points = np.vstack([np.array([1 - x - y, x, y]).T, 1e-4 + (1 - 3e-4) * np.eye(3)])
    weights = np.pad(weights, (0, 3))
    smooth = reference.orthogonal(3, points.T[1:])[:, 0].T
    beyond = np.eye(len(points)) - smooth @ np.linalg.pinv(smooth)
    moments = np.zeros((len(nodes), nodes.shape[1], components), complex)
    squares, scale = np.zeros(len(nodes)), 0.0
    owner, cells = np.arange(len(nodes)), np.broadcast_to(np.eye(3), (len(nodes), 3, 3))
    for level in range(1, 12):
        owner, cells = np.repeat(owner, 4), (_QUARTERS @ cells[:, None]).reshape(-1, 3, 3)
        last, cut = level == 11 or len(cells) > 2 * _CELLS, np.zeros(len(cells), bool)
        for block in np.array_split(np.arange(len(cells)), 1 + len(cells) // 1000):
            local = (points @ cells[block])[..., 1:].reshape(-1, 2).T
            shapes = reference.values(local).T.reshape(len(block), len(points), -1)
            z = (shapes @ nodes[owner[block], :, None])[..., 0]
            values = field(z, numbers[owner[block], None])
            scale = max(scale, np.abs(values - values[0, 0]).max())
            jumps = np.abs(beyond @ values).max((1, 2)) > 1e-4 * scale + 1e-12
            cut[block] = (jumps | (level < 2 and len(nodes) < 500)) & (not last)
            weighted = values * (weights / 4**level)[:, None] * ~cut[block, None, None]
            np.add.at(moments, owner[block], shapes.transpose(0, 2, 1) @ weighted)
            np.add.at(squares, owner[block], (weighted * values.conj()).real.sum((1, 2)))
        owner, cells = owner[cut], cells[cut]
        if not len(cells):
            break
    (at, _), (_, rule) = fit_rule(), quadrature(FIT)
    nodal = np.linalg.inv(at * rule @ at.T) @ moments
    kept = (nodal.conj() * moments).real.sum((1, 2))
    return nodal, np.maximum(2 * (squares - kept) - 1e-12 * squares, 0) / (components - 1)
