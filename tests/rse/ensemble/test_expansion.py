import json

import numpy as np
import pytest
from support import DATA, ROOT, assert_honest, case, cases, exact, fiber_of

import femfiber as ff
from femfiber import rse
from femfiber.geometry.section import layout_of

IDEAL = np.array(case("paper_pcf")["holes"])


def against_full_solves(ensemble, rows):
    """The error of some realizations, against full solves on fresh meshes."""
    errors = []
    for i in rows:
        result = rse.Realizations(ensemble.n_eff[i], ensemble.error[i], None, None, None)
        near, count = result.n_eff.mean(), len(result.n_eff)
        full = ff.solve(
            ensemble.fiber(i), ensemble.wavelength, count, near=near, loss_accuracy=1e-3
        )
        errors.append(assert_honest(result, full.n_eff, 1e-6))
        miss = np.abs(ensemble.loss_db_per_m[i] - full.loss_db_per_m)
        assert (miss <= 3 * ensemble.loss_error_db_per_m[i]).all()
    return np.array(errors)


@pytest.mark.parametrize("file", ["paper_pcf_diameter", "paper_pcf_position"])
def test_the_reference_realizations(expansion, file):
    change = np.array([c["holes"] for c in cases(file)]) - IDEAL
    result = expansion.solve(radius=change[..., 2], position=change[..., :2])
    error = assert_honest(result, [exact(c) for c in cases(file)], 1e-6)
    assert np.median(result.error) < 30 * np.median(error)
    miss = np.abs(result.n_eff.imag / np.imag([exact(c) for c in cases(file)]) - 1)
    estimate = result.loss_error_db_per_m / result.loss_db_per_m
    assert (miss < 3 * estimate).all()
    assert np.median(estimate) < 30 * np.median(miss)


def test_radius_and_position_together(expansion):
    against_full_solves(expansion.sample(2, seed=5), range(2))


def test_ensemble_means_and_their_power(expansion):
    data = json.loads((DATA / "disorder_mean.json").read_text())
    draws, means = np.array(data["u"]), []
    results = [result for result in data["results"] if result["Delta"] <= 0.1]
    for result in results:
        n_eff = expansion.solve(radius=result["Delta"] * np.array([draws, -draws])).n_eff
        means.append(n_eff.mean() - expansion.modes.n_eff[0])
        assert [means[-1].real, means[-1].imag] == pytest.approx(result["mean_shift"], rel=0.01)
    amounts = np.log([result["Delta"] for result in results])
    powers = [np.polyfit(amounts, np.log(part(means)), 1)[0] for part in (np.real, np.imag)]
    assert powers == pytest.approx(data["power"], abs=0.01)
    assert np.round(powers).tolist() == [2, 2]


FIBERS = {
    "ellipticity": (ff.hexagonal_pcf(2, 2.3, 0.4, 1.44), 1.55, {"ellipticity": 0.1}),
    "index": (ff.hexagonal_pcf(2, 2.3, 0.4, 1.44), 1.55, {"index": 0.05}),
    "d/Λ = 0.8": (ff.hexagonal_pcf(2, 2.3, 0.92, 1.44), 1.55, {"radius": 0.05}),
    "a core": (ff.layered([4], [1.45, 1.444]), 1.55, {"radius": 0.3}),
}
SLOW = {
    "d/Λ = 0.9": (ff.hexagonal_pcf(2, 2.3, 1.035, 1.44), 1.55, {"radius": 0.04}),
    "all four": (
        ff.hexagonal_pcf(2, 2.3, 0.4, 1.44),
        1.55,
        {"radius": 0.03, "position": 0.03, "ellipticity": 0.05, "index": 0.02},
    ),
    "rods": (ff.hexagonal_pcf(2, 7, 1.5, 1.45, 1.48), 0.8, {"radius": 0.05, "position": 0.1}),
    "layers": (ff.layered([3, 6], [1.455, 1.44, 1.444]), 1.55, {"radius": 0.2}),
    "capillary": (ff.layered([8], [1, 1.44]), 1.0, {"radius": 0.3}),
    "squares": (
        ff.Fiber(
            1.44,
            [
                ff.Polygon(
                    [
                        (z.real + a, z.imag + b)
                        for a, b in [(-0.7, -0.7), (0.7, -0.7), (0.7, 0.7), (-0.7, 0.7)]
                    ],
                    1.0,
                )
                for z in 2 * 1j ** np.arange(4)
            ],
        ),
        1.0,
        {"position": 0.05},
    ),
}


