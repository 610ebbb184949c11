import pytest

import femfiber as ff
from femfiber import rse


def test_a_realization_that_lets_the_light_reach_the_coating_warns():
    modes = ff.solve(ff.layered([4.1, 40], [1.4504, 1.4447, 1.48]), 1.55, accuracy=1e-6)
    expansion = rse.Expansion(modes, radius=1.2, inclusions="core", accuracy=1e-3)
    assert expansion.solve(radius=[0.1]).n_eff[0].real > modes.n_eff[0].real
    with pytest.warns(ff.FemfiberWarning) as caught:
        expansion.solve(radius=[-1.2])
    assert any("reaches" in str(warning.message) for warning in caught)


def test_following_some_of_many_degenerate_modes_warns():
    fiber = ff.Fiber(1.444, [ff.Circle(x, 0, 4.2, 1.449) for x in (-45, 45)])
    modes = ff.solve(fiber, 1.55, count=4, accuracy=1e-5)
    assert len(rse.perturb(modes, {0: 1e-4})) == 4
    with pytest.warns(ff.FemfiberWarning, match="2 of 4 degenerate"):
        rse.Expansion(modes[:2], radius=0.02)
