"""Commands and their options."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from typing import NoReturn

from femfiber._version import VERSION
from femfiber.base.errors import InputError

_COMMANDS = {
    "solve": "find a fiber's modes",
    "sweep": "follow the modes over wavelength or a design's parameter",
    "disorder": "get the statistics of many disordered fibers",
    "spectra": "follow many disordered fibers over wavelength",
    "mesh": "write the mesh as a gmsh file",
    "examples": "write out example studies, tables and gmsh scripts",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def parsed(argv: Sequence[str] | None) -> argparse.Namespace:
    """The options in `argv`, or on the process's own command line."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(
        prog="femfiber",
        description="Modes of optical fibers, and what fabrication disorder does to them.",
        epilog="To start: femfiber examples demo, then femfiber disorder demo/paper_pcf.toml",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"femfiber {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    known = ["--help", "--version"]
    for name, purpose in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        flags = _add_options(command, name)
        if words and words[0].partition("=")[0] in flags:
            parser.error(f"{words[0]} goes after the command")
        if words[:1] == [name]:
            known = ["--help", *flags]
    if words and not words[0].startswith("-") and words[0] not in _COMMANDS:
        _refuse("command", words[0], _COMMANDS)
    options, extra = parser.parse_known_args(words or ["--help"])
    if extra and extra[0].startswith("-"):
        _refuse("option", extra[0].partition("=")[0], known)
    if extra:
        parser.error(f"{extra[0]!r} is one argument too many; quote a path that has spaces")
    if options.command is None:
        parser.error("The command is missing")
    return options


def _add_options(command: argparse.ArgumentParser, name: str) -> list[str]:
    """Add a command's arguments, and return their flags."""
    if name == "examples":
        command.add_argument(
            "folder", nargs="?", default="femfiber-examples", help="default: %(default)s"
        )
    else:
        command.add_argument("study", help="a TOML study file")
    valued = {
        "--output": ("FOLDER", "where results go; default: results/<the study's name>"),
        "--scheduler": ("ADDRESS", "run on the Dask cluster with this scheduler"),
    }
    switches = {
        "--overwrite": "replace files that exist",
        "--json": "print the results as JSON, and nothing else",
        "--verbose": "show each step of the work",
        "--debug": "show an error's traceback",
    }
    if name not in ("sweep", "disorder", "spectra"):
        del valued["--scheduler"]
    if name == "examples":
        del valued["--output"]
    for flag, (metavar, purpose) in valued.items():
        command.add_argument(flag, metavar=metavar, help=purpose)
    for flag, purpose in switches.items():
        command.add_argument(flag, action="store_true", help=purpose)
    return [*valued, *switches]


def _refuse(kind: str, word: str, known: Iterable[str]) -> NoReturn:
    from femfiber.base.checks import nearest  # which loads numpy

    raise InputError(
        f"There is no {kind} {word!r} here.{nearest(word, known)} Use one of {', '.join(known)}."
    )
