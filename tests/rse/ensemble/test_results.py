"""Limits by region, the loss's error, and what results tell."""

import logging
import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, assert_honest

import femfiber as ff
from femfiber import rse
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.ensemble.summary import summary

LIMITS = {"radius": {"holes": 0.01, "large_holes": 0.08}, "index": {1: 0.02}}


@pytest.fixture(scope="module")
def regional():
    fiber = ff.birefringent_pcf(1, 2.3, 0.5, 0.7, 1.44)
    return rse.Expansion(ff.solve(fiber, 1.55, accuracy=1e-6), **LIMITS)


@pytest.fixture(scope="module")
def round_core():
    return rse.Expansion(ff.solve(ff.layered([2], [1.47, 1.45]), 1.55), radius=0.1)


def test_limits_by_region_against_a_full_solve(regional):
    ensemble = regional.sample(50, seed=1)
    assert np.abs(ensemble.radius).max(0) == pytest.approx([0.08, 0.01, 0.01] * 2, rel=0.15)
    assert ensemble.index.any(0).tolist() == [False, True, False, False, False, False]
    result = regional.solve(radius=ensemble.radius[0], index=ensemble.index[0])
    full = ff.solve(ensemble.fiber(0), 1.55)
    assert_honest(result, full.n_eff, 1e-5)
    assert (abs(result.loss_db_per_m - full.loss_db_per_m) < 3 * result.loss_error_db_per_m).all()
    with pytest.raises(ff.InputError, match=r"0.05 at \[1\], beyond the expansion's limit of 0.01"):
        regional.solve(radius=np.full(6, 0.05))
    with pytest.raises(ff.InputError, match=r"limit of 0.01 for inclusion 1"):
        regional.sample(2, radius=0.05)


def test_limits_by_region_are_saved_and_pickled(regional, tmp_path):
    ensemble = regional.sample(3, seed=2)
    regional.save(tmp_path / "a.npz"), ensemble.save(tmp_path / "b.npz")
    loaded = ff.load(tmp_path / "a.npz")
    assert loaded.limits == rse.Amounts(**LIMITS)
    assert "read from a file" in repr(loaded.report)
    for again in (
        ff.load(tmp_path / "b.npz"),
        loaded.sample(3, seed=2),
        pickle.loads(pickle.dumps(regional)).sample(3, seed=2),
    ):
        assert again.fiber(2) == ensemble.fiber(2)
        assert again.loss_error_db_per_m == pytest.approx(ensemble.loss_error_db_per_m)


def test_the_tolerance_that_matters_most_comes_first(regional):
    ensemble = regional.sample(40, seed=1)
    ranking = rse.rank_tolerances(regional, ensemble, count=40)
    assert next(iter(ranking)) == "radius of large_holes"
    assert len(ranking) == 3
    assert (ranking["radius of holes"].radius == ensemble.radius * ([0, 1, 1] * 2)).all()
    assert "index of holes" in repr(ranking)
    assert ff.plot.ranking(ranking).get_xscale() == "log"
    assert ff.plot.ensemble(ensemble, "loss_db_per_km").get_xscale() == "log"
    low, high = ensemble.loss_percentiles_db_per_km([25, 75])[:, 0] / 1000
    assert (
        (low < ensemble.loss_db_per_m[:, 0]) & (ensemble.loss_db_per_m[:, 0] < high)
    ).sum() == 20


def test_a_missed_loss_accuracy_warns_and_the_report_is_logged(holey, caplog):
    with caplog.at_level(logging.INFO, "femfiber"):
        expansion = rse.Expansion(holey, radius=0.02, loss_accuracy=1e-6)
    lines = repr(expansion.report).splitlines()[1:]
    assert {"model", "ports", "tables", "time"} <= {line.split()[0] for line in lines}
    assert all(line.split("  ")[-1].strip() in caplog.text for line in lines)
    with pytest.warns(ff.FemfiberWarning, match="above loss_accuracy=1e-06"):
        expansion.sample(3, seed=0)


def test_a_birefringence_under_its_error_is_unresolved(round_core, regional):
    ensemble = round_core.sample(200, seed=0)
    assert not ensemble.birefringence_resolved.any()
    assert not summary(ensemble)["birefringence"]["resolved"]
    assert not ensemble.loss_error_db_per_m.any()
    with pytest.warns(ff.FemfiberWarning, match="unresolved"):
        assert ensemble.birefringence.max() < 1e-8
    assert summary(regional.sample(4, seed=0))["birefringence"]["resolved"]


