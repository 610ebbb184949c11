"""Finding the curved triangle that holds a point."""

import numpy as np

from femfiber.meshing import reference
from femfiber.meshing.mesh import plane, tree

_SEEDS = np.array([[2, 1, 4, 1, 2.8, 0.4, 2.8], [2, 1, 1, 4, 0.4, 2.8, 2.8]]) / 6
# Distances are in the reference triangle.
_ON_EDGE = 1e-9  # what rounding leaves of a point on a side
_SETTLED = 1e-7  # a Newton step this small leaves an error of its square
_STEPS = 12  # three are usual, and a strongly warped triangle takes more
_MARGIN = 0.1  # the polynomial means nothing further outside its triangle
_FAR = 8.0  # a miss beyond which all triangles are alike
_SEEDS_TRIED = 1, 4, 16, 64, 512  # the nearest nearly always serves, but not beside a sliver


class Locator:
    """Inverts the maps of a set of triangles, with a KD-tree and Newton steps."""

    def __init__(self, nodes: np.ndarray) -> None:
        self._origin = nodes[:, 0]
        self._nodes = nodes - nodes[:, :1]
        self._tree = tree((nodes @ reference.interpolation(_SEEDS)[0]).ravel())

    def __call__(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the points `z` (n,): triangle (n,), reference point (2, n), and how far outside.

        The last is zero within the mesh. Outside it, the triangle is the best near one.
        """
        triangle, local, miss = (
            np.zeros(len(z), int),
            np.zeros((2, len(z))),
            np.full(len(z), np.inf),
        )
        todo, tried = np.arange(len(z)), 0
        for reach in _SEEDS_TRIED:
            reach = min(reach, self._tree.n)
            if not len(todo) or reach == tried:
                break
            seeds = self._tree.query(plane(z[todo]), k=np.arange(tried, reach) + 1)[1]
            pairs, first = np.unique(
                todo[:, None] * len(self._nodes) + seeds // _SEEDS.shape[1], return_index=True
            )
            point, candidate = np.divmod(pairs, len(self._nodes))
            start = _SEEDS[:, seeds.ravel()[first] % _SEEDS.shape[1]]
            found, off = self._invert(candidate, z[point], start)
            best = np.lexsort((off, point))
            best = best[np.diff(point[best], prepend=-1) > 0]
            best = best[off[best] < miss[point[best]]]
            triangle[point[best]], local[:, point[best]] = candidate[best], found[:, best]
            miss[point[best]] = off[best]
            todo, tried = todo[miss[todo] > _ON_EDGE], reach
        return triangle, local, np.where(miss > _ON_EDGE, miss, 0.0)

    def _invert(
        self, triangle: np.ndarray, z: np.ndarray, local: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        local, step = local.copy(), np.zeros_like(local)
        active = np.arange(len(z))
        for iteration in range(_STEPS):
            owner = triangle[active]
            maps = reference.interpolation(local[:, active])
            nodes = self._nodes[owner].T
            value, along, across = np.einsum("dkn,kn->dn", maps, nodes.real) + 1j * np.einsum(
                "dkn,kn->dn", maps, nodes.imag
            )
            rest = z[active] - self._origin[owner] - value
            jacobian = (along.conj() * across).imag
            jacobian[jacobian == 0] = np.finfo(float).eps
            step[:, active] = [(rest.conj() * across).imag, (along.conj() * rest).imag] / jacobian
            aim = local[:, active] + step[:, active]
            local[:, active] = np.clip(aim, -_MARGIN, 1 + _MARGIN)
            local[:, active] -= np.maximum(local[:, active].sum(0) - (1 + _MARGIN), 0) / 2
            size = np.abs(step[:, active]).sum(0)
            hopeless = (_outside(aim) > 2 * _MARGIN) & (iteration > 1)
            active = active[(size > _SETTLED) & ~hopeless]
            if not len(active):
                break
        unsettled = np.abs(step).sum(0)
        return local, np.minimum(
            _outside(local) + np.where(unsettled > _SETTLED, unsettled, 0), _FAR
        )


def _outside(local: np.ndarray) -> np.ndarray:
    return np.maximum(np.maximum(-local.min(0), local.sum(0) - 1), 0)
