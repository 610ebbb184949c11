"""Runs on Dask distributed, which is optional. This is imported only for one of its clients."""

import asyncio
import pickle
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, SchedulerPlugin, WorkerPlugin, get_worker

from femfiber.runs.tasks import Channel, Job, Outcome, Task, perform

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


def _step(name: str, task: Task) -> Outcome:
    holder: Any = get_worker().plugins[name]
    return perform(holder.job(), task)


def _janitor(owner: str, name: str) -> SchedulerPlugin:
    """Takes the plugins called `name` off the cluster if the client `owner` vanishes.

    A local class is pickled whole, so the scheduler need not have femfiber.
    """

    class Janitor(SchedulerPlugin):
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                self.tidying = asyncio.ensure_future(self.tidy(scheduler))

        async def tidy(self, scheduler: Any) -> None:
            with suppress(ValueError):  # the client died before it had sent the job
                await scheduler.unregister_worker_plugin(None, name)
            scheduler.remove_plugin(name)

    return Janitor()


@contextmanager
def channel(given: Any, packed: bytes) -> Iterator[Channel]:
    """To the workers of a client, or of the executor from its `get_executor`."""
    executor = given.get_executor() if isinstance(given, Client) else given
    client, name = executor._client, f"femfiber-{uuid.uuid4().hex}"
    try:
        client.register_plugin(_janitor(client.id, name), name=name)
        with suppress(OSError):  # a worker was lost meanwhile; the others have the plugin
            client.register_plugin(_Holder(packed), name=name)
        yield Channel(
            lambda task, _: executor.submit(_step, name, task),
            lambda: sum(client.nthreads().values()),
        )
    finally:
        for unregister in (client.unregister_worker_plugin, client.unregister_scheduler_plugin):
            with suppress(Exception):  # a failure to tidy up must not cost the results
                unregister(name)
