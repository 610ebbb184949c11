"""Exact effective indices against references, and that none is missed."""

import mpmath
import numpy as np
import pytest
import support
from scipy import optimize, special

import femfiber as ff
from femfiber.modes.exact.bessel import bessel, hankel
from femfiber.modes.exact.roots import Function, zeros
from femfiber.modes.mode import numbers_of, states_of

GOLD = np.sqrt(-115 + 11j)
STEP = ff.layered([2], [1.47, 1.45])


def labels(modes):
    return [states_of(modes).label(i)[0] for i in numbers_of(modes)]


def weak_fiber(V):
    return ff.layered([V / (2 * np.pi * np.sqrt(1.46**2 - 1.45**2))], [1.46, 1.45])


@pytest.mark.parametrize(
    "case", support.cases("capillary") + support.cases("step_index"), ids=lambda c: c["name"]
)
def test_reference_modes(case):
    expected = support.exact(case)
    options = {"m": 1, "count": 40} if "capillary" in case["name"] else {"count": "guided"}
    modes = ff.exact_modes(support.fiber_of(case), case["wavelength"], **options)
    assert np.all(np.abs(modes.n_eff - expected) <= modes.error)
    assert modes.error.max() < 1e-13


@pytest.mark.parametrize("m", [1, None])
def test_core_mode_of_a_thin_tube(m):
    case = support.case("tube")
    modes = ff.exact_modes(support.fiber_of(case), case["wavelength"], near=0.9995, m=m)
    np.testing.assert_allclose(modes.n_eff, support.exact(case), atol=1e-14, rtol=0)
    assert labels(modes) == ["HE11", "HE11"]


def test_core_mode_of_a_large_thick_tube():
    fiber = ff.layered([40.775, 50.775], [1.00027717, 1.4388164768221814, 1.00027717])
    mode = ff.exact_modes(fiber, 1.7, near=1.00014, m=1)[0]
    assert mode.n_eff == pytest.approx(1.0001455046518535 + 2.76759593e-7j, abs=1e-14)


def test_exactly_the_guided_modes_with_their_labels_and_no_loss():
    modes = ff.exact_modes(STEP, 1.0, count="guided")
    expected = [1.4631371608573, 1.4538242972547, 1.4537675924408, 1.4537386807205]
    np.testing.assert_allclose(modes.n_eff, np.repeat(expected, [2, 1, 1, 2]), rtol=1e-12)
    assert labels(modes) == ["HE11", "HE11", "TE01", "TM01", "HE21", "HE21"]
    assert [states_of(modes).label(i)[1] for i in range(6)] == ["LP01"] * 2 + ["LP11"] * 4
    assert all(mode.loss_db_per_m == 0 and mode.loss_resolved for mode in modes)


def test_a_multimode_fiber_has_the_modes_that_the_bessel_zeros_count():
    V = 20.3
    cut_offs = {0: np.append(0, special.jn_zeros(1, 9))}
    cut_offs |= {order: special.jn_zeros(order - 1, 9) for order in range(1, 22)}
    expected = sum((4 if order else 2) * np.sum(x < V) for order, x in cut_offs.items())
    modes = ff.exact_modes(weak_fiber(V), 1.0, count="guided")
    assert len(modes) == expected
    names = labels(modes)
    assert all(names.count(name) == (1 if name[0] == "T" else 2) for name in names)


@pytest.mark.parametrize("V", [1.0, 0.5, 0.4])
def test_the_fundamental_is_found_beside_the_branch_point(V):
    def scalar(log_w):
        w = np.exp(log_w)
        u = np.sqrt(V**2 - w**2)
        return u * special.j1(u) / special.j0(u) - w * special.k1(w) / special.k0(w)

    b = np.exp(2 * optimize.brentq(scalar, -30, np.log(0.99 * V))) / V**2
    (mode,) = ff.exact_modes(weak_fiber(V), 1.0, count=1)
    assert (mode.n_eff.real - 1.45) / 0.01 == pytest.approx(b, rel=0.2)


