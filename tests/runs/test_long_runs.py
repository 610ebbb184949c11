"""Ensembles and sweeps on executors, killed and resumed."""

import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

import femfiber as ff
from femfiber import rse
from femfiber.io.fingerprint import differences, fingerprint
from femfiber.modes.mode import states_of
from femfiber.runs import driver


def agree(first, second):
    np.testing.assert_allclose(first.n_eff, second.n_eff, rtol=0, atol=1e-10)


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


def squares(log, start, stop):
    log.append((start, stop))
    return (np.arange(start, stop) ** 2,)


def resumed(folder, count, size, **options):
    """The spans that a run computes, once its values have been checked."""
    log = []
    pieces = driver.run(squares, log, count, size, checkpoint=folder, **options)
    assert np.array_equal(np.concatenate([piece[0] for piece in pieces]), np.arange(count) ** 2)
    return log


def processes(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


KILLED = """
import sys, femfiber as ff
def progress(done, count):
    if done >= 21:
        print(flush=True)
        sys.stdin.read()
ff.load(sys.argv[1]).sample(60, batch_size=7, checkpoint=sys.argv[2], progress=progress)
"""


def test_a_killed_run_resumes_with_its_seed_and_another_batch_size(expansion, tmp_path):
    expansion.save(tmp_path / "expansion.npz")
    command = [sys.executable, "-c", KILLED, tmp_path / "expansion.npz", tmp_path / "run"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT) as run:
        assert run.stdout.readline()
        run.kill()
    seen = []
    result = expansion.sample(
        60, batch_size=25, checkpoint=tmp_path / "run", progress=lambda *done: seen.append(done)
    )
    unbroken = expansion.sample(60, seed=result.seed)
    assert seen == [(21, 60), (46, 60), (60, 60)]
    assert np.array_equal(result.radius, unbroken.radius)
    agree(result, unbroken)


def test_a_sweep_resumes(swept, tmp_path):
    def interrupt(done, count):
        raise KeyboardInterrupt

    def sweep(fiber=swept.fibers[0], **options):
        return ff.sweep(fiber, swept.wavelengths, 3, accuracy=1e-4, checkpoint=tmp_path, **options)

    with pytest.raises(KeyboardInterrupt):
        sweep(progress=interrupt)
    with pytest.raises(ff.InputError, match=r"fibers\[0\].background.indices\[0\] was 1.45"):
        sweep(ff.layered([2.0], [1.47, lambda w: 1.451]))
    assert len(list(tmp_path.glob("piece-*"))) == 1
    with processes(1) as pool:
        agree(sweep(executor=pool), swept)


def test_another_count_keeps_what_it_can(tmp_path):
    assert resumed(tmp_path, 10, 4) == [(0, 4), (4, 8), (8, 10)]
    assert resumed(tmp_path, 10, 3) == []
    assert resumed(tmp_path, 15, 3) == [(10, 13), (13, 15)]
    assert resumed(tmp_path, 6, 3) == [(4, 6)]
    assert resumed(tmp_path, 15, 1) == []


def test_broken_and_foreign_pieces_are_computed_again(tmp_path):
    resumed(tmp_path / "a", 16, 4)
    resumed(tmp_path / "b", 16, 4, inputs="others")
    first, second, third, fourth = sorted((tmp_path / "a").glob("piece-*"))
    first.write_bytes(first.read_bytes()[:200])
    shutil.copy(tmp_path / "b" / second.name, second)
    shutil.copy(third, fourth)
    assert resumed(tmp_path / "a", 16, 4) == [(0, 4), (4, 8), (12, 16)]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 4}, "seed was 3 and is now 4"),
        ({"radius": 0.01}, "radius was 0.02 and is now 0.01"),
        ({"antithetic": True}, "antithetic"),
        ({"correlation_length": 2.0}, "correlation_length"),
    ],
)
def test_changed_disorder_is_refused(expansion, tmp_path, change, named):
    expansion.sample(4, seed=3, checkpoint=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ff.InputError, match=named):
        expansion.sample(8, **{"seed": 3, **change}, checkpoint=tmp_path)
    assert contents(tmp_path) == before


