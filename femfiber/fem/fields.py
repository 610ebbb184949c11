"""E and H from finite element vectors, inside the circle.

E_t = e/β      H_t = μ_t⁻¹ ẑ × (e + ∇p) / k0
E_z = −ip      H_z = curl e / (iβ k0 μ_z)
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femfiber.fem.dense import product, times
from femfiber.fem.medium import Medium, plain
from femfiber.fem.space import Space
from femfiber.meshing import reference
from femfiber.meshing.locate import Locator

_POINTS = 8192  # at a time, so that their arrays stay in the cache
_ON_CIRCLE = 1 - 1e-8  # of its radius: a vertex beyond that is on it but for rounding


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A quadrature rule on the triangles `which`. Arrays are (triangles, points).

    Attributes:
        z, weight: The points x + iy in µm, and their areas in µm².
        jacobian: The derivatives of z along the reference triangle's two axes.
        eps, mu: (4, triangles, 1 or points) the components xx, xy, yy and zz.
    """

    which: np.ndarray
    z: np.ndarray
    weight: np.ndarray
    jacobian: tuple[np.ndarray, np.ndarray]
    eps: np.ndarray
    mu: np.ndarray


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Evaluates vectors (unknowns, k) with propagation constants `beta` (k,)."""

    space: Space
    medium: Medium

    @cached_property
    def _inside(self) -> np.ndarray:
        return np.flatnonzero(~self.space.mesh.outside)

    @cached_property
    def _everywhere(self) -> tuple[np.ndarray, Locator]:
        return self._inside, Locator(self.space.mesh.nodes[self._inside])

    @cached_property
    def _rim(self) -> tuple[np.ndarray, Locator]:
        """The few triangles that have a side on the circle."""
        mesh = self.space.mesh
        on = np.abs(mesh.nodes[:, :3] - mesh.center) > mesh.radius * _ON_CIRCLE
        which = np.flatnonzero((on.sum(1) > 1) & ~mesh.outside)
        return which, Locator(mesh.nodes[which])

    def probe(self, z: np.ndarray, on_circle: bool = False) -> "Probe":
        """Locate the points `z` once, for many vectors. Those `on_circle` are found faster."""
        which, locator = self._rim if on_circle else self._everywhere
        found, local, _ = locator(z)
        return Probe(self, which[found], local)

    @property
    def sides_on_circle(self) -> int:
        return len(self._rim[0])

    def triangles_at(self, z: np.ndarray) -> np.ndarray:
        which, locator = self._everywhere
        return which[locator(z)[0]]

    def at(self, x: np.ndarray, beta: np.ndarray, z: np.ndarray) -> np.ndarray:
        """E and H (k, 6, points) at the points `z`."""
        starts = range(0, max(len(z), 1), _POINTS)
        return np.concatenate([self.probe(z[i : i + _POINTS])(x, beta) for i in starts], axis=-1)

    @cached_property
    def rule(self) -> Rule:
        points, weights = self.space.element.rule
        maps, nodes = reference.interpolation(points), self.space.mesh.nodes[self._inside]
        z, along, across = (nodes - nodes[:, :1]) @ maps
        weight = weights * np.abs((along.conj() * across).imag)
        eps, mu = self.medium.tensors(self._inside, maps[0])
        z, jacobian = z + nodes[:, :1], (along, across)
        return Rule(which=self._inside, z=z, weight=weight, jacobian=jacobian, eps=eps, mu=mu)

    @cached_property
    def _frames(self) -> list[tuple[slice, "_Frame"]]:
        """The triangles of `rule` in runs that fit the cache."""
        rule = self.rule
        count, mu = _POINTS // rule.z.shape[1], np.broadcast_to(rule.mu, (4, *rule.z.shape))
        runs = [slice(start, start + count) for start in range(0, len(rule.z), count)]
        along, across = rule.jacobian
        return [
            (run, _Frame(self, rule.z[run], along[run], across[run], mu[:, run])) for run in runs
        ]

    def on_rule(self, x: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """E and H (k, 6, triangles, points) on `rule`."""
        result = np.empty((x.shape[1], 6, *self.rule.z.shape), complex)
        for run, fields in self.in_runs(x, beta):
            result[:, :, run] = fields
        return result

    def in_runs(self, x: np.ndarray, beta: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """`on_rule` for a few triangles at a time, so that sums over them stay in the cache."""
        rule, local = self.rule, self.space.element
        table, columns = local.table(local.rule[0]), [plain(column) for column in x.T]
        edge, nodal = table[local.edge, :3].swapaxes(0, 1), table[local.nodal, 3:].swapaxes(0, 1)
        for run, frame in self._frames:
            dofs = self.space.dofs.take(rule.which[run], axis=0).astype(np.intp)
            of_e, of_p = dofs[:, local.edge].copy(), dofs.take(local.nodal, axis=1)
            fields = np.empty((len(columns), 6, *rule.z[run].shape), complex)
            for out, column, own in zip(fields, columns, beta, strict=True):
                values = *product(column.take(of_e), edge), *product(column.take(of_p), nodal)
                frame.fill(out, values, own if own.imag else own.real)
            yield run, fields

    def load(self, current: np.ndarray) -> np.ndarray:
        """The vector whose product with x is ∫ current·e, for `current` x + iy on `rule`."""
        rule, local = self.rule, self.space.element
        along, across = rule.jacobian
        scale = rule.weight / (along.conj() * across).imag
        parts = [(current.conj() * across).imag * scale, (along.conj() * current).imag * scale]
        loads = np.tensordot(parts, local.table(local.rule[0])[:, :2], ([0, 2], [1, 2]))
        return np.bincount(self.space.dofs[rule.which].ravel(), loads.ravel(), self.space.size)


class _Frame:
    """What turns the six rows of `Element.table` into E and H at some points z.

    `along` and `across` are the columns of the Jacobian there, as x + iy, and `mu` is (4, ...).
    """

    def __init__(
        self, grid: Evaluator, z: np.ndarray, along: np.ndarray, across: np.ndarray, mu: np.ndarray
    ) -> None:
        k0, offset = grid.medium.k0, z - grid.space.mesh.center
        area, path = (along.conj() * across).imag, grid.medium.path_length(offset.real, offset.imag)
        x, y = np.array([[across.imag, -along.imag], [-across.real, along.real]]) / area
        scale = k0 * path * (mu[0] * mu[2] - mu[1] ** 2)
        self._e, self._h = (
            (x, y),
            (-(mu[1] * x + mu[2] * y) / scale, (mu[0] * x + mu[1] * y) / scale),
        )
        self._ez, self._hz = 1 / path, 1 / (k0 * mu[3] * area)

    def fill(self, out: np.ndarray, values: Iterable[np.ndarray], beta: np.ndarray) -> None:
        """Write the six components into `out` (6, ...)."""
        e1, e2, curl, p, p1, p2 = values
        u1, u2 = e1 + p1, e2 + p2
        for i in (0, 1):
            out[i] = (self._e[i][0] * e1 + self._e[i][1] * e2) * (1 / beta)
            out[3 + i] = self._h[i][0] * u1 + self._h[i][1] * u2
        out[2], out[5] = self._ez * p * -1j, self._hz * curl * (-1j / beta)


class Probe:
    """Fixed points, given by their triangles and their places (2, points) in them."""

    def __init__(self, evaluator: Evaluator, triangle: np.ndarray, local: np.ndarray) -> None:
        space, maps = evaluator.space, reference.interpolation(local)
        nodes = space.mesh.nodes[triangle]
        z, along, across = np.einsum("pn,dnp->dp", nodes - nodes[:, :1], maps)
        mu = evaluator.medium.tensors(triangle, maps[0].T[..., None])[1][..., 0]
        self._frame = _Frame(evaluator, z + nodes[:, 0], along, across, mu)
        self._dofs = space.dofs[triangle]
        self._table = np.ascontiguousarray(space.element.table(local).transpose(2, 1, 0))

    def __call__(self, x: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """E and H (k, 6, points)."""
        values = times(self._table, x[self._dofs]).transpose(1, 2, 0)
        fields = np.empty((len(beta), 6, len(self._dofs)), complex)
        self._frame.fill(fields.swapaxes(0, 1), values, beta[:, None])
        return fields
