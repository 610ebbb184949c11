"""Long runs, in pieces that can be spread over workers and kept on disk as they go."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from femfiber.base import files
from femfiber.base.log import log
from femfiber.base.saving import late
from femfiber.runs import workers
from femfiber.runs.progress import Advance, reporter
from femfiber.runs.tasks import Outcome, Piece, Span, Unfinished, Work

__all__ = ["Piece", "Run", "Unfinished", "opened", "remembered", "run"]


class Run:
    """An executor, a checkpoint and a count of progress, for one or more stages of work."""

    def __init__(self, executor: Any, folder: Path | None, advance: Advance) -> None:
        self._executor, self._folder, self._advance = executor, folder, advance
        self._stages = self._done = self._total = 0

    def stage(
        self,
        work: Work,
        shared: Any,
        count: int,
        size: int,
        *,
        inputs: Any = None,
        weights: Sequence[int] | None = None,
    ) -> list[Piece]:
        """`work(shared, start, stop)` for items 0 to `count`, in pieces of up to `size`, in order.

        A resumed run keeps the pieces that it finds, whatever their size.

        Args:
            work: Returns a tuple of arrays of numbers or text. Or it returns `Unfinished`, and is
                then called again with that one's state as a fourth argument.
            shared: What all pieces need. It goes to each worker once.
            count, size: Numbers of items.
            inputs: What the values depend on, best as a dict by the names that users know. With
                the key "wavelengths", materials that are functions are compared by their values.
            weights: (count,) what each item counts for in the progress. By default 1.
        """
        store = self._store(inputs)
        found: dict[Span, Outcome] = store.found(count) if store else {}
        todo: dict[Span, Unfinished | None] = dict.fromkeys(_gaps(sorted(found), count, size))
        todo |= {span: kept for span, kept in found.items() if isinstance(kept, Unfinished)}
        if store and todo:
            store.prepare()
        pieces = {span: kept for span, kept in found.items() if not isinstance(kept, Unfinished)}
        counted: dict[Span, int] = {}

        def weight(start: int, stop: int) -> int:
            return stop - start if weights is None else sum(weights[start:stop])

        def keep(span: Span, outcome: Outcome) -> None:
            if store:
                store.write(span, outcome)
            if not isinstance(outcome, Unfinished):
                pieces[span] = outcome

        def gain(span: Span, outcome: Outcome) -> int:
            before = counted.get(span, 0)
            counted[span] = outcome.done if isinstance(outcome, Unfinished) else weight(*span)
            return counted[span] - before

        self._total += weight(0, count)
        if resumed := sum(gain(*item) for item in found.items()):
            log.info("Resuming at %d of %d from %s", resumed, weight(0, count), self._folder)
        self._count(resumed)
        workers.compute(
            work, shared, todo, self._executor, keep, lambda *item: self._count(gain(*item))
        )
        return [pieces[span] for span in sorted(pieces)]

    def _store(self, inputs: Any) -> Any:
        """The next stage's checkpoint. Those of later stages lie inside the first's."""
        self._stages += 1
        if self._folder is None:
            return None
        folder = self._folder / f"stage-{self._stages}" if self._stages > 1 else self._folder
        return late("checkpoint").Checkpoint(folder, inputs)

    def _count(self, more: int) -> None:
        if more:
            self._done += more
            self._advance(self._done, self._total)


@contextmanager
def opened(
    title: str,
    *,
    executor: Any = None,
    checkpoint: files.PathLike | None = None,
    progress: Advance | bool | None = None,
) -> Iterator[Run]:
    """A run that owns its checkpoint. Open it before any computing: it refuses bad options.

    Args:
        title: For the progress bar.
        executor: A `concurrent.futures` executor or a Dask client. By default this thread.
        checkpoint: A folder for the work that is done.
        progress: True for a bar, or a function of (done, total).
    """
    workers.check(executor)
    shown = reporter(progress, title)
    claim = nullcontext() if checkpoint is None else late("checkpoint").claimed(checkpoint)
    with claim as folder, shown as advance:
        yield Run(executor, folder, advance)


def run(
    work: Work,
    shared: Any,
    count: int,
    size: int,
    *,
    executor: Any = None,
    checkpoint: files.PathLike | None = None,
    inputs: Any = None,
    progress: Advance | bool | None = None,
    title: str = "Solving",
) -> list[Piece]:
    """A run of one stage. `opened` and `Run.stage` describe the arguments."""
    with opened(title, executor=executor, checkpoint=checkpoint, progress=progress) as long:
        return long.stage(work, shared, count, size, inputs=inputs)


def remembered(checkpoint: files.PathLike | None, name: str) -> Any:
    """The number that a checkpoint holds as `inputs[name]`, or None."""
    return None if checkpoint is None else late("checkpoint").remembered(checkpoint, name)


def _gaps(found: list[Span], count: int, size: int) -> list[Span]:
    """Spans of up to `size` that cover what the sorted spans `found` leave out."""
    starts, stops = [0, *(s[1] for s in found)], [*(s[0] for s in found), count]
    return [
        (i, min(i + size, stop))
        for start, stop in zip(starts, stops, strict=True)
        for i in range(start, stop, size)
    ]
