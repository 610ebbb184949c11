"""What each command computes and writes."""

import csv
from pathlib import Path

import numpy as np
import pytest

import femfiber as ff
from femfiber import rse
from femfiber.cli import main
from femfiber.cli.study import read
from femfiber.rse.ensemble import crosscheck


def exact(radius=2.0, wavelength=1.55):
    return ff.exact_modes(ff.layered([radius], [1.47, 1.44]), wavelength).n_eff[0].real


def test_solve_keeps_earlier_results_unless_asked(study, results, refusal):
    found = results("solve", study("count = 1"), "--output", "a/b")
    assert found["n_eff"] == [[pytest.approx(exact(), abs=1e-5), 0]]
    assert (found["label"], found["warnings"]) == (["HE11"], [])
    assert sorted(map(Path, found["files"])) == sorted(Path("a/b").iterdir())
    assert ff.load("a/b/modes.npz").n_eff[0] == found["n_eff"][0][0]
    assert "--overwrite" in refusal("solve", study(), "--output", "a/b")
    found = results("solve", study("count = 3"), "--output", "a/b", "--overwrite")
    assert len(ff.load("a/b/modes.npz")) == 2
    assert "Only 2" in found["warnings"][0]


def test_sweep_over_wavelength_has_null_where_a_mode_is_cut_off(study, results):
    more = 'count = "guided"\n[sweep]\nwavelength = { start = 1.3, stop = 1.7, points = 2 }'
    found = results("sweep", study(more))
    assert found["n_eff"][1][0][0] == pytest.approx(exact(wavelength=1.7), abs=1e-5)
    assert found["lost"][1][2]
    assert found["dispersion"][1][2] is None
    assert ff.load("results/study/sweep.npz").wavelengths.tolist() == [1.3, 1.7]


def test_sweep_over_a_number_of_the_design(study, results):
    found = results("sweep", study("[sweep]\nradii.0 = [1.8, 2.0]"))
    assert (found["swept"], found["values"]) == ("radii.0", [1.8, 2.0])
    assert np.array(found["n_eff"])[:, 0, 0] == pytest.approx([exact(1.8), exact()], abs=1e-5)


def test_disorder_agrees_with_exact_modes(study, results):
    found = results("disorder", study("[disorder]\nradius = 0.05\nrealizations = 12\nchecks = 1"))
    ensemble = ff.load("results/study/ensemble.npz")
    truth = np.array([exact(2 + change) for change in ensemble.radius[:, 0]])
    with open("results/study/ensemble.csv") as file:
        rows = [float(row["n_eff_real"]) for row in csv.DictReader(file)]
    assert rows == pytest.approx(truth.repeat(2), abs=1e-5)
    assert found["n_eff"]["mean"][0][0] == pytest.approx(truth.mean(), abs=1e-5)
    error = truth.std(ddof=1) / np.sqrt(12)
    assert found["n_eff"]["standard_error"][0][0] == pytest.approx(error, rel=0.01)
    assert found["check"]["realizations"] == [np.abs(truth - exact()).argmax()]
    assert found["check"]["fresh_meshes"]
    assert 0 < found["check"]["n_eff"] < 1e-5
    assert not found["warnings"]
    assert len(list(Path("results/study").iterdir())) == 3


def test_a_written_mesh_is_a_study_of_its_own(study, results):
    assert results("mesh", study())["materials"] == {"background": "1.44", "core": "1.47"}
    Path("loaded.toml").write_text(
        'wavelength = 1.55\n[fiber]\nmesh = "results/study/mesh.msh"\n'
        "materials = { background = 1.44, core = 1.47 }\n[solve]\naccuracy = 1e-5\ncount = 1\n"
        "[disorder]\nindex = 0.001\nrealizations = 1\n"
    )
    found = results("disorder", "loaded.toml")
    assert found["n_eff"]["ideal"][0][0] == pytest.approx(exact(), abs=1e-5)
    assert found["n_eff"]["std"] == [[None, None]]
    assert not found["check"]["fresh_meshes"]


def test_the_check_notices_wrong_values():
    options = {"accuracy": 1e-5}
    modes = ff.solve(ff.layered([2.0], [1.47, 1.44]), 1.55, 1, **options)
    ensemble = rse.Expansion(modes, radius=0.05).sample(2, seed=0)
    object.__setattr__(ensemble, "n_eff", ensemble.n_eff + 1e-3)
    with pytest.warns(ff.FemfiberWarning, match="differs by 1.0e-03"):
        crosscheck.compare(ensemble, 1, print)


def test_examples_can_be_read_where_they_are_written(results, refusal):
    files = results("examples", "my folder")["files"]
    assert {Path(file).suffix for file in files} == {".toml", ".csv", ".geo", ".tif"}
    assert all(read(file).wavelength for file in files if file.endswith(".toml"))
    assert read("my folder/paper_pcf.toml").fiber == ff.hexagonal_pcf(4, 2.3, 0.25, 1.44)
    assert main(["examples", "my folder"]) == 0
    Path("my folder/pcf.geo").write_text("mine")
    assert "pcf.geo exists" in refusal("examples", "my folder")
    assert main(["examples", "my folder", "--overwrite"]) == 0
    assert Path("my folder/pcf.geo").read_text("utf-8") != "mine"


@pytest.mark.slow
def test_the_commands_that_the_examples_name(results):
    files = [Path(file) for file in results("examples", ".")["files"] if file.endswith(".toml")]
    lines = [line for file in files for line in file.read_text("utf-8").splitlines()]
    commands = [line.split()[2:] for line in lines if line.startswith("#   femfiber")]
    assert len(commands) > len(files)
    assert not [words for words in commands if results(*words)["warnings"]]
