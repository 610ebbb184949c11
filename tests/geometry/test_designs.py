"""Ready-made fibres have the dimensions that were asked for."""

from itertools import combinations

import numpy as np
import pytest
import support

import femfiber as ff
from femfiber.geometry.meetings import meetings
from femfiber.geometry.section import layout_of
from femfiber.geometry.shapes import figure_of


def is_glass(fiber, z):
    return layout_of(fiber).permittivity_at(1.0, np.asarray(z, complex))[:, 0].real > 2


def walls(fiber, direction, reach):
    """The distances from the centre at which the material changes."""
    r = np.arange(0.0005, reach, 0.001)
    return r[:-1][np.diff(is_glass(fiber, r * direction))] + 0.0005


def test_hexagonal_pcf_orders_its_holes_as_the_reference():
    holes = ff.hexagonal_pcf(4, 2.3, 0.25, 1.44).inclusions
    found = [(hole.x, hole.y, hole.radius, hole.material) for hole in holes]
    np.testing.assert_allclose(found, support.case("paper_pcf")["holes"], atol=1e-11)


def test_each_hole_may_have_its_own_radius():
    radii = np.linspace(0.2, 0.7, 6).tolist()
    assert [hole.radius for hole in ff.hexagonal_pcf(1, 2, radii, 1.44).inclusions] == radii


def test_birefringent_pcf_enlarges_two_holes_on_the_x_axis():
    fiber = ff.birefringent_pcf(2, 4.4, 1.1, 2.25, 1.45)
    assert layout_of(fiber).select("large_holes") == [1, 4]
    assert len(layout_of(fiber).select("holes")) == 16
    for direction in (1, -1):
        np.testing.assert_allclose(walls(fiber, direction, 7), [2.15, 6.65])


def test_bandgap_pcf_has_its_core_between_the_rods():
    fiber = ff.bandgap_pcf(2, 6.0, 1.0, 1.4, ff.Graded(1.48, 1.45))
    assert (fiber.core, len(layout_of(fiber).select("rods"))) == ((0, 0), 18)
    np.testing.assert_allclose(walls(fiber, 1, 8), [5, 7])


@pytest.mark.parametrize("holes", [3, 4, 6])
def test_suspended_core_has_its_core_and_struts(holes):
    fiber = ff.suspended_core(1.0, 0.2, 8.0, 1.45, holes=holes)
    np.testing.assert_allclose(walls(fiber, 1, 12), [1, 9])
    first, second = (figure_of(shape).oval for shape in fiber.inclusions[:2])
    assert second.distance(first.points(4000)).min() == pytest.approx(0.2, abs=1e-4)
    assert np.abs(first.points(4000)).min() == pytest.approx(1)
    assert (fiber.core, fiber.regions) == ((0, 0), ("background", "holes"))


def test_antiresonant_tubes_are_fused_to_the_jacket():
    fiber = ff.antiresonant(15, 10, 0.6, 1.45)
    np.testing.assert_allclose(walls(fiber, 1, 50), [15, 15.6, 34.4])
    np.testing.assert_allclose(walls(fiber, 1j, 50), [34.8])
    assert (fiber.core, fiber.regions) == ((0, 0), ("background", "tubes", "bore"))


def test_nested_tubes_in_a_finite_jacket():
    options = {"nested_radius": 5, "nested_thickness": 0.3, "jacket_thickness": 4}
    fiber = ff.antiresonant(15, 10, 0.6, 1.45, tubes=5, **options)
    np.testing.assert_allclose(walls(fiber, 1, 50), [15, 15.6, 24.5, 24.8, 34.2, 38.9])
    assert fiber.regions == ("background", "tubes", "nested", "bore", "jacket")


