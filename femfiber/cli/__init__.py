"""The `femfiber` command. Nothing heavy is imported until a command runs."""

import importlib
import warnings
from collections.abc import Sequence

from femfiber.base.errors import InputError, SolverError
from femfiber.cli import arguments, console

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    console.tolerate_any_encoding()
    debug = False
    try:
        options = arguments.parsed(argv)
        debug = options.debug
        with warnings.catch_warnings(), console.logged(options.verbose):
            warned = console.show_warnings()
            report = importlib.import_module(f"femfiber.cli.{options.command}").run(options)
        console.publish(report, warned, as_json=options.json)
    except KeyboardInterrupt:
        console.note("femfiber: interrupted.")
        return _INTERRUPTED
    except Exception as error:
        if debug:
            raise
        known = isinstance(error, InputError | SolverError)
        text = str(error) if known else f"{type(error).__name__}: {error} (--debug shows where)"
        console.note(f"femfiber: error: {text}")
        return _BAD_INPUT if isinstance(error, InputError) else _FAILED
    return 0