@pytest.mark.parametrize(
    "name", [*FIBERS, *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW)]
)
def test_other_fibres_and_kinds_of_disorder(name):
    fiber, wavelength, limits = (FIBERS | SLOW)[name]
    ensemble = rse.Expansion(ff.solve(fiber, wavelength), **limits).sample(16, seed=1)
    against_full_solves(ensemble, [np.abs(ensemble.n_eff - ensemble.ideal).max(1).argmax()])


@pytest.mark.slow
def test_higher_order_modes():
    modes = ff.solve(fiber_of(case("six_hole")), 1.45, count=6)
    ensemble = rse.Expansion(modes, radius=0.1).sample(4, seed=2)
    full = ff.solve(ensemble.fiber(0), 1.45, count=6).n_eff
    assert np.sort(ensemble.n_eff[0]) == pytest.approx(np.sort(full), abs=1e-6)


def test_a_shift_far_beyond_the_usual(expansion):
    result = expansion.solve(radius=np.full(60, 0.06))
    assert_honest(result, ff.solve(ff.hexagonal_pcf(4, 2.3, 0.31, 1.44), 1.55).n_eff, 1e-6)


def test_an_imported_mesh():
    mesh = ff.load_mesh(ROOT / "meshes/step_index.geo", {"core": 1.45, "cladding": 1.444})
    modes, radius = ff.solve(mesh, 1.55), np.abs(layout_of(mesh).border(1)).mean()
    expected = ff.exact_modes(ff.layered([radius + 0.15], [1.45, 1.444]), 1.55).n_eff
    result = rse.Expansion(modes, radius=0.2).solve(radius=[0.15])
    assert result.n_eff == pytest.approx(expected, abs=3e-7)
    assert result.modes().n_eff == pytest.approx(expected, abs=1e-7)
    assert modes[0].normalization(1.2 * radius).total == pytest.approx(1, abs=1e-5)
    refilled = ff.exact_modes(ff.layered([radius], [1.451, 1.444]), 1.55).n_eff
    assert rse.perturb(modes, {"core": 1.451**2 - 1.45**2}).n_eff == pytest.approx(
        refilled, abs=1e-7
    )


def test_no_change_gives_no_shift(expansion):
    result = expansion.solve(radius=np.zeros((3, 1, 60)))
    assert result.n_eff.shape == result.error.shape == (3, 1, 2)
    assert np.abs(result.n_eff - expansion.modes.n_eff).max() < 1e-14
    assert not result.mixed.any()


def test_turning_the_disorder_by_sixty_degrees(expansion):
    rng, turn = np.random.default_rng(4), np.exp(1j * np.pi / 3)
    sites = IDEAL[:, :2] @ [1, 1j]
    source = np.abs(sites[:, None] - turn * sites).argmin(1)
    radius, move = rng.uniform(-0.1, 0.1, (4, 60)), rng.uniform(-0.07, 0.07, (4, 60, 2))
    turned = (turn * (move @ [1, 1j]))[:, source]
    first = expansion.solve(radius=radius, position=move)
    second = expansion.solve(
        radius=radius[:, source], position=np.stack([turned.real, turned.imag], -1)
    )
    assert np.abs(first.n_eff - second.n_eff).max() < 1e-9


def test_a_seed_gives_the_same_realizations_whatever_the_batch(expansion):
    whole, pieces = (
        expansion.sample(n, radius=0.05, seed=7, batch_size=b) for n, b in ((40, 64), (25, 7))
    )
    assert (whole.radius[:25] == pieces.radius).all()
    assert np.abs(whole.n_eff[:25] - pieces.n_eff).max() < 1e-11
    assert expansion.solve(radius=whole.radius[3]).n_eff == pytest.approx(whole.n_eff[3], abs=1e-11)
    assert whole.standard_error.real == pytest.approx(whole.n_eff.real.std(0, ddof=1) / 40**0.5)


