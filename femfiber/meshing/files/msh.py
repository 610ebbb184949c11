"""Formats 2.2 and 4.1 of .msh files, ASCII and binary, read purely as data.

gmsh itself would run script text found in such a file. meshio loses groups that overlap or share
a name with a curve, and refuses files saved with all elements or with parametric nodes.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from femfiber.base.errors import InputError
from femfiber.meshing.files.elements import NODE_COUNT, ORDER, QUADRILATERALS

_SECTION = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)
_NAME = re.compile(rb'^\s*2\s+(\d+)\s+"(.*)"', re.MULTILINE)
_FLAT = 1e-7  # of the width: the precision of OpenCASCADE, and of single-precision files
_DAMAGED = "The file is cut short or damaged ({}). Save or copy the mesh again."


@dataclass(frozen=True)
class Block:
    """Triangles of one gmsh type on one surface. `nodes` (triangles, nodes) holds node tags."""

    kind: int
    surface: int
    groups: tuple[int, ...]
    nodes: np.ndarray


@dataclass(frozen=True)
class Contents:
    """Node `tags` with `points` (nodes, 3), triangles, and the names of surface groups.

    `omitted` are the surfaces that the file lists but holds no triangles for.
    """

    tags: np.ndarray
    points: np.ndarray
    blocks: list[Block]
    names: dict[int, str]
    omitted: list[int]


class _Numbers:
    """A section's numbers in turn. `size` is the bytes of a count, or 0 in an ASCII file."""

    def __init__(self, body: bytes, size: int) -> None:
        self.binary, self._count, self._at = bool(size), f"<u{size or 8}", 0
        self._values = np.frombuffer(body, "u1") if size else np.array(body.split(), float)
        if not np.isfinite(self._values).all():
            raise ValueError

    def take(self, count: int, dtype: str) -> np.ndarray:
        if count < 0:
            raise ValueError
        length = int(count) * (np.dtype(dtype).itemsize if self.binary else 1)
        values, self._at = self._values[self._at : self._at + length], self._at + length
        if len(values) != length:
            raise ValueError
        return values.view(dtype) if self.binary else values

    def ints(self, count: int) -> list[int]:
        return self._whole(count, "<i4").tolist()

    def counts(self, count: int) -> np.ndarray:
        return self._whole(count, self._count)

    def _whole(self, count: int, dtype: str) -> np.ndarray:
        values = self.take(count, dtype)
        if ((whole := values.astype(int)) != values).any():
            raise ValueError
        return whole

    def reals(self, count: int) -> np.ndarray:
        return self.take(count, "<f8")

    def finish(self) -> None:
        if len(self._values) - self._at > 2 * self.binary:  # a line end follows binary data
            raise ValueError


