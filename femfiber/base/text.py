"""Text that can be printed on any console, also one whose encoding lacks µ or λ."""

import codecs
import functools
import os
import sys
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import TextIO, TypeVar

_Result = TypeVar("_Result")
_SIGNS = {"µ": "u", "μ": "u", "λ": "lambda", "±": "+/-", "×": "x", "·": "*"}
_SIGNS |= dict.fromkeys("–—−", "-")
_SIGNS |= {"²": "^2", "³": "^3", "⁴": "^4", "°": " deg", "≈": "~", "≤": "<=", "≥": ">=", "→": "->"}
SPELLED = "femfiber"  # the name of the codecs' error handler that spells such letters out


def legible(text: str) -> str:
    """`text`, with the letters that stdout cannot encode spelled out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELLED).decode(encoding)


def printable(method: Callable[[_Result], str]) -> Callable[[_Result], str]:
    """Decorates every `__repr__` and `__str__` that may hold more than ASCII."""

    @functools.wraps(method)
    def printed(self: _Result) -> str:
        return legible(method(self))

    return printed


def write(stream: TextIO | None, text: str) -> None:
    """Print a line. A reader who has left, as `head` does, is no reason to give up the work."""
    if stream is None:
        return
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        with open(os.devnull, "w") as nowhere, suppress(OSError):  # or the exit flushes again
            os.dup2(nowhere.fileno(), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise


def note(text: str) -> None:
    """One line on stderr."""
    write(sys.stderr, " ".join(text.splitlines()))


def spelled(letter: str) -> str:
    """One letter in ASCII: a sign's stand-in, a Greek letter's name, é as e, or else its number."""
    name = unicodedata.name(letter, "")
    greek = name.split()[-1] if name.startswith("GREEK") else ""
    return (
        _SIGNS.get(letter)
        or (greek.title() if letter.isupper() else greek.lower())
        or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
        or letter.encode("ascii", "backslashreplace").decode()
    )


def _handler(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return spelled(error.object[error.start]), error.start + 1


codecs.register_error(SPELLED, _handler)
