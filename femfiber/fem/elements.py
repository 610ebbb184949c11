"""Hierarchical elements of any order, as scikit-fem subclasses.

The functions of a side run from its first vertex to its second, so two neighbours agree only if
the vertex numbers of every triangle rise. Saved modes are coefficients of these very functions.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import skfem
from scipy.special import roots_jacobi
from skfem.quadrature import get_quadrature
from skfem.refdom import RefTri

from femfiber.meshing.reference import SIDES, bernstein, coordinates, jacobi, product

_TABULATED = 19  # the highest degree of scikit-fem's rules; beyond it a product rule serves


def _side_functions(order: int, a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
    """Jets of degree 2 to `order` that vanish where the coordinate a or b does."""
    return [product(product(a, b), f) for f in jacobi(order - 2, 1, 1, b - a, b + a)[: order - 1]]


def _layers(degree: int, lam: np.ndarray) -> list[list[np.ndarray]]:
    """Jets of a basis of the polynomials, in lists of equal degree up to `degree`."""
    a, b, c = lam
    along = jacobi(degree, 1, 1, b - a, b + a)
    across = [jacobi(degree - i, 2 * i + 3, 1, c - a - b, a + b + c) for i in range(degree + 1)]
    return [[product(along[i], across[i][n - i]) for i in range(n + 1)] for n in range(degree + 1)]


def _whitney(a: np.ndarray, b: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """The x and y components and the curl of factor × (a∇b − b∇a)."""
    x, y = a[0] * b[1:] - b[0] * a[1:]
    curl = 2 * (a[1] * b[2] - a[2] * b[1]) * factor[0] + factor[1] * y - factor[2] * x
    return np.array([factor[0] * x, factor[0] * y, curl])


def _gradient(jet: np.ndarray) -> np.ndarray:
    return np.array([jet[1], jet[2], 0 * jet[0]])


class _Hierarchical:
    refdom = RefTri
    order: int
    nodal_dofs: int
    facet_dofs: int
    interior_dofs: int

    def _describe(self, order: int, name: str) -> None:
        self.order = self.maxdeg = order
        self.dofnames = [name] * (self.nodal_dofs + self.facet_dofs + self.interior_dofs)
        places = np.array([[0, 0], [6, 0], [0, 6], [3, 0], [3, 3], [0, 3], [2, 2]]) / 6
        counts = [self.nodal_dofs] * 3 + [self.facet_dofs] * 3 + [self.interior_dofs]
        self.doflocs = np.repeat(places, counts, axis=0)


class ElementTriLagrange(_Hierarchical, skfem.ElementH1):
    """Continuous polynomials of degree `order`."""

    def __init__(self, order: int) -> None:
        self.nodal_dofs, self.facet_dofs = 1, order - 1
        self.interior_dofs = (order - 1) * (order - 2) // 2
        self._describe(order, "u")

    def table(self, points: np.ndarray) -> np.ndarray:
        """Values, x and y derivatives (functions, 3, points)."""
        lam = coordinates(points)
        sides = [f for a, b in SIDES for f in _side_functions(self.order, lam[a], lam[b])]
        bubble = product(product(lam[0], lam[1]), lam[2])
        inner = [product(bubble, f) for layer in _layers(self.order - 3, lam) for f in layer]
        return np.array([*lam, *sides, *inner])

    def degrees(self) -> list[int]:
        """The lowest order that has each function."""
        inner = [n for n in range(3, self.order + 1) for _ in range(n - 2)]
        return [1] * 3 + [*range(2, self.order + 1)] * 3 + inner

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        jet = self.table(X.reshape(2, -1))[i].reshape(3, *X.shape[1:])
        return jet[0], jet[1:]


class ElementTriNedelec(_Hierarchical, skfem.ElementHcurl):
    """Nédélec's first kind. Gradients are basis functions, so their curl is exactly zero."""

    def __init__(self, order: int) -> None:
        self.nodal_dofs, self.facet_dofs, self.interior_dofs = 0, order, order * (order - 1)
        self._describe(order, "u^t")

    def table(self, points: np.ndarray) -> np.ndarray:
        """The x and y components and the curl (functions, 3, points)."""
        lam = coordinates(points)
        a, b, c = lam
        functions = []
        for i, j in SIDES:
            functions.append(_whitney(lam[i], lam[j], a + b + c))
            functions += map(_gradient, _side_functions(self.order, lam[i], lam[j]))
        bubble, layers = product(product(a, b), c), _layers(self.order - 2, lam)
        lines = jacobi(self.order - 2, 0, 0, c - b, c + b)
        for n, layer in enumerate(layers):
            functions += [_gradient(product(bubble, f)) for f in (layers[n - 1] if n else [])]
            functions += [_whitney(a, b, product(c, f)) for f in layer]
            functions.append(_whitney(b, c, product(a, lines[n])))
        return np.array(functions)

    def degrees(self) -> list[int]:
        """The lowest order that has each function."""
        inner = [n for n in range(2, self.order + 1) for _ in range(2 * n - 2)]
        return [*range(1, self.order + 1)] * 3 + inner

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        values = self.table(X.reshape(2, -1))[i].reshape(3, *X.shape[1:])
        return values[:2], values[2]


