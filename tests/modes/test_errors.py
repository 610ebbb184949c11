"""Error bars hold, whatever was approximated, and a missed target warns."""

from dataclasses import replace

import numpy as np
import pytest
from support import assert_honest

import femfiber as ff
from femfiber.fem.singular import singularities
from femfiber.modes.mode import states_of
from femfiber.modes.search import strategy
from femfiber.modes.search.problem import Problem
from femfiber.modes.search.refinement import refined
from femfiber.modes.solver import solve_problem
from femfiber.modes.states.finish import assess

STEP = ff.layered([4.1], [1.4495, 1.444])


def profiled(index):
    profile = ff.IndexProfile(lambda x, y, wavelength: index(np.hypot(x, y)))
    return ff.Fiber(1.444, [ff.Circle(0, 0, 12, profile)])


def square(side, material, background, **options):
    corners = side / 2 * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    return ff.Fiber(background, [ff.Polygon(corners, material, **options)])


def dipped(r):
    return 1.444 + 0.003 * (1 - np.tanh((r - 4.1) / 0.1)) * (1 - np.exp(-((r / 0.3) ** 2)))


def assert_loss_holds(mode, imaginary):
    error = mode.loss_error_db_per_m / mode.loss_db_per_m
    assert abs(mode.n_eff.imag / imaginary - 1) < 1.5 * error < 1.5 * 5e-3


class TestProfiles:
    DIPPED = 1.446793404  # from shooting on the radial equation

    def test_a_dip_at_the_centre(self):
        assert_honest(ff.solve(profiled(dipped), 1.55), [self.DIPPED], 1e-7)

    @pytest.mark.slow
    def test_a_sweep_resolves_it_too(self):
        found = ff.sweep(profiled(dipped), [1.55], 1)
        assert_honest(found, [[self.DIPPED]], 1e-7)

    def test_a_jump(self):
        fiber = profiled(lambda r: np.where(r < 4.1, 1.4495, 1.444))
        assert_honest(ff.solve(fiber, 1.55, accuracy=1e-6), ff.exact_modes(STEP, 1.55).n_eff, 1e-6)


class TestCorners:
    def test_a_conductors_exponent_is_two_thirds(self):
        problem = Problem(square(0.4, 300j, 1.0), 1.55)
        mesh = Problem(square(0.4, 2.0, 1.0), 1.55).mesh(window := strategy.first_plan(problem))
        corners = singularities(mesh, problem.medium(mesh, window).eps)
        assert np.abs(corners.points) == pytest.approx([0.2 * np.sqrt(2)])
        assert corners.exponents == pytest.approx([2 / 3], abs=1e-3)

    @pytest.mark.parametrize(
        "material", [3.48, pytest.param(0.5 + 10.7j, marks=pytest.mark.slow)], ids=["Si", "Au"]
    )
    def test_a_mesh_made_for_a_low_accuracy_is_graded_further(self, material):
        problem = Problem(square(0.4, material, 1.444), 1.55).asking(count=1)
        coarse = strategy.locate(problem.asking(accuracy=1e-3), 1, None, False)
        first = assess(coarse.grid, coarse.found.values, coarse.found.vectors)
        final = refined(problem, coarse)[1]
        other = solve_problem(problem)
        assert abs(first.n_eff[0] - other.n_eff[0]) < first.error[0]
        assert abs(final.n_eff[0] - other.n_eff[0]) < final.error[0] + other.error[0] < 2e-7

    def test_one_without_a_solution_is_refused(self):
        with pytest.raises(ff.InputError, match=r"ε = -2\+0.1j.*corner_radius"):
            ff.solve(square(1, np.sqrt(-2 + 0.1j), 1.0), 11)

    @pytest.mark.slow
    def test_and_converges_once_it_is_rounded(self):
        fiber = square(1, np.sqrt(-2 + 0.1j), 1.0, corner_radius=0.2)
        assert_honest(ff.solve(fiber, 11, 1, accuracy=1e-4), ff.solve(fiber, 11, 1).n_eff, 1e-4)


def test_a_spline_that_the_sides_follow_badly():
    t = 2 * np.pi * np.arange(40) / 40
    r = 1 + 0.01 * np.random.default_rng(1).normal(size=len(t))
    fiber = ff.Fiber(1.0, [ff.Spline(np.c_[r * np.cos(t), r * np.sin(t)], 1.45)])
    problem = Problem(fiber, 1.55).asking(accuracy=1e-2)
    found = strategy.locate(problem, 1, None, False)
    found = strategy.search(problem, found.plan, found.grid.space.mesh, 6)
    rough = assess(found.grid, found.found.values, found.found.vectors)
    assert abs(rough.n_eff[0] - ff.solve(fiber, 1.55, 1, accuracy=1e-6).n_eff[0]) < rough.error[0]


