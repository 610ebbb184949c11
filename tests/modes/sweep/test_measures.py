"""Areas and γ along a sweep, and the coefficients for pulse propagation."""

import json
import pickle

import numpy as np
import pytest
from scipy.special import factorial

import femfiber as ff
from femfiber.cli import main

ROD, N2 = ff.layered([0.6], [ff.SILICA, 1.0]), 2.6e-20
LIGHT = 299.792458


@pytest.fixture(scope="module")
def rod():
    return ff.sweep(ROD, np.linspace(1.3, 0.8, 11), n2=N2)


def test_areas_and_gamma_are_those_of_exact_modes(rod):
    for point in (0, 5, 10):
        modes = ff.exact_modes(ROD, rod.wavelengths[point])
        assert rod.effective_area[point] == pytest.approx(modes.effective_area, rel=1e-4)
        assert rod.kerr_coefficient[point] == pytest.approx(modes[0].kerr_coefficient(N2), rel=1e-4)


@pytest.mark.parametrize(
    ("fiber", "count"),
    [(ff.hexagonal_pcf(1, 2.3, 0.7, ff.SILICA), 2), (ff.layered([0.75], [1.45, 1.0]), 6)],
    ids=["leaky", "several"],
)
def test_areas_are_those_of_separate_solves(fiber, count):
    swept = ff.sweep(fiber, [1.3, 1.35], count, effective_area=True)
    assert swept.kerr_coefficient is None
    separate = ff.solve(fiber, 1.35, count).effective_area
    assert np.sort(swept.effective_area[1]) == pytest.approx(np.sort(separate), rel=1e-4)


def test_over_a_parameter_and_past_a_cutoff():
    def rod(radius):
        return ff.layered([radius], [1.45, 1.0])

    swept = ff.sweep(rod, [0.42, 0.33], 3, wavelength=1.0, n2={"core": N2}, accuracy=1e-5)
    assert swept.lost[1].tolist() == np.isnan(swept.effective_area[1]).tolist() == [0, 0, 1]
    expected = ff.exact_modes(rod(0.33), 1.0)[0].kerr_coefficient(N2)
    assert swept.kerr_coefficient[1, 0] == pytest.approx(expected, rel=1e-3)
    with pytest.raises(ff.InputError, match="over a parameter"):
        swept.pulse_parameters(1.0)


def test_they_are_saved_and_exported(rod, swept, tmp_path):
    rod.save(tmp_path / "rod.npz")
    for copy in (ff.load(tmp_path / "rod.npz"), pickle.loads(pickle.dumps(rod))):
        assert np.array_equal(copy.effective_area, rod.effective_area)
        assert np.array_equal(copy.kerr_coefficient, rod.kerr_coefficient)
    rod.to_csv(tmp_path / "rod.csv")
    assert "effective_area,kerr_coefficient_real" in (tmp_path / "rod.csv").read_text()
    assert swept.effective_area is None is swept.pulse_parameters(1.6).effective_area
    with pytest.raises(ff.InputError, match="effective_area=True"):
        ff.plot.sweep(swept, "effective_area")


def test_a_checkpoint_keeps_them_and_tells_requests_apart(tmp_path):
    def run(**options):
        return ff.sweep(ROD, [1.0, 1.1], 1, accuracy=1e-4, checkpoint=tmp_path / "work", **options)

    assert np.array_equal(run(n2=N2).kerr_coefficient, run(n2=N2).kerr_coefficient)
    with pytest.raises(ff.InputError):
        run(n2=2 * N2)


def test_a_study_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rod.toml").write_text(
        '[fiber]\ndesign = "layered"\nradii = [0.6]\nmaterials = ["silica", 1.0]\n'
        "[solve]\naccuracy = 1e-5\n[sweep]\nwavelength = [1.0, 1.1]\nn2 = { core = 2.6e-20 }\n"
    )
    assert not main(["sweep", "rod.toml", "--json"])
    areas = json.loads(capsys.readouterr().out)["effective_area"]
    assert areas[0] == pytest.approx(ff.exact_modes(ROD, 1.0).effective_area, rel=1e-3)


def test_pulse_parameters_between_the_points(rod):
    found, there = rod.pulse_parameters(1.03), ff.sweep(ROD, [1.03], 1, n2=N2)
    beta = 2e6 * np.pi / 1.03 * there.n_eff[0, 0].real
    higher = [1e-3 * each[0, 0] for each in (there.beta2, there.beta3, there.beta4)]
    assert found.betas[:2] == pytest.approx([beta, 1e6 * there.group_index[0, 0] / LIGHT], rel=1e-7)
    assert found.betas[2:] == pytest.approx(higher, rel=1e-3)
    assert found.effective_area == pytest.approx(there.effective_area[0, 0], rel=1e-4)
    assert found.kerr_coefficient == pytest.approx(there.kerr_coefficient[0, 0].real, rel=1e-4)
    assert found.loss_db_per_m == 0
    assert there.pulse_parameters(1.03).betas[2:] == pytest.approx(higher, rel=1e-12)


def test_a_long_series_follows_beta_over_the_band(rod):
    detuning = 2 * np.pi * LIGHT * (1 / rod.wavelengths - 1 / 1.03)
    beta, misses = 2e6 * np.pi / rod.wavelengths * rod.n_eff[:, 0].real, []
    for order in (4, 9):
        series = rod.pulse_parameters(1.03, order=order).betas / factorial(np.arange(order + 1))
        misses.append(np.abs(np.polyval(series[::-1], detuning) - beta).max())
    assert misses[1] < misses[0] / 100
    with pytest.warns(ff.FemfiberWarning, match="misses the sweep's"):
        rod.pulse_parameters(1.3, order=5)


def test_bad_requests(rod):
    for arguments, message in (({"mode": 2}, "below 2"), ({"order": 12}, "17 wavelengths")):
        with pytest.raises(ff.InputError, match=message):
            rod.pulse_parameters(1.0, **arguments)
    with pytest.raises(ff.InputError, match=r"from 0\.8 to 1\.3"):
        rod.pulse_parameters(1.5)
    for options in ({"n2": 2.6}, {"n2": {"glass": N2}}, {"effective_area": "yes"}):
        with pytest.raises(ff.InputError, match=r"m²/W|no region|effective_area"):
            ff.sweep(ROD, [1.0], **options)
