"""Measured profiles, from a table to modes by both solvers."""

import numpy as np
import pytest
from support import assert_honest, peer, shared

import femfiber as ff
from femfiber import rse
from femfiber.cli.keys import material
from femfiber.modes.solver import preview_mesh

RADII = np.linspace(0, 6, 1201)


def rippled(r):
    core = (1 - np.tanh((r - 4.1) / 0.1)) * (1 - np.exp(-((r / 0.3) ** 2)))
    return 1.444 + 0.003 * core * (1 + 0.1 * np.cos(4 * np.pi * r))


def filled(profile, radius=6, around=1.444):
    return ff.Fiber(around, [ff.Circle(0, 0, radius, profile)])


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_a_rippled_profile_with_a_dip_by_both_solvers(noise):
    n = rippled(RADII) + noise * np.random.default_rng(0).normal(size=len(RADII))
    exact = peer("radial").he11(lambda r: np.interp(r, RADII, n), 1.444, 6, 1.55, 1.4468, 3, 0.001)
    for solver in (ff.solve, ff.exact_modes):
        modes = solver(filled(ff.RadialProfile(RADII, n)), 1.55)
        assert_honest(modes, exact, 2e-8)
        assert modes[0].label == "HE11"


def test_steps_give_the_layered_fibre_with_its_leaky_modes():
    profile = ff.RadialProfile(
        [0, 4, 4, 9, 9, 15], [0.0055, 0.0055, 0, 0, -0.005, -0.005], base=1.444
    )
    layers = ff.layered([4, 9, 15], [1.4495, 1.444, 1.439, 1.444])
    for options in ({}, {"count": 4, "near": 1.4429}):
        exact = ff.exact_modes(layers, 1.55, **options).n_eff
        assert_honest(ff.solve(filled(profile, 15), 1.55, **options), exact, 1e-7)
        found = ff.exact_modes(filled(profile, 15), 1.55, **options)
        assert found.n_eff == pytest.approx(exact, abs=1e-10)


def test_both_solvers_find_every_mode_of_a_triangular_core():
    fiber = filled(ff.RadialProfile([0, 6], [1.465, 1.444]))
    exact, modes = (solver(fiber, 1.55, count="guided") for solver in (ff.exact_modes, ff.solve))
    assert len(exact) == len(modes) >= 6
    assert np.abs(modes.n_eff - exact.n_eff).max() < 1e-7
    assert sorted(mode.label for mode in modes) == sorted(mode.label for mode in exact)
    x = np.linspace(0.1, 7, 9)
    assert np.abs(modes[0].fields(x, 0.3)[0] - exact[0].fields(x, 0.3)[0]).max() < 2e-4


def test_noise_and_rows_do_not_blow_up_the_mesh():
    r = np.linspace(0, 6, 20_000)
    noisy = rippled(r) + 2e-4 * np.random.default_rng(1).normal(size=len(r))
    profiles = ff.RadialProfile(r, noisy), ff.RadialProfile(RADII, rippled(RADII))
    rough, smooth = (len(preview_mesh(filled(profile), 1.55)) for profile in profiles)
    assert rough < 2 * smooth < 2000


def test_a_diameter_is_folded():
    profile = ff.RadialProfile([3, 1, 1, 0, -2], [1.44, 1.44, 1.46, 1.46, 1.44])
    assert profile.radii == (0, 1, 1, 2, 3)
    assert profile.indices == pytest.approx([1.46, 1.455, 1.445, 1.44, 1.44])


@pytest.mark.parametrize("solver", [ff.solve, ff.exact_modes])
def test_a_profile_survives_saving(solver, tmp_path):
    fiber = filled(ff.RadialProfile([0, 2, 4], [0.01, 0.008, 0], base=ff.SILICA), 4, ff.SILICA)
    modes = solver(fiber, 1.55)
    modes.save(tmp_path / "modes.npz")
    loaded = ff.load(tmp_path / "modes.npz")
    assert loaded.fiber == fiber
    assert loaded[0].effective_area == pytest.approx(modes[0].effective_area, rel=1e-9)