def test_a_shallow_pml_is_noticed_and_deepened():
    fiber = ff.layered([2.5], [1.4495, 1.444])
    problem, exact = Problem(fiber, 1.55), ff.exact_modes(fiber, 1.55).n_eff[0]
    plan = strategy.locate(problem, 2, None, False).plan
    window = replace(plan.window, gap=7 * abs((problem.k0 * exact) ** 2 - problem.edge))
    shallow = strategy.search(problem, plan, problem.mesh(window), 5)
    first = assess(shallow.grid, shallow.found.values, shallow.found.vectors)
    assert 1e-7 < abs(first.n_eff[0] - exact) < first.error[0]
    assert abs(refined(problem, shallow)[1].n_eff[0] - exact) < 1e-7


class TestTables:
    @staticmethod
    def rod(rows):
        w = np.linspace(1.0, 2.0, rows)
        return ff.layered([0.8], [ff.Tabulated(w, 1.45 + 0.02 * np.sin(4 * w)), 1.0])

    def test_a_sparse_one_enters_the_error_and_warns(self):
        with pytest.warns(ff.FemfiberWarning, match="table.*no mesh lessens"):
            modes = ff.solve(self.rod(6), 1.3)
        true = ff.exact_modes(ff.layered([0.8], [1.45 + 0.02 * np.sin(5.2), 1.0]), 1.3).n_eff[0]
        assert 1e-6 < abs(modes.n_eff[0] - true) < modes.error[0] < 2e-3
        assert ff.exact_modes(self.rod(6), 1.3).error == pytest.approx(modes.error, rel=0.01)
        assert modes[0].loss_resolved

    @pytest.mark.parametrize(("rows", "wavelength"), [(6, 1.4), (400, 1.3)])
    def test_a_row_or_a_dense_table_is_silent(self, rows, wavelength):
        assert ff.solve(self.rod(rows), wavelength).error.max() < 1e-7


class TestLosses:
    @pytest.mark.parametrize("symmetry", [True, False])
    def test_a_faint_one_meets_its_relative_target(self, symmetry):
        fiber = ff.layered([4, 25], [1.4495, 1.44, 1.4495])
        exact = ff.exact_modes(fiber, 1.55).n_eff[0].imag
        assert 1e-13 < exact < 2e-11
        assert_loss_holds(ff.solve(fiber, 1.55, symmetry=symmetry)[0], exact)

    @pytest.mark.slow
    def test_a_thick_tube(self):
        mode = ff.solve(ff.layered([50, 60], [1, 1.44, 1]), 1.2)[0]
        assert abs(mode.n_eff - 0.99995738474) < 1e-7
        assert_loss_holds(mode, 1.316268e-8)  # from the characteristic equation

    @pytest.mark.slow
    def test_five_nested_tubes(self):
        fiber = ff.antiresonant(17.25, 17, 0.5, ff.SILICA, tubes=5, nested_radius=9)
        mode = ff.solve(fiber, 1.55)[0]
        assert mode.loss_db_per_m == pytest.approx(0.1862e-3, rel=5e-3)  # from NGSolve
        assert mode.loss_error_db_per_m < 5e-3 * mode.loss_db_per_m

    def test_a_target_below_rounding_warns(self):
        with pytest.warns(ff.FemfiberWarning, match="in the loss.*Rounding"):
            ff.solve(ff.layered([0.5], [1.45 + 1e-12j, 1.0]), 1.55, loss_accuracy=1e-6)


def test_many_modes_each_keep_their_error_bar():
    fiber = ff.layered([1.2], [1.6, 1.0])
    modes = ff.solve(fiber, 1.55, "guided", accuracy=1e-5)
    assert_honest(modes, ff.exact_modes(fiber, 1.55, count="guided").n_eff, 1e-5)


def test_a_birefringence_under_the_error_is_unresolved():
    specked = [ff.Circle(0, 0, 4.1, 1.4495), ff.Ellipse(9, 5, 0.3, 0.2, 1.4441, angle=10)]
    modes = ff.solve(ff.Fiber(1.444, specked), 1.55, accuracy=1e-5)
    assert states_of(modes).space.mesh.copies == 1
    with pytest.warns(ff.FemfiberWarning, match="unresolved"):
        assert modes.birefringence < modes.error.max()
    assert ff.solve(STEP, 1.55, accuracy=1e-5).birefringence == 0
