"""Anisotropic, graded and dispersive materials."""

import pickle
import re

import numpy as np
import pytest
from support import shared

import femfiber as ff
from femfiber.geometry.dispersion import interpolation_error
from femfiber.geometry.section import layout_of

TABLE = np.linspace(0.8, 2.0, 25)


def eps(material, *z):
    fiber = ff.Fiber(1.0, [ff.Ellipse(1, 0, 2, 1, material)])
    return layout_of(fiber).permittivity_at(1.5, np.array(z, complex))


def derivative(material, wavelength, order, step=0.01):
    offsets = np.arange(order + 1) - order / 2
    return np.diff(material(wavelength + step * offsets), order)[0] / step**order


def test_anisotropic_axes_turn_counter_clockwise():
    material = ff.Anisotropic(2, 1, lambda wavelength: wavelength, angle=45)
    np.testing.assert_allclose(eps(material, 1), [[2.5, 1.5, 2.5, 2.25]])


@pytest.mark.parametrize(
    "tensor",
    [
        np.diag([2.0, 2.0, 3.0]),
        np.diag([2.0, 2.1 + 0.1j, 3.0]),
        np.array([[2.0, -0.1, 0], [-0.1, 2.3, 0], [0, 0, 2.1]]) * (1 + 0.01j),
    ],
)
def test_a_tensor_survives_the_round_trip(tensor):
    found = eps(ff.Anisotropic.from_permittivity(tensor), 1)[0]
    np.testing.assert_allclose(found, tensor[[0, 0, 1, 2], [0, 1, 1, 2]], atol=1e-14)


def test_graded_follows_its_ellipse():
    found = eps(ff.Graded(2, 1, exponent=3), 1, 2, 1 + 0.5j)[:, 0]
    np.testing.assert_allclose(found, [4, 4 - 3 / 8, 4 - 3 / 8])


def test_index_profile_gets_position_and_wavelength():
    profile = ff.IndexProfile(lambda x, y, wavelength: x + 2 * y + wavelength)
    np.testing.assert_allclose(eps(profile, 1 + 0.25j), [[9, 0, 9, 9]])


@pytest.mark.parametrize(
    ("material", "wavelength", "published", "digits"),
    [
        (ff.SILICA, 0.58756, 1.45846, 5),
        (ff.SILICA, 1.55, 1.44402, 5),
        (ff.WATER, 0.5893, 1.333, 3),
        (ff.AIR, 0.633, 1.0002765, 7),
        (ff.germania_silica(1), 0.5893, 1.61, 2),
    ],
)
def test_published_indices(material, wavelength, published, digits):
    assert round(material(wavelength), digits) == published


def test_silica_has_no_dispersion_at_1273_nm_and_germania_moves_that_up():
    assert derivative(ff.SILICA, 1.272, 2) > 0 > derivative(ff.SILICA, 1.274, 2)
    assert derivative(ff.germania_silica(0.1), 1.3, 2) > 0
    assert ff.germania_silica(0)(1.3) == pytest.approx(ff.SILICA(1.3), abs=1e-15)


def test_a_table_keeps_dispersion_to_fourth_order():
    table = ff.Tabulated(TABLE[::-1], ff.SILICA(TABLE[::-1]))
    assert isinstance(table(1.31), float)
    for order, error in enumerate([1e-10, 1e-7, 1e-4, 1e-3, 1e-2]):
        expected = derivative(ff.SILICA, 1.51, order)
        assert derivative(table, 1.51, order) == pytest.approx(expected, rel=error)


def test_an_absorption_peak_gives_no_gain():
    table = ff.Tabulated(TABLE, 1.4 + 0.1j * (np.arange(25) == 12))
    assert table(np.linspace(0.8, 2.0, 999)).imag.min() > -1e-17
    assert table(TABLE[12]) == pytest.approx(1.4 + 0.1j)


def gold():
    text = shared("data/materials/Au_Johnson.yml").read_text("utf-8")
    w, n, k = np.array(re.findall(r"(?m)^ +([\d.]+) ([\d.]+) ([\d.]+) *$", text), float).T
    return ff.Tabulated(w, n + 1j * k)


def test_gold_lies_between_the_monotone_cubic_and_the_chord():
    assert 0.7435 < gold()(1.8).real < 0.769
    assert interpolation_error(gold(), 1.8).real == pytest.approx(0.769 - 0.744, rel=0.2)


