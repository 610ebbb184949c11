"""Shapes, and the fibres made of them."""

import pickle

import numpy as np
import pytest

import femfiber as ff
from femfiber.geometry.section import layout_of
from femfiber.geometry.shapes import figure_of


def square(x, y, side, material=1.0):
    corners = [(x, y), (x + side, y), (x + side, y + side), (x, y + side)]
    return ff.Polygon(corners, material)


def index(fiber, *z):
    return np.sqrt(layout_of(fiber).permittivity_at(1.0, np.array(z, complex))[:, 3]).real


L_SHAPE = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]


@pytest.mark.parametrize(
    ("shape", "area", "centroid"),
    [
        (ff.Circle(1, 0, 0.5, 1.0), np.pi / 4, 1),
        (ff.Ellipse(0, 1, 1.5, 0.5, 1.0, angle=30), 0.75 * np.pi, 1j),
        (ff.Tube(0, 0, 2, 1, 1.0), 3 * np.pi, 0),
        (ff.Polygon(L_SHAPE, 1.0), 3, (5 + 5j) / 6),
        (ff.Polygon([*L_SHAPE, (0, 0)][::-1], 1.0), 3, (5 + 5j) / 6),
    ],
)
def test_a_shape_covers_its_area(shape, area, centroid):
    x = np.arange(-2.495, 2.5, 0.01)
    z = x + 1j * x[:, None]
    inside = layout_of(ff.Fiber(1.4, [shape])).part_at(z) == 1
    assert inside.sum() * 1e-4 == pytest.approx(area, rel=3e-3)
    assert z[inside].mean() == pytest.approx(centroid, abs=1e-3)
    assert figure_of(shape).disc[0] == pytest.approx(centroid)


def test_an_ellipse_turns_counter_clockwise():
    fiber = ff.Fiber(1.4, [ff.Ellipse(0, 0, 2, 0.5, 1.0, angle=45)])
    np.testing.assert_allclose(index(fiber, 1 + 1j, 1 - 1j), [1.0, 1.4])


@pytest.mark.parametrize("order", [1, -1])
def test_nested_shapes_show_in_any_order(order):
    shapes = [ff.Circle(0, 0, 5, 1.1), ff.Tube(0, 0, 3, 1, 1.2), square(-1, -1, 2, 1.3)]
    fiber = ff.Fiber(1.4, shapes[::order])
    np.testing.assert_allclose(index(fiber, 0, 1.5, 2.5, 4, 6), [1.3, 1.1, 1.2, 1.1, 1.4])


def test_a_rod_may_fill_the_bore_of_a_tube():
    fiber = ff.Fiber(1.4, [ff.Circle(0, 0, 2, 1.1), ff.Tube(0, 0, 3, 1, 1.2)])
    np.testing.assert_allclose(index(fiber, 0, 2.5), [1.1, 1.2])


@pytest.mark.parametrize(
    "pair",
    [
        (ff.Circle(0, 0, 1, 1.0), ff.Circle(2, 0, 1, 1.0)),
        (ff.Circle(0, 0, 2, 1.0), ff.Circle(1, 0, 1, 1.2)),
        (ff.Ellipse(0, 0, 2, 1, 1.0), ff.Circle(0, 0, 1, 1.2)),
        (ff.Ellipse(0, 0, 2, 1, 1.0), ff.Ellipse(0, 2, 2, 1, 1.0)),
        (square(0, 0, 1), square(1, 0.5, 1)),
        (square(0, 0, 2), square(0, 0, 1, 1.2)),
        (square(-1, -1, 2), ff.Circle(0, 0, 1, 1.2)),
        (ff.Polygon(L_SHAPE, 1.0), square(1, 1, 1)),
        (ff.Circle(0, 0, 2**0.5, 1.2), square(-1, -1, 2)),
    ],
)
def test_shapes_may_touch(pair):
    assert ff.Fiber(1.4, pair).inclusions == pair


@pytest.mark.parametrize(
    "pair",
    [
        (ff.Circle(0, 0, 1, 1.0), ff.Circle(1.999, 0, 1, 1.0)),
        (ff.Circle(0, 0, 1, 1.0), ff.Circle(0, 0, 1, 1.2)),
        (ff.Circle(0, 0, 1, 1.0), ff.Circle(0, 0, 0.5, 1.0)),
        (ff.Ellipse(0, 0, 3, 0.1, 1.0), ff.Ellipse(1, 1, 0.1, 3, 1.0)),
        (ff.Ellipse(0, 0, 2, 1, 1.0, angle=10), ff.Ellipse(0, 0, 2, 1, 1.2, angle=10)),
        (ff.Ellipse(0, 0, 2, 1, 1.0), ff.Circle(2.999, 0, 1, 1.0)),
        (square(0, 0, 1), square(0.5, 0, 1)),
        (square(0, 0, 1), square(0, 0, 1, 1.2)),
        (square(0, 0, 1), square(0.9995, 0.9995, 1)),
        (square(-1, -1, 2), ff.Circle(0, 0, 1.001, 1.2)),
        (ff.Circle(0, 0, 1.414, 1.2), square(-1, -1, 2)),
    ],
)
def test_overlaps_are_refused_unless_asked_for(pair):
    with pytest.raises(ff.InputError, match="Inclusions 0 and 1 overlap"):
        ff.Fiber(1.4, pair)
    assert ff.Fiber(1.4, pair, overlap=True).inclusions == pair


