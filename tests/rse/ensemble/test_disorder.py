import numpy as np
import pytest
from scipy import stats

import femfiber as ff
from femfiber.rse import Amounts, Disorder
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.kinds import RADIUS
from femfiber.rse.ensemble.disorder import draw

CENTERS, ROWS = np.array([0, 1, 50], complex), np.arange(4000)


def drawn(amounts, rows=ROWS, **options):
    holes = Deformation.chosen(ff.hexagonal_pcf(1, 2.3, 0.5, 1.44), [], [0, 1, 2])
    return draw(Disorder(amounts, 1, **options), holes.sizes(amounts), CENTERS, rows)


def radii(**options):
    return RADIUS.of(drawn(Amounts(radius=0.1), **options))


@pytest.mark.parametrize("length", [0.0, 2.0])
@pytest.mark.parametrize(
    ("name", "law"),
    [("uniform", stats.uniform(-0.1, 0.2)), ("normal", stats.truncnorm(-2, 2, scale=0.1))],
)
def test_each_hole_follows_its_distribution(name, law, length):
    draws = radii(distribution=name, truncate=2, correlation_length=length)
    assert stats.kstest(draws[:, 1], law.cdf).pvalue > 0.01
    expected = [np.exp(-1 / length) if length else 0, 0]
    assert np.corrcoef(draws.T)[0, 1:] == pytest.approx(expected, abs=0.05)


def test_antithetic_pairs_are_opposite():
    draws = radii(antithetic=True)
    assert (draws[::2] == -draws[1::2]).all()


def test_one_kind_does_not_disturb_another():
    both = drawn(Amounts(radius=0.2, position=0.1, angle=2))
    assert (RADIUS.of(both) == 2 * radii()).all()


@pytest.mark.parametrize(
    "options", [{"distribution": "gauss"}, {"truncate": 0}, {"correlation_length": -1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(ff.InputError, match=next(iter(options))):
        radii(**options)