def plain_text(data: bytes) -> bytes:
    """The file as it was before an editor gave it a byte-order mark, UTF-16 or lone CRs."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    return data.removeprefix(codecs.BOM_UTF8)


@np.errstate(all="ignore")  # the numbers of a damaged file overflow before they are refused
def parse(data: bytes) -> Contents:
    """The surface mesh in the bytes of a file."""
    sections = _sections(plain_text(data))
    try:
        version, binary, size = sections["MeshFormat"].split()[:3]
        if not 2 <= float(version) < 3 and float(version) != 4.1:
            raise InputError(f"The format is {float(version)}. Save the mesh as 4.1 or 2.2.")
        read = _version2 if float(version) < 3 else _version4
        tags, points, blocks, surfaces = read(sections, int(size) * int(binary))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, OverflowError):
        raise InputError(_DAMAGED.format("its numbers do not fit its counts")) from None
    names = {int(n): _text(name) for n, name in _NAME.findall(sections.get("PhysicalNames", b""))}
    blocks = [block for block in blocks if len(block.nodes)]
    return Contents(tags, points, blocks, names, sorted(surfaces - {b.surface for b in blocks}))


def _text(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")


def _sections(data: bytes) -> dict[str, bytes]:
    if not data.strip():
        raise InputError("The file is empty. Mesh the geometry in gmsh, and save it again.")
    if b"$MeshFormat" not in data:
        raise InputError(
            f"This is not a gmsh mesh: it has no $MeshFormat, and begins {data[:24]!r}. Give a "
            ".msh file of format 4.1 or 2.2, a script whose name ends in .geo, or a mesh of "
            "another format under its usual suffix."
        )
    sections, at = {}, 0
    while found := _SECTION.search(data, at):
        name, end = found[1].decode(), data.find(b"$End" + found[1], found.end())
        if end < 0:
            raise InputError(_DAMAGED.format(f"${name} does not end"))
        if name == "PartitionedEntities" or (name in sections and name in ("Nodes", "Elements")):
            raise InputError("The mesh is partitioned, or is several meshes. Save it as one piece.")
        sections[name], at = data[found.end() : end], end + 1
    for name in ("MeshFormat", "Nodes", "Elements"):
        if name not in sections and f"Parametric{name}" not in sections:
            raise InputError(
                f"The file has no ${name}: it is cut short, or was saved before meshing. Mesh the "
                "geometry in 2D, and save it again."
            )
    return sections


def check_flat(points: np.ndarray) -> None:
    """Refuse `points` (nodes, 3) that leave a plane of constant z."""
    extent = np.ptp(points, axis=0)
    if extent[2] > _FLAT * extent.max():
        raise InputError(
            f"The mesh is 3D, or not in the xy plane: z spans {extent[2]:g}. Draw only the "
            "cross-section, in the xy plane, and mesh it in 2D."
        )


def _node_count(kind: int, points: np.ndarray) -> int:
    if kind not in NODE_COUNT:
        check_flat(points)
        if kind not in QUADRILATERALS:
            raise InputError(_DAMAGED.format(f"it has elements of an unknown type {kind}"))
        raise InputError(
            "The mesh has quadrilaterals, but must hold only triangles. Remove Recombine and "
            "Mesh.RecombineAll, and mesh again."
        )
    return NODE_COUNT[kind]


_Read = tuple[np.ndarray, np.ndarray, list[Block], set[int]]


def _version4(sections: dict[str, bytes], size: int) -> _Read:
    groups = dict(_surfaces(_Numbers(sections["Entities"], size))) if "Entities" in sections else {}
    numbers, tags, places = _Numbers(sections["Nodes"], size), [], []
    for _ in range(numbers.counts(4)[0]):
        (dimension, _, parametric), (count,) = numbers.ints(3), numbers.counts(1)
        width = 3 + dimension * parametric
        tags.append(numbers.counts(count))
        places.append(numbers.reals(count * width).reshape(count, width)[:, :3])
    numbers.finish()
    numbers, points, blocks = _Numbers(sections["Elements"], size), np.concatenate(places), []
    for _ in range(numbers.counts(4)[0]):
        (_, surface, kind), (count,) = numbers.ints(3), numbers.counts(1)
        width = 1 + _node_count(kind, points)
        rows = numbers.counts(count * width).reshape(count, width)
        if kind in ORDER:
            blocks.append(Block(kind, surface, groups.get(surface, ()), rows[:, 1:]))
    numbers.finish()
    return np.concatenate(tags), points, blocks, set(groups)


def _surfaces(numbers: _Numbers) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Each surface with its groups. A group's sign gives only an orientation."""
    for dimension, count in enumerate(numbers.counts(4)):
        for _ in range(count):
            (tag,), _box = numbers.ints(1), numbers.reals(6 if dimension else 3)
            groups = numbers.ints(numbers.counts(1)[0])
            if dimension:
                numbers.ints(numbers.counts(1)[0])
            if dimension == 2:
                yield tag, tuple(map(abs, groups))


def _version2(sections: dict[str, bytes], size: int) -> _Read:
    count, numbers = _counted(sections.get("Nodes") or sections["ParametricNodes"], size)
    if "Nodes" not in sections:
        table = np.array([_parametric_node(numbers) for _ in range(count)]).reshape(count, 4)
        tags, points = table[:, 0], table[:, 1:]
    elif size:
        table = numbers.take(count, "<i4,(3,)<f8")
        tags, points = table["f0"], table["f1"]
    else:
        table = numbers.reals(4 * count).reshape(count, 4)
        tags, points = table[:, 0], table[:, 1:]
    numbers.finish()
    rows: dict[tuple[int, int, int], list[list[int]]] = {}
    for kind, labels, nodes in _elements2(*_counted(sections["Elements"], size), points):
        if kind in ORDER:
            group, surface = [*labels, 0, 0][:2]
            rows.setdefault((kind, surface, abs(group)), []).append(nodes)
    blocks = [
        Block(kind, surface, (group,) if group else (), np.array(nodes))
        for (kind, surface, group), nodes in rows.items()
    ]
    return tags.astype(int), points, blocks, set()


def _parametric_node(numbers: _Numbers) -> list[float]:
    """Its tag and position. Its entity follows, and its place on that curve or surface."""
    node = [*numbers.ints(1), *numbers.reals(3)]
    dimension, _ = numbers.ints(2)
    numbers.reals(dimension if dimension < 3 else 0)
    return node


def _counted(body: bytes, size: int) -> tuple[int, _Numbers]:
    count, rest = body.lstrip().split(b"\n", 1)
    return int(count), _Numbers(rest, size)


def _elements2(
    count: int, numbers: _Numbers, points: np.ndarray
) -> Iterator[tuple[int, list[int], list[int]]]:
    """Each element's type, labels and nodes. A binary file gives a run of them one header."""
    while count > 0:
        if numbers.binary:
            kind, run, labels = numbers.ints(3)
        else:
            run, (_, kind, labels) = 1, numbers.ints(3)
        if run < 1:
            raise ValueError
        for _ in range(run):
            row = numbers.ints(numbers.binary + labels + _node_count(kind, points))
            yield kind, row[numbers.binary :][:labels], row[numbers.binary + labels :]
        count -= run
    numbers.finish()
