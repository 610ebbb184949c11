"""Meshes at corners, and along thin walls."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import assert_honest

import femfiber as ff
from femfiber.meshing.corners import exponent
from femfiber.modes.solver import preview_mesh

SQUARE_CORNER = np.pi * np.array([0.5, 1.5])
GOLD = 0.52 + 10.7j


def rectangle(width, height, material, center=0j, turn=1):
    z = turn * (
        center + np.array([-1, 1, 1, -1]) * width / 2 + np.array([-1, -1, 1, 1]) * 0.5j * height
    )
    return ff.Polygon(np.column_stack([z.real, z.imag]), material)


@pytest.mark.parametrize("eps", [2.1, 12, -6, -1e6])
def test_the_exponent_of_a_square_corner_is_meixners(eps):
    contrast = abs((eps - 1) / (eps + 1))
    exact = brentq(lambda nu: np.sin(nu * np.pi) - contrast * np.sin(nu * np.pi / 2), 0.01, 1)
    assert exponent(SQUARE_CORNER, np.array([eps, 1])) == pytest.approx(exact, abs=1e-4)


def test_a_smooth_interface_and_a_critical_metal():
    assert exponent(np.array([np.pi, np.pi]), np.array([12, 1])) == pytest.approx(1)
    assert abs(exponent(SQUARE_CORNER, np.array([-2, 1])).real) < 1e-4


SHARP = {
    "silicon strip": ff.Fiber(1.444, [rectangle(0.5, 0.22, 3.48)]),
    "gold wire": ff.Fiber(1.444, [rectangle(0.2, 0.2, GOLD)]),
    "square holes": ff.Fiber(
        1.45, [rectangle(1.2, 1.2, 1, 2.3, np.exp(1j * np.pi * k / 3)) for k in range(6)]
    ),
}


@pytest.mark.parametrize("name", SHARP)
def test_sharp_corners_reach_the_default_accuracy(name):
    modes = ff.solve(SHARP[name], 1.55, count=1)
    finer = ff.solve(SHARP[name], 1.55, count=1, near=modes.n_eff[0], accuracy=5e-9)
    assert_honest(modes, finer.n_eff, 1e-7)


def test_thin_walls_and_films_get_long_triangles():
    nested = preview_mesh(ff.antiresonant(15, 10, 0.42, 1.444, nested_radius=5), 1.55)
    assert len(nested) < 500 * nested.copies
    strip = ff.Fiber(1.33, [ff.Circle(0, -2, 1.5, 1.46), rectangle(6, 0.04, 0.1556 + 3.6024j)])
    mesh = preview_mesh(strip, 0.65)
    corners = mesh.nodes[mesh.part == 2, :3]
    assert np.ptp(corners.real, axis=1).max() > 3 * 0.04


@pytest.mark.slow
def test_a_mirror_of_many_layers_needs_few_sectors():
    radii = 13.02 + np.cumsum([0] + [0.0944, 0.3396] * 8 + [0.0944])
    bragg = ff.layered(radii, [1] + [4.6, 1.6] * 9)
    with pytest.warns(ff.FemfiberWarning, match="is mixed"):  # with a mode of the first layer
        modes = ff.solve(bragg, 1.55)
    assert_honest(modes, ff.exact_modes(bragg, 1.55, m=1, near=modes.n_eff[0]).n_eff, 1e-7)
    assert modes.report.unknowns < 300_000


@pytest.mark.slow
def test_tubes_flush_with_the_jacket():
    fiber = ff.antiresonant(15, 12.9, 0.42, 1.44, nested_radius=6.42, penetration=0.42)
    assert ff.solve(fiber, 1.8).n_eff.real == pytest.approx(0.9990748, abs=1e-7)
