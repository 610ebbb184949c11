"""One change of fused tubes."""

import numpy as np
import pytest

import femfiber as ff
from femfiber import rse
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.kinds import KINDS

FIBER = ff.antiresonant(7, 4, 0.42, 1.444, tubes=4, nested_radius=2)
SLOW = pytest.mark.slow


@pytest.fixture(scope="module")
def slopes():
    return rse.sensitivity(ff.solve(FIBER, 1.55, accuracy=1e-8))


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("radius", [0.01] * 4 + [0] * 4),
        pytest.param("radius", [0] * 4 + [0.01] * 4, marks=SLOW),
        pytest.param("thickness", [0.001] * 8, marks=SLOW),
        pytest.param("angle", [0.1, -0.1] * 2 + [0] * 4, marks=SLOW),
    ],
)
def test_the_slopes_are_those_of_solves_on_fresh_meshes(slopes, kind, change):
    deformation, theta = Deformation.chosen(FIBER, [kind], None), KINDS[kind].vector(change)
    up, down = (rse.perturb(slopes.modes, deformation.fiber(s * theta, 1.55)) for s in (1, -1))
    # A pair that splits evenly has its branches in the opposite order on the other side.
    expected, shift = (up.n_eff - down.n_eff[::-1]) / 2, slopes.shift(**{kind: change})
    assert getattr(slopes, kind).shape == (8, 2)
    assert shift.real == pytest.approx(expected.real, rel=0.02)
    assert shift.imag == pytest.approx(expected.imag, rel=0.1)
    assert np.abs((up.coefficients**2).sum(1)) == pytest.approx(1, abs=0.01)


def test_the_index_still_lists_every_inclusion(slopes):
    assert slopes.index.shape == (9, 2)
    with pytest.raises(ff.InputError, match="is a fused tube"):
        _ = slopes.position
