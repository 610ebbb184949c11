"""The exceptions and warnings that femfiber raises."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


class InputError(ValueError):
    """An argument or a file cannot be used. The message says what to change."""


class SolverError(RuntimeError):
    """A computation on valid input failed."""


class FemfiberWarning(UserWarning):
    """A result was returned, but is doubtful or is not all that was asked for."""


def warn(message: str) -> None:
    """Issue a `FemfiberWarning` that points at the caller's own code."""
    import inspect

    if (messages := _collector.get()) is not None:
        messages.append(message)
        return
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith((package, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FemfiberWarning, stacklevel=level)


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """Gather this thread's `warn` messages in a list, instead of issuing them."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)