def test_another_fiber_is_refused(expansion, step, tmp_path):
    expansion.sample(4, checkpoint=tmp_path)
    with pytest.raises(ff.InputError, match="inclusions had 6 entries and now has 1"):
        rse.Expansion(step, radius=0.02).sample(4, checkpoint=tmp_path)


def changed(old, new):
    return list(differences(json.loads(json.dumps(fingerprint(old))), fingerprint(new)))


def test_rounding_is_no_change_but_other_modes_are(holey):
    def rounded(shift):
        fiber = replace(holey.fiber, inclusions=[replace(h, x=h.x + shift) for h in holes])
        basis = replace(states_of(holey), fiber=fiber, n_eff=states_of(holey).n_eff + 1e-9)
        return replace(holey, _states=basis)

    holes = holey.fiber.inclusions
    assert not changed(holey, rounded(4e-16))
    assert "inclusions[0].x was 2.3" in changed(holey, rounded(1e-9))[0]
    assert changed(holey[:1], holey[1:])
    left, right = (rse.perturb(holey, {hole: 1e-3}) for hole in (0, 3))
    assert changed(left, right) == ["perturbation has changed"]
    assert not changed(left, rse.perturb(holey, {0: 1e-3}))


def test_functions_and_large_arrays_are_told_apart():
    def linear(slope):
        return lambda x: slope * x

    def graded(slope):
        profile = ff.IndexProfile(lambda x, y, w: 1.5 + slope * x)
        return {"fiber": ff.Fiber(1.4, [ff.Circle(0, 0, 1, profile)]), "wavelengths": [1.0]}

    def dispersive(slope):
        return {"fiber": ff.layered([1], [lambda w: 1.5 + slope * (w - 1), 1]), "wavelengths": 1}

    for make in (linear, graded, dispersive):
        assert not changed(make(0.01), make(0.01))
        assert changed(make(0.01), make(-0.01))
    assert changed(lambda x: x + 1, lambda x: x - 1)
    big = np.linspace(0, 10, 10**5)
    assert not changed(big, big * (1 + 2e-16))
    assert changed(big, big + 1e-6 * (np.arange(len(big)) == 777))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "damaged"),
        ('{"name": "mine"}', "not femfiber's"),
        ('{"format": "femfiber checkpoint", "femfiber": "99.0"}', "from femfiber 99.0"),
        (None, "missing"),
    ],
)
def test_a_folder_of_unknown_inputs_is_left_alone(tmp_path, text, message):
    resumed(tmp_path, 4, 4)
    record = tmp_path / "run.json"
    record.unlink() if text is None else record.write_text(text)
    before = contents(tmp_path)
    with pytest.raises(ff.InputError, match=message):
        resumed(tmp_path, 8, 4)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"checkpoint": "file"}, "is a file"),
        ({"checkpoint": "file/run"}, "Cannot write the checkpoint"),
        ({"executor": 4}, "executor is 4"),
        ({"executor": ThreadPoolExecutor}, "executor is"),
        ({"progress": "yes"}, "progress is 'yes'"),
    ],
)
def test_bad_options_are_reported_before_computing(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(ff.InputError, match=message):
        driver.run(squares, log := [], 4, 2, **options)
    assert not log


def test_ctrl_c_keeps_the_pieces_that_had_begun(tmp_path):
    begun, interrupted, log = threading.Event(), threading.Event(), []

    def work(log, start, stop):
        if start:
            begun.set()
        assert (interrupted if start else begun).wait(60)
        return squares(log, start, stop)

    def interrupt(done, count):
        raise KeyboardInterrupt

    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            driver.run(work, log, 100, 1, executor=pool, checkpoint=tmp_path, progress=interrupt)
        interrupted.set()
    assert 2 <= len(log) <= 4  # no more were in flight
    assert sorted(log + resumed(tmp_path, 100, 1)) == [(i, i + 1) for i in range(100)]


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, processes])
def test_pools_give_the_serial_results(expansion, serial, pool):
    with pool(2) as executor:
        agree(expansion.sample(60, seed=3, batch_size=7, executor=executor), serial)