def test_a_realizations_modes_have_fields(expansion):
    ensemble = expansion.sample(2, seed=3)
    modes = ensemble.modes(1)
    assert modes.n_eff == pytest.approx(ensemble.n_eff[1], abs=5e-7)
    assert modes[0].normalization(15.0).total == pytest.approx(1, abs=1e-6)
    assert np.abs((modes.coefficients**2).sum(1)) == pytest.approx(ensemble.overlap[1], abs=0.15)


@pytest.mark.filterwarnings("ignore:.*estimated error")  # it is cautious about a mixed mode
def test_mixing_with_another_core_is_flagged():
    fiber = ff.Fiber(1.444, [ff.Circle(-9, 0, 4, 1.45), ff.Circle(9, 0, 3.9, 1.45)])
    expansion = rse.Expansion(ff.solve(fiber, 1.55), radius=0.11)
    result = expansion.solve(radius=[[0.05, 0], [0, 0.1]])
    assert result.mixed.tolist() == [[False, False], [True, True]]
    assert result.n_eff[1] == pytest.approx(ff.solve(result.fiber(1), 1.55).n_eff, abs=1e-6)


@pytest.mark.filterwarnings("ignore:.*estimated error")
@pytest.mark.parametrize(
    ("radius", "core", "limit"),
    [
        (2.6, 1.4557, 0.0034),
        pytest.param(2, 1.47, 0.012, marks=pytest.mark.slow),
        pytest.param(10, 1.455, 0.001, marks=pytest.mark.slow),
    ],
)
def test_a_core_index_that_moves_the_mode_past_others(radius, core, limit):
    def fiber(change):
        return ff.layered([radius], [core + change, 1.45])

    changes = limit * np.array([1, 0.5, 0.1, -0.5])
    result = rse.Expansion(ff.solve(fiber(0), 1.0), index=limit).solve(index=changes[:, None])
    assert_honest(result, [ff.exact_modes(fiber(change), 1.0).n_eff for change in changes], 1e-6)


@pytest.mark.parametrize(
    ("fiber", "limits", "message"),
    [
        (ff.layered([10], [1.455, 1.45]), {"index": 0.005}, "index=0.005 .* Lower it 2.2 times"),
        pytest.param(
            ff.layered([2], [1.47, 1.45]),
            {"radius": 1.5},
            "Lower the limits",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_limits_too_wide_to_tabulate_are_refused(fiber, limits, message):
    with pytest.raises(ff.InputError, match=message):
        rse.Expansion(ff.solve(fiber, 1.0, accuracy=1e-5), **limits)


def test_an_error_above_the_accuracy_warns(small):
    expansion = rse.Expansion(small, index=0.05, accuracy=1e-8)
    with pytest.warns(ff.FemfiberWarning, match="estimated error above 1e-08"):
        expansion.sample(3, seed=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"radius": np.full(60, 0.12)}, "0.12.*limit of 0.1"),
        ({"radius": np.zeros(59)}, r"shape \(59,\)"),
        ({"position": np.zeros(60)}, r"60, 2\)"),
        ({"radius": np.full(60, np.nan)}, "nan"),
        ({"index": np.full(60, 0.01)}, "limit of 0"),
        ({"radius": np.zeros((3, 60)), "position": np.zeros((4, 60, 2))}, "same number"),
        ({}, "Nothing changes"),
    ],
)
def test_bad_changes_are_refused(expansion, changes, message):
    with pytest.raises(ff.InputError, match=message):
        expansion.solve(**changes)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({}, "Every limit is zero"),
        ({"radius": -0.1}, "-0.1"),
        ({"radius": 0.5}, "would close"),
        ({"position": 1.0}, "too close to a neighbour"),
        ({"radius": 0.1, "inclusions": "hole"}, "Did you mean"),
    ],
)
def test_bad_limits_are_refused(small, limits, message):
    with pytest.raises(ff.InputError, match=message):
        rse.Expansion(small, **limits)
