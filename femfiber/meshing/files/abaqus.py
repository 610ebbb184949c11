"""The nodes, triangles and element sets of an Abaqus input file.

meshio's reader knows few of the plane elements, and gives a set the wrong elements when only some
*ELEMENT lines name one, or when it is made of other sets.
"""

import re
from collections.abc import Iterator

import numpy as np

from femfiber.base.errors import InputError
from femfiber.meshing.files.regions import Cells

_TRIANGLE = re.compile(r"(CP[SE]G?|CAX|[A-Z]*[23]D|D?S|STRI)(?P<nodes>[36])[A-Z5]*")
_LINE = re.compile(r"T[23]D[23]\w*|B[23]\d\w*")


def cells(text: str) -> Cells:
    """The mesh in the text of a file."""
    nodes: list[list[str]] = []
    triangles: list[np.ndarray] = []
    sets: dict[str, list[int]] = {}
    for keyword, options, rows in _cards(text):
        if keyword == "INCLUDE" or "INPUT" in options:
            raise InputError("The file includes another. Save the mesh as one file.")
        if keyword == "NODE":
            nodes += [[*row, "0"][:4] for row in rows]
        elif keyword == "ELEMENT" and (count := _node_count(options["TYPE"].upper())):
            triangles.append(np.array([n for row in rows for n in row], int).reshape(-1, 1 + count))
            if "ELSET" in options:
                sets.setdefault(options["ELSET"], []).extend(triangles[-1][:, 0])
        elif keyword == "ELSET":
            members = _members(rows, "GENERATE" in options, sets, len(text))
            sets.setdefault(options["ELSET"], []).extend(members)
    table = np.array(nodes, float).reshape(-1, 4)
    numbers = np.concatenate([np.zeros(0, int), *(block[:, 0] for block in triangles)])
    return Cells(
        tags=table[:, 0].astype(int),
        points=table[:, 1:],
        triangles=[block[:, 1:] for block in triangles],
        sets={name: np.isin(numbers, members) for name, members in sets.items()},
        data={},
        names={},
    )


def _cards(text: str) -> Iterator[tuple[str, dict[str, str], list[list[str]]]]:
    """Each keyword with its options, and the fields of the lines below it."""
    for card in re.split(r"(?m)^ *\*", re.sub(r"(?m)^ *\*\*.*\n?", "", text))[1:]:
        first, *lines = card.splitlines() or [""]
        keyword, *options = (part.partition("=") for part in first.split(","))
        rows = [[field.strip() for field in line.split(",") if field.strip()] for line in lines]
        named = {key.strip().upper(): value.strip().strip('"') for key, _, value in options}
        yield keyword[0].strip().upper(), named, [row for row in rows if row]


def _node_count(kind: str) -> int:
    """That of a triangle, or 0 for a line."""
    if _LINE.fullmatch(kind):
        return 0
    if not (found := _TRIANGLE.fullmatch(kind)) or kind.startswith(("C3D", "DC3D")):
        raise InputError(f"The mesh has elements of type {kind}. Mesh it in 2D, with triangles.")
    return int(found["nodes"])


def _members(
    rows: list[list[str]], generate: bool, sets: dict[str, list[int]], most: int
) -> list[int]:
    """The elements of a set, which lists them, their ranges, or other sets."""
    if generate:
        spans = ([*map(int, row), 1][:3] for row in rows)
        return [n for first, last, step in spans for n in range(first, last + 1, step)[:most]]
    known = {name.upper(): members for name, members in sets.items()}
    fields = (field.strip('"') for row in rows for field in row)
    return [n for f in fields for n in ([int(f)] if f.isdigit() else known.get(f.upper(), []))]