def marked():
    """Work that reports its process, and which copy of the shared object it has."""

    class Shared:
        def __reduce__(self):
            return os.urandom, (8,)

    def work(shared, start, stop):
        return (np.array([os.getpid(), int.from_bytes(shared[:7])]),)

    return work, Shared()


def each_worker_has_one_copy(executor):
    pairs = {tuple(piece[0]) for piece in driver.run(*marked(), 40, 1, executor=executor)}
    assert len(pairs) == len(dict(pairs))
    assert os.getpid() not in dict(pairs)


def test_a_pool_gets_one_copy_for_each_worker_and_may_break():
    def work(parent, start, stop):
        if start == 5 and os.getpid() != parent:
            os._exit(1)
        return (np.array([start]),)

    with processes(2) as pool:
        each_worker_has_one_copy(pool)
        with pytest.raises(ff.InputError, match="cannot be sent"):
            driver.run(work, threading.Lock(), 9, 1, executor=pool)
        with pytest.warns(ff.FemfiberWarning, match="lost a worker"):
            pieces = driver.run(work, os.getpid(), 9, 1, executor=pool)
    assert np.ravel(pieces).tolist() == list(range(9))


def test_workers_that_share_no_disk_ask_for_the_work(tmp_path):
    class Remote:
        def submit(self, function, digest, source, span):
            sent.append(isinstance(source, bytes))
            return pool.submit(function, digest, source if sent[-1] else tmp_path / "no", span)

    sent = []
    with ThreadPoolExecutor(1) as pool:
        pieces = driver.run(lambda _, i, j: (np.array([i]),), None, 400, 1, executor=Remote())
    assert np.ravel(pieces).tolist() == list(range(400))
    assert 0 < sum(sent) < len(sent) / 3


def test_an_error_in_a_worker_arrives():
    def work(_, start, stop):
        raise ff.SolverError("no luck")

    with ThreadPoolExecutor(2) as pool, pytest.raises(ff.SolverError, match="no luck"):
        driver.run(work, None, 9, 1, executor=pool)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    options |= {"local_directory": tmp_path_factory.mktemp("dask")}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_dask_gives_the_serial_results(expansion, serial, client):
    for executor in (client, client.get_executor()):
        agree(expansion.sample(60, seed=3, batch_size=7, executor=executor), serial)
    each_worker_has_one_copy(client)
    held = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert "femfiber" not in str(held)


@pytest.mark.parametrize("lost", [1, 2])
def test_dask_survives_lost_workers(expansion, serial, client, tmp_path, lost):
    def progress(done, count):
        while done >= 10 and victims:
            victim = victims.pop()
            victim.kill()
            victim.wait(60)

    psutil = pytest.importorskip("psutil")  # it comes with Dask
    client.wait_for_workers(2, timeout=60)
    victims = [psutil.Process(pid) for pid in client.run(os.getpid).values()][:lost]
    result = expansion.sample(
        60, seed=3, batch_size=2, executor=client, checkpoint=tmp_path, progress=progress
    )
    assert not victims
    agree(result, serial)


KILLED_CLIENT = """
import sys, distributed, numpy
from femfiber.runs import driver
def progress(done, count):
    print(flush=True)
    sys.stdin.read()
with distributed.Client(sys.argv[1]) as client:
    driver.run(lambda *_: (numpy.ones(1),), None, 50, 1, executor=client, progress=progress)
"""


def test_a_killed_client_leaves_nothing_on_the_cluster(client):
    def held():
        def on_scheduler(dask_scheduler):
            return [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]

        on_workers = client.run(lambda dask_worker: list(dask_worker.plugins))
        return str([on_workers, client.run_on_scheduler(on_scheduler)]).count("femfiber")

    client.wait_for_workers(2, timeout=60)
    command = [sys.executable, "-c", KILLED_CLIENT, client.scheduler.address]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT) as run:
        assert run.stdout.readline()
        assert held() == 4
        run.kill()
    for _ in range(600):
        if not held():
            break
        time.sleep(0.1)
    assert not held()
    assert not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