@pytest.mark.parametrize("seed", range(20))
def test_a_rough_table_never_overshoots(seed):
    random = np.random.default_rng(seed)
    w = 1 + np.cumsum(random.uniform(0.01, 0.3, 3 + seed))
    n = random.uniform(1.3, 1.6, len(w)).round(2 + seed % 4)
    between = ff.Tabulated(w, n)(np.linspace(w[:-1], w[1:], 200))
    assert between[[0, -1]] == pytest.approx(np.array([n[:-1], n[1:]]))
    assert (np.ptp(between, axis=0) <= np.abs(np.diff(n)) + 1e-12).all()


@pytest.mark.parametrize(("rows", "digits"), [(40, (5, 11)), (200, (15, 6)), (1000, (4, 5))])
def test_rounding_is_averaged_out(rows, digits):
    w = np.linspace(0.3, 3.5, rows)
    table = ff.Tabulated(w.round(digits[0]), ff.SILICA(w).round(digits[1]))
    for at in (1.31, 1.55, 1.8):  # 4e-5 is 0.2 ps/(nm·km)
        assert derivative(table, at, 2) == pytest.approx(derivative(ff.SILICA, at, 2), abs=4e-5)


@pytest.mark.parametrize("rows", [8, 15, 30])
def test_the_uncertainty_covers_the_error_between_rows(rows):
    w = np.linspace(0.5, 2.0, rows)
    table, middles = ff.Tabulated(w, ff.SILICA(w)), (w[1:] + w[:-1]) / 2
    doubt = np.array([interpolation_error(ff.Graded(table, 1.4), at).real for at in middles])
    error = np.abs(table(middles) - ff.SILICA(middles))
    assert (error < 3 * doubt).all()
    assert doubt.max() < 30 * error.max()
    assert interpolation_error(table, w[1]) == interpolation_error(ff.SILICA, 1.0) == 0


MATERIALS = [
    ff.SILICA,
    ff.AIR,
    ff.WATER,
    ff.germania_silica(0.1),
    ff.Sellmeier([1.0], [0.01], valid=[0.5, 2]),
    ff.Tabulated([1, 2], [1.5, 1.4 + 0.01j]),
]


@pytest.mark.parametrize("material", MATERIALS, ids=repr)
def test_only_use_outside_the_range_warns(material):
    assert 1 < material(1.0).real < 1.6
    with pytest.warns(ff.FemfiberWarning, match="at 4 µm is extrapolated"):
        assert 1 < material(4.0).real < 1.6


@pytest.mark.parametrize("material", MATERIALS, ids=repr)
def test_materials_are_values(material):
    assert len({material, pickle.loads(pickle.dumps(material))}) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.SILICA(1550), "nanometres"),
        (lambda: ff.SILICA(1.55e-6), "metres"),
        (lambda: ff.AIR(0), "positive, but is 0"),
        (lambda: ff.WATER([1, np.nan]), "nan"),
        (lambda: ff.Sellmeier([1], [1])(0.99), "no real index at 0.99"),
        (lambda: ff.Sellmeier([1, 2], [1]), "same length"),
        (lambda: ff.Sellmeier([1], [1], valid=(2, 1)), "shortest, longest"),
        (lambda: ff.Tabulated([1], [1.4]), "two or more"),
        (lambda: ff.Tabulated([1, 1, 2], [1.4] * 3), "each once"),
        (lambda: ff.Tabulated([800, 1600], [1.4, 1.3])(1.55), "nanometres"),
        (lambda: ff.Tabulated([1, 2], [1.4, -1]), "-1"),
        (lambda: ff.germania_silica(5), "0.05 for 5%"),
        (lambda: ff.Graded(1.5, 1.4, exponent=0), "exponent"),
        (lambda: ff.IndexProfile(1.4), "function"),
        (lambda: ff.Anisotropic.from_permittivity(np.ones((3, 3))), "couples z"),
        (lambda: ff.Anisotropic.from_permittivity(np.eye(2)), r"shape \(2, 2\)"),
        (lambda: eps(lambda wavelength: np.nan, 1), "nan"),
        (lambda: eps(lambda x, y: 1.4, 1), "IndexProfile"),
        (lambda: eps(ff.IndexProfile(lambda x, y, w: [1, 2, 3]), 1, 2), "one index per point"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ff.InputError, match=message):
        call()
