"""The interpolation alone, on shifts whose formula is known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import femfiber as ff
from femfiber import rse
from femfiber.rse.band.blend import Blend, ripples, zeros
from femfiber.rse.band.job import Ideal, Nodes
from femfiber.rse.band.window import Window

WINDOW, W = Window(1.0, 1.4), np.linspace(1.05, 1.35, 101)
C = 299.792458  # µm/ps


def blended(branches, count=5, noise=1e-12):
    """`branches(λ)` gives the shifts (λ, 2) of a pair, which a model would return sorted."""
    values = 1.4 + branches(WINDOW.nodes(count))
    values = np.take_along_axis(values, np.argsort(-values.real), 1)[:, None] + 0j
    error = np.full(values.shape, noise)
    nodes = Nodes(np.full((count, 1, 2), 1.4 + 0j), values, error, 0 * error)
    flat = np.ones((len(W), 2))
    blend = Blend(window=WINDOW, nodes=nodes, family=np.zeros(2), anchor=1.1)
    found = blend.at(Ideal(W, 1.4 * flat + 0j, 0 * flat, 1.4 * flat, 0 * flat), 0)
    return {name: array[:, 0] for name, array in found.items()}


def assert_covered(found, branches, tolerance):
    low, n, high = (1.4 + branches(W + step).real for step in (-1e-4, 0, 1e-4))
    group_index = n - W[:, None] * (high - low) / 2e-4
    dispersion = -1e6 / C * W[:, None] * (high - 2 * n + low) / 1e-8
    assert np.abs(found["group_index"] - group_index).max() < tolerance
    assert (np.abs(found["n_eff"].real - n) <= found["error"]).all()
    assert (np.abs(found["group_index"] - group_index) <= found["group_index_error"] + 1e-9).all()
    assert (np.abs(found["dispersion"] - dispersion) <= found["dispersion_error"] + 1e-3).all()


@pytest.mark.parametrize("crossing", [1.12, 1.2, 1.31])
def test_branches_that_cross_are_followed(crossing):
    def branches(w):
        return 1e-4 * (np.sin(w)[:, None] + np.outer(crossing - w, [1, -1]))

    assert_covered(blended(branches), branches, 1e-7)


@pytest.mark.parametrize("gap", [0.003, 0.02, 0.2])
def test_branches_that_repel_each_other_turn_sharply(gap):
    def branches(w):
        return 1e-4 * (np.sin(w)[:, None] + np.outer(np.hypot(1.23 - w, gap), [1, -1]))

    assert_covered(blended(branches, 9), branches, 2e-7)


def test_a_gap_below_the_nodes_errors_counts_as_a_crossing_but_is_in_the_errors():
    def branches(w):
        return 1e-4 * np.outer(np.hypot(1.23 - w, 0.005), [1, -1])

    found = blended(branches, noise=5e-8)
    order = np.argsort(-found["n_eff"].real)
    assert order[0, 0] != order[-1, 0]
    assert_covered({k: np.take_along_axis(a, order, 1) for k, a in found.items()}, branches, 2e-4)


def test_a_shift_that_is_too_wavy_for_its_nodes_has_large_errors():
    def branches(w):
        return 1e-5 * (np.sin(25 * w)[:, None] + [3, -3])

    few, many = blended(branches), blended(branches, 17)
    assert few["error"].max() > 1e-6 > 1e-9 > many["error"].max()
    assert_covered(many, branches, 1e-7)


def test_a_loss_that_spans_orders_of_magnitude_keeps_its_digits():
    def branches(w):
        return [1e-5, -1e-5] + 1j * np.outer(10 ** (-4 - 8 / w**2 * 0.8), [1, 2])

    assert blended(branches)["n_eff"].imag == pytest.approx(branches(W).imag, rel=2e-3)


def test_only_realizations_that_have_the_ideal_ripples_keep_them():
    def loss(w, rippled):
        return 1.4 + 1e-9j * np.exp(5 * w + 0.05 * rippled * np.sin(130 * w))[:, None, None]

    w, rippled = WINDOW.nodes(5), (0, 1)
    values = np.concatenate([loss(w, each) for each in rippled], 1)
    nodes = Nodes(loss(w, 1), values, *np.zeros((2, *values.shape)))
    ideal = Ideal(W, loss(W, 1)[:, 0], *np.zeros((3, len(W), 1)))
    ripple = ripples(WINDOW, ideal)
    blend = Blend(window=WINDOW, nodes=nodes, family=np.zeros(1), anchor=1.1, ripple=ripple)
    found = blend.at(ideal, 0)
    for each in rippled:
        assert found["n_eff"][:, each].imag == pytest.approx(loss(W, each)[:, 0].imag, rel=1e-3)
    assert found["loss_error"][:, 0] == pytest.approx(0.035 * loss(W, 0)[:, 0].imag, rel=0.1)


def test_zeros_rise_and_are_padded():
    values = np.transpose([(W - 1.104) * (W - 1.304), W - 1.2345, W])
    places, errors = zeros(W, values, np.full(values.shape, 1e-3))
    expected = np.array([[1.104, 1.2345, np.nan], [1.304, np.nan, np.nan]])
    assert places == pytest.approx(expected, abs=2e-4, nan_ok=True)
    assert errors[0, 1] == pytest.approx(1e-3)


def with_delays(split, error=1e-12, ideal=0.0):
    """Spectra at one wavelength whose group indices differ by `split` (realizations,)."""
    arrays = dict.fromkeys(rse.Spectra.__dataclass_fields__, np.ones(1))
    group_index = 1.47 + np.multiply.outer(split, [[0.5, -0.5]])
    arrays |= {"group_index": group_index, "group_index_error": np.full(group_index.shape, error)}
    return rse.Spectra(**arrays | {"ideal_group_index": np.array([[1.47 + ideal, 1.47]])})


@pytest.mark.parametrize("beat", [3.0, 60.0])
def test_pmd_against_many_short_birefringent_sections(beat):
    """Each 1 m section turns the delay's Stokes vector about its axis, and adds its own delay."""
    random, fibers, sections, correlation = np.random.default_rng(0), 1500, 1000, 10.0
    keep, scale = np.exp(-1 / correlation), 1e-7
    b, total = random.normal(size=(fibers, 3)) * [1, 1, 0], np.zeros((fibers, 3))
    spectra = with_delays(scale * np.linalg.norm(b, axis=1))
    for _ in range(sections):
        b = keep * b + np.sqrt(1 - keep**2) * random.normal(size=b.shape) * [1, 1, 0]
        total = Rotation.from_rotvec(2 * np.pi / beat * b).apply(total) + scale * b * 1e6 / C
    simulated = np.sqrt((total**2).sum(1).mean() / (sections / 1000))
    assert spectra.pmd_ps_per_sqrt_km(correlation * 1e6) == pytest.approx([simulated], rel=0.05)


def test_pmd_says_when_it_does_not_apply():
    split = np.full(4, 1e-6)
    with pytest.raises(ff.InputError, match="metres"):
        with_delays(split).pmd_ps_per_sqrt_km(10)
    with pytest.warns(ff.FemfiberWarning, match="birefringent itself"):
        with_delays(split, ideal=1e-6).pmd_ps_per_sqrt_km(1e7)
    with pytest.warns(ff.FemfiberWarning, match="unresolved"):
        with_delays(split, error=1e-6).pmd_ps_per_sqrt_km(1e7)
