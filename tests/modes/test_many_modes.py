import numpy as np
import pytest

import femfiber as ff


@pytest.mark.slow
def test_all_130_modes_of_a_step_index_core_are_the_exact_ones():
    fiber = ff.layered([10], [1.45, 1.43614])
    modes, exact = (solve(fiber, 0.8, count="guided") for solve in (ff.solve, ff.exact_modes))
    assert len(modes) == len(exact) == 130
    assert np.abs(modes.n_eff - exact.n_eff).max() < 1e-7
    delays = [[mode.group_index for mode in each[::13]] for each in (modes, exact)]
    np.testing.assert_allclose(*delays, atol=1e-6)
    assert np.abs(modes[-12:].overlaps(modes[-12:]) - np.eye(12)).max() < 1e-4


def test_many_modes_are_the_same_without_symmetry():
    fiber = ff.layered([4], [1.46, 1.44])
    exact = ff.exact_modes(fiber, 1.0, count="guided")
    for symmetry in (True, False):
        modes = ff.solve(fiber, 1.0, count="guided", accuracy=1e-5, symmetry=symmetry)
        assert modes.n_eff == pytest.approx(exact.n_eff, abs=1e-5)
        assert len(modes) == 20
