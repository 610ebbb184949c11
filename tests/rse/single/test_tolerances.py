import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import peer

import femfiber as ff
from femfiber import rse


@pytest.mark.parametrize(
    ("kind", "column"), [("radius", 2), ("position", 0), ("position", 1), ("index", 3)]
)
def test_derivatives_match_the_multipole_method(small, kind, column):
    multipole, slopes = peer("multipole"), getattr(rse.sensitivity(small), kind)
    slopes = slopes[:, column] if kind == "position" else slopes
    holes = np.array([[c.x, c.y, c.radius, 1.0] for c in small.fiber.inclusions])
    for hole in (1, 7):
        step = np.zeros_like(holes)
        step[hole, column] = 1e-3
        up, down = (
            np.sort(multipole.solve(holes + sign * step, 1.44, 1.55, small.n_eff[0]))
            for sign in (1, -1)
        )
        expected = (up[::-1] - down) / 2e-3  # the branches cross at zero
        for part in (np.real, np.imag):
            assert part(slopes[hole]) == pytest.approx(
                part(expected), abs=1e-3 * np.abs(part(slopes)).max()
            )


def test_a_joint_change_matches_exact_modes():
    def exact(radius):
        return ff.exact_modes(ff.layered([radius, 6], [1.455, 1.44, 1.444]), 1.55).n_eff

    result = rse.sensitivity(ff.solve(ff.layered([3, 6], [1.455, 1.44, 1.444]), 1.55))
    assert result.shift(radius=[2e-3, 0]) == pytest.approx(exact(3.001) - exact(2.999), rel=1e-4)
    assert not result.loss_db_per_m("radius").any()


def test_the_map_colours_each_hole(small):
    result = rse.sensitivity(small)
    ax = ff.plot.sensitivity(result, "index", loss=True)
    expected = result.loss_db_per_m("index").mean(1)
    assert np.sort(ax.collections[0].get_array().data) == pytest.approx(np.sort(expected))
    plt.close(ax.figure)
    with pytest.raises(ff.InputError, match="Did you mean 'radius'"):
        ff.plot.sensitivity(result, "radii")
