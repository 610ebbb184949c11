"""Where curves meet, which decides the vertices of every mesh."""

import numpy as np
import pytest

from femfiber.geometry.curves import Oval, Segment
from femfiber.geometry.meetings import close_pairs, coincide, meetings

UNIT = Oval(0, 1, 1)


def moved(curve, factor, shift):
    if isinstance(curve, Segment):
        return Segment(curve.start * factor + shift, curve.end * factor + shift)
    size = abs(factor)
    center, axis = curve.center * factor + shift, curve.axis * factor / size
    return Oval(center, curve.a * size, curve.b * size, axis)


def lens(distance, radius):
    """Where a circle at `distance` on the x axis crosses the unit circle."""
    x = (distance**2 + 1 - radius**2) / (2 * distance)
    return x + np.array([1j, -1j]) * np.sqrt(1 - x**2)


CASES = {
    "crossing circles": (UNIT, Oval(1, 1, 1), lens(1, 1)),
    "circles that barely cross": (UNIT, Oval(2 - 2e-6, 1, 1), lens(2 - 2e-6, 1)),
    "a tube sunk in its jacket": (UNIT, Oval(0.703, 0.3, 0.3), lens(0.703, 0.3)),
    "a tiny circle on a large one": (UNIT, Oval(1, 1e-3, 1e-3), lens(1, 1e-3)),
    "touching outside": (UNIT, Oval(1.5, 0.5, 0.5), [1]),
    "touching inside": (UNIT, Oval(0.5j, 0.5, 0.5), [1j]),
    "touching inside, nearly equal": (UNIT, Oval(0.001, 0.999, 0.999), [1]),
    "a tiny circle touching": (UNIT, Oval(1.001, 1e-3, 1e-3), [1]),
    "touching but for rounding": (UNIT, Oval(2 - 1e-9, 1, 1), [1]),
    "apart": (UNIT, Oval(2.00001, 1, 1), []),
    "concentric": (UNIT, Oval(0, 0.5, 0.5), []),
    "the same circle": (UNIT, Oval(0, 1, 1, 1j), []),
    "crossed ellipses": (
        Oval(0, 2, 1),
        Oval(0, 1, 2),
        np.sqrt(0.8) * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]),
    ),
    "an ellipse touching twice": (UNIT, Oval(0, 2, 1), [1j, -1j]),
    "an ellipse in a circle": (UNIT, Oval(0, 1, 0.3), [1, -1]),
    "an osculating circle": (Oval(0, 2, 1), Oval(1.5, 0.5, 0.5), [2]),
    "touching and crossing": (
        Oval(0, 2, 1),
        Oval(1, 1, 1),
        [2, (2 + 8**0.5 * 1j) / 3, (2 - 8**0.5 * 1j) / 3],
    ),
    "a chord": (UNIT, Segment(-2 + 0.6j, 2 + 0.6j), [0.8 + 0.6j, -0.8 + 0.6j]),
    "a tangent": (UNIT, Segment(-2 + 1j, 2 + 1j), [1j]),
    "a tangent that ends there": (UNIT, Segment(1j, 2 + 1j), [1j]),
    "a tangent that stops short": (UNIT, Segment(0.1 + 1j, 2 + 1j), []),
    "a radius": (UNIT, Segment(0, 1), [1]),
    "a segment inside": (UNIT, Segment(0, 0.5), []),
    "a short chord": (UNIT, Segment(1, np.exp(5e-4j)), [1, np.exp(5e-4j)]),
    "crossing segments": (Segment(-1, 1), Segment(-1j, 2j), [0]),
    "a T": (Segment(-1, 1), Segment(0.5, 0.5 + 1j), [0.5]),
    "a corner": (Segment(0, 1), Segment(1, 1 + 1j), [1]),
    "end to end": (Segment(0, 1), Segment(1, 2), [1]),
    "a shared stretch": (Segment(0, 2), Segment(3, 1), [1, 2]),
    "one within another": (Segment(0, 3), Segment(1, 2), [1, 2]),
    "the same segment": (Segment(0, 1), Segment(1, 0), [0, 1]),
    "parallel": (Segment(0, 1), Segment(1j, 1 + 1j), []),
    "in line but apart": (Segment(0, 1), Segment(2, 3), []),
    "short of each other": (Segment(0, 1), Segment(2 - 1j, 2 + 1j), []),
}


@pytest.mark.parametrize("name", CASES)
def test_meetings_in_either_order_at_any_place_angle_and_size(name):
    *curves, expected = CASES[name]
    rng = np.random.default_rng(0)
    moves = [(10 ** rng.uniform(-1, 2) * np.exp(7j * rng.random()), 30 - 7j) for _ in range(20)]
    for factor, shift in [(1, 0), *moves]:
        for pair in (curves, curves[::-1]):
            found = (meetings(*(moved(c, factor, shift) for c in pair)) - shift) / factor
            assert len(found) == len(expected)
            slack = 1e-3 if "osculating" in name else 1e-8
            assert all(np.abs(found - z).min() < slack for z in expected)


def test_random_ellipses_meet_as_often_as_one_passes_into_the_other():
    rng = np.random.default_rng(1)
    for _ in range(200):
        first, second = (
            Oval(complex(*rng.normal(size=2)), *rng.uniform(0.1, 3, 2), np.exp(7j * rng.random()))
            for _ in range(2)
        )
        inside, found = np.abs(second.unit(first.points(4000))) < 1, meetings(first, second)
        assert len(found) == np.count_nonzero(inside != np.roll(inside, 1))
        np.testing.assert_allclose(np.abs([first.unit(found), second.unit(found)]), 1, atol=1e-9)


def test_distance_to_an_ellipse_matches_a_dense_sampling():
    oval, rng = Oval(1 + 1j, 5, 0.5, np.exp(0.4j)), np.random.default_rng(2)
    z = 1 + 1j + 3 * rng.normal(size=(200, 2)) @ [1, 1j]
    dense = np.abs(oval.points(20_000) - z[:, None]).min(1)
    np.testing.assert_allclose(oval.distance(z), dense, atol=1e-3)


def test_parameter_tangent_and_curvature():
    oval, t = Oval(2j, 2, 1, np.exp(1j)), np.array([0.3, 2.0, 5.0])
    np.testing.assert_allclose(oval.parameter(oval.at(t)), t)
    np.testing.assert_allclose(oval.tangent(t), (oval.at(t + 1e-6) - oval.at(t - 1e-6)) / 2e-6)
    np.testing.assert_allclose(oval.curvature(np.array([0, np.pi / 2])), [2, 1 / 4])


def test_an_ellipse_coincides_with_itself_turned():
    assert coincide(Oval(0, 2, 1), Oval(0, 1, 2, 1j))
    assert not coincide(Oval(0, 2, 1), Oval(0, 1, 2))


def test_close_pairs_include_discs_that_touch():
    assert close_pairs(np.array([0, 2, 5, 5.5j]), np.array([1, 1, 1, 4.6])) == [(0, 1), (0, 3)]
