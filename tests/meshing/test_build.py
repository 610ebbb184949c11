from dataclasses import replace

import numpy as np
import pytest

import femfiber as ff
from femfiber.fem.elements import quadrature
from femfiber.geometry.section import layout_of
from femfiber.meshing import reference
from femfiber.meshing.build import Mesher
from femfiber.meshing.mesh import distortion
from femfiber.modes.search.problem import Problem
from femfiber.modes.search.strategy import first_plan
from femfiber.modes.solver import preview_mesh

C = ff.Circle
SQUARE = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
ROUNDED = ff.Polygon(SQUARE, 1.5, corner_radius=0.25)
RING = [(np.cos(t), np.sin(t)) for t in 2 * np.pi * np.arange(48) / 48]

# Each fibre with the area of each inclusion that is left showing, and its number of copies.
FIBERS = {
    "layers": (ff.layered([1, 2], [1.5, 1.4, 1.45]), [np.pi, 3 * np.pi], 12),
    "lattice": (ff.hexagonal_pcf(2, 2.0, 0.9, 1.44), [0.81 * np.pi] * 18, 12),
    "off the origin": (ff.Fiber(1.44, [C(300, -200, 2, 1.46)]), [4 * np.pi], 12),
    "touching": (ff.Fiber(1.44, [C(-1, 0, 1, 1.5), C(2, 0, 2, 1.46)]), [np.pi, 4 * np.pi], 2),
    "touching inside": (ff.Fiber(1, [C(0, 0, 2, 1.4), C(0.6, 0.8, 1, 1.5)]), [3 * np.pi, np.pi], 2),
    "nearly touching": (ff.Fiber(1.44, [C(-1, 0, 1, 1), C(1.0001, 0, 1, 1)]), [np.pi] * 2, 4),
    "thin ellipse": (ff.Fiber(1, [ff.Ellipse(0, 0, 3, 0.2, 1.5, angle=17)]), [0.6 * np.pi], 4),
    "tube": (ff.Fiber(1, [ff.Tube(0, 0, 3, 0.5, 1.45)]), [2.75 * np.pi], 12),
    "hole in a square": (
        ff.Fiber(1, [ff.Polygon(SQUARE, 1.5), C(0.3, 0.1, 0.2, 1)]),
        [4 - 0.04 * np.pi, 0.04 * np.pi],
        1,
    ),
    "rounded square": (ff.Fiber(1, [ROUNDED]), [4 - (4 - np.pi) / 16], 8),
    "strip on a rounded square": (
        ff.Fiber(1, [ROUNDED, ff.Polygon([(1, -0.9), (1.1, -0.9), (1.1, 0.5), (1, 0.5)], 1.4)]),
        [4 - (4 - np.pi) / 16, 0.14],
        1,
    ),
    "spline": (ff.Fiber(1, [ff.Spline(RING, 1.5)]), [np.pi], 24),
    "spline touching a circle": (
        ff.Fiber(1, [ff.Spline(RING, 1.5), C(1.5, 0, 0.5, 1.4)]),
        [np.pi, np.pi / 4],
        2,
    ),
    "shared side": (
        ff.Fiber(1, [ff.Polygon(SQUARE, 1.5), ff.Polygon([(1, -0.5), (2, 0), (1, 0.7)], 1.4)]),
        [4, 0.6],
        1,
    ),
}


def areas(mesh):
    points, weights = quadrature(14)
    along, across = (mesh.nodes - mesh.nodes[:, :1]) @ reference.interpolation(points)[1:]
    return np.abs((along.conj() * across).imag) @ weights


def assert_sound(mesh):
    assert distortion(mesh.nodes).min() > 0
    assert (np.diff(mesh.vertices) > 0).all()
    assert areas(mesh)[~mesh.outside].sum() == pytest.approx(np.pi * mesh.radius**2, rel=1e-9)
    # Only the outermost circle has sides with no neighbour.
    rim = [1, 1j] @ mesh.topology.p[:, mesh.topology.boundary_nodes()]
    assert np.ptp(np.abs(rim - mesh.center)) < 1e-8 * mesh.radius


@pytest.mark.parametrize("name", FIBERS)
def test_meshes_conform_and_follow_the_shapes(name):
    fiber, expected, copies = FIBERS[name]
    mesh = preview_mesh(fiber, 1.55)
    assert_sound(mesh)
    assert mesh.copies == copies
    assert np.bincount(mesh.part, areas(mesh))[1:] == pytest.approx(expected, rel=1e-8)


def blob(rng, center, radius, roughness, count=16):
    """Points of a circle with random harmonics up to the fourth."""
    t = 2 * np.pi * np.arange(count) / count
    ripple = sum(rng.uniform() * np.cos(m * t + rng.uniform(0, 7)) / m for m in (2, 3, 4))
    z = center + radius * (1 + roughness * ripple) * np.exp(1j * t)
    return np.column_stack([z.real, z.imag])


def random_shape(rng):
    (x, y), (a, b), n = rng.uniform(-2, 2, 2), rng.uniform(0.2, 1.5, 2), rng.uniform(1, 1.6)
    corners = rng.uniform(0.5, 1.5, 5) * np.exp(
        2j * np.pi * (np.arange(5) + rng.uniform(0, 0.8, 5)) / 5
    )
    return [
        C(x, y, a, n),
        ff.Ellipse(x, y, a, b, n, angle=rng.uniform(0, 180)),
        ff.Tube(x, y, a + b / 3, b / 3, n),
        ff.Polygon([(x + z.real, y + z.imag) for z in corners], n),
        ff.Polygon([(x + z.real, y + z.imag) for z in corners], n, corner_radius=0.05),
        ff.Spline(blob(rng, complex(x, y), a, 0.2), n),
    ][rng.integers(6)]


@pytest.mark.parametrize("seed", range(12))
def test_random_overlapping_shapes_are_meshed(seed):
    rng = np.random.default_rng(seed)
    fiber = ff.Fiber(1.3, [random_shape(rng) for _ in range(4)], overlap=True)
    mesh = preview_mesh(fiber, 1.55)
    assert_sound(mesh)
    middles = mesh.nodes @ reference.values(np.full((2, 1), 1 / 3))[:, 0]
    assert (layout_of(fiber).part_at(middles) == mesh.part).all()


def test_the_inside_is_meshed_again_only_for_other_sizes(monkeypatch):
    problem = Problem(ff.hexagonal_pcf(1, 2.0, 0.5, 1.44), 1.55)
    sizing, mesher = problem.sizing(first_plan(problem)), Mesher(problem.section, problem.symmetry)
    first = mesher(sizing)
    monkeypatch.setattr("femfiber.meshing.build.fill", None)
    deeper = mesher(replace(sizing, largest=1.05 * sizing.largest, depth=3 * sizing.depth))
    np.testing.assert_array_equal(deeper.nodes[~deeper.outside], first.nodes[~first.outside])
    assert len(deeper) > len(first)
    for change in {"largest": 0.95 * sizing.largest}, {"layer": 2 * sizing.layer}, {"density": 2}:
        assert not sizing.serves(replace(sizing, **change))


def test_the_holes_beside_a_tight_core_need_no_second_solve():
    modes = ff.solve(ff.hexagonal_pcf(2, 1.55, 0.65, 1.45), 1.55, near=1.3612)
    assert "order 5" not in str(modes.report)
    assert modes.error.max() < 1e-7
