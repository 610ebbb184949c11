"""Runs every example script, and checks its numbers."""

import importlib
import json

import numpy as np
import pytest
from support import DATA, ROOT, case, exact

import femfiber as ff

EXAMPLES = ROOT / "examples"


@pytest.fixture
def run(request, tmp_path, monkeypatch, capsys):
    """Runs the script that the test is named for."""
    import matplotlib.pyplot as plt

    def run():
        picture = tmp_path / "picture.png"
        script = importlib.import_module(request.node.name.removeprefix("test_"))
        numbers = script.main(str(picture))
        assert plt.imread(picture).std() > 0.05
        printed = capsys.readouterr().out
        assert printed
        print(printed)
        return numbers

    plt.switch_backend("Agg")
    monkeypatch.syspath_prepend(EXAMPLES)
    yield run
    plt.close("all")


def test_every_example_is_listed_and_every_script_is_tested():
    readme = (EXAMPLES / "README.md").read_text("utf-8")
    for pattern in ("*.py", "*.toml", "*.csv"):
        for path in EXAMPLES.glob(pattern):
            assert f"]({path.name})" in readme
            assert path.suffix != ".py" or f"test_{path.stem}" in globals()


@pytest.mark.slow
def test_nested_tubes(run):
    ensemble, ranking = run()
    assert np.isfinite(ensemble.n_eff).all() and len(ranking) == 6
    assert np.median(ensemble.n_eff.imag) > ensemble.ideal.imag.max()


@pytest.mark.slow
def test_leaky_normalization(run):
    numbers = run()
    assert abs(numbers["PCF"]["n_eff"] - exact(case("paper_pcf", "paper_pcf_1.0"))[2]) < 1e-7
    assert abs(numbers["capillary"]["n_eff"] - (0.93851432 + 0.0315248j)) < 1e-8
    for mode in numbers.values():
        assert mode["surface"] > 1.1
        assert mode["drift"] < 1e-10


def test_capillary_expansion(run):
    numbers = run()
    for step, core in ((0.07, "1.07"), (0.17, "1.17")):
        expected = exact(case("capillary", f"capillary_r8_core{core}"))[0]
        assert abs(1 - numbers[step]["n_eff"] / expected) < 5e-6
        assert numbers[step]["fundamental"] < 5e-6
        assert numbers[step]["higher"] < 1e-3


@pytest.mark.slow
def test_disordered_fibers(run):
    numbers = run()
    assert numbers["shift"] == pytest.approx(1.8e-3, rel=0.05)
    assert numbers["with the remainder"]["error"] < 1e-6
    assert numbers["with the remainder"]["loss"] < 5e-3
    assert numbers["as published"] == pytest.approx({"error": 1e-4, "loss": 0.3}, rel=0.1)


@pytest.mark.slow
def test_disorder_statistics(run):
    many, few, published = run().values()
    assert many["powers"] == pytest.approx([2, 2], abs=0.1)
    assert few["powers"] == pytest.approx([2, 2], abs=0.1)
    assert published["powers"] == pytest.approx([1, 1], abs=0.15)
    assert published["shifts"][0].real > 5 * few["shifts"][0].real
    # The multipole method's means come from other draws, so they agree to their standard error.
    for result in json.loads((DATA / "disorder_mean.json").read_text())["results"][1:]:
        shift = many["shifts"][round(100 * result["Delta"]) - 1]
        off = np.abs(np.subtract([shift.real, shift.imag], result["mean_shift"]))
        assert (off < 2 * np.array(result["standard_error"])).all()


@pytest.mark.slow
def test_design_rings(run):
    numbers = run()
    radii, gradient, holes = numbers["radii"], numbers["gradient"], np.array([6, 12, 18])
    mode = ff.solve(ff.hexagonal_pcf(3, 2.3, radii.repeat(holes), 1.44), 1.55, accuracy=1e-6)[0]
    assert mode.n_eff.real == pytest.approx(1.42, abs=1e-5)
    assert mode.loss_db_per_m == pytest.approx(47.3, rel=0.01)
    assert holes @ radii**2 == pytest.approx(36 * 0.45**2, rel=1e-4)
    # The outer ring is at its bound, and the one change that keeps both constraints adds loss.
    free = np.cross(gradient.real, holes * radii)
    assert radii[2] == pytest.approx(0.2)
    assert gradient.imag @ free / free[2] > 0


def test_own_forms(run):
    numbers = run()
    assert numbers["slopes"] == pytest.approx(numbers["exact"], abs=1e-5)
    # An index that is odd in x couples only families of opposite parity.
    assert numbers["coupling"][:2, :2].max() < 1e-8 < 0.2 < numbers["coupling"][:2, 2:].max()


@pytest.mark.slow
def test_supercontinuum(run):
    pytest.importorskip("gnlse")
    numbers = run()
    # The pump is just anomalous, so solitons run to the red and shed waves in the blue.
    assert 0.72 < numbers["zero"] < 0.78
    assert numbers["band"][0] < 0.7 and numbers["band"][1] > 0.9
    assert numbers["photons"] == pytest.approx(1, abs=0.02)
