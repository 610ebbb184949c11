import numpy as np
import pytest
from support import assert_honest, case, cases, exact, fiber_of, peer

import femfiber as ff
from femfiber.modes.search.problem import Problem
from femfiber.modes.solver import solve_problem

C = ff.Circle
REFERENCES = [
    c for file in ("paper_pcf", "six_hole", "step_index", "capillary", "tube") for c in cases(file)
]
RADIUS_TWO = [1.4631371608573] * 2 + [1.4538242972547, 1.4537675924408] + [1.4537386807205] * 2
SMALL_PCF = ff.hexagonal_pcf(2, 2.3, 0.4, 1.44)


def assert_close(modes, expected, accuracy=1e-7, loss=5e-3):
    expected = np.asarray(expected, complex)
    assert np.abs(modes.n_eff - expected).max() < accuracy
    assert (np.abs(modes.n_eff.imag - expected.imag) <= loss * expected.imag).all()


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda c: c["name"])
def test_the_fundamental_pair_with_no_guess(reference):
    modes = ff.solve(fiber_of(reference), reference["wavelength"])
    assert_close(modes, exact(reference)[:2])
    assert (np.abs(modes.n_eff - exact(reference)[:2]) < 3 * modes.error + 2e-11).all()


@pytest.mark.parametrize("file", ["paper_pcf", "six_hole", "step_index"])
def test_every_listed_mode_from_a_rough_guess(file):
    for reference in cases(file):
        values = exact(reference)
        for group in np.split(values, np.flatnonzero(np.abs(np.diff(values)) > 5e-4) + 1):
            near = round(group.real.mean(), 4)
            modes = ff.solve(fiber_of(reference), reference["wavelength"], len(group), near=near)
            assert_close(modes, group)


@pytest.mark.parametrize("accuracy", [1e-5, 1e-9])
@pytest.mark.parametrize("file", ["paper_pcf", "six_hole"])
def test_accuracy_is_met(file, accuracy):
    reference = case(file)
    modes = ff.solve(fiber_of(reference), reference["wavelength"], accuracy=accuracy)
    assert_close(modes, exact(reference)[:2], accuracy)
    assert modes.error.max() < accuracy


def test_a_disordered_fibre():
    reference = case("paper_pcf_diameter")
    assert_close(ff.solve(fiber_of(reference), 1.55), exact(reference))


def test_all_guided_modes_and_no_others():
    fiber = ff.layered([2], [1.47, 1.45])
    assert_close(ff.solve(fiber, 1.0, "guided"), RADIUS_TWO)
    with pytest.warns(ff.FemfiberWarning, match="Only 6 guided modes"):
        assert_close(ff.solve(fiber, 1.0, count=10), RADIUS_TWO)


def test_a_multimode_fibre_misses_no_mode():
    fiber = ff.layered([4], [1.48, 1.45])
    assert_close(ff.solve(fiber, 1.0, "guided"), ff.exact_modes(fiber, 1.0, count="guided").n_eff)


@pytest.mark.parametrize("v", [1.0, 0.6])
def test_a_field_that_reaches_far(v):
    fiber = ff.layered([v * 1.55 / (2 * np.pi * np.sqrt(1.45**2 - 1.444**2))], [1.45, 1.444])
    assert_close(ff.solve(fiber, 1.55), ff.exact_modes(fiber, 1.55).n_eff)


def test_a_very_large_core():
    pipe = np.sqrt(1.46**2 - (2.404826 / (2 * np.pi * 2000)) ** 2)
    assert ff.solve(ff.layered([2000], [1.46, 1.44]), 1.0).n_eff == pytest.approx(pipe, abs=1e-10)


@pytest.mark.parametrize(
    ("radii", "indices", "wavelength"),
    [([1.7, 3.3, 3.8], [1.415, 1.467, 1.39, 1.31], 1.3), ([1.34, 3.1], [1.63, 1.82, 1.2], 1.0)],
)
def test_a_depressed_centre_does_not_hide_the_ring_s_fundamental(radii, indices, wavelength):
    fiber = ff.layered(radii, indices)
    modes = ff.solve(fiber, wavelength, count=1)
    assert_close(modes, ff.exact_modes(fiber, wavelength, count=1).n_eff)


def test_a_liquid_core_in_air_gives_its_own_mode_and_not_the_wall_s():
    fiber = ff.layered([5, 6.1], [1.33, 1.45, 1.0])
    modes = ff.solve(fiber, 1.0)
    assert modes.label == ("HE11", "HE11")
    assert_close(modes, ff.exact_modes(fiber, 1.0, near=1.328, m=1).n_eff)