@pytest.mark.slow
def test_a_profile_grows_with_its_circle_in_the_expansion():
    modes = ff.solve(filled(ff.RadialProfile([0, 2, 4], [1.454, 1.452, 1.444]), 4), 1.55)
    result = rse.Expansion(modes, radius=0.1).solve(radius=[[0.1]])
    wider = filled(ff.RadialProfile([0, 2.05, 4.1], [1.454, 1.452, 1.444]), 4.1)
    exact = ff.exact_modes(wider, 1.55).n_eff
    assert ff.exact_modes(result.fiber(0), 1.55).n_eff == pytest.approx(exact, abs=1e-8)
    assert result.n_eff[0] == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "0 0.01\n2 0.008\n4 0\n",
        "# made in 2020\nr (nm),dn\n0,0.01\n2000,0.008\n4000,0\nEnd of scan\n",
        "Position;Δn\nµm;\n-4;0\n-2;0,008\n0;0,01\n2;0,008\n4;0\n",
    ],
)
def test_tables_in_study_files(text, tmp_path):
    (tmp_path / "scan.txt").write_text(text, encoding="utf-8")
    expected = ff.RadialProfile([0, 2, 4], [0.01, 0.008, 0], base=ff.SILICA)
    arrays = {"radii": [0, 2, 4], "indices": [0.01, 0.008, 0], "base": "silica"}
    assert material("material", arrays, tmp_path) == expected
    found = material("material", {"profile": "scan.txt"}, tmp_path)
    assert (found.radii, found.base) == (pytest.approx(expected.radii), ff.SILICA)
    assert found.indices == pytest.approx(expected.indices)


def test_a_preform_loads_as_it_is():
    path = shared("data/bi213_profile.dat")
    preform = ff.load_profile(path)
    assert (preform.radii[-1], preform.base) == (7250, ff.SILICA)
    with pytest.warns(ff.FemfiberWarning, match="like a preform"):
        filled(preform)
    fiber = filled(ff.load_profile(path, scale=0.0025), 12, ff.SILICA)
    assert ff.solve(fiber, 1.55).n_eff == pytest.approx(ff.exact_modes(fiber, 1.55).n_eff, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r n\n0 1.45\n1 oops\n2 1.44\n", "Line 3"),
        ("0 1.45 1\n2 1.44 1\n", "3 columns"),
        ("0 1.45\n2 1.44\n1 1.44\n3 1.44\n", "out of order"),
        ("0 1.45\n4000 1.44\n", "Give unit"),
        ("r\tdn (%)\n0\t0.36\n4\t0\n", "percent"),
        ("only words\n", "No two columns"),
    ],
)
def test_bad_tables_are_refused(text, message, tmp_path):
    (tmp_path / "scan.txt").write_text(text)
    with pytest.raises(ff.InputError, match=message):
        ff.load_profile(tmp_path / "scan.txt")


def test_a_diameter_that_starts_from_zero_is_queried(tmp_path):
    x = np.linspace(0, 12, 601)
    np.savetxt(tmp_path / "scan.txt", np.column_stack([x, rippled(np.abs(x - 6))]))
    with pytest.warns(ff.FemfiberWarning, match="center=6"):
        ff.load_profile(tmp_path / "scan.txt")
    assert ff.load_profile(tmp_path / "scan.txt", center=6).radii[-1] == pytest.approx(6)


def test_bad_profiles_are_refused():
    with pytest.raises(ff.InputError, match="base=SILICA"):
        ff.RadialProfile([0, 4], [0.005, 0])
    with pytest.raises(ff.InputError, match="whole indices"):
        ff.RadialProfile([0, 4], [1.45, 1.44], base=ff.SILICA)
    with pytest.raises(ff.InputError, match="Circle or an Ellipse"):
        ff.Tube(0, 0, 4, 1, ff.RadialProfile([0, 4], [1.45, 1.44]))
