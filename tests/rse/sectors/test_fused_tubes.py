"""`Expansion` on small fibres of fused tubes, against full solves."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import femfiber as ff
from femfiber import rse
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.reduced import model_for

FIBER = ff.antiresonant(7, 4.5, 0.42, 1.444, tubes=5)
LIMITS = {"radius": 0.1, "thickness": 0.01, "angle": 2.0}


@pytest.fixture(scope="module")
def modes():
    return ff.solve(FIBER, 1.55)


@pytest.fixture(scope="module")
def expansion(modes):
    return rse.Expansion(modes, **LIMITS)


@pytest.fixture(scope="module")
def ensemble(expansion):
    return expansion.sample(11, seed=1)


def assert_agrees(result, i, full):
    assert (np.abs(result.n_eff[i] - full.n_eff) < 3 * (result.error[i] + full.error)).all()
    missed = np.abs(result.loss_db_per_m[i] - full.loss_db_per_m)
    assert (missed < 3 * result.loss_error_db_per_m[i]).all()
    assert np.abs(result.n_eff[i] - full.n_eff).max() < 1e-7
    assert (missed < 0.03 * full.loss_db_per_m).all()


def test_a_realization_agrees_with_a_full_solve(modes, ensemble):
    full = ff.solve(ensemble.fiber(0), 1.55, near=modes.n_eff[0].real)
    assert np.abs(full.n_eff - modes.n_eff).min() > 3e-6
    assert_agrees(ensemble, 0, full)


def test_no_change_gives_the_unperturbed_modes(modes, expansion):
    same = expansion.solve(radius=np.zeros(5))
    assert np.abs(same.n_eff - modes.n_eff).max() < 1e-13
    assert np.allclose(same.overlap, 1)


def test_a_change_turned_by_one_tube_or_mirrored_gives_equal_results(expansion, ensemble):
    changes = {kind: getattr(ensemble, kind) for kind in LIMITS}
    turned = {kind: np.roll(each, 1, 1) for kind, each in changes.items()}
    mirrored = {
        kind: each[:, ::-1] * (-1 if kind == "angle" else 1) for kind, each in changes.items()
    }
    assert np.abs(expansion.solve(**turned).n_eff - ensemble.n_eff).max() < 1e-12
    # The drawn sector's mesh has no mirror line.
    assert np.abs(expansion.solve(**mirrored).n_eff - ensemble.n_eff).max() < 1e-9


def test_results_do_not_depend_on_the_batch(expansion, ensemble):
    assert np.array_equal(expansion.sample(11, seed=1, batch_size=3).n_eff, ensemble.n_eff)


def test_saved_and_pickled_models_need_no_second_set_up(expansion, ensemble, tmp_path, caplog):
    expansion.save(tmp_path / "tubes.npz")
    with caplog.at_level("INFO", "femfiber"):
        for copy in ff.load(tmp_path / "tubes.npz"), pickle.loads(pickle.dumps(expansion)):
            assert np.allclose(copy.sample(11, seed=1).n_eff, ensemble.n_eff, 0, 1e-14)
    assert "sampled sectors" not in caplog.text
    assert "sampled sectors" in str(expansion.report)


def test_tubes_in_contact_are_flagged_and_the_rest_is_solved():
    """Two tubes may roll until they meet, so the rays have to follow the gaps."""
    modes = ff.solve(ff.antiresonant(7, 4.5, 0.42, 1.444, tubes=7), 1.55)
    expansion = rse.Expansion(modes, angle={0: 3.5, 1: 3.5}, accuracy=1e-4, loss_accuracy=0.5)
    assert "follow the gaps" in str(expansion.report)
    angle = np.pad([[3.2, 1.0], [3.5, -3.5]], [(0, 0), (0, 5)])
    with pytest.warns(ff.FemfiberWarning, match="1 of 2 realizations.*contact"):
        result = expansion.solve(angle=angle)
    assert np.isnan(result.n_eff[1]).all() and np.isinf(result.error[1]).all()
    assert_agrees(result, 0, ff.solve(result.fiber(0), 1.55, near=result.n_eff[0, 0].real))


def uneven():
    """Four tubes with nested ones, all of unequal sizes and angles, away from the origin."""
    even = ff.antiresonant(7, 7, 0.42, ff.SILICA, tubes=4, nested_radius=3.5)
    deformation = Deformation.chosen(even, ["radius", "angle"], None)
    sizes = deformation.limits(rse.Amounts(radius=0.2, angle=2.0))
    drawn = deformation.fiber(sizes * np.random.default_rng(0).uniform(-1, 1, sizes.shape), 1.55)
    shapes = [replace(shape, x=shape.x + 3, y=shape.y - 1) for shape in drawn.inclusions]
    return replace(drawn, inclusions=shapes, core=(3, -1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "fiber",
    [
        ff.antiresonant(7, 7, 0.42, 1.444, tubes=4, nested_radius=3.5, penetration=0.42),
        uneven(),
        ff.antiresonant(9, 4, 1.15, 1.444, tubes=8, penetration=0.02),
    ],
    ids=["flush", "uneven", "eight thick walls that barely touch"],
)
def test_other_designs(fiber):
    expansion = rse.Expansion(ff.solve(fiber, 1.55), radius=0.05, thickness=0.005, angle=0.5)
    ensemble = expansion.sample(1, seed=0)
    assert_agrees(ensemble, 0, ff.solve(ensemble.fiber(0), 1.55, near=ensemble.n_eff[0, 0].real))


def test_a_wall_that_may_come_near_its_resonance_is_refused(modes):
    with pytest.raises(ff.InputError, match=r"wall of 0.744 µm is resonant"):
        rse.Expansion(modes, thickness=0.3)


def test_an_index_cannot_change_too(modes):
    with pytest.raises(ff.InputError, match="cannot change an index"):
        rse.Expansion(modes, radius=0.1, index=0.01)


def with_shapes(*more, without=0):
    return replace(FIBER, inclusions=[*FIBER.inclusions[without:], *more])


@pytest.mark.parametrize(
    ("fiber", "reason"),
    [
        (ff.antiresonant(7, 4.5, 0.42, 1.444, tubes=5, jacket_thickness=3), r"6 \(Circle\)"),
        (ff.antiresonant(7, 7, 0.42, 1.444), "touches its neighbour"),
        (with_shapes(ff.Circle(0, 0, 1, 1.2)), r"6 \(Circle\)"),
        (with_shapes(without=3), "only 2 tubes"),
        (with_shapes(ff.Tube(13.72, 0, 2, 0.42, 1.444)), "differ in their nesting"),
    ],
)
def test_a_fibre_that_cannot_be_cut_is_refused_before_any_solve(fiber, reason):
    deformation = Deformation.chosen(fiber, ["radius"], None)
    with pytest.raises(ff.InputError, match=f"cannot cut this fibre into sectors.*{reason}"):
        model_for(deformation).check(deformation, deformation.limits(rse.Amounts(radius=0.1)))