def test_the_estimate_covers_the_error_of_random_guided_modes():
    rng = np.random.default_rng(0)
    for contrast in np.geomspace(0.01, 0.5, 12):
        indices = 1.4 + contrast * np.array([1, rng.uniform(), 0])
        fiber = ff.layered(np.cumsum(rng.uniform(0.1, 0.5, 2)) / np.sqrt(contrast), indices)
        assert_honest(ff.solve(fiber, 1.3), ff.exact_modes(fiber, 1.3).n_eff, 1e-7)


def test_two_cores_give_the_highest_pair():
    fiber = ff.Fiber(1.4494, [C(0, 0, 17.5, 1.4506415), C(27, 0, 6.5, 1.453125)])
    assert_close(ff.solve(fiber, 1.08), [1.4522559484, 1.4522559461], 1e-8)
    assert ff.solve(fiber, 1.08, near=1.4505).n_eff == pytest.approx(1.45049973, abs=1e-7)


@pytest.mark.parametrize(("radius", "around"), [(0.5, 1.444), (0.03, 1.0)])
def test_a_metal_wire_plasmon(radius, around):
    fiber = ff.layered([radius], [np.sqrt(-115 + 11.3j), around])
    modes = ff.solve(fiber, 1.55, count=1)
    assert_close(modes, ff.exact_modes(fiber, 1.55, count=1).n_eff)
    indices = [np.sqrt(-115 + 11.3j), around]
    assert_close(
        modes, np.ravel(peer("layered").solve([radius], indices, 1.55, 0, modes.n_eff[0]))[:1]
    )


@pytest.mark.slow
def test_a_thick_tube():
    fiber = ff.layered([40.775, 50.775], [1.00027717, 1.4388164768221814, 1.00027717])
    assert_close(ff.solve(fiber, 1.7), [1.0001455046518535 + 2.76759593e-7j] * 2)


def test_a_band_gap_fibre_gives_its_core_mode_and_not_a_rod():
    fiber = ff.hexagonal_pcf(2, 7.0, 1.5, 1.45, fill=1.48)
    modes = ff.solve(fiber, 0.8)
    assert modes.n_eff.real.max() < 1.45 and modes.core_fraction.min() > 0.7
    holes = np.array([[c.x, c.y, c.radius, 1.48] for c in fiber.inclusions])
    assert_close(modes, peer("multipole").solve(holes, 1.45, 0.8, modes.n_eff[0], order=7))


def test_a_parabolic_core_against_the_harmonic_oscillator():
    fiber = ff.Fiber(1.444, [C(0, 0, 25, ff.Graded(1.447, 1.444))])
    k0, contrast = 2 * np.pi / 0.6, 1.447**2 - 1.444**2
    scalar = np.sqrt(1.447**2 - 2 * np.sqrt(contrast) / (25 * k0))
    assert ff.solve(fiber, 0.6).n_eff == pytest.approx(scalar, abs=3e-8)


def test_a_uniaxial_core_turns_its_polarizations_with_it():
    values = []
    for angle in (0, 25):
        core = ff.Anisotropic(1.4505, 1.45, 1.45, angle=angle)
        modes = ff.solve(ff.Fiber(1.444, [C(0, 0, 4, core)]), 1.55)
        E = modes[0].fields(0.0, 0.0)[0].real
        assert np.degrees(np.arctan(E[1] / E[0])) == pytest.approx(angle, abs=1e-3)
        values.append(modes.n_eff)
    assert values[0] == pytest.approx(values[1], abs=1e-9)
    along = [ff.exact_modes(ff.layered([4], [n, 1.444]), 1.55).n_eff[0] for n in (1.4505, 1.45)]
    assert values[0] == pytest.approx(along, abs=2e-6)


def test_sharp_corners_are_resolved():
    fiber = ff.Fiber(1, [ff.Polygon([(-0.5, -0.4), (0.5, -0.4), (0.5, 0.4), (-0.5, 0.4)], 1.45)])
    assert_close(ff.solve(fiber, 1.0), ff.solve(fiber, 1.0, accuracy=1e-9).n_eff)


def test_symmetry_on_and_off_give_the_same_modes():
    on, off = (ff.solve(SMALL_PCF, 1.0, count=6, accuracy=1e-5, symmetry=s) for s in (True, False))
    assert on.n_eff == pytest.approx(off.n_eff, abs=1e-11)
    x, y = np.random.default_rng(0).uniform(-7, 7, (2, 40))
    for first, second in zip(on, off, strict=True):
        assert np.abs(np.subtract(first.fields(x, y), second.fields(x, y))).max() < 1e-5


def test_moving_and_turning_a_fibre_changes_nothing():
    turn = np.exp(0.4j)
    sites = [turn * complex(c.x, c.y) + 120 - 45j for c in SMALL_PCF.inclusions]
    moved = ff.solve(ff.Fiber(1.44, [C(z.real, z.imag, 0.4, 1.0) for z in sites]), 1.55)
    assert_close(moved, ff.solve(SMALL_PCF, 1.55).n_eff)
    E = moved[0].fields(120.0, -45.0)[0]
    assert abs(E[1]) < 1e-3 * abs(E[0])


