"""The pencil's two matrices applied to vectors, without factorizing or keeping them."""

import numpy as np

from femfiber.fem.assembly import batches, matrices
from femfiber.fem.dense import times
from femfiber.fem.medium import Medium
from femfiber.fem.space import Space


def applied(
    space: Space, medium: Medium, local: np.ndarray, among: np.ndarray | None = None
) -> np.ndarray:
    """Ax and Bx as (2, *local.shape), triangle by triangle.

    Args:
        local: (wedge's triangles, n, columns) as from `Space.gather`.
        among: (triangles,) those that count. By default all.
    """
    edge, result = space.element.edge, np.zeros((2, *local.shape), complex)
    chosen = np.arange(space.wedge) if among is None else np.flatnonzero(among[: space.wedge])
    for which in batches(space.mesh, space.element, chosen):
        A, B = matrices(space.mesh, medium, space.element, which)
        result[0][which, edge] = times(A, local[which, edge])
        result[1][which] = times(B, local[which])
    return result
