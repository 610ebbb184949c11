"""Use of the machine's cores.

The work is many small matrix products, which BLAS's own threads slow down. So BLAS gets one
thread, and independent batches run side by side instead.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # each holds a batch's matrices, and Python's lock leaves little gain beyond
_HEAP_BLOCK = 31 * 2**20  # bytes: just under the largest block that glibc adapts to
_lock = threading.Lock()
_limits: list[Any] = []
_worker = threading.local()


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _keep_freed_memory() -> None:
    """Have the allocator reuse the batches' temporaries, which saves a tenth of a small solve.

    glibc hands large blocks back to the system, and each next one costs page faults. Once a block
    has been freed, it keeps all of up to that size: see M_MMAP_THRESHOLD in mallopt(3).
    """
    np.empty(_HEAP_BLOCK, np.uint8)


@contextmanager
def single_blas() -> Iterator[None]:
    """Hold BLAS to one thread, until the last of any overlapping callers has left."""
    _keep_freed_memory()
    with _lock:
        _limits.append(None if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if original := _limits.pop():
                original.restore_original_limits()


def workers() -> int:
    """How many threads to use: OMP_NUM_THREADS if it is set, or else up to eight cores."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(int(asked), 1) if asked.isdigit() else min(cores or 1, _MOST_THREADS)


def side_by_side(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` on each item, in threads. Work that is already in such a thread stays there."""
    items = list(items)
    count = min(workers(), len(items))
    if count < 2 or getattr(_worker, "busy", False):
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_worker, "busy", True))
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def alone() -> Iterator[None]:
    """Keep `side_by_side` in this thread, as in one of an executor's many workers."""
    before, _worker.busy = getattr(_worker, "busy", False), True
    try:
        yield
    finally:
        _worker.busy = before