def test_a_fundamental_too_near_cut_off_warns():
    with pytest.warns(ff.FemfiberWarning, match="fundamental mode is left out"):
        assert not ff.exact_modes(weak_fiber(0.3), 1.0, count="guided")


def test_a_hole_too_small_to_hold_modes_warns():
    with pytest.warns(ff.FemfiberWarning, match="Only 0 of the 2"):
        assert not ff.exact_modes(ff.layered([0.05], [1.3, 1.44]), 1.3, m=1)


def test_no_guided_mode_warns():
    with pytest.warns(ff.FemfiberWarning, match="guides no such mode"):
        assert not ff.exact_modes(ff.layered([8], [1, 1.44]), 1.0, count="guided")


@pytest.mark.parametrize("radius", [0.01, 0.1, 5.0])
def test_the_plasmon_of_a_wire_comes_first(radius):
    (mode,) = ff.exact_modes(ff.layered([radius], [GOLD, 1.45]), 1.55, count=1)
    inner, outer = (2 * np.pi / 1.55 * radius * np.sqrt(mode.n_eff**2 - n**2) for n in (GOLD, 1.45))
    metal = GOLD**2 * special.ive(1, inner) / (inner * special.ive(0, inner))
    glass = 1.45**2 * special.kve(1, outer) / (outer * special.kve(0, outer))
    assert metal == pytest.approx(-glass, rel=1e-11)
    assert mode.n_eff.real > 1.45
    assert mode.n_eff.imag > 0


def test_gain_mirrors_loss():
    lossy, active = (ff.layered([2], [n, 1.45]) for n in (1.47 + 1e-3j, ff.Gain(1.47 - 1e-3j)))
    first, second = (ff.exact_modes(f, 1.0, count="guided").n_eff for f in (lossy, active))
    np.testing.assert_allclose(first, second.conj(), rtol=1e-14)
    assert len(first) == 6


def test_whispering_gallery_modes_across_cut_off():
    modes = ff.exact_modes(ff.layered([50], [1.45, 1]), 1.0, m=300, count=12, polarization="x")
    assert np.count_nonzero(modes.n_eff.real > 1) == 5
    assert np.all((modes.n_eff.imag >= 0) & (modes.n_eff.imag < 1e-14))
    assert not modes[-1].loss_resolved
    x = 100 * np.pi * np.sqrt(1.45**2 - modes.n_eff[0].real ** 2)
    assert special.jn_zeros(299, 1)[0] - 2 < x < special.jn_zeros(299, 1)[0]


def test_near_picks_from_the_same_modes():
    fiber = ff.layered([3, 4], [1.46, 1.44, 1.45])
    every = ff.exact_modes(fiber, 1.0, m=[0, 1, 2], count=40).n_eff
    found = ff.exact_modes(fiber, 1.0, m=range(3), near=1.449, count=12).n_eff
    np.testing.assert_allclose(np.sort(abs(found - 1.449)), np.sort(abs(every - 1.449))[:12])
    assert np.all(np.diff(found.real) <= 0)


def test_tubes_off_the_origin_and_redundant_layers_change_nothing():
    shapes = [ff.Tube(3, -2, 2, 0.7, 1.47), ff.Circle(3, -2, 1.3, 1.47), ff.Tube(3, -2, 9, 1, 1.45)]
    moved, plain = (ff.exact_modes(fiber, 1.0)[0] for fiber in (ff.Fiber(1.45, shapes), STEP))
    assert moved.n_eff == pytest.approx(plain.n_eff, abs=1e-14)
    np.testing.assert_allclose(moved.fields(4, -1.5), plain.fields(1, 0.5), atol=1e-13)


