"""What every kind of shape must do. A new kind needs an example here."""

import numpy as np
import pytest

import femfiber as ff
from femfiber.cli.fibers import build
from femfiber.geometry.shapes import Affine, described, figure_of, mapped, shape_kinds
from femfiber.io.fibers import read_fiber, saved_fiber

CORNERS = [(0, 0), (2, 0.2), (2.2, 1.5), (1, 1.1), (0.1, 1.8)]
SHAPES = [
    ff.Circle(1, 2, 0.7, 1.5, name="a"),
    ff.Ellipse(1, 2, 0.7, 1.1, 1.5, angle=25),
    ff.Tube(1, 2, 0.7, 0.1, 1.5),
    ff.Polygon(CORNERS, 1.5),
    ff.Polygon(CORNERS, 1.5, corner_radius=0.2),
    mapped(ff.Polygon(CORNERS, 1.5, corner_radius=0.2), Affine(ellipticity=0.2j)),
    ff.Spline(CORNERS, 1.5),
    ff.Spline(CORNERS[::-1], 1.5),
]
each_shape = pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: described(shape)[0])


def test_every_kind_has_an_example():
    assert {described(shape)[0] for shape in SHAPES} == set(shape_kinds())


@each_shape
def test_a_shape_survives_saving(shape):
    fiber = ff.Fiber(1.4, [shape])
    assert read_fiber(saved_fiber(fiber, [1.0])) == fiber


@each_shape
def test_a_study_file_names_a_shape_by_its_kind(shape, tmp_path):
    kind, arguments = described(shape)
    section = {"design": "shapes", "background": 1.4, "inclusions": [{"shape": kind, **arguments}]}
    assert build(section, tmp_path) == ff.Fiber(1.4, [shape])


def test_a_study_file_says_which_shape_is_wrong(tmp_path):
    section = {"design": "shapes", "background": 1.4, "inclusions": [{"shape": "circel"}]}
    with pytest.raises(ff.InputError, match=r"inclusion 0.*circle"):
        build(section, tmp_path)


@each_shape
def test_a_mapped_shape_has_the_mapped_outline(shape):
    before = figure_of(shape)
    affine = Affine(scale=1.1, ellipticity=0 if before.hollow else 0.1 - 0.05j, shift=0.3 + 0.1j)
    after, center = figure_of(mapped(shape, affine)), before.disc[0]
    z = np.concatenate([curve.points() for curve in before.outline])
    z = center + affine.shift + affine.linear(z - center)
    assert np.min([np.abs(c.at(c.parameter(z)) - z) for c in after.outline], axis=0).max() < 1e-12
    assert after.area / before.area == pytest.approx(1.1**2 * (1 - abs(affine.ellipticity) ** 2))
    assert after.disc[0] == pytest.approx(center + affine.shift)
