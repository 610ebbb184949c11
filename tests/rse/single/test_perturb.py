from dataclasses import replace

import numpy as np
import pytest
from support import assert_honest, case, exact, fiber_of

import femfiber as ff
from femfiber import rse
from femfiber.fem.factor import Factorization

STEP = ff.layered([4], [1.45, 1.444])


def solved(fiber, result):
    near = result.n_eff.mean()
    return ff.solve(fiber, result.wavelength, len(result), near=near, accuracy=2e-8).n_eff


def filled(modes, material):
    holes = [replace(hole, material=material) for hole in modes.fiber.inclusions]
    return replace(modes.fiber, inclusions=holes)


@pytest.fixture
def no_factorization(monkeypatch):
    def perturb(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(Factorization, "__init__", None)
            return rse.perturb(*arguments, **options)

    return perturb


@pytest.mark.parametrize(
    ("delta", "material"),
    [
        (1.33**2 - 1, 1.33),
        ((1.1 + 0.01j) ** 2 - 1, 1.1 + 0.01j),
        (
            [[0.15, 0.05, 0], [0.05, 0.15, 0], [0, 0, 0.05]],
            ff.Anisotropic(1.2**0.5, 1.1**0.5, 1.05**0.5, angle=45),
        ),
    ],
    ids=["water", "lossy", "tensor"],
)
def test_refilled_holes_match_a_full_solve(pcf, no_factorization, delta, material):
    result = no_factorization(pcf, {"holes": delta})
    assert_honest(result, solved(filled(pcf, material), result), 1e-7)


def test_a_doped_core_that_the_mesh_knows_nothing_of(pcf, no_factorization):
    doped = ff.Fiber(1.44, [*pcf.fiber.inclusions, ff.Circle(0, 0, 1, 1.442)])
    result = no_factorization(pcf, doped)
    assert_honest(result, solved(doped, result), 1e-7)
    function = rse.perturb(pcf, lambda x, y: (1.442**2 - 1.44**2) * (np.hypot(x, y) < 1))
    assert function.n_eff == pytest.approx(result.n_eff, abs=1e-9)


@pytest.mark.parametrize("file", ["paper_pcf_diameter", "paper_pcf_position"])
def test_moved_holes_match_the_reference(pcf, no_factorization, file):
    assert_honest(no_factorization(pcf, fiber_of(case(file))), exact(case(file)), 3e-7)


def test_reshaped_reordered_and_refilled_holes(small):
    rng = np.random.default_rng(1)
    holes = [
        ff.Ellipse(
            c.x, c.y, *rng.uniform(0.35, 0.45, 2), rng.uniform(1, 1.1), angle=rng.uniform(0, 180)
        )
        for c in small.fiber.inclusions[::-1]
    ]
    result = rse.perturb(small, fiber := ff.Fiber(1.44, holes))
    assert_honest(result, solved(fiber, result), 2e-7)
    assert result.fiber == fiber and result[0].normalization(8.0).total == pytest.approx(
        1, abs=1e-6
    )
    assert (result.coefficients**2).sum(1) == pytest.approx([1, 1], abs=0.05)


def test_a_displacement_field(small):
    result = rse.perturb(small, displacement=lambda x, y: (0.02 * x, 0.02 * y))
    assert_honest(result, solved(ff.hexagonal_pcf(2, 2.346, 0.408, 1.44), result), 1e-7)


def test_by_element_equals_by_region(small):
    elements = rse.elements(small)
    assert elements.area[elements.inclusion == 3].sum() == pytest.approx(0.16 * np.pi)
    by_element = rse.perturb(small, 0.2 * (elements.inclusion == 3))
    assert by_element.n_eff == pytest.approx(rse.perturb(small, {3: 0.2}).n_eff, abs=1e-11)


def test_delta_mu_is_the_dual_of_delta_eps():
    """Swapping ε and μ swaps E and H, and leaves n_eff alone."""
    modes, full = ff.solve(ff.layered([0.5], [1.45, 1.0]), 1.0), 1.45**2 - 1
    dual = rse.perturb(modes, {"core": -full}, delta_mu={"core": full})
    assert_honest(dual, modes.n_eff, 1e-7)
    first = [rse.perturb(modes, delta_mu={"core": 1e-4}, remainder=r).n_eff for r in (True, False)]
    assert first[0] - modes.n_eff == pytest.approx(first[1] - modes.n_eff, rel=1e-3)


def test_a_smooth_change_may_fade_out_beyond_the_mesh():
    def bump(x, y):
        return 1e-3 * np.exp(-(x**2 + y**2) / 25)

    result = rse.perturb(ff.solve(STEP, 1.55), bump)
    zones = [
        ff.IndexProfile(lambda x, y, _, n=n: np.sqrt(n**2 + bump(x, y))) for n in (1.45, 1.444)
    ]
    assert result.n_eff == pytest.approx(
        solved(ff.layered([4, 25], [*zones, 1.444]), result), abs=1e-8
    )
    assert not result.n_eff.imag.any()


def test_one_partner_of_a_pair_is_followed_by_its_polarization():
    fiber = ff.Fiber(1.444, [ff.Ellipse(0, 0, 4.4, 3.6, 1.45)])
    result = rse.perturb(ff.solve(STEP, 1.55)[1:], fiber)
    assert result.n_eff == pytest.approx(ff.solve(fiber, 1.55).n_eff[1:], abs=1e-8)


def test_no_change_gives_no_shift(small):
    for remainder in (True, False):
        result = rse.perturb(small, {"holes": 0}, remainder=remainder)
        assert result.n_eff == pytest.approx(small.n_eff, abs=1e-12)
        assert np.abs(result.coefficients) == pytest.approx(np.eye(2), abs=1e-5)


@pytest.mark.parametrize("step", [0.07, 0.17])
def test_the_capillary(step):
    fiber, change = ff.layered([8], [1, 1.44]), {"core": (1 + step) ** 2 - 1}
    expected = np.array(case("capillary", f"capillary_r8_core{1 + step:.2f}")["n_eff"]) @ [1, 1j]
    states = ff.exact_modes(fiber, 1.0, m=1, count=77, polarization="x")
    published = rse.perturb(states, change, remainder=False)[:20]
    relative = np.abs(published.n_eff / expected - 1)
    assert relative[0] < 5e-6 and relative[1:].mean() < 1e-3
    assert (np.abs(published.n_eff - expected) < 3 * published.error).all()
    assert published[0].normalization(10.0).total == pytest.approx(1)
    assert_honest(rse.perturb(ff.solve(fiber, 1.0), change), expected[[0, 0]], 1e-7)


def test_the_published_method_misses_moved_walls_and_says_so(pcf):
    reference = case("paper_pcf_diameter")
    with pytest.warns(ff.FemfiberWarning, match="estimated error"):
        result = rse.perturb(pcf, fiber_of(reference), remainder=False, accuracy=1e-6)
    error = np.abs(result.n_eff - exact(reference))
    assert (
        (error > 1e-4).all() and (error < result.error).all() and (result.error < 3 * error).all()
    )


def test_an_unresolved_wall_warns_and_names_the_accurate_route(small):
    fiber = ff.Fiber(1.44, [*small.fiber.inclusions, ff.Circle(0.3, 0, 0.2, 1.0)])
    with pytest.warns(ff.FemfiberWarning, match=r"high-contrast.*femfiber\.solve"):
        result = rse.perturb(small, fiber)
    assert (np.abs(result.n_eff - solved(fiber, result)) < 3 * result.error).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"background": 1e-3}, "unbounded background"),
        (lambda x, y: 1e-3 + 0 * x, "unbounded background"),
        (ff.hexagonal_pcf(2, 2.3, 0.4, 1.45), "background's index changes"),
        ({"hole": 0.1}, "Did you mean 'holes'"),
        ({"holes": float("nan")}, "nan"),
        ({"holes": [0.1, 0.2]}, r"shape \(2,\)"),
        (np.zeros(7), r"shape \(7,\)"),
        (lambda x, y: np.zeros(5), r"shape \(5,\)"),
        (lambda x, y: 0.1 if x < 1 else 0, "numpy.where"),
        (lambda x: 0.1, "must take those arguments"),
        (0.1, "region: value"),
        (None, "Nothing changes"),
    ],
)
def test_bad_changes_are_refused(small, change, message):
    with pytest.raises(ff.InputError, match=message):
        rse.perturb(small, change)


