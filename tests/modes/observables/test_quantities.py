import numpy as np
import pytest
from scipy import integrate, special

import femfiber as ff

SMF = ff.layered([4.1], [1.4504, 1.4447])
approx = pytest.approx


def both(fiber, wavelength):
    return ff.solve(fiber, wavelength)[0], ff.exact_modes(fiber, wavelength)[0]


@pytest.mark.parametrize(("radius", "outer"), [(2.0, 1.45), (0.66, 1.45), (0.3, 1.0)])
def test_effective_area_against_adaptive_quadrature(radius, outer):
    found, exact = both(ff.layered([radius], [1.47, outer]), 1.0)
    turn = np.exp(2j * np.pi * np.arange(16) / 16)

    def ring(r):
        E, H = exact.fields(r * turn.real, r * turn.imag)
        flow = (E[0] * H[1].conj() - E[1] * H[0].conj()).real
        return 2 * np.pi * r * np.array([flow.mean(), (flow**2).mean()])

    core, rest = (integrate.quad_vec(ring, *ends)[0] for ends in [(0, radius), (radius, 200)])
    for mode in (found, exact):
        assert mode.effective_area == approx((core + rest)[0] ** 2 / (core + rest)[1], rel=1e-4)
        assert mode.power_fraction("core") == approx(core[0], rel=1e-4)
        assert mode.power_fraction("background") == approx(rest[0], rel=1e-4)
    assert found.overlap(exact) == approx(1, abs=1e-6)


def scalar(radius):
    """A very weakly guided mode, its U and W, and the scalar field."""
    mode = ff.exact_modes(ff.layered([radius], [1.45002, 1.45]), 1.0)[0]
    u, w = 2 * np.pi * radius * np.sqrt(np.abs(np.array([1.45002, 1.45]) ** 2 - mode.n_eff**2))

    def field(r):
        if r < radius:
            return special.j0(u * r / radius) / special.j0(u)
        return special.k0(w * r / radius) / special.k0(w)

    return mode, u, w, field


def scalar_overlap(f, g):
    def product(a, b):
        return integrate.quad(lambda r: a(r) * b(r) * r, 0, 2000, points=[30, 45], limit=200)[0]

    return product(f, g) ** 2 / (product(f, f) * product(g, g))


def test_the_scalar_limit():
    (mode, u, w, f), (other, _, _, g) = scalar(45.0), scalar(30.0)
    petermann = 2 * np.sqrt(2) * 45 * special.j1(u) / (w * special.j0(u))
    assert mode.mode_field_diameter == approx(petermann, rel=1e-4)
    assert mode.overlap(other) == approx(scalar_overlap(f, g), rel=1e-4)
    beam = scalar_overlap(f, lambda r: np.exp(-((r / 40) ** 2)))
    assert mode.gaussian_coupling(40) == approx(beam, rel=1e-4)
    assert mode.gaussian_coupling(40, polarization=60) == approx(beam / 4, rel=1e-4)
    gamma = 2e18 * np.pi * 2.6e-20 / mode.effective_area
    assert mode.kerr_coefficient(2.6e-20) == approx(gamma, rel=1e-4)


@pytest.mark.parametrize("offset", [(0, 0), (1.5, -1.0)])
def test_overlaps_match_exact_modes(offset):
    (a, exact_a), (b, exact_b) = both(SMF, 1.55), both(ff.layered([2.0], [1.47, 1.45]), 1.55)
    expected = exact_b.overlap(exact_a, offset=(-offset[0], -offset[1]))
    assert a.overlap(b, offset=offset) == approx(expected, rel=1e-4)
    assert a.splice_loss_db(b, offset=offset) == approx(-10 * np.log10(expected), abs=5e-4)


def test_an_offset_undoes_a_displacement():
    moved = ff.exact_modes(ff.Fiber(1.4447, [ff.Circle(3, 4, 4.1, 1.4504)]), 1.55)
    assert ff.exact_modes(SMF, 1.55)[1].splice_loss_db(moved, offset=(-3, -4)) < 1e-8


