"""TOML as people save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from femfiber.base.errors import InputError
from femfiber.io.text import read_text

_PATH = re.compile(r'(\b(?:table|mesh)\s*=\s*")([^"\n]*)"')
_ESCAPES = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}")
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
    # No-break spaces come with text that is copied from a web page.
    text = _PATH.sub(_literal, re.sub(r"\xa0(?=[^\"'\n]*(=|$))|(?<==)\xa0", " ", read_text(path)))
    try:
        return tomllib.loads(text + "\n")
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"line (\d+)", str(error))
        line = (text + "\n").split("\n")[int(at[1]) - 1] if at else ""
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), "")
        shown = f": {line.strip()[:80]!r}" if line.strip() else ""
        raise InputError(f"{path} is not valid TOML. {error}{shown}. {hint}".strip()) from None


def _literal(path: re.Match[str]) -> str:
    r"""Keep the backslashes of a Windows path, where TOML would take \t or \n for an escape."""
    lone = "\\" in _ESCAPES.sub("", path[2])
    return path[0].replace("\\", "\\\\") if lone else path[0]