def test_the_published_method_refuses_what_it_would_count_twice():
    modes = ff.solve(STEP, 1.55)
    with pytest.raises(ff.InputError, match="state twice"):
        rse.perturb(modes[[0, 0]], {"core": 1e-3}, remainder=False)
    for remainder in (True, False):
        once = rse.perturb(modes, {"core": 1e-3}, remainder=remainder)
        with pytest.raises(ff.InputError, match="perturbed already"):
            rse.perturb(once, ff.layered([4], [1.451, 1.444]), remainder=False)


def test_a_displaced_inclusion_grows_from_its_new_radius():
    wider = rse.perturb(ff.solve(STEP, 1.55), displacement=lambda x, y: (0.1 * x, 0.1 * y))
    result = rse.Expansion(wider, radius=0.1).solve(radius=[0.1])
    expected = ff.exact_modes(ff.layered([4.5], [1.45, 1.444]), 1.55).n_eff
    assert np.abs(result.n_eff - expected).max() < 1e-7


def test_a_guided_mode_that_spreads_is_not_lost_to_the_pml():
    weaker = ff.layered([4.1], [1.4474, 1.4447])
    result = rse.perturb(ff.solve(ff.layered([4.1], [1.4504, 1.4447]), 1.55), weaker)
    assert np.abs(result.n_eff - ff.exact_modes(weaker, 1.55).n_eff).max() < 1e-9