def test_netcdf_holds_complex_indices_and_large_seeds(regional, tmp_path):
    xarray = pytest.importorskip("xarray")
    ensemble = regional.sample(3, seed=2**70)
    for name, result in (("ensemble", ensemble), ("modes", regional.modes)):
        (dataset := result.to_xarray()).to_netcdf(path := tmp_path / f"{name}.nc")
        read = xarray.load_dataset(path)
        assert np.array_equal(read.n_eff_real + 1j * read.n_eff_imag, result.n_eff)
        assert np.array_equal(dataset.n_eff, result.n_eff)
    assert int(xarray.load_dataset(tmp_path / "ensemble.nc").seed) == 2**70


def test_absurd_requests_are_refused_before_any_work(regional, monkeypatch):
    monkeypatch.setattr("femfiber.rse.reduced.patches.model.PatchModel.set_up", None)
    with pytest.raises(ff.InputError, match="over the limit"):
        regional.sample(10_000_000_000)
    for position in (20, 2.5):
        with pytest.raises(ff.InputError, match=r"over the limit|too close to a neighbour"):
            rse.Expansion(regional.modes, position=position)


def test_a_slice_of_perturbed_modes_keeps_its_coefficients(step):
    perturbed = rse.perturb(step, {"core": [0.01, 0.0, 0.0]})
    assert np.array_equal(perturbed[1:].coefficients, perturbed.coefficients[1:])
    assert np.array_equal(perturbed[[1, 0]][:1].coefficients, perturbed.coefficients[1:])


def test_the_wall_of_a_free_tube():
    def exact(radius, wall):
        return ff.exact_modes(ff.layered([radius - wall, radius], [1.44, 1.47, 1.44]), 1.55).n_eff

    modes = ff.solve(ff.Fiber(1.44, [ff.Tube(0, 0, 3, 1.5, 1.47)]), 1.55, accuracy=1e-6)
    result = rse.Expansion(modes, radius=0.1, thickness=0.1).solve(radius=[0.08], thickness=[-0.05])
    assert_honest(result, exact(3.08, 1.45), 1e-5)
    slope = (exact(3, 1.501) - exact(3, 1.499)) / 0.002
    assert rse.sensitivity(modes).thickness[0] == pytest.approx(slope, rel=2e-3)


@pytest.mark.slow
def test_the_ratio_of_the_lp11_loss_to_the_fundamentals(regional):
    modes = ff.solve(ff.layered([8], [1, 1.44]), 1.0, 6, accuracy=1e-8)
    result = rse.Expansion(modes, radius=0.1, accuracy=1e-5).solve(radius=[[0.0], [0.1]])
    loss = ff.exact_modes(ff.layered([8.1], [1, 1.44]), 1.0, count=6, near=0.999).loss_db_per_m
    assert result.lp11_loss_ratio[1] == pytest.approx(loss[2:].min() / loss[0], rel=0.01)
    with pytest.raises(ff.InputError, match="needs LP01 and LP11"):
        _ = regional.sample(2, seed=0).lp11_loss_ratio


def test_realizations_without_an_answer_are_flagged_and_left_out(regional, monkeypatch):
    whole = regional.sample(6, seed=4)
    monkeypatch.setattr(Deformation, "colliding", lambda _, theta: np.arange(len(theta)) == 2)
    with pytest.warns(ff.FemfiberWarning, match="1 of 6 realizations, first number 2"):
        ensemble = regional.sample(6, seed=4)
    assert np.isnan(ensemble.n_eff[2]).all() and np.isinf(ensemble.loss_error_db_per_m[2]).all()
    assert ensemble.mean == pytest.approx(np.delete(whole.n_eff, 2, 0).mean(0), abs=1e-11)
    assert "nan" not in repr(ensemble)


@pytest.mark.slow
def test_a_new_kind_needs_only_its_own_file(tmp_path):
    """The recipe in docs/architecture.md, on a copy of the package."""
    shutil.copytree(ROOT / "femfiber", tmp_path / "femfiber")
    path = tmp_path / "femfiber/rse/deformation/kinds.py"
    new = 'Kind(name="absorption", unit="", effect=lambda k: Effect(index=1j * k))'
    source = path.read_text("utf-8").replace("THICKNESS, ANGLE)}", f"THICKNESS, ANGLE, {new})}}")
    field = "    angle: Amount = 0.0\n"
    path.write_text(source.replace(field, field + field.replace("angle", "absorption")), "utf-8")
    program = """
import femfiber as ff
from femfiber import rse
modes = ff.solve(ff.hexagonal_pcf(1, 2.3, 0.6, 1.44), 1.55, accuracy=1e-4)
result = rse.Expansion(modes, absorption=0.01).solve(absorption=[0.01] * 6)
full = ff.solve(ff.hexagonal_pcf(1, 2.3, 0.6, 1.44, 1 + 0.01j), 1.55, accuracy=1e-4)
assert abs(result.n_eff - full.n_eff).max() < 0.02 * abs(full.n_eff - modes.n_eff).min()
assert (rse.sensitivity(modes).absorption.imag > 0).all()
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
