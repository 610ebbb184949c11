"""Patches that are turned copies of one another, and so can share a table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femfiber.fem.medium import Medium
from femfiber.fem.space import Space
from femfiber.geometry.materials import turned
from femfiber.meshing import reference
from femfiber.meshing.mesh import plane, tree
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.deformation.patches import Patch

_SAME_PLACE = 1e-9  # of the coordinates' size: copied nodes differ by rounding alone
_SAME_EPS = 1e-11  # and so do the turned tensors of one material


@dataclass(frozen=True)
class Copies:
    """Congruent patches with equal limits. The first is the prototype.

    Attributes:
        members: Their places in the list of patches.
        turns: The rotation that takes each onto the prototype.
        dofs, signs: (members, unknowns) what each of the prototype's skeleton unknowns, in rising
            order, is in each member.
    """

    members: np.ndarray
    turns: np.ndarray
    dofs: np.ndarray
    signs: np.ndarray


def congruent(patches: list[Patch], limits: np.ndarray, basis: FiniteStates) -> list[Copies]:
    """The patches, with their `limits` (patches, COUNT), in sets that can share a table."""
    space, medium = basis.space, basis.medium
    groups: list[tuple[_Outline, list]] = []
    for number, patch in enumerate(patches):
        outline = _Outline(patch, space, medium)
        for prototype, members in groups if not medium.curvature and medium.mu is None else []:
            alike = (limits[members[0][0]] == limits[number]).all()
            if alike and (match := prototype.match(outline)):
                members.append((number, prototype.frame / outline.frame, *match))
                break
        else:
            dofs = np.unique(space.dofs[patch.triangles, : space.element.shared])
            groups.append((outline, [(number, 1 + 0j, dofs, np.ones(len(dofs)))]))
    return [Copies(*map(np.array, zip(*members, strict=True))) for _, members in groups]


class _Outline:
    """A patch's vertices and sides, turned so that the rim's outermost vertex lies along x."""

    def __init__(self, patch: Patch, space: Space, medium: Medium) -> None:
        self.patch, self.space, self.medium = patch, space, medium
        rim = patch.nodes[:, reference.SIDES][patch.rim].ravel() - patch.center
        outwards = (rim * np.conj(patch.center - patch.mesh.center or 1)).real
        self.frame = complex(rim[outwards.argmax()] / abs(rim[outwards.argmax()]))
        self.nodes = (patch.nodes - patch.center) / self.frame

    @cached_property
    def _middles(self) -> np.ndarray:
        return self.nodes[:, :3].mean(1)

    def match(self, other: "_Outline") -> tuple[np.ndarray, np.ndarray] | None:
        """The other patch's unknown and sign for each of this one's, if they are congruent."""
        slack = _SAME_PLACE * np.abs(self.patch.nodes).max()
        if (
            self.nodes.shape != other.nodes.shape
            or abs(self.patch.radius - other.patch.radius) > slack
        ):
            return None
        distance, twin = tree(other._middles).query(plane(self._middles))
        if distance.max() > slack:
            return None
        corners = np.abs(self.nodes[:, :3, None] - other.nodes[twin, None, :3]).argmin(2)
        order = np.array(
            [
                reference.renumberings().get(tuple(c), np.zeros(self.nodes.shape[1], int))
                for c in corners.tolist()
            ]
        )
        if np.abs(self.nodes - np.take_along_axis(other.nodes[twin], order, 1)).max() > slack:
            return None
        ours, theirs = (
            turned(o.medium.eps[o.patch.triangles], o.frame.conjugate()) for o in (self, other)
        )
        theirs = theirs[twin] if ours.shape[1] == 1 else theirs[twin[:, None], order]
        if np.abs(ours - theirs).max() > _SAME_EPS:
            return None
        return self._unknowns(other, twin, corners)

    def _unknowns(
        self, other: "_Outline", twin: np.ndarray, corners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        local, dofs = self.space.element, self.space.dofs
        ends = corners[:, reference.SIDES]
        side = np.array([-1, 0, 2, 1])[ends.sum(2)]  # in `SIDES`, from the sum of its vertices
        places, signs = np.empty((len(twin), local.shared), int), np.ones((len(twin), local.shared))
        places[:, :3], places[:, local.sides] = corners, local.sides[side]
        degrees = np.concatenate([range(1, local.order + 1), range(2, local.order + 1)])
        signs[:, local.sides] = np.where(ends[..., :1] > ends[..., 1:], (-1.0) ** degrees, 1)
        first = np.unique(dofs[self.patch.triangles, : local.shared], return_index=True)[1]
        return dofs[other.patch.triangles[twin, None], places].ravel()[first], signs.ravel()[first]
