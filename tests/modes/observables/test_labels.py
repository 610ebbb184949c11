import pickle

import numpy as np
import pytest
from support import case, fiber_of

import femfiber as ff

ROD = ff.layered([2.0], [1.47, 1.45])
ROUGH = {"accuracy": 1e-5, "loss_accuracy": 0.5}


@pytest.mark.parametrize("fiber", [ROD, ff.Fiber(1.45, [ff.Circle(30, -7, 2, 1.47)])])
def test_the_six_guided_modes(fiber):
    modes = ff.solve(fiber, 1.0, "guided")
    assert modes.label == ("HE11", "HE11", "TE01", "TM01", "HE21", "HE21")
    assert modes.lp_label == ("LP01",) * 2 + ("LP11",) * 4
    assert "TE01" in repr(modes[2]) and "TM01" in repr(modes)
    assert modes._repr_html_().count("<tr>") == 7
    assert pickle.loads(pickle.dumps(modes[3])).label == "TM01"


@pytest.mark.parametrize(
    ("radii", "indices", "count"),
    [
        ([0.66], [1.47, 1.45], 2),
        ([0.9], [1.45, 1.0], "guided"),
        ([8.0], [1.0, 1.44], 6),
        ([2, 4], [1.45, 1.47, 1.45], 10),
        pytest.param([6.0], [1.47, 1.45], "guided", marks=pytest.mark.slow),
    ],
)
def test_layers_agree_with_exact_modes(radii, indices, count):
    fiber = ff.layered(radii, indices)
    found, exact = ff.solve(fiber, 1.0, count), ff.exact_modes(fiber, 1.0, count=count)
    assert (found.label, found.lp_label) == (exact.label, exact.lp_label)
    np.testing.assert_allclose(found.core_fraction, exact.core_fraction, rtol=1e-4)


def test_six_holes():
    reference = case("six_hole")
    modes = ff.solve(fiber_of(reference), reference["wavelength"], 9, **ROUGH)
    assert list(modes.label) == [label[:4] for label in reference["labels"]]


def test_cladding_modes_have_no_label():
    holey = ff.solve(fiber_of(case("paper_pcf")), 1.0, 3, **ROUGH)
    assert holey.label == ("HE11", "HE11", None) and holey.core_fraction[2] < 0.04
    clad = ff.solve(ff.layered([2, 8], [1.47, 1.45, 1.0]), 1.5, 3, **ROUGH)
    assert clad.lp_label == ("LP01", "LP01", None)


def test_a_mode_is_judged_in_its_own_core():
    fiber = ff.Fiber(1.4494, [ff.Circle(0, 0, 17.5, 1.4506415), ff.Circle(27, 0, 6.5, 1.453125)])
    assert ff.solve(fiber, 1.08, 8).lp_label == ("LP01",) * 2 + ("LP11",) * 4 + ("LP01",) * 2


def test_an_elliptical_core_mixes_the_vector_modes():
    modes = ff.solve(ff.Fiber(1.45, [ff.Ellipse(0, 0, 5, 1.6, 1.47, angle=20)]), 1.0, 4, **ROUGH)
    assert modes.label == ("HE11", "HE11", None, None)
    assert modes.lp_label[2:] == ("LP11", "LP11")


def test_a_long_table_is_abridged():
    modes = ff.exact_modes(ff.layered([8.0], [1.0, 1.44]), 1.0, m=1, polarization="x", count=77)
    assert len(repr(modes).splitlines()) == 23


def test_a_core_with_a_dip_in_the_middle_is_one_core():
    fiber = ff.layered([0.5, 1.9, 4.1], [1.4452, 1.4537, 1.4535, 1.4454])
    assert ff.solve(fiber, 1.39).label == ("HE11", "HE11")