@pytest.mark.parametrize("near", [1.44, 1.432, 1.4])
def test_a_guess_may_be_far_off_or_on_the_background(near):
    modes = ff.solve(ff.hexagonal_pcf(1, 2.3, 0.8, 1.44), 1.55, near=near, accuracy=1e-5)
    assert modes.label == ("HE11", "HE11")


def test_core_only_skips_the_cladding():
    fiber = ff.Fiber(1.444, [C(0, 0, 4, 1.45), C(16, 0, 3, 1.4515)], core=(0, 0))
    everything, core = (ff.solve(fiber, 1.55, "guided", core_only=only) for only in (False, True))
    assert len(everything) == 4 and len(core) == 2
    assert core.n_eff == pytest.approx(
        ff.solve(ff.layered([4], [1.45, 1.444]), 1.55).n_eff, abs=1e-5
    )


def test_a_loss_too_small_to_resolve_is_reported_as_such():
    modes = ff.solve(ff.hexagonal_pcf(4, 2.3, 1.0, 1.44), 1.0, accuracy=1e-5)
    assert (modes.n_eff.imag >= 0).all() and not modes[0].loss_resolved
    assert ff.solve(SMALL_PCF, 1.55, accuracy=1e-5)[0].loss_resolved


def test_an_accuracy_out_of_reach_warns():
    with pytest.warns(ff.FemfiberWarning, match="estimated error.*memory_limit"):
        ff.solve(
            ff.layered([1], [1, 1.44]), 1.0, accuracy=1e-7, loss_accuracy=1e-12, memory_limit=0.008
        )


@pytest.mark.slow
def test_an_antiresonant_fibre_loss_is_stable():
    fiber = ff.antiresonant(15, 10, 0.42, 1.45)
    loss = ff.solve(fiber, 1.2).n_eff.imag
    for settings in ({"density": 1.4}, {"margin": 3.0}):
        assert solve_problem(Problem(fiber, 1.2, **settings)).n_eff.imag == pytest.approx(
            loss, rel=0.02
        )


class TestBends:
    fiber = ff.layered([3.5], [1.4457, 1.4378])

    def test_the_reference_bend(self):
        modes = ff.solve(self.fiber, 1.55, bend_radius=10_000)
        assert_close(modes, [1.44144854 + 1.625e-9j, 1.44144853 + 1.622e-9j], loss=0.02)

    def test_direction_and_elasto_optic_factor(self):
        plain = ff.solve(self.fiber, 1.55, bend_radius=5120)
        turned = ff.solve(self.fiber, 1.55, bend_radius=4000, elasto_optic=1.28, bend_direction=90)
        assert_close(turned, plain.n_eff)
        outer, inner = np.abs(turned[0].fields([0, 0], [6, -6])[0]).sum(0)
        assert outer > 1.2 * inner

    def test_a_gentle_bend_tends_to_the_straight_fibre(self):
        bent = ff.solve(self.fiber, 1.55, bend_radius=1e7)
        assert bent.n_eff == pytest.approx(ff.solve(self.fiber, 1.55).n_eff, abs=1e-8)

    def test_the_line_term_is_refused(self):
        mode = ff.solve(self.fiber, 1.55, bend_radius=5000)[0]
        for call in (mode.normalization, lambda: mode.fields(500.0, 0.0)):
            with pytest.raises(ff.InputError, match="straight, uniform exterior"):
                call()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"wavelength": 1550}, "nanometres"),
        ({"wavelength": 1.55e-6}, "metres"),
        ({"wavelength": -1}, "-1"),
        ({"wavelength": float("nan")}, "nan"),
        ({"count": 0}, "count"),
        ({"count": "all"}, "'all'"),
        ({"count": "guided"}, "every mode is leaky"),
        ({"near": 5.8}, "propagation constant"),
        ({"accuracy": 0.5}, "0.5"),
        ({"bend_radius": 10}, "micrometres"),
        ({"fiber": "pcf.msh"}, "load_mesh"),
        ({"fiber": ff.layered([1], [1.44, 1.44])}, "uniform"),
        ({"fiber": ff.antiresonant(400, 260, 42, 1.45)}, "GB.*memory_limit"),
        ({"fiber": ff.hexagonal_pcf(2, 2.3e-6, 4e-7, 1.44)}, "lengths in micrometres"),
        ({"fiber": ff.layered([200], [1.46, 1.44]), "count": "guided"}, "GB.*memory_limit"),
        ({"memory_limit": 0.001}, "limit of 0.001 GB"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ff.InputError, match=message):
        ff.solve(**{"fiber": SMALL_PCF, "wavelength": 1.55, **arguments})
