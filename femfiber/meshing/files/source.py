"""A .geo script as gmsh can run it, whatever editor saved it."""

import os
import re
from pathlib import Path

from femfiber.base import files
from femfiber.meshing.files.msh import plain_text

_COMMENT_OR_TEXT = r'//[^\n]*|/\*.*?\*/|"[^"]*"'
_NAMED_FILE = r'\b(?P<verb>Include|Merge|ShapeFromFile)(?P<gap>\s*\(?\s*)"(?P<name>[^"]+)"'
_TOKENS = re.compile(
    rf"{_NAMED_FILE}|{_COMMENT_OR_TEXT}|(?P<here>\bCurrentDir(ectory)?\b)|(?P<wipe>\bDelete\s+All\b)",
    re.DOTALL,
)


def text_of(data: bytes) -> str:
    """A script's text. Bytes that are not UTF-8 are read as Windows-1252."""
    try:
        return plain_text(data).decode()
    except UnicodeDecodeError:
        return plain_text(data).decode("cp1252", "replace")


def runnable(path: Path, folder: Path, copies: dict[Path, Path]) -> Path:
    """The script itself if gmsh can run it as it is, or else a mended copy in `folder`.

    A copy is plain UTF-8 with the same lines. It names its neighbours by their full paths, and
    keeps the caller's parameters, which `Delete All` would wipe with the geometry.

    Args:
        path: The script, as an absolute path.
        folder: Where to put copies.
        copies: Receives the path of each script's copy, for this script and those it includes.
    """
    if path in copies:
        return copies[path]
    data, copies[path] = files.read(path), folder / f"{len(copies)}.geo"
    text = text_of(data).replace("\xa0", " ")
    needed = text.encode() != data

    def mended(token: re.Match[str]) -> str:
        nonlocal needed
        if token["verb"]:
            named = target = path.parent / token["name"]
            if (token["verb"] == "Include" or named.suffix == ".geo") and os.path.isfile(named):
                target = runnable(named.resolve(), folder, copies)
                needed |= target.parent == folder
            return f'{token["verb"]}{token["gap"]}"{target.as_posix()}"'
        if token["wipe"]:
            needed = True
            return "Delete Model"
        return f'"{path.parent.as_posix()}/"' if token["here"] else token[0]

    text = _TOKENS.sub(mended, text)
    if needed:
        copies[path].write_bytes(text.encode())
    else:
        copies[path] = path
    return copies[path]
