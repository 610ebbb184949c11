"""Real hollow cores with every tolerance at once, against full solves and NGSolve.

docs/validation.md has the figures for REALIZATIONS=20 in the environment; `-s` prints them.
"""

import os

import numpy as np
import pytest
from support import peer

import femfiber as ff
from femfiber import rse

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:.*estimated error in the loss:femfiber.FemfiberWarning"),
]

COUNT = int(os.environ.get("REALIZATIONS", 2))
LIMITS = {"radius": 0.2, "thickness": 0.02, "angle": 2.0}
FIBERS = {
    "nested": ff.antiresonant(15, 10, 0.42, 1.444, nested_radius=5),
    "seven": ff.antiresonant(15, 9.5, 0.42, 1.444, tubes=7),
    "double": ff.antiresonant(14.5, 14.5, 0.5, ff.SILICA, tubes=5, nested_radius=[10.5, 4.5]),
}


def realizations(modes, count):
    expansion = rse.Expansion(modes, **LIMITS)
    unit = np.random.default_rng(13).uniform(-1, 1, (count, len(expansion.inclusions), 3))
    return expansion.solve(**{k: v * unit[..., i] for i, (k, v) in enumerate(LIMITS.items())})


def assert_close(result, expected, accuracy, loss):
    """For `expected` n_eff (realizations, modes) of the first realizations."""
    expected = np.sort(expected)
    own = np.arange(len(expected))[:, None], np.argsort(result.n_eff[: len(expected)])
    missed = result.n_eff[own] - expected
    relative = np.abs(missed.imag / expected.imag)
    estimate = (result.loss_error_db_per_m / result.loss_db_per_m)[own]
    over = max((np.abs(missed) / result.error[own]).max(), (relative / estimate).max())
    print(f"{np.abs(missed).max():.1e} in n_eff, {relative.max():.2%} in the loss, {over:.2f}")
    assert np.abs(missed).max() < accuracy and relative.max() < loss and over < 3


def full_solves(result, **options):
    return [
        ff.solve(result.fiber(i), 1.55, len(row), near=row.real.mean(), **options).n_eff
        for i, row in enumerate(result.n_eff)
    ]


@pytest.fixture(scope="module", params=FIBERS)
def straight(request):
    return realizations(ff.solve(FIBERS[request.param], 1.55), COUNT)


def test_against_full_solves(straight):
    assert_close(straight, full_solves(straight), 1e-7, 0.03)


def test_against_ngsolve(straight):
    pytest.importorskip("ngsolve")
    solve, expected = peer("ngsolve_tubes").solve, []
    for i in range(min(COUNT - 1, 3)):
        *tubes, bore = (fiber := straight.fiber(i)).inclusions
        glass = fiber.background(1.55).real if callable(fiber.background) else fiber.background
        rows = [(tube.x, tube.y, tube.radius, tube.thickness) for tube in tubes]
        expected.append(solve(rows, bore.radius, glass, 1.55, 0.9993, 4, 1.0))
    assert_close(straight, expected, 1e-7, 0.03)


def test_the_lp11_group():
    result = realizations(ff.solve(FIBERS["nested"], 1.55, 4, near=0.99832), min(COUNT, 10))
    assert_close(result, full_solves(result), 1e-7, 0.1)


def test_a_bend():
    result = realizations(ff.solve(FIBERS["nested"], 1.55, bend_radius=4e4), min(COUNT, 5))
    assert_close(result, full_solves(result, bend_radius=4e4), 2e-7, 0.05)
