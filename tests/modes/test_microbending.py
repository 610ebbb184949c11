"""Microbend loss, against closed forms and against scalar sums over the modes of a box."""

import math

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal
from scipy.special import jn_zeros

import femfiber as ff

DECIBELS = 1e7 / np.log(10)
K0 = 2 * np.pi / 1.55
STEP = ff.layered([4.1], [1.4504, 1.4447])


def power_law(omega):
    return 1e-20 / omega**4


def gaussian(length):
    return lambda omega: 1e-12 * np.exp(-((omega * length) ** 2) / 2)


def lorentzian(omega):
    return 2e-12 / (1 + (100 * omega) ** 2)


@pytest.fixture(scope="module")
def mode():
    return ff.solve(STEP, 1.55)[0]


@pytest.fixture(scope="module")
def scalar():
    """The loss of `STEP` by finite differences in the radius."""
    r = np.arange(0.05, 200, 0.1)
    beside = (r[:-1] + 0.05) / 0.01 / np.sqrt(r[1:] * r[:-1])
    diagonal = (K0 * np.where(r < 4.1, 1.4504, 1.4447)) ** 2 - 200
    (own, u), (others, v) = (
        eigh_tridiagonal(diagonal - m / r**2, beside, select="i", select_range=(2000 - n, 1999))
        for m, n in ((0, 1), (1, 150))
    )
    strength, omega = own * ((u[:, 0] * r) @ v) ** 2, np.sqrt(own) - np.sqrt(others)
    return lambda spectrum: DECIBELS * np.sum(strength * spectrum(omega))


def mean_square_radius(mode, reach):
    x, y = np.meshgrid(*2 * [np.linspace(-reach, reach, 81)])
    E, H = mode.fields(x, y)
    return np.average(x**2 + y**2, weights=(E[0] * H[1].conj() - E[1] * H[0].conj()).real)


def test_a_constant_spectrum_gives_the_second_moment(mode):
    expected = DECIBELS * (K0 * mode.n_eff.real) ** 2 * 1e-12 * mean_square_radius(mode, 30)
    assert mode.microbend_loss_db_per_m(lambda omega: 1e-12) == pytest.approx(expected, rel=0.005)


def test_a_parabolic_core_couples_to_one_mode():
    mode = ff.solve(ff.layered([15.0], [ff.Graded(1.456, 1.444), 1.444]), 1.55, accuracy=1e-6)[0]
    beta, square = K0 * mode.n_eff.real, 2 * 15 / (K0 * np.sqrt(1.456**2 - 1.444**2))
    for spectrum in (power_law, gaussian(100)):
        expected = DECIBELS * beta**2 * square * spectrum(2 / (beta * square)) / 2
        assert mode.microbend_loss_db_per_m(spectrum) == pytest.approx(expected, rel=0.01)


def test_a_step_index_fiber_radiates_into_the_continuum(mode, scalar):
    assert mode.microbend_loss_db_per_m(power_law) == pytest.approx(6.611e-4, rel=0.01)
    for spectrum in (lorentzian, gaussian(100), lambda omega: 1e-17 * math.pow(omega, -2.5)):
        expected = scalar(np.vectorize(spectrum))
        assert mode.microbend_loss_db_per_m(spectrum) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "other",
    [
        lambda: ff.exact_modes(STEP, 1.55),
        lambda: ff.solve(ff.layered([4.1, 62.5], [1.4504, 1.4447, 1.48]), 1.55),
        lambda: ff.solve(ff.layered([4.1], [1.4504 + 1e-8j, 1.4447]), 1.55),
        lambda: ff.solve(ff.Fiber(1.4447, [ff.Circle(30, 9, 4.1, 1.4504)]), 1.55, symmetry=False),
    ],
    ids=["exact", "coated", "absorbing", "moved"],
)
def test_what_should_not_matter(mode, other):
    expected = mode.microbend_loss_db_per_m(power_law)
    assert other()[1].microbend_loss_db_per_m(power_law) == pytest.approx(expected, rel=1e-3)


def test_a_hollow_core_against_the_modes_of_a_pipe():
    mode, k0 = ff.solve(ff.layered([30.0], [1.0, 1.44]), 1.0)[0], 2 * np.pi
    own, others = jn_zeros(0, 1)[0], jn_zeros(1, 50)
    strength = (4 * k0 * 30 * own * others / (others**2 - own**2) ** 2) ** 2
    omega = (others**2 - own**2) / (2 * k0 * 30**2)
    for spectrum in (lorentzian, gaussian(300)):
        expected = DECIBELS * strength @ spectrum(omega)
        assert mode.microbend_loss_db_per_m(spectrum) == pytest.approx(expected, rel=0.005)
    with pytest.warns(ff.FemfiberWarning, match="levels off"):
        loss = mode.microbend_loss_db_per_m(power_law)
    assert loss == pytest.approx(DECIBELS * strength @ power_law(omega), rel=0.15)


def test_a_pcf_gives_the_second_moment_too():
    mode = ff.solve(ff.hexagonal_pcf(1, 6.75, 2.5, 1.45), 1.55, accuracy=1e-5)[0]
    expected = DECIBELS * (K0 * mode.n_eff.real) ** 2 * 1e-12 * mean_square_radius(mode, 7)
    assert mode.microbend_loss_db_per_m(lambda omega: 1e-12) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("spectrum", "message"),
    [
        (gaussian(2000), "edge of the continuum"),
        (lambda omega: gaussian(3000)(omega - 0.03), "peak|settled"),
    ],
)
def test_doubtful_spectra_warn(mode, spectrum, message):
    with pytest.warns(ff.FemfiberWarning, match=message):
        mode.microbend_loss_db_per_m(spectrum)


@pytest.mark.parametrize(
    "spectrum", [1e-12, lambda omega: -omega, lambda omega: np.nan, lambda omega: [1, 2], lambda: 1]
)
def test_bad_spectra(mode, spectrum):
    with pytest.raises(ff.InputError, match="spectrum"):
        mode.microbend_loss_db_per_m(spectrum)
