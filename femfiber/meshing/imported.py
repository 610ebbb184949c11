"""A cross-section given by a user's own triangles."""

import numbers
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import Any, cast

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.base.text import printable
from femfiber.geometry.materials import Index, Material
from femfiber.geometry.section import CoreChoice, CrossSection, Layout, checked_core
from femfiber.meshing.files.sides import Sides
from femfiber.meshing.locate import Locator
from femfiber.meshing.mesh import Triangles, merge, rising

_SAME = 1e-6  # of the shortest side: vertices this close are one
_MARGIN = 1.01  # a curved side may bulge this far beyond its nodes


class MeshedFiber(CrossSection):
    """A fibre that `load_mesh` has read.

    The material at the outline is the unbounded `background`. Each other connected piece of a
    group is one inclusion. They go ring by ring from the core outwards, each ring
    counter-clockwise from the +x axis.

    Args:
        nodes: (triangles, nodes) points x + iy in µm, as `load_mesh` orders them.
        part: (triangles,) 0 in the background, and i + 1 in inclusion i.
        materials, names: Of each part.
        groups: The parts in each named group.
        core: Where the core is, as for `load_mesh`.
    """

    _tiling: "Tiling"

    def __init__(
        self,
        nodes: np.ndarray,
        part: np.ndarray,
        materials: Sequence[Material],
        names: Sequence[str | None],
        groups: Mapping[str, Sequence[int]],
        core: CoreChoice | None = None,
    ) -> None:
        arrays = (np.asarray(nodes, complex), np.asarray(part, int), np.zeros(len(part), int))
        tiling = Tiling(Triangles(*map(checks.frozen, arrays)), materials, names, groups)
        vars(self).update(_tiling=tiling, core=checked_core(core, tiling))

    @property
    def _layout(self) -> "Tiling":
        return self._tiling

    def __setattr__(self, name: str, value: Any) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete field {name!r}")

    def __reduce__(self) -> tuple[type, tuple]:
        """The constructor's arguments, without the caches."""
        own = self._tiling
        arrays = own.triangles.nodes, own.triangles.part
        return type(self), (*arrays, own.materials, own.names, own.groups, self.core)

    @printable
    def __repr__(self) -> str:
        nodes = self._tiling.triangles.nodes
        counts = ", ".join(f"{n} × {name}" for name, n in Counter(self._tiling.names[1:]).items())
        return (
            f"MeshedFiber(background={self.background!r}, inclusions=[{counts}], {len(nodes)} "
            f"triangles over {np.ptp(nodes.real):.4g} × {np.ptp(nodes.imag):.4g} µm)"
        )

    @property
    def background(self) -> Index:
        """The material at the outline of the mesh, and beyond it."""
        return cast(Index, self._tiling.materials[0])

    @property
    def regions(self) -> tuple[str, ...]:
        """The names of the regions: "background", and each group's name or else its number."""
        return self._tiling.regions


class Tiling(Layout):
    """The layout of a `MeshedFiber`: its `triangles`, and the parts in each of its `groups`."""

    def __init__(
        self,
        triangles: Triangles,
        materials: Sequence[Material],
        names: Sequence[str | None],
        groups: Mapping[str, Sequence[int]],
    ) -> None:
        self.triangles, self.materials, self.names = triangles, tuple(materials), tuple(names)
        self.groups = {name: tuple(parts) for name, parts in groups.items()}

    @property
    def regions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(["background", *self.groups]))

    def select(self, region: Any) -> list[int]:
        if isinstance(region, numbers.Integral) and str(region) in self.groups:
            number = int(region)
            if number < len(self.names) - 1 and self.groups[str(number)] != (number + 1,):
                raise InputError(
                    f"Region {number} could be a group or an inclusion. Write '{number}' for the "
                    f"group, or 'inclusion {number}'."
                )
            region = str(number)
        if not isinstance(region, str):
            return super().select(region)
        if region not in self.groups:
            spelled = re.fullmatch(r"inclusion (\d+)", region)
            return super().select(int(spelled[1]) if spelled else region)
        if 0 in self.groups[region] and region not in ("background", self.names[0]):
            warn(
                f"Group {region!r} is joined to {self.names[0]!r} and has the same material, so "
                "it selects the whole background. To set it apart, give it an index that differs "
                "in the twelfth digit."
            )
        return list(self.groups[region])

    @cached_property
    def sides(self) -> Sides:
        nodes = self.triangles.nodes
        shortest = np.abs(nodes[:, :3] - nodes[:, [1, 2, 0]]).min()
        return Sides(*rising(merge(nodes[:, :3], _SAME * shortest), nodes))

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.triangles.nodes)

    def part_at(self, z: np.ndarray) -> np.ndarray:
        z, nodes = np.asarray(z, complex), self.triangles.nodes[self.triangles.part > 0]
        # The search is slow for points outside the mesh, and most are far from any inclusion.
        center = nodes.mean()
        near = np.abs(z - center) <= _MARGIN * np.abs(nodes - center).max()
        triangle, _, miss = self._locator(z[near])
        parts = np.zeros(z.shape, int)
        parts[near] = np.where(miss > 0, 0, self.triangles.part[triangle])
        return parts

    def border(self, part: int) -> np.ndarray:
        return np.unique(self.sides.points[self.sides.around(self.triangles.part == part)])


def tiling_of(fiber: MeshedFiber) -> Tiling:
    """The layout of a loaded fibre, with its triangles."""
    return fiber._layout
