import numpy as np
import pytest
from support import case, fiber_of

import femfiber as ff
from femfiber.geometry.fiber import drawing_of
from femfiber.modes.mode import numbers_of, states_of

PCF = fiber_of(case("paper_pcf"))
STEP = ff.layered([2], [1.47, 1.45])


@pytest.fixture(scope="module")
def modes():
    return {
        "fundamental": ff.solve(PCF, 1.55, near=1.428)[0],
        "higher": ff.solve(PCF, 1.55, count=1, near=1.4247 + 7.8e-4j)[0],
        "guided": ff.solve(STEP, 1.0, "guided")[4],
    }


@pytest.mark.parametrize(
    ("name", "radii"),
    [
        ("fundamental", [9.6, 10, 12, 20, 30]),
        ("higher", [9.6, 10, 12, 20, 30]),
        ("guided", [2.1, 3, 5, 12]),
    ],
)
def test_the_sum_is_constant_while_its_terms_vary(modes, name, radii):
    terms = [modes[name].normalization(radius) for radius in radii]
    assert [t.total for t in terms] == pytest.approx([1] * len(radii), abs=1e-5)
    assert np.abs(np.diff([t.line for t in terms])).min() > 1e-4


@pytest.mark.parametrize("name", ["fundamental", "higher", "guided"])
def test_the_sum_equals_the_integral_through_the_pml(modes, name):
    basis, index = states_of(modes[name]), [modes[name]._index]
    inside, beyond = basis.discretization.flux(basis.vectors[:, index], basis.beta[index])
    assert inside + beyond == pytest.approx(1, abs=1e-5)


def test_the_line_term_is_the_papers_formula(modes):
    mode, radius, h, count = modes["higher"], 14.0, 1e-2, 256
    z = np.outer(radius + h * np.arange(-1, 2), np.exp(2j * np.pi * np.arange(count) / count))
    Ez, Hz = (field[2] for field in mode.fields(z.real, z.imag))
    k0, eps = 2 * np.pi / 1.55, 1.44**2
    beta = k0 * mode.n_eff

    def around(f):
        return np.fft.ifft(1j * np.fft.fftfreq(count, 1 / count) * np.fft.fft(f[1]))

    def radial(f):
        first, second = (f[2] - f[0]) / (2 * h), (f[2] - 2 * f[1] + f[0]) / h**2
        return first**2 - f[1] * (second - first / radius)

    integrand = (eps * k0**2 + beta**2) * (Ez[1] * around(Hz) - Hz[1] * around(Ez))
    integrand += k0 * beta * radius**2 * (radial(Hz) + eps * radial(Ez))
    line = np.pi * integrand.mean() / (eps * k0**2 - beta**2) ** 2
    assert mode.normalization(radius).line == pytest.approx(line, rel=2e-2)


def test_fields_match_the_exact_ones_inside_and_far_outside():
    fiber = ff.layered([2], [1, 1.44])
    ours, exact = ff.solve(fiber, 1.0, accuracy=1e-9), ff.exact_modes(fiber, 1.0)
    z = np.outer([0.3, 1.9, 2.1, 5, 60], np.exp(1j * np.array([0.2, 1.3, 4.0])))
    for first, second in zip(ours, exact, strict=True):
        found, expected = (np.array(mode.fields(z.real, z.imag)) for mode in (first, second))
        found *= np.sign((found * expected.conj()).sum().real)
        assert (
            np.abs(found - expected) < 2e-3 * np.abs(expected).max((0, 1, 3), keepdims=True)
        ).all()


def test_degenerate_partners_are_orthogonal_and_x_polarized_first():
    pair = ff.solve(PCF, 1.55, near=1.428)
    (x, _), (y, _) = (mode.fields(0.0, 0.0) for mode in pair)
    assert x[0].real > 1e3 * abs(x[1]) and y[1].real > 1e3 * abs(y[0])
    on = states_of(pair).samples(numbers_of(pair))
    assert abs((on.E[0, 0] * on.H[1, 1] - on.E[0, 1] * on.H[1, 0]) @ on.weight) < 1e-6


def test_the_first_order_shift_matches_full_solves(modes):
    """Δn = ½ ∫ Δε (E_t² − E_z²) dA for a mode with N = 1."""
    (r, w), phi = np.polynomial.legendre.leggauss(8), 2 * np.pi * (np.arange(24) + 0.5) / 24
    r, w = 0.125 * (r + 1), 0.125 * w
    z = drawing_of(PCF).discs[0][:, None, None] + np.outer(r, np.exp(1j * phi))
    E = modes["fundamental"].fields(z.real, z.imag)[0]
    predicted = ((E[0] ** 2 + E[1] ** 2 - E[2] ** 2).mean(2) @ (np.pi * r * w)).sum()
    up, down = (
        ff.solve(ff.hexagonal_pcf(4, 2.3, 0.25, 1.44, np.sqrt(1 + d)), 1.55, near=1.428).n_eff[0]
        for d in (0.01, -0.01)
    )
    assert predicted == pytest.approx((up - down) / 0.02, rel=1e-3)


def test_a_circle_through_the_holes_is_refused(modes):
    with pytest.raises(ff.InputError, match=r"radius above 9\.45"):
        modes["fundamental"].normalization(9.0)


def test_a_huge_circle_gives_the_total_or_is_refused(modes):
    assert abs(modes["guided"].normalization(1e12).total - 1) < 1e-6
    with pytest.raises(ff.InputError, match="too many wavelengths"):
        modes["fundamental"].normalization(1e12)
    with pytest.raises(ff.InputError, match="lost in rounding"):
        ff.exact_modes(ff.layered([8], [1, 1.44]), 1.0)[0].normalization(1e5)


@pytest.mark.parametrize("solver", [ff.solve, ff.exact_modes])
def test_a_leaky_field_that_overflows_warns(solver):
    mode = solver(ff.layered([4], [1, 1.45]), 1.0)[0]
    assert np.isfinite(mode.fields(1e4, 0)).all()
    with pytest.warns(ff.FemfiberWarning, match="not finite from 1e.06 µm"):
        E, _ = mode.fields([1, 1e6, 1e7], 0)
    assert np.isfinite(E[:, 0]).all()
