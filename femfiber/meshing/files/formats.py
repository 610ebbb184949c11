"""Meshes in formats other than gmsh's, most of them through meshio.

Each format's own reader is called, because `meshio.read` ends the program on a broken file.
"""

import importlib
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from femfiber.base.errors import InputError
from femfiber.meshing.files import abaqus
from femfiber.meshing.files.elements import COMPLETE, NODE_COUNT
from femfiber.meshing.files.msh import plain_text
from femfiber.meshing.files.regions import Cells

SUFFIXES = {
    **{".vtu": "vtu", ".vtk": "vtk", ".inp": "abaqus"},
    **dict.fromkeys((".xdmf", ".xmf"), "xdmf"),
    **dict.fromkeys((".bdf", ".nas", ".fem"), "nastran"),
    **dict.fromkeys((".mesh", ".meshb"), "medit"),
}
_NODE_COUNTS = {NODE_COUNT[kind] for kind in COMPLETE.values()}


@np.errstate(all="ignore")  # as in msh.parse
def read(path: Path, data: bytes) -> Cells:
    """The mesh in a file whose suffix is one of `SUFFIXES`; `data` is its contents."""
    kind = SUFFIXES[path.suffix.lower()]
    try:
        if kind == "abaqus":
            return abaqus.cells(_text(data))
        source = _bulk(_text(data)) if kind == "nastran" else str(path)
        return _cells(importlib.import_module(f"meshio.{kind}").read(source))
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f"Reading it needs {error.name}. Run: pip install 'femfiber[xdmf]'"
        ) from None
    except Exception as error:  # meshio raises whatever its parsing runs into
        raise InputError(
            f"The file is damaged, or is not a mesh that can be read as {kind} "
            f"({str(error)[:200] or type(error).__name__}). Save or copy the mesh again."
        ) from None


def _text(data: bytes) -> str:
    return plain_text(data).decode("utf-8", "replace").replace("\r\n", "\n")


def _bulk(text: str) -> io.StringIO:
    """Nastran's cards. meshio needs a first line that gmsh omits, and hangs without the last."""
    cards = re.split(r"(?m)^ *BEGIN BULK.*\n", text)[-1]
    if not re.search(r"(?m)^ENDDATA", cards):
        raise InputError("The file has no ENDDATA, so it is cut short. Save or copy it again.")
    return io.StringIO(f"BEGIN BULK\n{cards}\n")


def _cells(mesh: Any) -> Cells:
    """The triangles of a `meshio.Mesh`. Those of higher order list their nodes as gmsh does."""
    blocks = [i for i, block in enumerate(mesh.cells) if _is_triangles(block)]
    points, sizes = np.asarray(mesh.points, float), [len(mesh.cells[i]) for i in blocks]
    data = {}
    for name, arrays in mesh.cell_data.items() if blocks else ():
        values = np.concatenate([np.ravel(arrays[i]) for i in blocks])
        if len(values) == sum(sizes) and (np.abs(values) < 2**31).all() and not (values % 1).any():
            data[name] = values.astype(int)
    return Cells(
        tags=np.arange(len(points)),
        points=np.pad(points, [(0, 0), (0, 3 - points.shape[1])]),
        triangles=[np.asarray(mesh.cells[i].data, int) for i in blocks],
        sets={},  # of these formats only Abaqus has any; meshio saves them as cell data in others
        data=data,
        names={int(v[0]): k for k, v in mesh.field_data.items() if np.size(v) == 2 and v[1] == 2},
    )


def _is_triangles(block: Any) -> bool:
    """False for points and lines. Any other cells are refused."""
    if block.dim < 2:
        return False
    if "triangle" not in block.type.lower() or block.data.shape[1] not in _NODE_COUNTS:
        raise InputError(f"The mesh has cells of type {block.type}. Mesh it in 2D, with triangles.")
    return True
