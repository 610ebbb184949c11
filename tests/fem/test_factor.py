import numpy as np
import pytest

import femfiber as ff
from femfiber.fem.assembly import batches, matrices, shifted
from femfiber.fem.factor import Factorization
from femfiber.fem.space import assembled
from femfiber.modes.search import strategy
from femfiber.modes.search.problem import Problem


def ring_of(count):
    sites = 2 * np.exp(1j * (0.3 + 2 * np.pi * np.arange(count) / count))
    return ff.Fiber(1.44, [ff.Circle(z.real + 5, z.imag, 0.6, 1.0) for z in sites])


@pytest.mark.parametrize("mirrors", [2, 3, 5, 6])
def test_symmetry_classes_together_invert_the_whole_operator(mirrors):
    problem = Problem(ring_of(mirrors), 1.55)
    window = strategy.first_plan(problem)
    mesh = problem.mesh(window)
    assert mesh.copies == 2 * mirrors
    space, medium = problem.space(mesh, 3, 2), problem.medium(mesh, window)
    K = sum(
        assembled(
            shifted(*matrices(mesh, medium, space.element, which), 33.0, space.element),
            space.dofs[which],
            space.size,
        )
        for which in batches(mesh, space.element, np.arange(len(mesh)))
    )
    load = np.random.default_rng(0).normal(size=(space.size, 2))
    assert np.abs(K @ Factorization(space, medium, 33.0).solve(load) - load).max() < 1e-5
