"""What goes to a worker, and what comes back."""

from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass
from typing import Any

import numpy as np

from femfiber.runs import threads


@dataclass(frozen=True, kw_only=True)
class Unfinished:
    """What a long piece returns after each of its steps, so that it can be counted and kept.

    Attributes:
        state: All that the next step needs. `pickle` and `io.checkpoint` must be able to write it.
        done: How much of the piece's weight is done.
    """

    state: Any
    done: int


Piece = tuple[np.ndarray, ...]
Outcome = Piece | Unfinished
Span = tuple[int, int]
Task = tuple[Any, ...]  # a span, and after its first step the state too
Work = Callable[..., Outcome]  # of the shared object and a task
Job = Callable[..., Outcome]  # of a task alone


@dataclass(frozen=True)
class Channel:
    """A way to workers that hold the job.

    Attributes:
        submit: Takes a task, and whether to send the job along because a worker has asked for it.
        workers: How many there are now.
    """

    submit: Callable[[Task, bool], futures.Future]
    workers: Callable[[], int]


def perform(job: Job, task: Task) -> Outcome:
    """One step, on one core of a worker."""
    with threads.alone():
        return job(*task)
