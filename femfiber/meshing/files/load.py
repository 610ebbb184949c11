"""A user's mesh or gmsh script as a fibre."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from femfiber.base import checks, files
from femfiber.base.errors import InputError, warn
from femfiber.geometry.materials import Material
from femfiber.geometry.section import CoreChoice, checked_core
from femfiber.meshing.files import elements, formats, groups, msh, regions, script, validity
from femfiber.meshing.files.sides import Sides
from femfiber.meshing.imported import MeshedFiber
from femfiber.meshing.mesh import rising


def load_mesh(
    path: files.PathLike,
    materials: Mapping[Any, Material],
    *,
    unit: str = "um",
    parameters: Mapping[str, Any] | None = None,
    core: CoreChoice | None = None,
    cell_data: str | None = None,
) -> MeshedFiber:
    """A fibre from a mesh of triangles, or from the gmsh script that makes one.

    The material at the outline continues to infinity; the mesh needs no PML.

    Args:
        path: A .msh file of format 4.1 or 2.2, or a mesh in the format of VTK (.vtu, .vtk), XDMF,
            Abaqus (.inp), Nastran (.bdf, .nas) or Medit (.mesh). These are only ever read as data.
            Or a .geo script, which is a program: load only those that you trust.
        materials: A material for each physical surface group, by its name or its number. In the
            other formats, the groups are the element sets or the values of the cell data.
        unit: The file's unit of length: "m", "mm", "um" or "nm".
        parameters: Numbers, lists of numbers or strings for what a script's `DefineConstant` sets.
        core: Where the core is, if it is not found unaided: a point (x, y) in it in µm, a region's
            name, an inclusion's number, or a shape that outlines it, whose material is ignored.
        cell_data: The name of the array that holds the regions, if the file has several.
    """
    file, unit = files.checked_path(path), _checked_unit(unit)
    core = checked_core(core)
    if not isinstance(materials, Mapping):
        raise InputError(
            "materials must map groups to materials, as in {'core': 1.45, 'cladding': 1.44}, but "
            f"is {checks.shown(materials)}."
        )
    data = files.read(file)
    try:
        if file.suffix.lower() == ".geo":
            data = script.run(file, data, {} if parameters is None else parameters)
        elif parameters:
            raise InputError("Only a .geo script takes parameters. Load that, or leave them out.")
        if file.suffix.lower() in formats.SUFFIXES and not data.startswith(b"$MeshFormat"):
            wanted = {str(key) for key in materials}
            contents = regions.grouped(formats.read(file, data), wanted, cell_data)
        elif cell_data is None:
            contents = msh.parse(data)
        else:
            raise InputError("A gmsh file has groups in place of cell data. Leave cell_data out.")
        return _fiber(contents, materials, unit, core)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _checked_unit(unit: Any) -> str:
    name = "um" if unit in ("µm", "μm") else unit  # the micro sign, and Greek mu
    if not isinstance(name, str) or name not in validity.UNITS:
        raise InputError(f"unit is {checks.shown(unit)}. Use {groups.listed(validity.UNITS)}.")
    return name


def _fiber(
    contents: msh.Contents, materials: Mapping, unit: str, core: CoreChoice | None
) -> MeshedFiber:
    blocks = contents.blocks
    _check_grouped(blocks)
    vertices, nodes = _triangles(contents, unit)
    block = np.repeat(np.arange(len(blocks)), [len(b.nodes) for b in blocks])
    # Format 2.2 repeats a triangle for each group that it is in.
    surface = np.array([b.surface for b in blocks])[block]
    _, kept, same = np.unique(np.column_stack([surface, vertices]), True, True, axis=0)
    sides = Sides(vertices[kept], nodes[kept])
    validity.check_tiling(sides, surface[kept])

    numbers = np.unique([group for b in blocks for group in b.groups])
    member = np.zeros((len(kept), len(numbers)), bool)
    np.logical_or.at(
        member, same.ravel(), np.array([np.isin(numbers, b.groups) for b in blocks])[block]
    )
    rows, zone = np.unique(member, axis=0, return_inverse=True)
    zones = [tuple(numbers[row].tolist()) for row in rows]
    names = {group: contents.names.get(group) or str(group) for group in numbers.tolist()}
    given = groups.assigned(materials, names, zones)
    fiber = groups.divided(sides, zone.ravel(), zones, given, names, core)
    if contents.omitted:
        warn(
            f"Surfaces {checks.shown(contents.omitted)} of the geometry are left out of the mesh, "
            "so whatever of them lies outside it counts as background. Put them in a physical "
            "group, or delete them."
        )
    return fiber


def _check_grouped(blocks: list[msh.Block]) -> None:
    if not blocks:
        raise InputError(
            "The mesh has no triangles. Put the surfaces in physical groups, and mesh them in 2D."
        )
    if loose := sorted({block.surface for block in blocks if not block.groups}):
        raise InputError(
            f"Surfaces {checks.shown(loose)} are in no physical group, so they have no material. "
            "Put each in a Physical Surface. In format 2.2, Mesh.SaveAll = 1 erases the groups."
        )


def _triangles(contents: msh.Contents, unit: str) -> tuple[np.ndarray, np.ndarray]:
    """Rising vertex numbers (triangles, 3) and nodes in micrometres, block after block."""
    tags = np.concatenate([block.nodes.ravel() for block in contents.blocks])
    known, place = np.unique(contents.tags, return_index=True)
    if len(known) < len(contents.tags) or not np.isin(tags, known).all():
        raise InputError("Nodes are missing or numbered twice. Save or copy the mesh again.")
    used = contents.points[place[np.searchsorted(known, tags)]]
    if not np.isfinite(used).all():
        raise InputError("Some nodes have no finite position. Save or copy the mesh again.")
    msh.check_flat(used)
    validity.check_width(np.ptp(used, axis=0).max(), unit)
    z = contents.points[place, :2] @ [1, 1j] * validity.UNITS[unit]
    vertices, nodes = [], []
    for block in contents.blocks:
        index = np.searchsorted(known, block.nodes)
        vertices.append(index[:, :3])
        nodes.append(elements.from_gmsh(z[index], elements.ORDER[block.kind]))
    return rising(np.concatenate(vertices), np.concatenate(nodes))
