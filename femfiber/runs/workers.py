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
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.runs import threads

Piece = tuple[np.ndarray, ...]
Span = tuple[int, int]
Work = Callable[[Any, int, int], Piece]
Job = Callable[[int, int], Piece]

_ASSUMED_WORKERS = 64  # of an executor that does not tell
_lock = threading.Lock()
_received: dict[str, Job] = {}  # in a worker process: the latest job, by its digest


@dataclass(frozen=True)
class Channel:
    """A way to workers that hold the job.

    Attributes:
        submit: Takes a span, and whether to send the job along because a worker has asked for it.
        workers: How many there are now.
    """

    submit: Callable[[Span, bool], futures.Future]
    workers: Callable[[], int]


def check(executor: Any) -> None:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            f"executor is {checks.shown(executor)}. Give a concurrent.futures executor, such as "
            "ProcessPoolExecutor(4), or a Dask Client."
        )


def compute(
    work: Work,
    shared: Any,
    spans: list[Span],
    executor: Any,
    keep: Callable[[Span, Piece], None],
    report: Callable[[Span], None],
) -> None:
    """Call `keep` and then `report` for each span as it finishes."""
    job, left = partial(work, shared), dict.fromkeys(spans)

    def finish(span: Span, piece: Piece) -> None:
        keep(span, piece)
        del left[span]
        report(span)

    if executor is not None and spans:
        try:
            with _channel(executor, job) as channel:
                _spread(channel, spans, finish, keep)
        except futures.BrokenExecutor as error:
            warn(
                f"The executor has lost a worker and takes no more work ({error}). The remaining "
                f"{len(left)} pieces run in this process. If memory ran out, use fewer workers."
            )
    for span in list(left):
        finish(span, job(*span))


def _spread(
    channel: Channel,
    spans: list[Span],
    finish: Callable[[Span, Piece], None],
    rescue: Callable[[Span, Piece], None],
) -> None:
    waiting, asked = deque(spans), False  # whether a worker has asked for the job
    flying: dict[futures.Future, Span] = {}

    def rescued(span: Span, future: futures.Future) -> None:
        if not future.cancelled() and not future.exception() and future.result() is not None:
            rescue(span, future.result())

    try:
        while waiting or flying:
            room = 2 * max(channel.workers(), 1) - len(flying)
            for _ in range(min(room, len(waiting))):
                span = waiting.popleft()
                flying[channel.submit(span, asked)] = span
                asked = False
            # The timeout notices workers that join, and lets Ctrl-C through on Windows.
            for future in futures.wait(flying, 1.0, futures.FIRST_COMPLETED).done:
                if (piece := future.result()) is None:
                    waiting.appendleft(flying[future])
                    asked = True
                else:
                    finish(flying[future], piece)
                del flying[future]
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
            Channel(lambda span, _: executor.submit(perform, job, span), lambda: workers)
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
            lambda span, again: executor.submit(
                _in_worker, digest, packed if again else str(path), span
            ),
            lambda: workers,
        )


def _in_worker(digest: str, source: str | bytes, span: Span) -> Piece | None:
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
    return perform(job, span)


def perform(job: Job, span: Span) -> Piece:
    with threads.alone():
        return job(*span)
