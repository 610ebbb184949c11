from dataclasses import replace

import numpy as np
import pytest
import skfem
from skfem.helpers import curl, dot, grad

import femfiber as ff
from femfiber.fem.assembly import matrices
from femfiber.fem.elements import ElementTriLagrange, ElementTriNedelec, element, quadrature
from femfiber.fem.medium import Medium
from femfiber.fem.space import Space, assembled
from femfiber.meshing import reference
from femfiber.meshing.mesh import Mesh, merge, rising
from femfiber.modes.search import strategy
from femfiber.modes.search.goal import Goal
from femfiber.modes.search.problem import Problem


@pytest.mark.parametrize("degree", [4, 10, 18, 20, 24])
def test_quadrature_is_exact_to_its_degree(degree):
    (x, y), weights = quadrature(degree)
    half = degree // 2
    factorials = np.cumprod([1.0, *range(1, degree + 3)])
    exact = factorials[half] ** 2 / factorials[degree + 2]
    assert weights @ (x * y) ** half == pytest.approx(exact, rel=1e-9)
    assert weights.min() > 0 and min(x.min(), y.min(), (1 - x - y).min()) > 0


@pytest.mark.parametrize("order", [2, 3, 6, 10])
def test_elements_are_independent_hierarchical_and_hold_the_gradients(order):
    points = quadrature(2 * order + 2)[0]
    edge, nodal = (part.table(points) for part in element(order).parts)
    vectors, gradients = edge[:, :2].reshape(len(edge), -1), nodal[:, 1:].reshape(len(nodal), -1)
    assert np.linalg.matrix_rank(vectors) == len(edge) == order * (order + 2)
    assert np.linalg.matrix_rank(nodal[:, 0]) == (order + 1) * (order + 2) // 2
    assert np.linalg.matrix_rank(np.vstack([vectors, gradients])) == len(edge)
    richer = element(order + 1)
    assert np.allclose(richer.table(points)[richer.within(order)], element(order).table(points))


def test_batched_assembly_matches_scikit_fem_forms():
    """scikit-fem may orient a side the other way, which changes only signs."""
    straight, order, k0, eps = skfem.MeshTri.init_symmetric(), 3, 1.7, 2.1
    nodes = reference.straight(([1, 1j] @ straight.p)[straight.t.T])
    part = np.zeros(len(nodes), int)
    mesh = Mesh(straight.t.T, nodes, part, part, 0j, np.inf)
    space = Space(mesh, order)
    medium = Medium(k0, np.tile([eps, 0, eps, eps], (len(nodes), 1, 1)))
    A, B = matrices(mesh, medium, space.element, np.arange(len(nodes)))
    ours = [
        assembled(A, space.dofs[:, space.element.edge], space.size),
        assembled(B, space.dofs, space.size),
    ]

    basis = skfem.Basis(straight, ElementTriNedelec(order) * ElementTriLagrange(order), intorder=8)
    forms = (
        lambda e, p, w, q, _: curl(e) * curl(w) - k0**2 * eps * dot(e, w),
        lambda e, p, w, q, _: dot(e + grad(p), w + grad(q)) - k0**2 * eps * p * q,
    )
    for matrix, form in zip(ours, forms, strict=True):
        theirs = skfem.BilinearForm(form).assemble(basis).toarray()
        assert np.allclose(np.abs(matrix.toarray()), np.abs(theirs), atol=1e-12)


def quartered(mesh, rng):
    """Each curved triangle cut in four, with the vertices numbered at random."""
    corners = np.array([[0, 1, 1j], [1, 2, 1 + 1j], [1j, 1 + 1j, 2j], [1, 1 + 1j, 1j]]) / 2
    local = reference.straight(corners).ravel()
    nodes = (mesh.nodes @ reference.values(np.array([local.real, local.imag]))).reshape(
        4 * len(mesh), -1
    )
    vertices = merge(nodes[:, :3], 1e-9)
    vertices, nodes = rising(rng.permutation(vertices.max() + 1)[vertices], nodes)
    part = np.repeat(mesh.part, 4)
    return replace(mesh, vertices=vertices, nodes=nodes, part=part, collar=0 * part, copies=1)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_convergence_slope_on_curved_meshes_with_shuffled_vertices(order):
    """The error in n_eff falls as h^(2·order), whatever the vertices' numbers."""
    fiber, rng = ff.layered([0.4], [1.45, 1.0]), np.random.default_rng(order)
    exact = ff.exact_modes(fiber, 1.0, count=1).n_eff[0]
    problem = Problem(fiber, 1.0).asking(accuracy=1e-11)
    plan = strategy.around(problem, Goal(2, (problem.k0 * round(exact.real, 3)) ** 2))
    mesh, errors = problem.mesh(plan.window), []
    for _ in range(2):
        mesh = quartered(mesh, rng)
        values = strategy.search(problem, plan, mesh, order).found.values
        errors.append(np.abs(np.sqrt(values) / problem.k0 - exact).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * order, abs=0.7)