def test_gamma_predicts_the_complex_shift_of_a_leaky_mode():
    radii, indices, n2, power = [4.0, 8.0], [1.45, 1.44, 1.45], 2.6e-20, 1e4
    exact = ff.exact_modes(ff.layered(radii, indices), 1.55, near=1.446, m=1)[0]

    def solved(watts):
        def index(x, y, wavelength):  # at N = 1, n|E|² is the intensity per watt in 1/µm²
            E = exact.fields(x, y)[0]
            return 1.45 + n2 * watts * 1e12 * 1.45 * (np.abs(E) ** 2).sum(0)

        fiber = ff.layered(radii, [ff.IndexProfile(index), *indices[1:]])
        modes = ff.solve(fiber, 1.55, near=1.446, accuracy=1e-9, symmetry=False)
        return max(modes, key=lambda mode: abs(mode.fields(0, 0)[0][0])).n_eff

    shift = (solved(power) - solved(-power)) / 2
    predicted = exact.kerr_coefficient({"core": n2}) * power * 1.55e-6 / (2 * np.pi)
    assert (shift.real, shift.imag) == approx((predicted.real, predicted.imag), rel=0.01, abs=0)


@pytest.mark.parametrize("extinction", [1e-9, 1e-7, 1e-4])
def test_confinement_loss_is_that_of_the_lossless_fiber(extinction):
    def mode(k, solver):
        fiber = ff.layered([4, 10], [1.45 + k * 1j, 1.44 + k * 1j, 1.45 + k * 1j])
        return solver(fiber, 1.55, near=1.446)[0]

    clear = mode(0, ff.exact_modes)
    assert clear.confinement_loss_db_per_m == clear.loss_db_per_m > 0
    bulk = 20 / np.log(10) * 2e6 * np.pi / 1.55 * extinction
    for solver in (ff.solve, ff.exact_modes):
        lossy = mode(extinction, solver)
        assert lossy.confinement_loss_db_per_m == approx(clear.loss_db_per_m, rel=0.01)
        assert lossy.absorption_db_per_m == approx(bulk, rel=0.01)


def test_a_guided_mode_only_absorbs():
    for mode in both(ff.layered([2.0], [1.47 + 1e-5j, 1.45]), 1.0):
        assert mode.confinement_loss_db_per_m == 0
        assert mode.absorption_db_per_m == mode.loss_db_per_m > 0


def test_bent_modes():
    fiber = ff.layered([3.5], [1.4457, 1.4378])
    straight = ff.exact_modes(fiber, 1.55)[0]
    gentle, tight = (ff.solve(fiber, 1.55, bend_radius=r)[0] for r in (1e6, 1e4))
    assert gentle.effective_area == approx(straight.effective_area, rel=1e-4)
    assert 1 < tight.effective_area / straight.effective_area < 1.02
    assert tight.label == "HE11" and tight.confinement_loss_db_per_m == tight.loss_db_per_m > 0


def test_birefringence():
    modes = ff.solve(ff.Fiber(1.0, [ff.Ellipse(0, 0, 0.8, 0.5, 1.45)]), 1.0)
    assert modes.beat_length == approx(1 / (modes.n_eff[0] - modes.n_eff[1]).real)
    round_core = ff.exact_modes(SMF, 1.0, count=3)
    assert (round_core.birefringence, round_core.beat_length) == (0, np.inf)
    with pytest.warns(ff.FemfiberWarning, match="LP01 and LP11"):
        assert round_core[1:].birefringence > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m[0].kerr_coefficient(2.6), "m²/W"),
        (lambda m: m[0].kerr_coefficient({"cor": 1e-20}), "Did you mean 'core'"),
        (lambda m: m[0].overlap(m), "one Mode"),
        (lambda m: m[0].splice_loss_db(ff.exact_modes(SMF, 1.3)), "same one"),
        (lambda m: m[0].gaussian_coupling(5e-6), "in µm"),
        (lambda m: m[:1].birefringence, "two modes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ff.InputError, match=message):
        call(ff.exact_modes(SMF, 1.55))