def test_in_an_overlap_the_smaller_covers_the_larger():
    fiber = ff.Fiber(1.4, [ff.Circle(2, 0, 1, 1.1), ff.Circle(0, 0, 2, 1.2)], overlap=True)
    np.testing.assert_allclose(index(fiber, 0, 1.5, 2.5), [1.2, 1.1, 1.1])


def test_regions_by_name_and_number():
    fiber = ff.layered([1, 2], [1.5, 1.3, 1.4])
    assert fiber.regions == ("background", "core", "layer1")
    assert [layout_of(fiber).select(r) for r in ("background", "layer1", 0, np.int64(1))] == [
        [0],
        [2],
        [1],
        [2],
    ]
    with pytest.raises(ff.InputError, match=r"'Core'\. Did you mean 'core'"):
        layout_of(fiber).select("Core")


@pytest.mark.parametrize("region", [2, -1, 0.0, None, True])
def test_an_unknown_region_is_named(region):
    with pytest.raises(ff.InputError, match=f"no region {region}"):
        layout_of(ff.layered([1, 2], [1.5, 1.3, 1.4])).select(region)


def test_a_fiber_is_a_value():
    def build():
        return ff.Fiber(ff.SILICA, [square(0, 0, 1), ff.Circle(3, 0, 1, ff.AIR)], core=[2, 2])

    assert len({build(), build(), pickle.loads(pickle.dumps(build()))}) == 1
    assert repr(build()) == "Fiber(background=SILICA, inclusions=[1 × Polygon, 1 × Circle])"


HOLE = ff.Circle(0, 0, 1, 1.0)


@pytest.mark.parametrize(
    ("build", "arguments", "message"),
    [
        (ff.Circle, (0, 0, 0, 1.0), "radius must be positive, but is 0"),
        (ff.Circle, (0, 0, -0.25, 1.0), "-0.25"),
        (ff.Circle, (np.nan, 0, 1, 1.0), "x must be finite, but is nan"),
        (ff.Circle, (0, 1j, 1, 1.0), "y must be real"),
        (ff.Circle, (0, 0, [1, 2], 1.0), r"\[1, 2\]"),
        (ff.Circle, (0, 0, 1, np.nan), "nan"),
        (ff.Circle, (0, 0, 1, "air"), "'air'"),
        (ff.Circle, (0, 0, 1, -115 + 11j), "square root"),
        (ff.Circle, (0, 0, 1, ff.Graded), "Graded"),
        (ff.Ellipse, (0, 0, 1, np.inf, 1.0), "radius_y must be finite"),
        (ff.Tube, (0, 0, 1, 1, 1.0), "no bore"),
        (ff.Tube, (0, 0, 2, 1, ff.Graded(1.5, 1.4)), "cannot be Graded"),
        (ff.Polygon, ([(0, 0), (1, 1)], 1.0), "no area"),
        (ff.Polygon, ([(0, 0), (1, 1), (2, 2)], 1.0), "no area"),
        (ff.Polygon, ([], 1.0), "shape"),
        (ff.Polygon, ([(0, 0), (1, 1), (1, 0), (0, 1)], 1.0), r"cross at \(0.5, 0.5\)"),
        (ff.Polygon, ([(0, 0), (2, 0), (1, 0), (1, 1)], 1.0), "cross"),
        (ff.Polygon, ([(0, 0), (1,), (1, 1)], 1.0), "regular array"),
        (ff.Polygon, ([(0, 0), (1, np.nan), (1, 1)], 1.0), r"nan at \[1, 1\]"),
        (ff.Fiber, (1.4, []), "empty"),
        (ff.Fiber, (1.4, HOLE), "must be a list"),
        (ff.Fiber, (1.4, [HOLE, (3, 0, 1, 1.0)]), "Inclusion 1"),
        (ff.Fiber, (0, [HOLE]), "background is 0"),
        (ff.Fiber, (ff.Anisotropic(1, 1, 2), [HOLE]), "background"),
    ],
)
def test_bad_input_is_named(build, arguments, message):
    with pytest.raises(ff.InputError, match=message):
        build(*arguments)


def test_bad_options_are_named():
    with pytest.raises(ff.InputError, match="core must be a pair"):
        ff.Fiber(1.4, [HOLE], core=(0, 0, 0))
    with pytest.raises(ff.InputError, match="other than 'background'"):
        ff.Circle(0, 0, 1, 1.0, name="background")
