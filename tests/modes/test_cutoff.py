"""Cutoff wavelengths, against the zeros of Bessel functions and against solves beside them."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jn_zeros, jv

import femfiber as ff

J0, J1 = jn_zeros(0, 1)[0], jn_zeros(1, 1)[0]
STEP = ff.layered([4.1], [1.4504, 1.4447])
HOLES = ff.hexagonal_pcf(2, 2.3, 0.6, 1.45).inclusions
JACKETED = ff.Fiber(1.0, [ff.Circle(0, 0, 62.5, 1.45), *HOLES])
V_TIMES_WAVELENGTH = 2 * np.pi * 4.1 * np.sqrt(1.4504**2 - 1.4447**2)


@pytest.mark.parametrize(("label", "v", "error"), [("TE01", J0, 1e-6), ("HE12", J1, 1e-4)])
def test_a_step_index_fiber(label, v, error):
    assert ff.cutoff_wavelength(STEP, label) == pytest.approx(V_TIMES_WAVELENGTH / v, rel=error)


def test_a_dispersive_coated_fiber_is_cut_off_against_its_cladding():
    core = ff.germania_silica(0.036)
    fiber = ff.layered([4.1, 62.5, 125], [core, ff.SILICA, 1.48 + 1e-5j, 1.0])
    expected = brentq(
        lambda w: 2 * np.pi * 4.1 * np.real(core(w) ** 2 - ff.SILICA(w) ** 2) ** 0.5 / w - J0, 1, 2
    )
    assert ff.cutoff_wavelength(fiber, "LP11") == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_strong_guidance_splits_a_family():
    fiber, scale = ff.layered([0.5], [1.45, 1.0]), np.pi * np.sqrt(1.45**2 - 1)
    v = brentq(lambda v: (1.45**2 + 1) * jv(1, v) - v * jv(2, v), 2.5, 3.5)
    for label, expected in (("HE21", v), ("TM01", J0), ("LP11", J0)):
        assert ff.cutoff_wavelength(fiber, label) == pytest.approx(scale / expected, rel=1e-6)
    assert ff.cutoff_wavelength(fiber, "HE12") == pytest.approx(scale / J1, rel=1e-4)


@pytest.mark.slow
def test_a_parabolic_core():
    """TE01 obeys the scalar equation, whose cutoff is a zero of a confluent function."""
    from scipy.special import hyp1f1

    def slope(v):  # of r times the field, at the core's edge
        a = 1 - v / 4
        return (2 - v) * hyp1f1(a, 2, v) + v * a * hyp1f1(a + 1, 3, v)

    fiber = ff.layered([4.1], [ff.Graded(1.4504, 1.4447), 1.4447])
    expected = V_TIMES_WAVELENGTH / brentq(slope, 3, 4)
    assert ff.cutoff_wavelength(fiber, "TE01") == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fiber", "label", "beyond"),
    [
        (ff.Fiber(1.4447, [ff.Ellipse(0, 0, 5, 3, 1.4504)]), "LP11", 2),
        (ff.layered([4.1, 12], [1.4504, 1.435, 1.4447]), "LP01", 0),
    ],
    ids=["ellipse", "trench"],
)
def test_solves_on_both_sides(fiber, label, beyond):
    cutoff = ff.cutoff_wavelength(fiber, label)
    assert label in ff.solve(fiber, 0.998 * cutoff, "guided").lp_label[beyond:]
    if beyond:
        assert len(ff.solve(fiber, 1.002 * cutoff, "guided")) == beyond
    else:
        with pytest.warns(ff.FemfiberWarning, match="guides no such mode"):
            ff.exact_modes(fiber, 1.002 * cutoff, count="guided")


@pytest.mark.slow
def test_a_coated_mesh_and_a_named_cladding(tmp_path):
    fiber = ff.layered([4.1, 12.0], [1.4504, 1.4447, 1.40])
    expected = pytest.approx(V_TIMES_WAVELENGTH / J0, rel=1e-5)
    assert ff.cutoff_wavelength(fiber, "TE01", cladding="layer1", start=1.0) == expected
    materials = ff.save_mesh(fiber, tmp_path / "a.msh", wavelength=1.0) | {"background": 1.48}
    assert ff.cutoff_wavelength(ff.load_mesh(tmp_path / "a.msh", materials), "LP11") == expected


@pytest.mark.parametrize(
    ("fiber", "label", "options", "message"),
    [
        (STEP, "HE11", {}, "has no cutoff"),
        (STEP, "lp01", {}, "LP01 has no cutoff"),
        (STEP, "TE11", {}, "Give a mode's name"),
        (STEP, 3, {}, "Give a mode's name"),
        (STEP, "LP99,9", {}, "too high"),
        (STEP, "TE01", {"start": 1.55}, "where there are HE11, LP01"),
        (STEP, "TE01", {"cladding": "core"}, "surrounds the core"),
        (ff.hexagonal_pcf(1, 2.3, 0.6, 1.45), "LP11", {}, "all leaky"),
        (ff.layered([8.0, 8.4], [1.0, 1.45, 1.0]), "LP11", {}, "all leaky"),
        (JACKETED, "LP11", {}, "all leaky"),
        (ff.layered([0.1], [0.5 + 10j, 1.45]), "TM01", {}, "metal"),
        ("fiber", "TE01", {}, "Give a Fiber"),
    ],
)
def test_where_there_is_no_cutoff(fiber, label, options, message):
    with pytest.raises(ff.InputError, match=message):
        ff.cutoff_wavelength(fiber, label, **options)


@pytest.mark.slow
def test_an_eccentric_core_in_a_bare_cladding():
    fiber = ff.Fiber(1.0, [ff.Circle(0, 0, 62.5, 1.4447), ff.Circle(5, 3, 4.1, 1.4504)])
    assert ff.cutoff_wavelength(fiber, "TE01") == pytest.approx(V_TIMES_WAVELENGTH / J0, rel=1e-6)


def test_a_thin_cladding_in_air_is_still_the_cladding():
    exact = 2 * np.pi * 2 * np.sqrt(1.46**2 - 1.444**2) / 2.404825558
    taper = ff.layered([2, 12], [1.46, 1.444, 1.0])
    assert ff.cutoff_wavelength(taper, "TE01") == pytest.approx(exact, rel=1e-5)


def test_a_thick_depressed_layer_names_the_other_reading():
    with pytest.warns(ff.FemfiberWarning, match="cladding="):
        ff.cutoff_wavelength(ff.layered([4.1, 26], [1.449, 1.440, 1.444]), "TE01")
