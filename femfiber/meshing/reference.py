"""The reference triangle, and the polynomial map that curves it.

Every triangle of a mesh is the image of (0, 0), (1, 0), (0, 1) under a polynomial of degree
`DEGREE`, held by its values at `NODES`. Along each side the nodes are the Gauss–Lobatto points,
which follow a 60° arc to 1e-10 of its radius.
"""

from functools import cache
from itertools import permutations

import numpy as np
from numpy.polynomial import legendre
from scipy.special import comb

DEGREE = 8
SIDES = ((0, 1), (1, 2), (0, 2))  # as scikit-fem numbers them
LOBATTO = (np.concatenate([[-1], legendre.Legendre.basis(DEGREE).deriv().roots(), [1]]) + 1) / 2
BETWEEN = (LOBATTO[1:] + LOBATTO[:-1]) / 2  # where a side strays most from its curve


def _barycentric_nodes() -> np.ndarray:
    """Blyth and Pozrikidis's grid (nodes, 3): vertices, then each side, then the interior."""
    unit, inner = np.eye(3, dtype=int), range(1, DEGREE)
    steps = [*(DEGREE * unit)]
    steps += [(DEGREE - k) * unit[a] + k * unit[b] for a, b in SIDES for k in inner]
    steps += [np.array([DEGREE - i - j, i, j]) for i in inner for j in range(1, DEGREE - i)]
    spaced = LOBATTO[np.array(steps)]
    return spaced + (1 - spaced.sum(1, keepdims=True)) / 3


BARYCENTRIC = _barycentric_nodes()
NODES = BARYCENTRIC[:, 1:].T  # (2, nodes)
SIDE_NODES = np.array(  # (3, DEGREE + 1), from each side's first vertex to its second
    [[a, *(3 + (DEGREE - 1) * i + np.arange(DEGREE - 1)), b] for i, (a, b) in enumerate(SIDES)]
)


def product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The product of two jets. A jet (3, points) is a function with its x and y derivatives."""
    result = first * second[0]
    result[1:] += first[0] * second[1:]
    return result


def coordinates(points: np.ndarray) -> np.ndarray:
    """Jets (3, 3, points) of the three barycentric coordinates at `points` (2, points)."""
    x, y = points
    one, zero = np.ones_like(x), np.zeros_like(x)
    return np.array([[1 - x - y, -one, -one], [x, one, zero], [y, zero, one]])


def jacobi(degree: int, alpha: int, beta: int, x: np.ndarray, t: np.ndarray) -> list[np.ndarray]:
    """Jets of tⁿ Pₙ(x/t) for n up to `degree`, where Pₙ are the Jacobi polynomials."""
    one = np.zeros_like(x)
    one[0] = 1
    result, square = [one, ((alpha + beta + 2) * x + (alpha - beta) * t) / 2], product(t, t)
    for n in range(2, degree + 1):
        s = 2 * n + alpha + beta
        lead = (s - 1) * (s * (s - 2) * x + (alpha**2 - beta**2) * t)
        back = 2 * (n + alpha - 1) * (n + beta - 1) * s * square
        term = product(lead, result[-1]) - product(back, result[-2])
        result.append(term / (2 * n * (n + alpha + beta) * (s - 2)))
    return result[: degree + 1]


def orthogonal(degree: int, points: np.ndarray) -> np.ndarray:
    """Jets (functions, 3, points) of Dubiner's orthogonal polynomials up to `degree`."""
    a, b, c = coordinates(points)
    jets = [
        product(along, across)
        for i, along in enumerate(jacobi(degree, 0, 0, b - a, b + a))
        for across in jacobi(degree - i, 2 * i + 1, 0, c - a - b, a + b + c)
    ]
    return np.array(jets).reshape(len(jets), *a.shape)


def bernstein(degree: int, points: np.ndarray) -> np.ndarray:
    """(functions, points): all products of `degree` barycentric coordinates, times their counts.

    Of the well-conditioned bases of the polynomials, this is the quickest to evaluate.
    """
    powers = np.ones((degree + 1, 3, points.shape[1]))
    for n in range(degree):
        powers[n + 1] = powers[n] * [1 - points[0] - points[1], *points]
    total, i = np.tril_indices(degree + 1)
    weights = comb(degree, total) * comb(total, i)
    return weights[:, None] * powers[degree - total, 0] * powers[total - i, 1] * powers[i, 2]


@cache
def _from_bernstein() -> np.ndarray:
    """(3, nodes, functions): the nodal polynomials and their derivatives in Bernstein's basis."""
    jets = orthogonal(DEGREE, NODES).transpose(1, 0, 2)
    at_nodes = np.array([np.eye(jets.shape[1]), *np.linalg.solve(jets[0], jets[1:])])
    return at_nodes @ np.linalg.inv(bernstein(DEGREE, NODES))


def values(points: np.ndarray) -> np.ndarray:
    """The matrix (nodes, points) from nodal values to values at `points`."""
    return _from_bernstein()[0] @ bernstein(DEGREE, points)


def interpolation(points: np.ndarray) -> np.ndarray:
    """Matrices (3, nodes, points) from nodal values to values, x and y derivatives at `points`."""
    return _from_bernstein() @ bernstein(DEGREE, points)


@cache
def between_nodes() -> np.ndarray:
    """The matrix (DEGREE + 1, DEGREE) from a side's nodes to its points at `BETWEEN`."""
    return values(np.array([BETWEEN, 0 * BETWEEN]))[SIDE_NODES[0]]


@cache
def renumberings() -> dict[tuple[int, ...], np.ndarray]:
    """For each new order of a triangle's vertices, the old number of each of its nodes."""
    return {
        order: np.abs(BARYCENTRIC[:, None] - BARYCENTRIC[None, :, order]).sum(-1).argmin(1)
        for order in permutations(range(3))
    }


@cache
def _blending() -> np.ndarray:
    """Matrices (3, DEGREE − 1, nodes) that carry a side's bulge smoothly into the triangle."""
    inner = LOBATTO[1:-1]
    fit = np.linalg.inv(legendre.legvander(2 * inner - 1, DEGREE - 2).T * inner * (1 - inner))
    weights = BARYCENTRIC.T
    return np.array(
        [
            fit
            @ legendre.legvander(weights[b] - weights[a], DEGREE - 2).T
            * weights[a]
            * weights[b]
            for a, b in SIDES
        ]
    )


def straight(vertices: np.ndarray) -> np.ndarray:
    """Nodes (triangles, nodes) of the straight triangles with these `vertices` (triangles, 3)."""
    return vertices @ BARYCENTRIC.T


def bulge(side: int, points: np.ndarray) -> np.ndarray:
    """What to add to straight triangles' nodes for one side to pass through `points`.

    `points` (triangles, DEGREE + 1) lie at the `LOBATTO` parameters of that side.
    """
    chord = points[:, :1] + (points[:, -1:] - points[:, :1]) * LOBATTO
    return (points - chord)[:, 1:-1] @ _blending()[side]
