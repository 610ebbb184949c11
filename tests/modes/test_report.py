"""A solve explains itself."""

import logging
import pickle

import pytest

import femfiber as ff
from femfiber import rse
from femfiber.modes import report
from femfiber.modes.mode import states_of

ROD = ff.layered([2], [1.47, 1.45])


@pytest.fixture(scope="module")
def modes():
    return ff.solve(ROD, 1.0, accuracy=1e-5)


def topics(account):
    return [line.split()[0] for line in str(account).splitlines()[1:]]


def test_the_report_tells_every_step_and_so_does_the_logger(caplog):
    with caplog.at_level(logging.INFO, "femfiber"):
        modes = ff.solve(ff.layered([1], [1, 1.44]), 1.0, loss_accuracy=1e-9)
    told = topics(modes.report)
    assert {"core", "search", "symmetry", "mesh", "elements", "time"} <= set(told)
    assert told.count("estimate") > 1
    assert "the bore of radius 1 µm and index 1 at (0, 0)" in str(modes.report)
    assert modes.report.unknowns == len(states_of(modes).vectors)
    assert f"order {modes.report.order}, {modes.report.unknowns:,} unknowns" in str(modes.report)
    assert sum(line.startswith("solving") for line in caplog.messages) >= told.count("estimate")
    for topic, text in report.contents_of(modes.report)["notes"]:
        assert f"{topic}: {text}" in caplog.messages


def test_the_report_stays_with_the_modes(modes, tmp_path):
    assert modes[:1].report == modes.report == pickle.loads(pickle.dumps(modes)).report
    modes.save(tmp_path / "modes.npz")
    loaded = ff.load(tmp_path / "modes.npz").report
    assert topics(loaded) == [*topics(modes.report), "source"]
    assert (loaded.order, loaded.unknowns) == (modes.report.order, modes.report.unknowns)


def test_other_modes_say_where_they_come_from(modes):
    exact = ff.exact_modes(ROD, 1.0).report
    assert "exact" in str(exact) and exact.order is exact.unknowns is None
    changed = rse.perturb(modes, {"core": 1e-3}).report
    assert "remainder" in str(changed) and changed.order == modes.report.order
    assert "published" in str(rse.perturb(modes, {"core": 1e-3}, remainder=False).report)


def test_time_goes_to_the_innermost_activity(monkeypatch):
    with report.recording() as record:
        ticks = iter([1, 3, 7, 15, 31])
        record.since = 0
        monkeypatch.setattr(report.time, "perf_counter", lambda: next(ticks))
        with report.timed("outer"), report.timed("inner"):
            pass
        text = str(record.report("title", order=None, unknowns=None))
        monkeypatch.undo()
    assert text.endswith("31.00 s: outer 10.00 s, inner 4.00 s, the rest 17.00 s")
