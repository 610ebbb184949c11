"""Slips of unit and of sign."""

import numpy as np
import pytest

import femfiber as ff
from femfiber.geometry import plausible

STEP = ff.layered([4.1], [1.4495, 1.444])
CLAD = ff.layered([4.1, 62.5], [1.4495, 1.444, 1.0])
COATED = ff.layered([4.1, 62.5, 122.5], [1.4495, 1.444, 1.48 + 1e-4j, 1.0])
TERAHERTZ = ff.antiresonant(1500, 1000, 90, 1.53 + 2.4e-4j)
SOLVERS = {
    "solve": ff.solve,
    "exact_modes": ff.exact_modes,
    "sweep": lambda fiber, wavelength: ff.sweep(fiber, [wavelength]),
}


@pytest.mark.parametrize(
    ("fiber", "wavelength"),
    [
        (TERAHERTZ, 300),
        (ff.layered([100], [1.53, 1]), 1000),
        (ff.layered([500], [400 + 600j, 1]), 3000),
        (COATED, 0.4),
        (ff.layered([250, 500], [1, 1.5, 1]), 0.2),
        (ff.layered([490, 500], [1.49, 1.40, 1]), 0.65),
        (ff.layered([0.01], [0.5 + 10j, 1.44]), 1.55),
        (ff.Fiber(1, [ff.Circle(0, 0, 1, 1.44), ff.Tube(0, 0, 1.00034, 0.00034, 3 + 2j)]), 10),
    ],
)
def test_real_fibres_raise_no_query(fiber, wavelength, recwarn):
    plausible.check(fiber, wavelength)
    assert not recwarn


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("fiber", "wavelength", "cause"),
    [
        (STEP, 1550, "nanometres, pass 1.55"),
        (CLAD, 1550, "nanometres, pass 1.55"),
        (STEP, 1.55e-6, "metres, pass 1.55"),
        (ff.layered([4100], [1.4495, 1.444]), 1.55, "nanometres"),
        (ff.layered([4.1e-6], [1.4495, 1.444]), 1.55, "metres"),
        (ff.layered([4.1e-6, 62.5], [1.4495, 1.444, 1]), 1.55, "Inclusion 0 has a radius"),
        (ff.Fiber(1, [ff.Tube(0, 0, 15, 0.42e-6, 1.44)]), 1.55, "has a wall"),
    ],
)
def test_another_unit_is_refused(solver, fiber, wavelength, cause):
    with pytest.raises(ff.InputError, match=cause):
        SOLVERS[solver](fiber, wavelength)


def test_holes_in_metres_are_refused():
    with pytest.raises(ff.InputError, match="6e-07 µm"):
        ff.solve(ff.hexagonal_pcf(1, 2.3, 0.6e-6, 1.44), 1.55)


@pytest.mark.parametrize(
    ("fiber", "wavelength"),
    [(ff.hexagonal_pcf(1, 2300, 600, 1.44), 1.55), (TERAHERTZ, 0.3), (COATED, 850)],
)
def test_a_doubtful_unit_is_queried_before_solving(fiber, wavelength):
    with pytest.raises(ff.FemfiberWarning, match="nanometres"):  # warnings are errors here
        ff.solve(fiber, wavelength)


def test_a_terahertz_wire_is_an_optical_one_scaled():
    wire = ff.solve(ff.layered([100], [ff.Tabulated([200, 900], [1.53, 1.53]), 1]), 300)
    assert wire.n_eff == pytest.approx(
        ff.exact_modes(ff.layered([1], [1.53, 1]), 3).n_eff, abs=2e-7
    )


def test_a_terahertz_hollow_core():
    n_eff = ff.solve(TERAHERTZ, 300)[0].n_eff
    assert n_eff.real == pytest.approx(0.99761769, abs=2e-7)
    assert n_eff.imag == pytest.approx(3.249e-7, rel=0.01)


def spot(x, y, wavelength):
    return 1.45 - 1e-3j * (np.hypot(x, y) < 1)


GAINS = {
    "glass": lambda mark: mark(1.47 - 1e-3j),
    "gold": lambda mark: mark(0.52 - 10.7j),
    "function": lambda mark: mark(lambda wavelength: 1.47 - 1e-9j),
    "table": lambda mark: mark(ff.Tabulated([1, 2], [1.47 - 1e-3j, 1.47])),
    "crystal": lambda mark: ff.Anisotropic(1.47, 1.47, mark(1.47 - 1e-3j)),
    "graded": lambda mark: ff.Graded(mark(1.47 - 1e-3j), 1.44),
    "profile": lambda mark: ff.IndexProfile(mark(spot)),
}


@pytest.mark.parametrize("kind", GAINS)
def test_gain_names_the_sign_convention_unless_it_is_meant(kind):
    with pytest.warns(ff.FemfiberWarning, match=r"Inclusion 0 .* gain.*exp\(iβz − iωt\)"):
        plausible.check(ff.layered([2], [GAINS[kind](lambda index: index), 1.44]), 1.55)
    plausible.check(ff.layered([2], [GAINS[kind](ff.Gain), 1.44]), 1.55)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_queries_gain(solver):
    with pytest.raises(ff.FemfiberWarning, match=r"The background .* gain"):
        SOLVERS[solver](ff.layered([2], [1.47, 1.44 - 1e-3j]), 1.55)


def test_deliberate_gain_amplifies_and_survives_saving(tmp_path):
    fiber = ff.layered([2], [ff.Gain(1.47 - 1e-3j), 1.45])
    modes = ff.solve(fiber, 1.0, accuracy=1e-6)
    assert modes.n_eff == pytest.approx(ff.exact_modes(fiber, 1.0).n_eff, abs=1e-6)
    assert (modes.loss_db_per_m < 0).all()
    modes.save(tmp_path / "gain.npz")
    assert ff.load(tmp_path / "gain.npz").fiber == fiber
