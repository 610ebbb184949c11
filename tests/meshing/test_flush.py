"""Tubes that are flush with what holds them, whose hidden outlines all but coincide."""

import numpy as np
import pytest

import femfiber as ff
from femfiber import rse

FLUSH = ff.antiresonant(7, 7, 0.42, 1.444, tubes=4, nested_radius=3.5, penetration=0.42)


@pytest.mark.slow
def test_rolled_nested_tubes_are_meshed_and_agree_with_the_expansion():
    ensemble = rse.Expansion(ff.solve(FLUSH, 1.55), radius=0.05, angle=0.5).sample(2, seed=0)
    for row in range(2):
        full = ff.solve(ensemble.fiber(row), 1.55)
        assert np.abs(full.n_eff - ensemble.n_eff[row]).max() < 1e-7
        assert full.loss_db_per_m == pytest.approx(ensemble.loss_db_per_m[row], rel=0.03)