@pytest.mark.parametrize("m", [0, 1, 3])
def test_a_layered_fiber_against_an_independent_solver(m):
    peer, radii, indices = support.peer("layered"), [2.0, 3.5], [1.5 + 1e-4j, 1.4, 1.45]
    modes = ff.exact_modes(ff.layered(radii, indices), 1.0, m=m, count=16)
    distinct = modes.n_eff[:: 2 if m else 1]
    step = peer.characteristic(radii, indices, 1.0, m, distinct + 1e-8)
    assert np.abs(peer.characteristic(radii, indices, 1.0, m, distinct) / step).max() < 1e-5
    for low, high in ((1.451, 1.51), (distinct[-1].real + 1e-6, 1.449)):
        corners = np.array([low - 0.01j, high - 0.01j, high + 0.05j, low + 0.05j])
        counted = peer._count(lambda n: peer.characteristic(radii, indices, 1.0, m, n), corners)
        inside = (low < distinct.real) & (distinct.real < high) & (distinct.imag < 0.05)
        assert counted == np.count_nonzero(inside)


def polynomial(roots):
    return Function(
        lambda z: np.log(z[:, None] - roots).sum(1),
        lambda a, b: np.abs(a - b),
        lambda z: np.full(z.shape, 1e-14),
    )


def test_close_zeros_beside_the_contour_are_all_found():
    roots = np.array([0.0625 + 1e-7j, 0.0625 + 2e-7j, 0.47 + 0.5j, *np.arange(1, 9) * (0.1 + 0.1j)])
    found = zeros(polynomial(np.append(roots, 0.7 - 1e-7j)), 0j, 1 + 1j)
    assert len(found) == len(roots)
    assert np.abs(found[:, None] - roots).min(0).max() < 1e-13


def test_zeros_that_cannot_be_found_raise():
    with pytest.raises(ff.SolverError, match="counts 2 modes"):
        zeros(polynomial(np.array([0.3 + 0.4j] * 2)), 0j, 1 + 1j)


@pytest.mark.parametrize(
    ("m", "z"),
    [(0, 1e-9), (1, 3 + 2j), (40, 1e-9j), (150, 140 - 9j), (300, 20 - 15j), (300, 9 + 4j)],
)
def test_cylinder_functions_beyond_the_range_of_floats(m, z):
    pairs = [(hankel, mpmath.hankel1), (bessel, mpmath.besselj)][: 1 if z.imag < 0 else 2]
    for ours, theirs in pairs:
        values, log = ours(m + np.arange(-2, 3), np.array([z], complex))
        for order, value in enumerate(values[:, 0], m - 2):
            assert abs(complex(value) * mpmath.exp(log[0]) / theirs(order, z) - 1) < 1e-11


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fiber": ff.hexagonal_pcf(1, 2, 0.5, 1.44)}, "Inclusion 1.*one centre"),
        ({"fiber": ff.Fiber(1, [ff.Ellipse(0, 0, 1, 2, 1.4)])}, "Ellipse"),
        ({"fiber": ff.layered([1], [ff.Graded(1.5, 1.4), 1.4])}, "Graded"),
        ({"fiber": ff.layered([1], [ff.Anisotropic(1.5, 1.5, 1.6), 1.4])}, "isotropic"),
        ({"fiber": ff.layered([1], [1.4, 1.4])}, "uniform medium"),
        ({"fiber": ff.layered([4100], [1.46, 1.45]), "count": "guided"}, "micrometres"),
        ({"fiber": "fiber.msh"}, "fiber.msh"),
        ({"wavelength": 1550}, "nanometres"),
        ({"count": 0}, "count"),
        ({"count": 10**9}, "1000000000"),
        ({"count": "all"}, "'all'"),
        ({"count": "guided", "near": 1.46}, "without near"),
        ({"m": -1}, "-1"),
        ({"m": 1.5}, "1.5"),
        ({"m": []}, "one or more"),
        ({"polarization": "TE"}, "'TE'"),
        ({"near": np.nan}, "nan"),
        ({"near": 9e6}, "effective index"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ff.InputError, match=message):
        ff.exact_modes(**{"fiber": STEP, "wavelength": 1.0, **changes})
