"""With no guess, `solve` gives the core's modes, their share in the core and their names."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

import femfiber as ff
from femfiber import rse
from femfiber.base.errors import collected

C, L, F = ff.Circle, ff.layered, ff.Fiber
approx = pytest.approx
ROUGH = {"accuracy": 1e-5, "loss_accuracy": 0.2}
TELECOM = [ff.germania_silica(0.035), ff.SILICA]
COATED = L([4.1, 62.5, 122.5], [*TELECOM, 1.48 + 1e-4j, 1.0])
FILM = L([2, 3, 3.04], [1.47, 1.457, 0.1556 + 3.6024j, 1.36])
WIRE = F(1.444, [C(0, 0, 4.1, 1.4495), C(8, 0, 0.5, 0.49808 + 10.74128j)])
BATH = L([5, 8], [1.36, 1.45, 1.33])


def ring(count, distance, radius, index):
    sites = distance * np.exp(2j * np.pi * np.arange(count) / count)
    return [C(z.real, z.imag, radius, index) for z in sites]


def power_within(mode, radius, reach):
    """The share of the power inside a radius, by the midpoint rule on `mode.fields`."""
    r = (np.arange(200) + 0.5) * reach / 200
    z = np.outer(r, np.exp(2j * np.pi * (np.arange(30) + 0.5) / 30))
    E, H = mode.fields(z.real, z.imag)
    flow = r * (E[0] * H[1].conj() - E[1] * H[0].conj()).real.sum(1)
    return np.interp(radius, r + r[0], np.cumsum(flow)) / flow.sum()


def test_four_cores():
    modes = ff.solve(F(1.444, ring(4, 20 * 2**0.5, 4.5, 1.4495)), 1.55)
    assert modes.n_eff == approx(1.446774, abs=1e-6) and not modes.loss_db_per_m.any()
    assert modes.label == ("HE11", "HE11")


@pytest.mark.parametrize("core_only", [False, True])
def test_a_metal_does_not_take_the_core_s_place(core_only):
    film = ff.solve(FILM, 0.65, core_only=core_only)
    assert film.n_eff == approx(1.46670821 + 1.9186e-5j, abs=1e-8)
    wire = ff.solve(WIRE, 1.55, core_only=core_only)
    assert wire.n_eff == approx([1.4464087 + 3.95e-6j, 1.4463985 + 5.04e-6j], abs=3e-8)


def test_a_plasmon_is_found_by_a_guess_and_has_no_name():
    (plasmon,) = ff.solve(WIRE, 1.55, 1, near=1.48, **ROUGH)
    assert plasmon.n_eff.real == approx(1.48, abs=1e-3)
    assert plasmon.core_fraction < 0.01 and plasmon.label is None


@pytest.mark.parametrize("solver", [ff.solve, ff.exact_modes])
def test_a_bare_wire_has_no_share_in_a_core(solver):
    (mode,) = solver(L([0.1], [0.49808 + 10.74128j, 1.444]), 1.55, count=1)
    assert (mode.core_fraction, mode.label) == (0, "TM01")


def test_a_bragg_mirror_is_no_ring_core():
    indices = np.array([1.6, 1.4] * 12)
    radii = 5 + np.cumsum([0, *(0.25 / np.sqrt(indices[:-1] ** 2 - 0.998**2))])
    modes = ff.solve(L(radii, [1, *indices]), 1.0, accuracy=1e-6)
    assert modes.n_eff == approx(0.997155 + 3.27e-4j, abs=1e-6)


def test_a_liquid_in_a_bath_names_the_other_reading_and_its_advice_works():
    with pytest.warns(ff.FemfiberWarning, match="could also be the ring") as caught:
        assert ff.solve(BATH, 1.0).n_eff == approx(1.35838304, abs=1e-8)
    points = re.findall(r"core=\((.*?), (.*?)\)", str(caught[0].message))
    for point, expected in zip(points, [1.358383, 1.443258], strict=True):
        modes = ff.solve(replace(BATH, core=tuple(map(float, point))), 1.0, 1, **ROUGH)
        assert modes.n_eff == approx(expected, abs=1e-5)


def test_a_core_mode_that_is_split_in_two_names_the_other():
    fiber = L(13.02 + np.cumsum([0, *[0.0944, 0.3396] * 8, 0.0944]), [1, *[4.6, 1.6] * 9])
    with pytest.warns(ff.FemfiberWarning, match=r"is two.*near=1\.0007"):
        assert ff.solve(fiber, 1.55, **ROUGH).n_eff.real == approx(0.99839, abs=2e-5)


def test_a_mode_outside_the_core_warns():
    fiber = L([1.0, 15], [1.45, 1.444, 1.0], core="core")
    with pytest.warns(ff.FemfiberWarning, match=r"only \d+% of its light.*'layer1'.*near="):
        ff.solve(fiber, 1.55, **ROUGH)


@pytest.fixture(scope="module")
def bare():
    return ff.solve(L([4.1], TELECOM), 1.55)


@pytest.fixture(scope="module")
def coated():
    return ff.solve(COATED, 1.55)


class TestAnUnreachedCoating:
    def test_it_costs_little(self, coated, bare):
        assert coated.n_eff == approx(1.44629169, abs=1e-8)
        assert coated.report.unknowns < 3 * bare.report.unknowns
        assert ff.solve(COATED, 1.55, near=1.4463).n_eff == approx(coated.n_eff, abs=1e-9)
        assert "'layer2'" in str(coated.report)

    def test_fields_and_regions(self, coated, bare):
        x = np.array([0, 3, 9, 30, 70, 130])
        assert coated[0].fields(x, 0)[0] == approx(bare[0].fields(x, 0)[0], abs=2e-5)
        assert coated[0].power_fraction("layer1") == approx(1 - bare[0].core_fraction, abs=1e-5)
        assert coated[0].power_fraction("layer2") < 1e-12

    def test_changes(self, coated):
        wider = L([4.15, 62.5, 122.5], [*TELECOM, 1.48 + 1e-4j, 1.0])
        exact = ff.exact_modes(L([4.15], TELECOM), 1.55).n_eff
        assert rse.perturb(coated, wider).n_eff == approx(exact, abs=1e-7)
        assert rse.perturb(coated, {"layer2": 1e-3}).n_eff == approx(coated.n_eff, abs=1e-10)
        result = rse.Expansion(coated, radius={"core": 0.05}).solve(radius=[[0.05, 0, 0]])
        assert result.n_eff[0] == approx(exact, abs=1e-6)

    def test_a_change_that_lets_the_light_reach_it_warns(self):
        modes = ff.solve(L([4.1, 62.5], [1.4504, 1.4447, 1.48]), 1.55)
        with pytest.warns(ff.FemfiberWarning) as caught:
            weak = rse.perturb(modes, L([4.1, 62.5], [1.4462, 1.4447, 1.48]))
        assert "reaches the background" in str(caught[0].message)
        assert weak[0].loss_error_db_per_m > 0.41  # the true loss

    def test_only_the_core_s_modes_follow(self):
        with pytest.warns(ff.FemfiberWarning, match="Only 6"):
            modes = ff.solve(COATED, 1.0, 8)
        assert modes.n_eff == approx(
            ff.exact_modes(L([4.1], TELECOM), 1.0, count=6).n_eff, abs=1e-7
        )


def test_a_coating_that_the_light_reaches_takes_its_toll():
    fiber = L([4.1, 15, 20], [*TELECOM, 1.48 + 1e-3j, 1.0])
    exact = ff.exact_modes(fiber, 1.55, near=1.4463, m=1).n_eff
    assert exact[0].imag > 1e-9
    assert ff.solve(fiber, 1.55).n_eff.imag == approx(exact.imag, rel=5e-3)


@pytest.mark.slow
def test_modes_of_the_tubes_are_not_in_the_core():
    modes = ff.solve(ff.antiresonant(7.5, 6.45, 0.42, 1.44), 1.8, 4, **ROUGH)
    assert modes.core_fraction == approx([0.977, 0.977, 0.025, 0.014], abs=0.02)
    assert modes.lp_label == ("LP01", "LP01", None, None)


def test_a_profile_s_core_is_its_raised_part():
    index = ff.IndexProfile(lambda x, y, _: 1.444 + 0.003 * (1 - np.tanh(2 * np.hypot(x, y) - 8.2)))
    mode = ff.solve(F(1.444, [C(0, 0, 12, index)]), 1.55, **ROUGH)[0]
    assert mode.core_fraction == approx(0.78, abs=0.01)
    assert mode.core_fraction == approx(power_within(mode, 4.1, 25), abs=0.01)


def test_the_share_of_a_gap_and_of_a_user_s_shapes():
    fiber = ff.hexagonal_pcf(1, 2.3, 0.6, 1.44)
    mode = ff.solve(fiber, 1.55, **ROUGH)[0]
    assert mode.core_fraction == approx(power_within(mode, 1.7, 2.9), abs=0.005)
    corners = [(c.x, c.y) for c in ring(40, 1.2, 1, 1)]
    for shape in (C(0, 0, 1.2, 1.0), ff.Polygon(corners, 1.0)):
        share = ff.solve(replace(fiber, core=shape), 1.55, **ROUGH)[0].core_fraction
        assert share == approx(power_within(mode, 1.2, 2.9), abs=0.01)


@pytest.mark.parametrize("choice", ["layer1", 1, ff.Tube(0, 0, 4, 2, lambda w: 1.5)])
def test_the_choice_of_core_survives_saving(choice, tmp_path):
    modes = ff.solve(L([2, 4], [1.45, 1.47, 1.45], core=choice), 1.0, **ROUGH)
    modes.save(tmp_path / "modes.npz")
    share = ff.load(tmp_path / "modes.npz")[0].core_fraction
    assert share == approx(modes[0].power_fraction("layer1"), abs=0.01)


def test_a_loaded_mesh_takes_a_region(tmp_path):
    materials = {"core": 1.47, "cladding": 1.45}
    fiber = ff.load_mesh(ROOT / "meshes/step_index.geo", materials, core="core")
    ff.solve(fiber, 1.0, accuracy=1e-3).save(tmp_path / "modes.npz")
    modes = ff.load(tmp_path / "modes.npz")
    assert modes.fiber.core == "core" and modes.label == ("HE11", "HE11")


@pytest.mark.parametrize(
    "shapes",
    [
        [C(0, 0, 10, 1.444), C(0, 0, 0.275, 1.4528), *ring(5, 5.5, 0.275, 1.4528)],
        ring(3, 5, 4.6, 1.444),
    ],
    ids=["specks", "fused"],
)
def test_a_lantern_s_end_is_one_core(shapes):
    modes = ff.solve(F(1.4385, shapes, overlap=True), 1.55, 6, **ROUGH)
    assert modes.lp_label == ("LP01",) * 2 + ("LP11",) * 4 and modes.core_fraction.min() > 0.8


@pytest.mark.parametrize(
    ("radii", "indices", "options"),
    [
        ([4, 10], [1.4489, 1.4474, 1.4444], {"count": "guided"}),
        ([4.1, 9, 15], [1.4495, 1.444, 1.439, 1.444], {"count": 4, "near": 1.4439}),
        ([3, 6, 9], [1.455, 1.44, 1.452, 1.444], {"count": "guided"}),
    ],
)
def test_labels_agree_with_exact_modes(radii, indices, options):
    found, exact = (
        solver(L(radii, indices), 1.55, **options) for solver in (ff.solve, ff.exact_modes)
    )
    assert found.n_eff == approx(exact.n_eff, abs=1e-7)
    assert found.label == exact.label and all(found.label)
    assert max(map(found.label.count, found.label)) == 2


def test_exact_cladding_modes_are_counted_one_by_one():
    fiber = L([4.1, 62.5], [1.4495, 1.444, 1.0])
    names = ff.exact_modes(fiber, 1.55, m=1, count=8, polarization="x").label
    assert [name for name in names if "HE" in name] == [f"HE1{n}" for n in range(1, 6)]


@pytest.mark.parametrize("solver", [ff.solve, ff.exact_modes])
def test_a_lined_copper_pipe(solver):
    with collected() as warnings:
        modes = solver(L([4.5, 5], [1, 2.1, 1318 + 1318j]), 9.99308)
    assert modes.n_eff == approx(0.8722917 + 1.8931e-4j, abs=1e-7) and not warnings


@pytest.mark.parametrize(
    ("holey", "radius", "index", "wavelength"),
    [
        (ff.hexagonal_pcf(2, 8, 1.6, 1.444), 3, 1.4443, 1.06),
        (ff.hexagonal_pcf(2, 8, 1.6, 1.444), 3, 1.4435, 1.06),
        (ff.hexagonal_pcf(2, 2.3, 0.7, 1.444), 0.6, 1.46, 1.55),
        (ff.suspended_core(1.5, 0.2, 6, 1.444), 0.5, 1.46, 1.55),
    ],
)
def test_holes_guide_around_a_doped_centre_without_a_warning(holey, radius, index, wavelength):
    fiber = ff.Fiber(1.444, [*holey.inclusions, ff.Circle(0, 0, radius, index)])
    modes, plain = (ff.solve(f, wavelength, accuracy=1e-5) for f in (fiber, holey))
    assert modes.lp_label == ("LP01", "LP01")
    assert 0 < (modes.n_eff - plain.n_eff)[0].real / (index - 1.444) < 1


def test_asking_for_a_coating_s_guided_modes_is_queried_at_once():
    with pytest.raises(ff.FemfiberWarning, match="core_only=True"):  # the tests make it an error
        ff.solve(COATED, 1.0, "guided")
