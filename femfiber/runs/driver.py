"""Long runs, in pieces that can be spread over workers and kept on disk as they finish."""

from collections.abc import Callable
from typing import Any

from femfiber.base import checks, files
from femfiber.base.errors import InputError
from femfiber.base.saving import late
from femfiber.runs import workers
from femfiber.runs.workers import Piece, Span, Work

__all__ = ["Piece", "remembered", "run"]


def run(
    work: Work,
    shared: Any,
    count: int,
    size: int,
    *,
    executor: Any = None,
    checkpoint: files.PathLike | None = None,
    inputs: Any = None,
    progress: Callable[[int, int], Any] | None = None,
) -> list[Piece]:
    """`work(shared, start, stop)` for items 0 to `count`, in pieces of up to `size`, in order.

    A resumed run keeps the pieces that it finds, whatever their size.

    Args:
        work: Returns a tuple of arrays of numbers or text.
        executor: A `concurrent.futures` executor or a Dask client. By default this thread.
        checkpoint: A folder for the finished pieces.
        inputs: What the values depend on, best as a dict by the names that users know. If it has
            the key "wavelengths", materials that are functions are compared by their values there.
        progress: Called with the number of items done, and `count`.
    """
    workers.check(executor)
    if progress is not None and not callable(progress):
        raise InputError(
            f"progress is {checks.shown(progress)}. Give a function of (done, count), or None."
        )
    store = None if checkpoint is None else late("checkpoint").Checkpoint(checkpoint, inputs)
    pieces: dict[Span, Piece] = store.finished(count) if store else {}
    todo = _gaps(sorted(pieces), count, size)
    if store and todo:
        store.prepare()
    done = sum(stop - start for start, stop in pieces)
    if progress and done:
        progress(done, count)

    def keep(span: Span, piece: Piece) -> None:
        if store:
            store.write(span, piece)
        pieces[span] = piece

    def report(span: Span) -> None:
        nonlocal done
        done += span[1] - span[0]
        if progress:
            progress(done, count)

    workers.compute(work, shared, todo, executor, keep, report)
    return [pieces[span] for span in sorted(pieces)]


def remembered(checkpoint: files.PathLike | None, name: str) -> Any:
    """The number that a checkpoint holds as `inputs[name]`, or None."""
    return None if checkpoint is None else late("checkpoint").remembered(checkpoint, name)


def _gaps(finished: list[Span], count: int, size: int) -> list[Span]:
    starts, stops = [0, *(s[1] for s in finished)], [*(s[0] for s in finished), count]
    return [
        (i, min(i + size, stop))
        for start, stop in zip(starts, stops, strict=True)
        for i in range(start, stop, size)
    ]
