"""Splines and rounded polygons are solved as the curves they are."""

import numpy as np
import pytest
from support import assert_honest

import femfiber as ff
from femfiber import rse
from femfiber.geometry.curves import spiral
from femfiber.geometry.shapes import figure_of
from femfiber.modes.solver import preview_mesh

SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def ring(radius, count=64, center=0):
    """Points whose distance from `center` is `radius`, a number or a function of the angle."""
    t = 2 * np.pi * np.arange(count) / count
    z = center + (radius(t) if callable(radius) else radius) * np.exp(1j * t)
    return np.column_stack([z.real, z.imag])


@pytest.mark.parametrize(("radius", "index", "around"), [(2, 1.47, 1.45), (0.6, 1.45, 1.0)])
def test_a_spline_and_a_rounded_square_give_the_exact_rod(radius, index, around):
    exact = ff.exact_modes(ff.layered([radius], [index, around]), 1.0).n_eff
    for shape in (
        ff.Spline(ring(radius), index),
        ff.Polygon(radius * SQUARE, index, corner_radius=radius),
    ):
        assert_honest(ff.solve(ff.Fiber(around, [shape]), 1.0), exact, 2e-7)


def test_sides_follow_a_wavy_spline():
    fiber = ff.Fiber(1, [ff.Spline(ring(lambda t: 0.7 + 0.01 * np.cos(9 * t), 36), 1.45)])
    assert_honest(ff.solve(fiber, 1.55), ff.solve(fiber, 1.55, accuracy=1e-9).n_eff, 1e-7)


def test_nearly_round_splines_cost_no_more_than_ellipses():
    sites = 2.3 * np.exp(1j * np.pi / 3 * np.arange(6)) + 0.01 * np.arange(6)
    outline = ring(lambda t: 0.6 + 0.01 * np.cos(2 * t) + 0.005 * np.sin(3 * t), 24)
    splines = [ff.Spline(outline + np.array([z.real, z.imag]), 1) for z in sites]
    ellipses = [ff.Ellipse(z.real, z.imag, 0.61, 0.59, 1) for z in sites]
    ours, theirs = (preview_mesh(ff.Fiber(1.44, holes), 1.55) for holes in (splines, ellipses))
    assert set(ours.collar) == set(range(7))
    assert len(ours) < 1.1 * len(theirs)


def test_a_spline_without_mirror_lines_is_given_none():
    pinwheel = ring(lambda t: 1 + 0.05 * np.cos(3 * t) + 0.02 * np.sin(6 * t), 36)
    trefoil = ring(lambda t: 1 + 0.05 * np.cos(3 * t), 36)
    meshes = [preview_mesh(ff.Fiber(1, [ff.Spline(p, 1.45)]), 1.55) for p in (pinwheel, trefoil)]
    assert [mesh.copies for mesh in meshes] == [1, 6]


@pytest.mark.parametrize("sense", [1, -1])
def test_rounding_cuts_convex_corners_and_fills_hollow_ones(sense):
    corners = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)][::sense]
    figure = figure_of(ff.Polygon(corners, 1.5, corner_radius=0.4))
    area = 3 - (5 - 1) * 0.4**2 * (1 - np.pi / 4)
    assert figure.area == pytest.approx(area, rel=1e-12)
    share = figure.contains(1 + 1j + 1.5 * spiral(200_000)).mean()
    assert share * np.pi * 1.5**2 == pytest.approx(area, rel=1e-3)
    assert figure.contains(np.array([1.05 + 1.05j, 0.05 + 0.05j])).tolist() == [True, False]


def test_bad_outlines_are_refused_or_queried():
    with pytest.raises(ff.InputError, match="crosses itself"):
        ff.Spline([(0, 0), (2, 2), (2, 0), (0, 1)], 1.5)
    with pytest.raises(ff.InputError, match=r"corner_radius 1\.1 does not fit.*under 1\."):
        ff.Polygon(SQUARE, 1.5, corner_radius=1.1)
    with pytest.warns(ff.FemfiberWarning, match="swings wide"):
        ff.Spline([(0, 0), (4, 0), (4, 0.2), (4, 0.4), (4, 4), (0, 4)], 1.5)
    with pytest.raises(ff.InputError, match="overlap"):
        ff.Fiber(1, [ff.Spline(ring(1), 1.5), ff.Spline(ring(1, center=1.99), 1.5)])


@pytest.mark.parametrize(
    "shape",
    [
        ff.Spline(ring(lambda t: 1.5 + 0.1 * np.cos(3 * t), 12), 1.47),
        pytest.param(ff.Polygon(1.4 * SQUARE, 1.47, corner_radius=0.6), marks=pytest.mark.slow),
    ],
    ids=["spline", "rounded"],
)
def test_curved_shapes_move_in_the_expansion_and_in_perturb(shape):
    modes = ff.solve(ff.Fiber(1.44, [shape]), 1.55, accuracy=1e-6)
    result = rse.Expansion(modes, radius=0.03, ellipticity=0.02).sample(1, seed=1)
    exact = ff.solve(result.fiber(0), 1.55).n_eff
    assert np.abs(exact - modes.n_eff).min() > 2e-5
    assert np.sort(result.n_eff[0].real) == pytest.approx(np.sort(exact.real), abs=1e-6)
    assert rse.perturb(modes, result.fiber(0)).n_eff == pytest.approx(exact, abs=1e-6)
