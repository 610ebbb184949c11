"""Pieces of work on an executor, with what they share sent to each worker once."""

import hashlib
import pickle
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.runs.tasks import Channel, Job, Outcome, Span, Task, Unfinished, Work, perform

Receiver = Callable[[Span, Outcome], None]

_ASSUMED_WORKERS = 64  # of an executor that does not tell; too many only lengthen its queue
_IN_FLIGHT = 2  # tasks for each worker, so that none waits for its next
_POLL = 1.0  # seconds: a wait that ends notices new workers, and lets Ctrl-C through on Windows
_lock = threading.Lock()
_received: dict[str, Job] = {}  # in a worker process: the latest job, by its digest


def check(executor: Any) -> None:
    """Refuse what is neither an executor nor None."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            f"executor is {checks.shown(executor)}. Give a concurrent.futures executor, such as "
            "ProcessPoolExecutor(4), or a Dask Client."
        )


def compute(
    work: Work,
    shared: Any,
    spans: dict[Span, Unfinished | None],
    executor: Any,
    keep: Receiver,
    report: Receiver,
) -> None:
    """Finish each span, from where it has got to. Call `keep` and then `report` after each step."""
    job = partial(work, shared)
    left = {span: _task(span, spans[span]) for span in sorted(spans)}

    def receive(span: Span, outcome: Outcome) -> None:
        keep(span, outcome)
        if isinstance(outcome, Unfinished):
            left[span] = _task(span, outcome)
        else:
            del left[span]
        report(span, outcome)

    if executor is not None and spans:
        try:
            with _channel(executor, job) as channel:
                _spread(channel, left, receive, keep)
        except futures.BrokenExecutor as error:
            warn(
                f"The executor has lost a worker and takes no more work ({error}). The remaining "
                f"{len(left)} pieces run in this process. If memory ran out, use fewer workers."
            )
    for span in list(left):
        while span in left:
            receive(span, job(*left[span]))


def _task(span: Span, begun: Unfinished | None) -> Task:
    return span if begun is None else (*span, begun.state)


def _spread(channel: Channel, left: dict[Span, Task], receive: Receiver, rescue: Receiver) -> None:
    """Keep the workers busy until `receive` has emptied `left`."""
    waiting, asked = deque(left), False  # whether a worker has asked for the job
    flying: dict[futures.Future, Span] = {}

    def rescued(span: Span, future: futures.Future) -> None:
        if not future.cancelled() and not future.exception() and future.result() is not None:
            rescue(span, future.result())

    try:
        while waiting or flying:
            room = _IN_FLIGHT * max(channel.workers(), 1) - len(flying)
            for _ in range(min(room, len(waiting))):
                span = waiting.popleft()
                flying[channel.submit(left[span], asked)] = span
                asked = False
            for future in futures.wait(flying, _POLL, futures.FIRST_COMPLETED).done:
                if (outcome := future.result()) is None:
                    asked = True
                else:
                    receive(flying[future], outcome)
                if (span := flying.pop(future)) in left:
                    waiting.appendleft(span)
    finally:  # after Ctrl-C or an error, what has begun is still kept when it ends
        for future, span in flying.items():
            if not future.cancel():
                future.add_done_callback(partial(rescued, span))


def _channel(executor: Any, job: Job) -> AbstractContextManager[Channel]:
    if type(executor).__module__.startswith("distributed") or (
        "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)
    ):
        from femfiber.runs import dask

        return dask.channel(executor, _packed(job))
    workers = getattr(executor, "_max_workers", _ASSUMED_WORKERS)
    if isinstance(executor, futures.ThreadPoolExecutor):
        return nullcontext(
            Channel(lambda task, _: executor.submit(perform, job, task), lambda: workers)
        )
    return _by_file(executor, _packed(job), workers)


def _packed(job: Job) -> bytes:
    import cloudpickle  # unlike pickle, it takes a material that is a lambda

    try:
        return cloudpickle.dumps(job)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"The work cannot be sent to other processes: {error}. Look for a material or a "
            "function that holds such an object, or use a ThreadPoolExecutor."
        ) from error


@contextmanager
def _by_file(executor: Any, packed: bytes, workers: int) -> Iterator[Channel]:
    """An executor cannot address one worker. So each reads the job from a file, or asks for it."""
    digest = hashlib.sha256(packed).hexdigest()
    with tempfile.TemporaryDirectory(prefix="femfiber-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "job")
        path.write_bytes(packed)
        yield Channel(
            lambda task, again: executor.submit(
                _in_worker, digest, packed if again else str(path), task
            ),
            lambda: workers,
        )


def _in_worker(digest: str, source: str | bytes, task: Task) -> Outcome | None:
    """None asks for the job itself, as on a machine that does not see the file."""
    with _lock:
        if digest not in _received:
            try:
                packed = source if isinstance(source, bytes) else Path(source).read_bytes()
            except OSError:
                return None
            if hashlib.sha256(packed).hexdigest() != digest:
                return None
            _received.clear()
            _received[digest] = pickle.loads(packed)
        job = _received[digest]
    return perform(job, task)
