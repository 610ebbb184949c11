import numpy as np
import pytest

import femfiber as ff
from femfiber import rse
from femfiber.geometry.designs import lattice

SQUARE = np.array([complex(i, j) for i in range(-5, 6) for j in range(-5, 6) if i or j])


def fiber_of(centers, radii):
    return ff.Fiber(
        1.44, [ff.Circle(z.real, z.imag, r, 1) for z, r in np.broadcast(centers, radii)]
    )


@pytest.mark.parametrize("sites", [lattice(3, 1), lattice(12, 1), SQUARE], ids=len)
@pytest.mark.parametrize("angle", [0, 17, -29])
def test_a_turned_and_moved_lattice_is_recovered(sites, angle):
    rng = np.random.default_rng(len(sites))
    moves, radii = rng.normal(0, 0.06, (len(sites), 2)), rng.normal(0.5, 0.02, len(sites))
    centers = 40 - 7j + np.exp(1j * np.radians(angle)) * (2.3 * sites + moves @ [1, 1j])
    fit = rse.fit_lattice(fiber_of(centers, radii))
    assert (fit.pitch, fit.angle) == (pytest.approx(2.3, abs=0.01), pytest.approx(angle, abs=0.3))
    assert (fit.mean_radius, fit.radius) == pytest.approx((radii.mean(), radii.std(ddof=1)))
    assert (fit.position, fit.ellipticity) == pytest.approx((moves.std(), 0), rel=0.05)
    ideal = np.array([complex(hole.x, hole.y) for hole in fit.fiber.inclusions])
    np.testing.assert_allclose(ideal, fit.pitch * sites, atol=1e-12)


@pytest.mark.slow
def test_the_fit_gives_back_what_an_expansion_drew():
    """Over many realizations, since six holes make a poor sample."""
    holes = [ff.Ellipse(z.real, z.imag, 0.61, 0.59, 1, angle=40 * z.real) for z in lattice(1, 2.3)]
    holes[0] = ff.Circle(2.33, 0, 0.62, 1)
    fit = rse.fit_lattice(ff.Fiber(1.44, holes))
    assert fit.ellipticity == pytest.approx(np.sqrt(5 / 12) / 60, rel=0.02)
    modes = ff.solve(fit.fiber, 1.55, accuracy=1e-4)
    ensemble = rse.Expansion(modes, **fit.limits).sample(150, seed=0, **fit.disorder)
    again = [rse.fit_lattice(ensemble.fiber(i)) for i in range(len(ensemble))]
    for kind in fit.limits:
        spread = np.sqrt(np.mean([getattr(each, kind) ** 2 for each in again]))
        assert spread == pytest.approx(getattr(fit, kind), rel=0.08)


def test_holes_of_another_design_warn():
    with pytest.warns(ff.FemfiberWarning, match=r"\[0, 3\]"):
        rse.fit_lattice(ff.birefringent_pcf(2, 2.3, 0.5, 0.9, 1.44))


def test_what_is_no_lattice_is_refused():
    with pytest.raises(ff.InputError, match="lattice"):
        rse.fit_lattice(fiber_of(np.random.default_rng(0).uniform(-9, 9, (30, 2)) @ [1, 1j], 0.01))
    with pytest.raises(ff.InputError, match="5 holes"):
        rse.fit_lattice(ff.layered([2], [1.47, 1.45]))
