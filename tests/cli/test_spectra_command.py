import numpy as np
import pytest

import femfiber as ff

DISORDER = "[disorder]\nrealizations = 8\nellipticity = 0.01\npmd_correlation_length = 1e7\n"


@pytest.mark.slow
def test_a_study_gives_percentiles_and_pmd(study, results):
    data = results("spectra", study(DISORDER + "[sweep]\nwavelength = [1.5, 1.6]"))
    saved = ff.load(data["files"][0])
    assert data["dispersion"]["50"] == pytest.approx(np.median(saved.dispersion, 0))
    rms = np.sqrt((saved.dgd_ps_per_km**2).mean(0))
    assert data["pmd_ps_per_sqrt_km"] == pytest.approx(np.sqrt(2 * 0.01) * rms)


def test_a_study_needs_a_band_and_a_length_in_micrometres(study, refusal):
    assert "[sweep]" in refusal("spectra", study(DISORDER))
    assert "metres" in refusal("spectra", study(DISORDER.replace("1e7", "10")))


def test_a_lossless_fibre_has_no_error_in_its_loss(study, results):
    data = results("disorder", study("[disorder]\nrealizations = 4\nradius = 0.05\nchecks = 0"))
    assert data["largest_loss_error_db_per_m"] == 0
