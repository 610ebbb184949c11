"""Realizations over a band, against exact modes, the multipole method and full solves."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from scipy.optimize import brentq
from support import DATA, peer

import femfiber as ff
from femfiber import rse
from femfiber.rse.band import window
from femfiber.rse.band.job import Job
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.kinds import Amounts
from femfiber.rse.reduced.interface import Request

W = np.linspace(1.5, 1.2, 7)
CHANGES = np.array([0.05, -0.04, 0.0])
NANF = ff.antiresonant(15, 10, 0.42, ff.SILICA, nested_radius=5)


def rod(radius=4.0):
    return ff.layered([radius], [ff.germania_silica(0.04), ff.SILICA])


def derived(n, w):
    """The index, group index and dispersion from a polynomial n(λ)."""
    return n(w), n(w) - w * n.deriv()(w), -1e6 / 299.792458 * w * n.deriv(2)(w)


def assert_near(spectra, row, mode, n):
    """Within the targets and within the error estimates. Returns the largest errors."""
    found = spectra.n_eff.real, spectra.group_index, spectra.dispersion
    errors = spectra.error, spectra.group_index_error, spectra.dispersion_error
    w, largest = spectra.wavelengths, []
    for values, error, exact, target in zip(
        found, errors, derived(n, w), (1e-6, 2e-6, 0.1), strict=True
    ):
        off = np.abs(values[row, :, mode] - exact)
        assert (off < np.minimum(error[row, :, mode], target)).all()
        largest.append(off.max())
    zero = spectra.zero_dispersion_wavelengths[row, 0, mode]
    if n.deriv(2)(w[0]) * n.deriv(2)(w[-1]) > 0:
        assert np.isnan(zero)
        return [*largest, 0]
    off = abs(zero - brentq(n.deriv(2), w[0], w[-1]))
    assert off < min(2e-4, spectra.zero_dispersion_error[row, 0, mode])
    return [*largest, off]


@pytest.fixture(scope="module")
def realizations():
    return rse.Expansion(ff.solve(rod(), 1.3), radius=0.05).solve(radius=CHANGES[:, None])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("band") / "checkpoint"


@pytest.fixture(scope="module")
def spectra(realizations, folder):
    with ThreadPoolExecutor(2) as pool:
        return realizations.sweep(W, executor=pool, checkpoint=folder)


@pytest.mark.parametrize("row", range(3))
def test_a_rod_against_its_exact_modes(spectra, row):
    def exact(wavelengths):
        fiber = rod(4 + CHANGES[row])
        return np.array([ff.exact_modes(fiber, w, count=2).n_eff[0].real for w in wavelengths])

    n = Chebyshev.interpolate(exact, 9, [1.15, 1.55])
    assert_near(spectra, row, 0, n)
    assert np.isfinite(spectra.zero_dispersion_wavelengths).all()
    assert not spectra.loss_db_per_m.any() and not spectra.loss_error_db_per_m.any()
    assert (spectra.dgd_ps_per_km < spectra.dgd_error_ps_per_km).all()


def test_a_saved_result_resumes_the_same_sweep(realizations, spectra, folder, tmp_path):
    realizations.save(tmp_path / "result.npz")
    next((folder / "stage-2").glob("piece-*")).unlink()
    steps = []
    again = ff.load(tmp_path / "result.npz").sweep(
        W, checkpoint=folder, progress=lambda *step: steps.append(step)
    )
    assert steps[:3] == [(1, 1), (5, 6), (6, 6)]
    assert again.dispersion == pytest.approx(spectra.dispersion, abs=1e-3)
    with pytest.raises(ff.InputError, match="wavelengths"):
        realizations.sweep(W[1:], checkpoint=folder)


def test_it_is_saved_exported_and_drawn(spectra, tmp_path):
    spectra.save(tmp_path / "spectra.npz")
    for copy in (ff.load(tmp_path / "spectra.npz"), pickle.loads(pickle.dumps(spectra))):
        for name, array in vars(spectra).items():
            assert np.array_equal(getattr(copy, name), array, equal_nan=True)
            assert not getattr(copy, name).flags.writeable
    spectra.to_csv(tmp_path / "spectra.csv")
    table = np.genfromtxt(tmp_path / "spectra.csv", delimiter=",", names=True)
    assert np.array_equal(table["dispersion"], spectra.dispersion.ravel())
    assert np.array_equal(table["wavelength"][:14:2], W)
    assert "(3, 7, 2)" in repr(spectra)

    from matplotlib.figure import Figure

    ax = ff.plot.spectra(spectra, "dispersion", ax=Figure().add_subplot())
    assert ax.lines[0].get_ydata() == pytest.approx(np.median(spectra.dispersion, 0)[::-1, 0])
    pytest.importorskip("xarray")
    assert spectra.to_xarray()["zero_dispersion_wavelengths"].dims[1] == "zero"


@pytest.mark.parametrize("wavelengths", [[], [[1.3, 1.4]], [1.3, np.nan], [1.3e-6], [1300], "1.3"])
def test_bad_wavelengths_are_refused(realizations, wavelengths):
    with pytest.raises(ff.InputError):
        realizations.sweep(wavelengths)


def test_the_window_ends_before_a_resonance(realizations):
    """The walls are resonant at 2t√(n² − 1) = 0.88 µm."""
    deformation = Deformation.chosen(NANF, ["radius"], None)
    limits = deformation.limits(Amounts(radius=0.1))
    request = Request(deformation=deformation, limits=limits, accuracy=1e-6, loss_accuracy=0.05)
    unused = dict.fromkeys(("columns", "family", "theta", "shape", "checksum"))
    job = Job(modes=realizations.modes(2), request=request, **unused)
    found = window.widest(job, np.array([0.7, 1.5]))
    assert (found.low, found.high) == pytest.approx((0.883 / 0.92, 1.515), rel=0.01)
    with pytest.raises(ff.InputError, match="resonance"):
        window.widest(job, np.array([0.6, 0.7]))


@pytest.mark.slow
def test_a_saved_function_cannot_be_swept():
    old = ff.load(DATA / "saved/ensemble-1.npz")
    with pytest.raises(ff.InputError, match="was a function"):
        old.sweep([1.5, 1.6])  # its core is a function, of which the file has one value


@pytest.mark.slow
def test_past_a_cut_off_there_are_no_values():
    modes = ff.solve(ff.layered([2.0], [1.47, 1.44]), 1.2, count=3, accuracy=1e-5)[2:]
    result = rse.Expansion(modes, radius=0.01).solve(radius=[0.01])
    with pytest.warns(ff.FemfiberWarning, match="cut-off"):
        spectra = result.sweep([1.1, 1.2, 1.8])
    assert spectra.n_eff[1] == pytest.approx(result.n_eff, abs=1e-5)
    assert np.isnan(spectra.n_eff[2]).all() and np.isinf(spectra.error[2]).all()


@pytest.mark.slow
def test_a_sweep_runs_on_dask(realizations, spectra):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        again = realizations.sweep(W, executor=client)
    assert again.dispersion == pytest.approx(spectra.dispersion, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("band", [(0.95, 1.15), (0.8, 1.0)])
def test_a_pcf_against_the_multipole_method(band):
    multipole, changes = peer("multipole"), np.random.default_rng(16).uniform(-0.03, 0.03, (3, 36))
    modes = ff.solve(ff.hexagonal_pcf(3, 1.8, 0.54, ff.SILICA), np.mean(band))
    result = rse.Expansion(modes, radius=0.03).solve(radius=changes)
    spectra = result.sweep(np.linspace(*band, 21))
    nodes = np.mean(band) + np.ptp(band) / 2 * np.cos(np.pi * np.arange(7) / 6)
    silica = np.vectorize(lambda w: ff.SILICA(w).real)
    glass = Chebyshev.interpolate(silica, 12, band)
    for row, change in enumerate(changes):
        holes = np.column_stack([multipole.hexagonal(3, 1.8), 0.54 + change, np.ones(36)])
        guesses = np.interp(nodes, spectra.wavelengths, spectra.n_eff[row, :, 0].real)
        pairs = zip(nodes, guesses, strict=True)
        exact = np.array([multipole.solve(holes, glass(w), w, n, order=9) for w, n in pairs])
        for mode, values in enumerate(exact.T):
            n = glass + Chebyshev.fit(nodes, values.real - glass(nodes), 6, band)
            loss = np.exp(Chebyshev.fit(nodes, np.log(values.imag), 4)(spectra.wavelengths))
            off = np.abs(spectra.n_eff[row, :, mode].imag / loss - 1).max()
            print(assert_near(spectra, row, mode, n), off)
            assert off < 5e-3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Somewhere in the band")
def test_the_loss_of_nested_tubes_against_full_solves():
    expansion = rse.Expansion(ff.solve(NANF, 1.55), radius=0.2, thickness=0.02, angle=2.0)
    ensemble = expansion.sample(5, seed=16)
    spectra = ensemble.sweep([1.3, 1.38, 1.7])
    for row, column in np.ndindex(5, 3):
        found = np.sort_complex(spectra.n_eff[row, column])[::-1]
        full = ff.solve(ensemble.fiber(row), spectra.wavelengths[column], near=found.real.mean())
        assert found.imag == pytest.approx(full.n_eff.imag, rel=0.05)
