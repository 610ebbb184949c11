"""Random fibres, solved with no guess and judged by independent solvers."""

import pytest
from zoo.families import family
from zoo.trial import judged, solved

QUICK = (3, 7, 8, 10, 12, 19, 20)
MANY = range(9000, 9300)  # the seeds of the table in docs/validation.md


def named(seed):
    return f"{family(seed).__name__}-{seed}"


@pytest.mark.parametrize("seed", QUICK, ids=named)
def test_a_few_are_right_with_no_warning(seed):
    verdict = judged(seed, *solved(seed))
    assert verdict.right and not verdict.warnings and verdict.ratio < 3, verdict


@pytest.mark.slow
@pytest.mark.parametrize("seed", MANY, ids=named)
def test_none_is_wrong_in_silence(seed):
    verdict = judged(seed, *solved(seed))
    assert verdict.right or verdict.warnings, verdict
    assert verdict.ratio < 3 or verdict.another_mode, verdict
