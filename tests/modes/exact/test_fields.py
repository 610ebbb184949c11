"""Exact fields solve Maxwell's equations, are normalized, and serve the published expansion."""

import pickle

import numpy as np
import pytest
import support

import femfiber as ff
from femfiber.geometry.section import layout_of
from femfiber.modes.mode import numbers_of, states_of

FIBERS = {
    "guided": ([0.8], [1.45, 1.0], {"count": 12}),
    "capillary": ([8.0], [1.0, 1.44], {"count": 12}),
    "three shells": ([1.0, 1.5, 3.0], [1.3, 1.6 + 0.01j, 1.0, 1.45], {"count": 12}),
    "wire": ([0.3], [np.sqrt(-40 + 3j), 1.45], {"count": 3}),
    "large tube": ([40.0, 50.0], [1.0, 1.44, 1.0], {"count": 6, "m": [0, 1], "near": 0.9999}),
    "high order": ([0.5, 15.0, 20.0], [1.5, 1.0, 1.45, 1.0], {"count": 4, "m": 110}),
}


@pytest.fixture(scope="module", params=FIBERS)
def modes(request):
    radii, indices, options = FIBERS[request.param]
    return ff.exact_modes(ff.layered(radii, indices), 1.0, **options)


def test_maxwells_equations(modes):
    h, k0 = 1e-6, 2 * np.pi
    z = np.linspace(0, 1.21 * states_of(modes).radius, 30) * np.exp(0.7j)
    eps = layout_of(modes.fiber).permittivity_at(1.0, z)[:, 0]
    for mode in modes:
        at = [np.array(mode.fields(w.real, w.imag)) for w in z + h * np.c_[[0, 1, -1, 1j, -1j]]]
        F, dx, dy = at[0], (at[1] - at[2]) / (2 * h), (at[3] - at[4]) / (2 * h)
        dz = 1j * k0 * mode.n_eff * F
        curl = np.stack([dy[:, 2] - dz[:, 1], dz[:, 0] - dx[:, 2], dx[:, 1] - dy[:, 0]], axis=1)
        expected = 1j * k0 * np.array([F[1], -eps * F[0]])
        assert np.abs(curl - expected).max() < 1e-6 * np.abs(expected).max()


def test_tangential_fields_are_continuous(modes):
    for mode in modes:
        size = np.abs(mode.fields(np.linspace(0, states_of(modes).radius, 50), 0.1)).max()
        for shape in modes.fiber.inclusions:
            z = shape.radius * np.exp(0.3j) * (1 + np.array([-1e-13, 1e-13]))
            F = np.array(mode.fields(z.real, z.imag))
            along = np.array([F[:, 1] * np.cos(0.3) - F[:, 0] * np.sin(0.3), F[:, 2]])
            assert np.abs(np.diff(along)).max() < 1e-8 * size


def test_the_closed_form_surface_term_is_the_integral(modes):
    s = states_of(modes).samples(numbers_of(modes))
    assert s.weight.sum() == pytest.approx(np.pi * states_of(modes).radius ** 2)
    integral = (s.E[:, 0] * s.H[:, 1] - s.E[:, 1] * s.H[:, 0]) @ s.weight
    np.testing.assert_allclose(integral, [m.normalization().surface for m in modes], rtol=1e-9)


@pytest.mark.parametrize("name", ["guided", "capillary", "wire"])
def test_the_line_term_takes_up_what_the_surface_term_gains(name):
    radii, indices, _ = FIBERS[name]
    x, w = np.polynomial.legendre.leggauss(200)
    r, phi = radii[-1] * (2 + x), np.arange(16)[:, None] * np.pi / 8
    for mode in ff.exact_modes(ff.layered(radii, indices), 1.0, count=3):
        E, H = mode.fields(r * np.cos(phi), r * np.sin(phi))
        ring = 2 * np.pi * radii[-1] * (E[0] * H[1] - E[1] * H[0]).mean(0) @ (r * w)
        inner, outer = mode.normalization(), mode.normalization(3 * radii[-1])
        assert inner.line - outer.line == pytest.approx(ring, rel=1e-9)
        assert [inner.total, outer.total] == pytest.approx([1, 1], abs=1e-12)


def test_guided_modes_are_real_and_orthonormal():
    # The last layer is of the background's material, and only widens the disc.
    modes = ff.exact_modes(ff.layered([0.8, 9], [1.45, 1, 1]), 1.0, count=12)
    s = states_of(modes).samples(numbers_of(modes))
    products = (s.E[:, 0] * s.weight) @ s.H[:, 1].T - (s.E[:, 1] * s.weight) @ s.H[:, 0].T
    np.testing.assert_allclose(products, np.eye(12), atol=1e-11)
    assert not s.E[:, :2].imag.any()
    assert not s.E[:, 2].real.any()


def test_x_comes_first_and_polarization_keeps_one_partner():
    fiber = ff.layered([2], [1.47, 1.45])
    pair = [mode.fields(0, 0)[0] for mode in ff.exact_modes(fiber, 1.0)]
    assert pair[0][0].real > 0
    np.testing.assert_allclose(pair, pair[0][0] * np.eye(2, 3), atol=1e-15)
    for field, side, kind in zip(pair, "xy", ["TM01", "TE01"], strict=True):
        modes = ff.exact_modes(fiber, 1.0, count="guided", polarization=side)
        assert [states_of(modes).label(i)[0] for i in range(len(modes))] == ["HE11", kind, "HE21"]
        np.testing.assert_allclose(modes[0].fields(0, 0)[0], field, atol=1e-15)


def test_far_fields_pickling_and_a_circle_that_is_too_small():
    mode = pickle.loads(pickle.dumps(ff.exact_modes(ff.layered([2], [1.47, 1.45]), 1.0)))[0]
    assert not np.any(mode.fields(1e6, 0))
    assert mode.fields([], [])[0].shape == (3, 0)
    with pytest.raises(ff.InputError, match="radius 1 cuts"):
        mode.normalization(1.0)


@pytest.mark.parametrize("case", support.cases("capillary")[1:], ids=lambda c: c["name"])
def test_154_states_give_the_filled_capillary(case):
    modes = ff.exact_modes(ff.layered([8], [1, 1.44]), 1.0, m=1, count=77, polarization="x")
    s, change = states_of(modes).samples(numbers_of(modes)), case["indices"][0] ** 2 - 1
    xx, yy, zz = ((s.E[:, i] * s.weight) @ s.E[:, i].T for i in range(3))
    Vt, Vz = change * (xx + yy), change / (1 + change) * zz
    coupling = np.block([[Vt - Vz, Vt + Vz], [-Vt - Vz, Vz - Vt]]) / 2
    found = np.linalg.eigvals(np.diag([*modes.n_eff, *-modes.n_eff]) + coupling)
    error = np.abs(1 - found[:, None] / support.exact(case)[::2]).min(0)
    assert error[0] < 5e-6
    assert error[1:].mean() < 1e-3