def test_tubes_nest_deeper():
    fiber = ff.antiresonant(15, 10, 0.6, 1.45, nested_radius=[6, 3], nested_thickness=[0.45, 0.3])
    expected = [15, 15.6, 22.5, 22.95, 28.15, 28.45, 33.85]
    np.testing.assert_allclose(walls(fiber, 1, 50), expected)
    assert fiber.regions == ("background", "tubes", "nested", "nested2", "bore")
    single = ff.antiresonant(15, 10, 0.6, 1.45, nested_radius=6)
    assert ff.antiresonant(15, 10, 0.6, 1.45, nested_radius=[6]) == single


def test_tubes_may_be_flush_with_the_jacket():
    fiber = ff.antiresonant(15, 10, 0.5, 1.45, penetration=0.5)
    np.testing.assert_allclose(walls(fiber, 1, 50), [15, 15.5, 34.5])
    np.testing.assert_allclose(walls(fiber, 1j, 50), [34.5])


def test_antiresonant_walls_cross_and_never_touch():
    fiber = ff.antiresonant(15, 10, 0.42, 1.45, nested_radius=5)
    curves = [curve for shape in fiber.inclusions for curve in figure_of(shape).outline]
    counts = [len(meetings(*pair)) for pair in combinations(curves, 2)]
    assert set(counts) == {0, 2}
    assert counts.count(2) == 12


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.hexagonal_pcf(0, 2.3, 0.25, 1.44), "rings.*0"),
        (lambda: ff.hexagonal_pcf(2.5, 2.3, 0.25, 1.44), "rings.*2.5"),
        (lambda: ff.hexagonal_pcf(1, -2.3, 0.25, 1.44), "pitch.*-2.3"),
        (lambda: ff.hexagonal_pcf(1, 2.3, 1.2, 1.44), "radius 1.2 overlap"),
        (lambda: ff.hexagonal_pcf(1, 2.3, -0.1, 1.44), "-0.1"),
        (lambda: ff.hexagonal_pcf(1, 2.3, np.nan, 1.44), "nan"),
        (lambda: ff.hexagonal_pcf(1, 2.3, [0.2] * 5, 1.44), r"shape \(5,\)"),
        (lambda: ff.hexagonal_pcf(1, 2.3, [2.2] + [0.2] * 5, 1.44), "0 and 1 overlap"),
        (lambda: ff.layered([2, 1], [1, 1.2, 1.4]), r"rising.*\[2, 1\]"),
        (lambda: ff.layered([0], [1, 1.4]), "positive"),
        (lambda: ff.layered([1], [1.4]), "need 2 materials"),
        (lambda: ff.layered([1], np.array(1.4)), "need 2 materials"),
        (lambda: ff.birefringent_pcf(2, 4, 1.5, 2.6, 1.45), "overlap"),
        (lambda: ff.birefringent_pcf(1, 4, 0.1, 9, 1.45), "large_radius 9"),
        (lambda: ff.bandgap_pcf(2, 4, 1, 1.45, "doped"), "rods.*'doped'"),
        (lambda: ff.suspended_core(1, 2, 8, 1.45), "strut_thickness 2"),
        (lambda: ff.suspended_core(1, 0.2, 8, 1.45, holes=2), "holes"),
        (lambda: ff.antiresonant(15, 20, 0.4, 1.45), "tube_radius 20 overlap"),
        (lambda: ff.antiresonant(15, 10, 420, 1.45), "thickness 420"),
        (lambda: ff.antiresonant(15, 10, 0.4, 1.45, nested_radius=9.8), "nested_radius 9.8"),
        (lambda: ff.antiresonant(15, 10, 0.4, 1.45, nested_radius=[3, 5]), "nested_radius 5"),
        (lambda: ff.antiresonant(15, 10, 0.4, 1.45, nested_thickness=1), "without"),
        (lambda: ff.antiresonant(15, 10, 0.4, 1.45, penetration=0.5), "penetration 0.5"),
        (lambda: ff.antiresonant(15, 10, 0.4, 1.45, jacket_thickness=0.1), "of 0.1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ff.InputError, match=message):
        call()