@cache
def quadrature(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (2, n) and positive weights (n,) that are exact up to an even `degree`."""
    if degree <= _TABULATED:
        return get_quadrature(RefTri, degree)  # type: ignore[no-any-return]
    (s, u), (t, v) = (roots_jacobi(degree // 2 + 1, alpha, 0) for alpha in (0, 1))
    x, y = np.outer(1 - t, 1 + s) / 4, np.outer(1 + t, np.ones_like(s)) / 2
    return np.array([x.ravel(), y.ravel()]), np.outer(v, u).ravel() / 8


@dataclass(frozen=True)
class Element:
    """The pair of elements for e = βE_t and p = iE_z on one triangle.

    Its unknowns come as p on the vertices and sides, e on the sides, e inside, and p inside. The
    first `shared` belong to the skeleton, and those of e are the slice `edge`.
    """

    order: int

    @cached_property
    def parts(self) -> tuple[ElementTriNedelec, ElementTriLagrange]:
        return ElementTriNedelec(self.order), ElementTriLagrange(self.order)

    @cached_property
    def size(self) -> int:
        return self.edge.stop + self.parts[1].interior_dofs

    @property
    def shared(self) -> int:
        return 6 * self.order

    @property
    def edge(self) -> slice:
        return slice(3 * self.order, self.order * (self.order + 5))

    @cached_property
    def nodal(self) -> np.ndarray:
        return np.delete(np.arange(self.size), self.edge)

    @cached_property
    def sides(self) -> np.ndarray:
        """The unknowns (3, 2·order − 1) of each side: those of e, then those of p."""
        e = self.edge.start + np.arange(3 * self.order).reshape(3, -1)
        return np.hstack([e, np.arange(3, 3 * self.order).reshape(3, -1)])

    def within(self, order: int) -> np.ndarray:
        """The unknowns that the element of a lower `order` has too, in its own order."""
        degrees = np.empty(self.size, int)
        degrees[self.edge], degrees[self.nodal] = (part.degrees() for part in self.parts)
        return np.flatnonzero(degrees <= order)

    def table(self, points: np.ndarray) -> np.ndarray:
        """(unknowns, 6, points): e along both axes, curl e, p, and its two derivatives."""
        values = self._coefficients @ bernstein(self.order, points)
        return values.reshape(self.size, 6, -1)

    @cached_property
    def _coefficients(self) -> np.ndarray:
        """The rows of `table` in Bernstein's basis, which is far quicker to evaluate."""
        points = self.rule[0]
        exact = self.exact_table(points).reshape(-1, points.shape[1])
        return exact @ np.linalg.pinv(bernstein(self.order, points))

    def exact_table(self, points: np.ndarray) -> np.ndarray:
        """`table` by the functions' own recurrences: slower, but with less rounding."""
        result = np.zeros((self.size, 6, points.shape[1]))
        result[self.edge, :3], result[self.nodal, 3:] = (part.table(points) for part in self.parts)
        return result

    @property
    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        """Exact for products of two functions, with two degrees to spare for a curved side."""
        return quadrature(2 * self.order + 2)


@cache
def element(order: int) -> Element:
    return Element(order)
