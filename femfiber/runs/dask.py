"""Runs on Dask distributed, which is optional. This is imported only for one of its clients."""

import pickle
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, WorkerPlugin, get_worker

from femfiber.runs.workers import Channel, Job, Piece, Span, perform

_lock = threading.Lock()


class _Holder(WorkerPlugin):
    """The scheduler gives a plugin to each worker once, also to one that joins or restarts.

    Scattered data, in contrast, are lost with the workers that hold them.
    """

    def __init__(self, packed: bytes) -> None:
        self._held: Any = packed

    def job(self) -> Job:
        with _lock:
            if isinstance(self._held, bytes):
                self._held = pickle.loads(self._held)
        return self._held


def _piece(name: str, span: Span) -> Piece:
    holder: Any = get_worker().plugins[name]
    return perform(holder.job(), span)


@contextmanager
def channel(given: Any, packed: bytes) -> Iterator[Channel]:
    """To the workers of a client, or of the executor from its `get_executor`."""
    executor = given.get_executor() if isinstance(given, Client) else given
    client, name = executor._client, f"femfiber-{uuid.uuid4().hex}"
    with suppress(OSError):  # a worker was lost meanwhile; the others have the plugin
        client.register_plugin(_Holder(packed), name=name)
    try:
        yield Channel(
            lambda span, _: executor.submit(_piece, name, span),
            lambda: sum(client.nthreads().values()),
        )
    finally:
        with suppress(Exception):  # a failure to tidy up must not cost the results
            client.unregister_worker_plugin(name)
