import os
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.sparse import csc_array
from support import ROOT

import femfiber as ff
from femfiber.fem import dense
from femfiber.fem.assembly import batches, matrices, shifted
from femfiber.fem.excited import Excited
from femfiber.fem.factor import Factorization
from femfiber.fem.folding import Folded
from femfiber.fem.frontal import fronts
from femfiber.fem.space import Space, assembled
from femfiber.modes.search import strategy
from femfiber.modes.search.problem import Problem


@cache
def ring_of(count, order=3):
    """The space and the medium of a ring of holes with that many mirrors."""
    sites = 2 * np.exp(1j * (0.3 + 2 * np.pi * np.arange(count) / count))
    problem = Problem(ff.Fiber(1.44, [ff.Circle(z.real + 5, z.imag, 0.6, 1) for z in sites]), 1.55)
    window = strategy.first_plan(problem)
    mesh = problem.mesh(window)
    assert mesh.copies == 2 * count
    return Space(mesh, order, mesh.copies), problem.medium(mesh, window)


def operator(space, medium, shift):
    mesh, local = space.mesh, space.element
    each = batches(mesh, local, np.arange(len(mesh)))
    pieces = ((shifted(*matrices(mesh, medium, local, t), shift, local), t) for t in each)
    return sum(assembled(K, space.dofs[t], space.size) for K, t in pieces)


def random(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("mirrors", [2, 3, 5, 6])
def test_symmetry_classes_together_invert_the_whole_operator(mirrors):
    space, medium = ring_of(mirrors)
    load = random(space.size, 2)
    x = Factorization(space, medium, 33.0).solve(load)
    assert np.abs(operator(space, medium, 33.0) @ x - load).max() < 1e-7


@pytest.mark.parametrize("copies", [1, 6])
def test_a_real_operator_stays_real_and_tells_its_inertia(copies):
    space, medium = ring_of(3, 1)
    space, medium = replace(space, copies=copies), replace(medium, angle=0.0)
    factor, K = Factorization(space, medium, 30.0), operator(space, medium, 30.0)
    assert factor.solve(random(space.size, 1)).dtype == float
    assert factor.negatives() == (np.linalg.eigvalsh(K.toarray()) < 0).sum()


def test_loads_that_cancel_or_vanish_pass_the_check():
    space, medium = ring_of(6)
    load = random(space.skeleton, 2) @ [[0.1, 0.7, -0.8, 0], [0.3, -0.1, -0.2, 0]]
    x = Factorization(space, medium, 33.0).solve_skeleton(load)
    assert np.abs(x.sum(1)).max() < 1e-10 * np.abs(x).max()


def test_poor_factors_are_refined_and_useless_ones_refused(monkeypatch):
    space, medium = ring_of(3)
    load = random(space.size, 1)
    monkeypatch.setattr(fronts, "inverted", lambda P: 1.0001 * dense.inverted(P))
    x = Factorization(space, medium, 33.0).solve(load)
    assert np.abs(operator(space, medium, 33.0) @ x - load).max() < 1e-5
    monkeypatch.setattr(fronts, "inverted", lambda P: 3 * dense.inverted(P))
    with pytest.raises(ff.SolverError, match="cannot be factorized"):
        Factorization(space, medium, 33.0).solve(load)


@pytest.mark.parametrize("spoiled", [1, 1.0001])
def test_the_responses_between_loads_are_those_of_plain_solves(monkeypatch, spoiled):
    space, medium = ring_of(3)
    monkeypatch.setattr(fronts, "inverted", lambda P: spoiled * dense.inverted(P))
    factor = Factorization(space, medium, 33.0)
    wedge = factor.sectors[0].wedge
    loads = random(wedge.skeleton, 3) * ~wedge.on_mirror[:, None]
    for sector, among in zip(factor.sectors, factor.between(csc_array(loads)), strict=True):
        whole = sector.rows[0] @ np.kron(loads, np.eye(sector.partners))
        expected = sector.share * whole.T @ factor.solve_skeleton(whole)
        assert np.abs(among - expected).max() < 1e-6 * np.abs(expected).max()


def test_a_schur_complement_loses_a_pivots_condition_only_once():
    """As on a tiny triangle, where a huge curl term leaves the gradients alone."""
    curl, small = random(8, 30), random(30, 30)
    S = [dense.condense(size * curl.T @ curl + small @ small.T, 10)[0] for size in (1e7, 1e9)]
    assert np.abs(S[1] - S[0]).max() < 1e-5 * np.abs(S[0]).max()


def test_a_mode_is_folded_into_two_fields_and_anything_else_into_twelve():
    space, medium = ring_of(6)
    factor = Factorization(space, medium, 33.0)
    pure = np.hstack([s.unfold(factor.noise(s, 1), 0) for s in factor.sectors])
    for x, rank in (pure, 2), (random(space.size, 2), 12):
        folded, whole = Folded(space, x), space.gather(x)
        assert folded.rank == rank
        np.testing.assert_allclose(folded.by_copy(folded.local), whole, atol=1e-12)
        squares = folded.products(folded.local, folded.local)
        np.testing.assert_allclose(squares, (whole**2).sum(1), atol=1e-10)


def test_the_excited_classes_give_the_whole_response():
    space, medium = ring_of(6)
    factor = Factorization(space, medium, 33.0)
    pair, single = factor.sectors[0], factor.sectors[3]
    loads = factor.mass(np.hstack([s.unfold(factor.noise(s, 1), 0) for s in (pair, single)]))
    lit = Excited(factor, loads)
    assert len(lit.loads) == 2 * pair.size + single.size
    expected = loads.T @ factor.solve(factor.mass(factor.solve(loads)))
    found = lit.loads.T @ lit.step(lit.solve(lit.loads))
    assert np.abs(found - expected).max() < 1e-10 * np.abs(expected).max()


LOOP = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (6_000_000 * 1024,) * 2)
import psutil
import femfiber as ff
for _ in range(50):
    modes = ff.solve(ff.hexagonal_pcf(4, 2.3, 0.25, 1.44), 1.55)
    print(psutil.Process().memory_info().rss)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_loop_of_solves_on_two_threads_does_not_grow():
    threads = {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", LOOP]
    printed = subprocess.check_output(command, cwd=ROOT, env=os.environ | threads)
    sizes = np.array(printed.split(), float)
    print(f"{sizes[4] / 1e6:.0f} MB after the fifth, and at most {sizes[4:].max() / 1e6:.0f} MB")
    assert len(sizes) == 50
    assert sizes[4:].max() - sizes[4] < 100e6
