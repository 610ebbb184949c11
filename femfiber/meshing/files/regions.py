"""From the sets or the cell data of another program's mesh to groups like gmsh's."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.meshing.files.elements import COMPLETE, NODE_COUNT
from femfiber.meshing.files.groups import listed
from femfiber.meshing.files.msh import Block, Contents

# The cell data in which converters and gmsh itself put the physical groups.
_USUAL = ("gmsh:physical", "medit:ref", "nastran:ref", "CellEntityIds")
_KINDS = {NODE_COUNT[kind]: kind for kind in COMPLETE.values()}


@dataclass(frozen=True, kw_only=True)
class Cells:
    """A mesh as a file of another format holds it.

    Attributes:
        tags: (nodes,) the numbers that the triangles know the nodes by.
        points: (nodes, 3).
        triangles: Blocks (triangles, nodes of each), with their nodes in gmsh's order.
        sets: For each name, whether each triangle of all the blocks is in that set.
        data: For each name, a whole number for each triangle.
        names: What the file calls those numbers, if anything.
    """

    tags: np.ndarray
    points: np.ndarray
    triangles: list[np.ndarray]
    sets: dict[str, np.ndarray]
    data: dict[str, np.ndarray]
    names: dict[int, str]


def grouped(cells: Cells, wanted: Collection[str], cell_data: str | None) -> Contents:
    """The mesh with a group for each set, or for each value of one array of cell data.

    Args:
        cells: The mesh.
        wanted: The groups that have materials. They tell which sets or array are meant.
        cell_data: The array's name, if the caller gave it.
    """
    if not sum(map(len, cells.triangles)):
        raise InputError("The mesh has no triangles. Mesh the cross-section in 2D.")
    sets = {name: inside for name, inside in cells.sets.items() if inside.any()}
    if sets and cell_data is None:
        numbers, names, member = _of_sets(sets, wanted)
    else:
        name = _array(cells, wanted, cell_data)
        numbers, names = np.unique(cells.data[name]), cells.names or _joined(name, cells.data[name])
        member = cells.data[name][:, None] == numbers
    starts, blocks = np.cumsum([len(nodes) for nodes in cells.triangles])[:-1], []
    kinds, zone = np.unique(member, axis=0, return_inverse=True)
    for nodes, own in zip(cells.triangles, np.split(zone.ravel(), starts), strict=True):
        for k in np.unique(own).tolist():
            groups = tuple(numbers[kinds[k]].tolist())
            blocks.append(Block(_KINDS[nodes.shape[1]], k, groups, nodes[own == k]))
    return Contents(cells.tags, cells.points, blocks, names, [])


def _of_sets(
    sets: dict[str, np.ndarray], wanted: Collection[str]
) -> tuple[np.ndarray, dict[int, str], np.ndarray]:
    """The groups' numbers and names, and whether each triangle is in each (triangles, groups)."""
    given = {name: inside for name, inside in sets.items() if name in wanted}
    # Programs add a set for each surface, which would cut an inclusion into pieces.
    if len(given) == len(wanted) > 0 and np.any(list(given.values()), axis=0).all():
        sets = given
    member = np.column_stack(list(sets.values()))
    if loose := (~member.any(1)).sum():
        raise InputError(
            f"{loose} triangles are in none of the sets {listed(sets)}, so they have no material. "
            "Put each in a set."
        )
    return np.arange(1, len(sets) + 1), dict(enumerate(sets, 1)), member


def _array(cells: Cells, wanted: Collection[str], asked: str | None) -> str:
    """The name of the cell data that holds the regions."""
    if not cells.data:
        raise InputError(
            "The mesh has neither sets nor cell data of whole numbers, so it has no regions. Save "
            "it with the number of each triangle's region."
        )
    if asked is not None:
        found = [name for name in cells.data if name == asked]
    else:
        fitting = [
            name
            for name, values in cells.data.items()
            if {str(value) for value in np.unique(values)} == set(wanted)
        ]
        found = [name for name in _USUAL if name in cells.data][:1] or fitting or list(cells.data)
    if len(found) != 1:
        cause = f"cell_data is {checks.shown(asked)}" if asked else "The regions are in doubt"
        raise InputError(f"{cause}. Give one of {listed(cells.data)} as cell_data.")
    return found[0]


def _joined(name: str, values: np.ndarray) -> dict[int, str]:
    """meshio saves the sets "core" and "cladding" as 0 and 1 in an array "core-cladding"."""
    parts = name.split("-")
    return dict(enumerate(parts)) if 1 < len(parts) == values.max() + 1 else {}
