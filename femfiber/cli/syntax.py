"""TOML as people save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from femfiber.base.errors import InputError
from femfiber.io.text import read_text

_PATH = re.compile(r'(\b(?:table|mesh)\s*=\s*")([^"\n]*)"')
_ESCAPES = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}")
# These come with text that is copied from a web page or a document. Inside quotes they are meant.
_SIGNS = dict.fromkeys("\xa0\u2002\u2003\u2007\u2009\u202f\u3000", " ") | {"\u200b": "", "−": "-"}
_TEXT_OR_SIGN = re.compile("|".join([r'"(\\.|[^"\\\n])*"', r"'[^'\n]*'", *_SIGNS]))
_BRITISH = {"fibre": "fiber", "realisations": "realizations"}
_HINTS = {
    r"^\s*```": "Delete the code fence.",
    r"[“”„‘’]": 'Use straight quotes (").',
    r"=\s*[-+]?\d+,\d": "Write decimals with a point.",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "Put a digit on each side of the point.",
    r"=\s*[\d.]+\s*([nmuµμ]m)\b": "Leave out the unit: lengths are in micrometres.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
    r"=\s*(?!true|false)[A-Za-z]|=.*\d[ij]\b": "Put texts and complex numbers in quotes.",
    r"\\": "Write paths with / between folders.",
}


def parsed(path: Path) -> dict[str, Any]:
    """The file's tables and values, under the keys' American spellings."""
    text = _PATH.sub(_literal, _TEXT_OR_SIGN.sub(_typed, read_text(path)))
    try:
        return _respelled(tomllib.loads(text + "\n"), path)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        at = re.search(r"line (\d+)", str(error))
        line = (text + "\n").split("\n")[int(at[1]) - 1] if at else ""
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), "")
        shown = f": {line.strip()[:80]!r}" if line.strip() else ""
        raise InputError(f"{path} is not valid TOML. {error}{shown}. {hint}".strip()) from None


def _typed(found: re.Match[str]) -> str:
    return _SIGNS.get(found[0], found[0])


def _respelled(table: dict[str, Any], path: Path, depth: int = 2) -> dict[str, Any]:
    """Only sections and their keys are respelled: below those stand the user's own names."""
    for british, american in _BRITISH.items():
        if british in table and american in table:
            raise InputError(f"{path} has both {british} and {american}. Keep one.")
    return {
        _BRITISH.get(key, key): _respelled(value, path, depth - 1)
        if depth > 1 and isinstance(value, dict)
        else value
        for key, value in table.items()
    }


def _literal(path: re.Match[str]) -> str:
    r"""Keep the backslashes of a Windows path, where TOML would take \t or \n for an escape."""
    lone = "\\" in _ESCAPES.sub("", path[2])
    return path[0].replace("\\", "\\\\") if lone else path[0]
