"""From a user's physical groups and their materials to the parts of a cross-section."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.geometry.materials import Anisotropic, Material, checked_material, needs_oval, varies
from femfiber.geometry.section import CoreChoice
from femfiber.meshing.files.ordering import ring_by_ring
from femfiber.meshing.files.sides import Sides
from femfiber.meshing.imported import MeshedFiber

Zone = tuple[int, ...]  # the groups that a triangle is in; they may overlap


def listed(names: Any) -> str:
    return ", ".join(map(repr, dict.fromkeys(names)))


def assigned(materials: Mapping, names: dict[int, str], zones: list[Zone]) -> dict[int, Material]:
    """The material of each group that `materials` gives by name or by number."""
    result: dict[int, Material] = {}
    unknown, choices = [], f"The surface groups are {listed(names.values())}."
    for key, value in materials.items():
        material = checked_material(f"The material of group {key!r}", value)
        if needs_oval(material):
            raise InputError(
                f"Group {key!r} is {type(material).__name__}, which needs a circle or an ellipse. "
                "On a mesh, give the profile as an IndexProfile."
            )
        named = [group for group, name in names.items() if name == key]
        groups = named or [group for group in names if str(group) == str(key)]
        if not groups:
            unknown.append(key)
        for group in groups:
            if result.setdefault(group, material) != material:
                raise InputError(f"materials gives group {names[group]!r} twice. Keep one entry.")
    bare = [names[group] for zone in zones if result.keys().isdisjoint(zone) for group in zone]
    stray = (
        f" materials has {unknown[0]!r}, which is no group of the mesh."
        f"{checks.nearest(unknown[0], bare) or checks.nearest(unknown[0], names.values())}"
        if unknown
        else ""
    )
    if bare:
        raise InputError(f"There is no material for {listed(bare)}.{stray} {choices}")
    if unknown:
        raise InputError(f"{stray.lstrip()} {choices}")
    return result


def _owner(zone: Zone, given: dict[int, Material], names: dict[int, str]) -> int:
    """The group that gives a zone its material."""
    first, *others = (group for group in zone if group in given)
    for other in others:
        if given[other] != given[first]:
            raise InputError(
                f"Groups {names[first]!r} and {names[other]!r} share triangles, but have different "
                "materials. Take the shared surfaces out of one, or give only one a material."
            )
    return first


def _background(owners: list[int], given: dict[int, Material], names: dict[int, str]) -> Material:
    """The one material of the groups at the outline."""
    material = given[owners[0]]
    uniform = not varies(material) and not isinstance(material, Anisotropic)
    if not uniform or any(given[group] != material for group in owners):
        found = ", ".join(dict.fromkeys(f"{names[g]!r} ({given[g]!r})" for g in owners))
        raise InputError(
            f"The outline of the mesh runs through {found}. The material there continues to "
            "infinity, so it must be one uniform, isotropic material all round. Give a PML group "
            "the material that it adjoins, or surround the mesh with one more surface."
        )
    return material


def divided(
    sides: Sides,
    zone: np.ndarray,
    zones: list[Zone],
    given: dict[int, Material],
    names: dict[int, str],
    core: CoreChoice | None,
) -> MeshedFiber:
    """The fibre of triangles that lie in `zones[zone]`."""
    owners = np.array([_owner(groups, given, names) for groups in zones])
    rim, owner = np.flatnonzero(sides.sharers == 1) // 3, owners[zone]
    background = _background(np.unique(owner[rim]).tolist(), given, names)
    alike = np.array([given[group] == background for group in owners])[zone]
    sheet = sides.pieces(alike)
    inner = ~np.isin(sheet, sheet[rim])
    if not inner.any():
        raise InputError(
            f"All of the mesh ({listed(names.values())}) has the material {background!r}, and a "
            "uniform medium has no modes. Check the materials, and that no surface is left out."
        )
    _, first, piece = np.unique(sides.pieces(zone)[inner], return_index=True, return_inverse=True)
    point = core if isinstance(core, tuple) else None
    order = ring_by_ring(sides.nodes[inner], np.abs(sides.signed_areas[inner]), piece, point)
    part = np.zeros(len(zone), int)
    part[inner] = np.argsort(order)[piece] + 1
    # The background goes by the name of the group that borders the inclusions most.
    touching = sides.pairs[:, np.ptp(inner[sides.pairs // 3].astype(int), axis=0) > 0] // 3
    cladding = np.bincount(owner[touching[~inner[touching]]]).argmax()
    leaders = np.append(cladding, owner[inner][first[order]]).tolist()
    regions: dict[str, set[int]] = {name: set() for name in names.values()}
    for index, number in np.unique([zone, part], axis=1).T.tolist():
        for group in zones[index]:
            regions[names[group]].add(number)
    return MeshedFiber(
        sides.conforming(),
        part,
        [given[group] for group in leaders],
        [names[group] for group in leaders],
        {name: sorted(parts) for name, parts in regions.items()},
        core=core,
    )
