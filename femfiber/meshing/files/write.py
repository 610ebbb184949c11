"""Curved triangles as a .msh file of format 4.1."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from femfiber.base import files
from femfiber.geometry.materials import IndexProfile, Material, needs_oval
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.meshing.files import elements
from femfiber.meshing.files.sides import Sides
from femfiber.meshing.mesh import Triangles, merge, rising


def write_msh(
    path: files.PathLike, triangles: Triangles, section: CrossSection, *, overwrite: bool = False
) -> dict[str, Material]:
    """Write one surface for each part, and return the material of each group in the file."""
    parts = np.unique(triangles.part).tolist()
    names, materials = _groups(section, parts)
    text = "\n".join(_lines(triangles, names))
    with files.atomic(path, overwrite=overwrite) as draft:
        draft.write_bytes(text.encode() + b"\n")
    return materials


def _groups(section: CrossSection, parts: list[int]) -> tuple[dict[int, str], dict[str, Material]]:
    """Each part's group, and each group's material. Parts that share both a name and a material
    share a group."""
    names: dict[int, str] = {}
    materials: dict[str, Material] = {}
    own_names, own_materials = layout_of(section).names, layout_of(section).materials
    for part in parts:
        material = own_materials[part]
        if needs_oval(material):
            material = IndexProfile(partial(_graded_index, section, part))
        stem = own_names[part] or ("inclusions" if part else "background")
        name = stem = " ".join(stem.replace('"', "'").split())
        count = 1
        while materials.setdefault(name, material) != material:
            count += 1
            name = f"{stem}_{count}"
        names[part] = name
    return names, materials


def _graded_index(
    section: CrossSection, part: int, x: np.ndarray, y: np.ndarray, wavelength: float
) -> np.ndarray:
    return np.sqrt(layout_of(section).permittivity(part, wavelength, x + 1j * y)[..., 0] + 0j)


def _joined(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Points, counter-clockwise triangles that number them, and the order of those."""
    tolerance = 1e-5 * np.abs(nodes[:, :3] - nodes[:, [1, 2, 0]]).min()
    own = np.arange(3 * len(nodes)).reshape(-1, 3)
    clockwise = Sides(own, nodes).signed_areas < 0
    given, order = elements.to_gmsh(rising(np.where(clockwise[:, None], -own, own), nodes)[1])
    _, first, numbers = np.unique(merge(given, tolerance).ravel(), True, True)
    return given.ravel()[first], numbers.reshape(given.shape), order


def _lines(triangles: Triangles, names: dict[int, str]) -> Iterator[str]:
    points, numbers, order = _joined(triangles.nodes)
    group = {name: tag for tag, name in enumerate(dict.fromkeys(names.values()), 1)}
    yield f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n{len(group)}"
    yield from (f'2 {tag} "{name}"' for name, tag in group.items())
    yield f"$EndPhysicalNames\n$Entities\n0 0 {len(names)} 0"
    for part, name in names.items():
        z = triangles.nodes[triangles.part == part]
        box = f"{z.real.min()} {z.imag.min()} 0 {z.real.max()} {z.imag.max()} 0"
        yield f"{part + 1} {box} 1 {group[name]} 0"
    yield f"$EndEntities\n$Nodes\n{len(names)} {len(points)} 1 {len(points)}"
    home = np.zeros(len(points), int)
    home[numbers] = triangles.part[:, None]
    for part in names:
        mine = np.flatnonzero(home == part)
        yield f"2 {part + 1} 0 {len(mine)}"
        yield from map(str, mine + 1)
        yield from (f"{z.real!r} {z.imag!r} 0" for z in points[mine].tolist())
    yield f"$EndNodes\n$Elements\n{len(names)} {len(numbers)} 1 {len(numbers)}"
    for part in names:
        mine = np.flatnonzero(triangles.part == part)
        yield f"2 {part + 1} {elements.COMPLETE[order]} {len(mine)}"
        rows = np.column_stack([mine, numbers[mine]]) + 1
        yield from (" ".join(map(str, row)) for row in rows.tolist())
    yield "$EndElements"
