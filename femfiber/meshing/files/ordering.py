"""Numbering a mesh's inclusions as `hexagonal_pcf` numbers its holes."""

import numpy as np

from femfiber.meshing.mesh import merge

# A site hides one from another if it sees them this far apart: between the 90° of a square
# lattice, whose diagonals belong to a ring, and the 120° of a hexagonal one, whose do not.
_HIDDEN = np.cos(np.radians(104))
_CONCENTRIC = 0.2  # of the smallest piece's radius: centres this close are one site
_NEIGHBOURS, _FIRST_RING = 20, 200  # sites to look at: two hexagonal rings, and a large core's rim


def ring_by_ring(
    nodes: np.ndarray, area: np.ndarray, piece: np.ndarray, core: tuple[float, float] | None
) -> np.ndarray:
    """The pieces in order: by ring, then counter-clockwise from +x, then inner before outer.

    `nodes`, `area` and `piece` describe the triangles. Without a `core`, the rings go round the
    mean of the pieces' centres.
    """
    moment, total = area * nodes.mean(1), np.bincount(piece, area)
    centers = (np.bincount(piece, moment.real) + 1j * np.bincount(piece, moment.imag)) / total
    reach = np.zeros(len(centers))
    np.maximum.at(reach, piece, np.abs(nodes - centers[piece, None]).max(1))
    points = np.append(centers.mean() if core is None else complex(*core), centers)
    _, first, site = np.unique(merge(points, _CONCENTRIC * reach.min()), True, True)
    sites = points[first] - points[0]
    ring = _rings(sites, site[0])
    # A hole that is meant to lie on the +x axis may lie a little below it.
    slack = np.pi / 2 / np.maximum(np.bincount(ring)[ring], 6)
    angle = (np.angle(sites) + slack) % (2 * np.pi)
    return np.lexsort((reach, angle[site[1:]], ring[site[1:]]))


def _rings(sites: np.ndarray, start: int) -> np.ndarray:
    """How many steps between neighbours lead from `start` to each site."""
    ring, queue = np.full(len(sites), -1), [start]
    ring[start] = 0
    for here in queue:
        near = np.argsort(np.abs(sites - sites[here]))[
            1 : _FIRST_RING if here == start else _NEIGHBOURS
        ]
        back, onward = sites[here] - sites[near], sites[near, None] - sites[near]
        hidden = ((back.conj() * onward).real < _HIDDEN * np.abs(back * onward)).any(1)
        new = near[~hidden & (ring[near] < 0)]
        ring[new] = ring[here] + 1
        queue.extend(new)
    return np.where(ring < 0, ring.max() + 1, ring)
