"""`Modes.overlaps`, and `Mode.wall_overlap`."""

import numpy as np
import pytest
from scipy.special import jn_zeros

import femfiber as ff
from femfiber.modes.observables.domain import polar_rule


@pytest.mark.parametrize(
    ("fiber", "count"),
    [(ff.layered([3.0], [1.5 + 1e-3j, 1.44]), 12), (ff.layered([8.0], [1.0, 1.44]), 20)],
    ids=["lossy", "leaky"],
)
def test_modes_are_orthonormal(fiber, count):
    solved, exact = ff.solve(fiber, 1.0, count), ff.exact_modes(fiber, 1.0, count=count)
    assert (solved.n_eff.imag > 0).all()
    for modes in (solved, exact):
        assert np.abs(modes.overlaps(modes) - np.eye(count)).max() < 1e-6
    mixed = solved.overlaps(exact)  # partners may be turned, and signs may differ
    assert np.abs(mixed @ mixed.T - np.eye(count)).max() < 1e-4
    assert np.abs(solved[[3, 0]].overlaps(solved) - np.eye(count)[[3, 0]]).max() < 1e-6


def test_two_fibers_with_different_centres_against_a_plain_quadrature():
    first = ff.solve(ff.layered([2.0], [1.47 + 1e-4j, 1.45]), 1.0, 3)
    second = ff.exact_modes(ff.Fiber(1.44, [ff.Circle(0.8, 0.3, 3.0, 1.46)]), 1.0, count=4)
    z, area = (a.ravel() for a in polar_rule(np.arange(0, 14.1, 0.5), 4, 96))
    a, b = (np.array([m.fields(z.real, z.imag) for m in modes]) for modes in (first, second))

    def cross(a, b):
        return (a[:, 0, 0] * area) @ b[:, 1, 1].T - (a[:, 0, 1] * area) @ b[:, 1, 0].T

    expected = (cross(a, b) + cross(b, a).T) / 2
    assert np.abs(expected).max() > 0.5
    assert np.abs(first.overlaps(second) - expected).max() < 2e-4
    assert np.abs(second.overlaps(first) - expected.T).max() < 2e-4


def test_leaky_modes_of_two_fibers_obey_reciprocity():
    """(β₁ − β₂) times the product is k0/2 ∫ Δε Ē₁·E₂ dA, which needs no continuation."""
    first = ff.exact_modes(ff.layered([3.0], [1.0, 1.44]), 1.0, count=3, m=1, polarization="x")
    second = ff.solve(ff.layered([3.0], [1.01, 1.44]), 1.0, 2)
    z, area = (a.ravel() for a in polar_rule(np.array([0, 3.0]), 24, 16))
    a, b = (np.array([m.fields(z.real, z.imag)[0] for m in modes]) for modes in (first, second))
    inner = np.einsum("icp,jcp,c,p->ij", a, b, [1, 1, -1], area)
    expected = (1.01**2 - 1) * inner / (2 * (second.n_eff - first.n_eff[:, None]))
    assert np.abs(first.overlaps(second) - expected).max() < 1e-4


def test_bent_modes():
    fiber = ff.layered([4.1], [1.4504, 1.4447])
    bent = ff.solve(fiber, 1.55, bend_radius=8000.0, accuracy=1e-5)
    straight = ff.exact_modes(fiber, 1.55)
    assert np.abs(bent.overlaps(bent) - np.eye(2)).max() < 1e-8
    passed = abs(bent.overlaps(straight)[0, 0]) ** 2
    assert passed == pytest.approx(bent[0].overlap(straight[0]), abs=0.01)
    assert passed < 0.995


def test_bad_arguments(step):
    assert step.overlaps(step[:0]).shape == (2, 0)
    with pytest.raises(ff.InputError, match=r"modes\[\[0\]\]"):
        step.overlaps(step[0])


def test_wall_overlap_of_a_capillary():
    """Marcatili's field at the wall gives F = u² (1 + (ε² + 1)/(ε − 1)) / (k0² a³)."""
    fiber, eps = ff.layered([15.0], [1.0, 1.44]), 1.44**2
    exact = ff.exact_modes(fiber, 1.0)[0].wall_overlap
    assert ff.solve(fiber, 1.0)[0].wall_overlap == pytest.approx(exact, rel=5e-3)
    u, k0 = jn_zeros(0, 1)[0], 2 * np.pi
    transverse = u**2 * (eps**2 + 1) / (k0**2 * 15.0**3 * (eps - 1))
    assert exact == pytest.approx(transverse + u**2 / (k0**2 * 15.0**3), rel=0.02)


def test_a_solid_fiber_has_no_wall(step):
    assert step[0].wall_overlap == 0
