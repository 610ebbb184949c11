"""Where the core is taken to be, before any solve."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import femfiber as ff
from femfiber.cli.fibers import build
from femfiber.geometry.core import Survey

C, L, F = ff.Circle, ff.layered, ff.Fiber
GOLD = 0.5 + 10.7j
LATTICE = ff.hexagonal_pcf(3, 2.3, 0.6, 1.44).inclusions
HOLES = LATTICE[:18]


def core_of(fiber):
    return Survey(fiber, 1.55).core


def unnamed(fiber):
    return replace(fiber, core=None)


def rods(count, distance, radius, index):
    sites = distance * np.exp(2j * np.pi * np.arange(count) / count)
    return [C(z.real, z.imag, radius, index) for z in sites]


def profile(function, radius=12):
    index = ff.IndexProfile(lambda x, y, _: 1.444 + 0.006 * function(x + 1j * y))
    return F(1.444, [C(0, 0, radius, index)])


def smooth(z):
    return (1 - np.tanh((np.abs(z) - 4.1) / 0.5)) / 2


# The fibre, its number of cores, their radius, and whether the fundamental is its highest mode.
READINGS = {
    "step": (L([4], [1.45, 1.444]), 1, 4, True),
    "in air": (L([4, 62.5], [1.45, 1.444, 1]), 1, 4, True),
    "coated": (L([4, 62.5, 95, 122], [1.45, 1.444, 1.48, 1.53, 1]), 1, 4, False),
    "pedestal": (L([4, 10], [1.4489, 1.4474, 1.4444]), 1, 4, True),
    "trench": (L([4, 9, 15], [1.45, 1.444, 1.439, 1.444]), 1, 4, True),
    "depressed cladding": (L([4, 10], [1.45, 1.44, 1.45]), 1, 4, False),
    "staircase": (L(np.arange(1, 11), 1.46 - 0.016 * np.linspace(0, 1, 11) ** 2), 1, 10, True),
    "ring": (L([2, 4], [1.45, 1.47, 1.45]), 1, 4, True),
    "ring as a tube": (F(1.45, [ff.Tube(0, 0, 4, 2, 1.47)]), 1, 4, True),
    "ring around air": (L([3, 8], [1, 1.475, 1.444]), 1, 8, True),
    "coated ring": (L([3, 6, 40, 60], [1.444, 1.46, 1.444, 1.48, 1]), 1, 6, False),
    "coated capillary": (L([5, 40, 60], [1.33, 1.444, 1.48, 1]), 1, 5, False),
    "lined pipe": (L([10, 10.2], [1, 2.1, GOLD]), 1, 10, False),
    "metal tube": (F(1, [ff.Tube(0, 0, 4, 1, GOLD)]), 1, 3, False),
    "eight cores": (F(1.444, rods(8, 40, 4, 1.45)), 8, 4, True),
    "stress rods": (
        F(1, [C(0, 0, 62, 1.444), C(0, 0, 4, 1.45), *rods(2, 25, 17, 1.436)]),
        1,
        4,
        True,
    ),
    "smooth step": (profile(smooth, 62.5), 1, 4.1, True),
    "two smooth steps": (profile(lambda z: smooth(z - 15) + smooth(z + 15), 30), 2, 4.1, True),
    "parabola": (profile(lambda z: np.maximum(1 - np.abs(z / 7) ** 2, 0)), 1, 7, True),
    "whole parabola": (profile(lambda z: 1 - np.abs(z / 12) ** 2), 1, 12, True),
    "holey rod": (F(1, [C(0, 0, 12, 1.44), *HOLES]), 1, 1.7, False),
    "bored core": (F(1.44, [C(0, 0, 0.1, 1), *HOLES]), 1, 1.7, False),
    "doped among holes": (F(1.44, [C(0, 0, 1, 1.46), *HOLES]), 1, 1, True),
    "twin vacancies": (
        F(
            1.44,
            [C(0, 0, 0.6, 1), *np.delete(LATTICE, [0, 3])],
        ),
        *(2, 1.7, False),
    ),
    "row of vacancies": (F(1.44, np.delete(LATTICE, [0, 3])), 1, 3, False),
    "wire in the core": (F(1.444, [C(0, 0, 4, 1.45), C(2, 0, 0.2, GOLD)]), 1, 4, False),
    "twelve cores": (F(1.444, [*rods(6, 35, 4, 1.45), *rods(6, 60.6j, 4, 1.45)]), 12, 4, True),
    "630 holes": (ff.hexagonal_pcf(14, 2.3, 0.5, 1.44), 1, 1.8, False),
    "band gap": (unnamed(ff.bandgap_pcf(3, 10, 2.5, 1.45, 1.48)), 1, 7.5, False),
    "suspended": (unnamed(ff.suspended_core(1, 0.2, 4, 1.44)), 1, 1, False),
    "nested tubes": (
        unnamed(ff.antiresonant(17, 17, 0.5, 1.44, tubes=5, nested_radius=9, jacket_thickness=5)),
        *(1, 17, False),
    ),
    "loose tubes": (F(1, ff.antiresonant(15, 10, 0.5, 1.44).inclusions[:-1]), 1, 15, False),
}


@pytest.mark.parametrize("name", READINGS)
def test_the_core_is_found(name):
    fiber, count, radius, raised = READINGS[name]
    core = core_of(fiber)
    assert [site.radius for site in core.sites] == pytest.approx([radius] * count, rel=0.04)
    assert (core.raised, core.rival) == (raised, None)


@pytest.mark.parametrize("fiber", [L([0.1], [GOLD, 1.444]), F(1, rods(2, 0.2, 0.1, GOLD))])
def test_bare_metal_has_no_core(fiber):
    assert not core_of(fiber).sites and core_of(fiber).description.startswith("none")


@pytest.mark.parametrize(
    ("fiber", "taken", "rival"),
    [
        (L([5, 8], [1.33, 1.45, 1.33]), 5, 8),
        (L([3, 6, 8], [1.448, 1.444, 1.458, 1.444]), 8, 3),
        (F(1.45, rods(6, 12, 3, 1.48)), 9, 3),
        (F(1.44, [*HOLES[:-1], replace(HOLES[-1], material=1.5)]), 1.7, 0.6),
        (F(1.444, [C(0, 0, 4, 1.45), C(15, 0, 2, 1.6)]), 4, 2),
    ],
)
def test_a_second_reading_is_kept(fiber, taken, rival):
    core = core_of(fiber)
    assert (core.radius, core.rival.radius) == pytest.approx((taken, rival), rel=0.01)


TWO = F(1.444, [C(0, 0, 4, 1.45, name="weak"), C(16, 0, 3, 1.4515)])


@pytest.mark.parametrize("choice", [(1, 1), "weak", 0, np.int64(0), C(0, 0, 4, 1.0)])
def test_the_user_s_choice_overrules(choice):
    core = core_of(pickle.loads(pickle.dumps(replace(TWO, core=choice))))
    assert len(core.sites) == 1 and core.named and core.part == 1
    assert (core.center, core.radius) == pytest.approx((0, 4), abs=0.01)


@pytest.mark.parametrize(
    ("choice", "message"),
    [("Weak", "Did you mean 'weak'"), (2, "0 to 1"), ("background", "unbounded"), (1.5, "a shape")],
)
def test_a_bad_choice_is_refused(choice, message):
    with pytest.raises(ff.InputError, match=message):
        replace(TWO, core=choice)


def test_a_study_file_names_the_core(tmp_path):
    section = {"design": "layered", "radii": [5, 8], "materials": [1.36, 1.45, 1.33]}
    outline = {"shape": "circle", "x": 0, "y": 0, "radius": 6}
    for given, radius in (("layer1", 8), ([0, 0], 5), (outline, 6)):
        core = core_of(build(section | {"core": given}, tmp_path))
        assert core.radius == pytest.approx(radius, rel=0.01)
