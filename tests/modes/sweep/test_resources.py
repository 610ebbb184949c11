"""A sweep reports and keeps its work after every node, and keeps to its memory limit."""

import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import femfiber as ff
from femfiber.modes.sweep import march, station

ROD = ff.layered([2.0], [1.47, lambda wavelength: 1.45])


def stopped_at(point):
    def stop(done, total):
        if done >= point:
            raise KeyboardInterrupt

    return stop


def assert_same(first, second):
    """To rounding: sums over arrays that were read back may differ in their last bits."""
    for name in ("n_eff", "error", "group_index", "beta4"):
        np.testing.assert_allclose(getattr(first, name), getattr(second, name), rtol=1e-12)


@pytest.mark.parametrize("options", [{}, {"near": 1.46}])
def test_one_piece_shows_progress_and_resumes_within(tmp_path, monkeypatch, options):
    def sweep(**run):
        return ff.sweep(ROD, np.linspace(1.2, 1.7, 101), accuracy=1e-4, **options, **run)

    monkeypatch.setattr("femfiber.io.checkpoint._REST", 0)  # however slow the disk is
    seen, again = [], []
    whole = sweep(progress=lambda *done: seen.append(done))
    assert (seen[0], seen[-1]) == ((1, 101), (101, 101))
    assert 0 < np.diff(seen, axis=0)[:, 0].min() <= np.diff(seen, axis=0).max() <= 25
    with pytest.raises(KeyboardInterrupt):
        sweep(checkpoint=tmp_path, progress=stopped_at(50))
    monkeypatch.setattr(march, "first_node", lambda _: pytest.fail("it began again"))
    with ThreadPoolExecutor(1) as pool:
        result = sweep(checkpoint=tmp_path, executor=pool, progress=lambda *d: again.append(d))
    assert again == [call for call in seen if call[0] >= 50]
    assert_same(result, whole)


def test_a_mode_that_leaves_the_first_ones_is_kept_too(tmp_path, monkeypatch):
    """TM01 is fourth at 0.8 µm, and behind the pair HE21 at 0.52 µm, where a piece begins."""
    fiber, seen = ff.layered([0.4], [1.45, 1.0]), []

    def sweep():
        run = {"checkpoint": tmp_path, "progress": lambda *done: seen.append(done)}
        return ff.sweep(fiber, [0.8, 0.52, 0.5], 4, accuracy=1e-4, **run)

    first = sweep()
    assert seen[-1] == (5, 5)
    monkeypatch.setattr(march, "first_node", lambda _: pytest.fail("it began again"))
    assert_same(sweep(), first)


def test_factorizations_are_kept_only_as_far_as_the_memory_limit_allows(monkeypatch):
    alive, most = weakref.WeakSet(), []

    class Counted(station.Factorization):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            alive.add(self)
            most[-1] = max(most[-1], len(alive))

    def sweep(limit):
        most.append(0)
        return ff.sweep(ff.layered([4], [1.47, 1.45]), 1.0, 12, accuracy=1e-4, memory_limit=limit)

    monkeypatch.setattr(station, "Factorization", Counted)
    assert_same(sweep(0.03), sweep(8))
    assert most[0] <= 3 < 7 <= most[1]
