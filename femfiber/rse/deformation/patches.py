"""Patches: the triangles around each inclusion that move with it, while their rim stays put."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femfiber.base.errors import InputError, warn
from femfiber.fem.medium import Medium
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import ISOTROPIC, needs_oval
from femfiber.geometry.section import layout_of
from femfiber.geometry.shapes import figure_of
from femfiber.meshing import reference
from femfiber.meshing.deform import outer_sides, side_owners, spread
from femfiber.meshing.mesh import Mesh, plane, tree
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.deformation.deformation import Deformation, equal_radius
from femfiber.rse.deformation.kinds import effect

_REACH = 3.0  # radii from an inclusion's wall, beyond which a patch gains nothing
_ON_OUTLINE = 1e-6  # of its radius: a wall this near the drawn one has not been displaced


@dataclass(frozen=True, eq=False)
class Patch:
    """One inclusion's triangles.

    Attributes:
        owners: (triangles, 3) the part whose outline each side is, or 0.
        center, radius: The inclusion's centre, and the radius of a circle of its area.
        wall: The thickness of a tube whose wall changes apart from its radius, or else zero.
        profiled: The inclusion holds a profile, which must be stretched evenly with its wall.
    """

    mesh: Mesh
    part: int
    triangles: np.ndarray
    owners: np.ndarray
    center: complex
    radius: float
    wall: float = 0.0
    profiled: bool = False

    @cached_property
    def rim(self) -> np.ndarray:
        return outer_sides(self.mesh, self.triangles)

    @cached_property
    def nodes(self) -> np.ndarray:
        return self.mesh.nodes[self.triangles]

    @cached_property
    def _fades(self) -> np.ndarray:
        """How the nodes follow a motion of the wall by 1, by w and by w*, where w = z − center."""
        w = self.nodes[:, reference.SIDE_NODES] - self.center
        held, carried = self.rim | (self.owners > 0), self.owners == self.part
        inside = (self.mesh.part[self.triangles] == self.part)[:, None] & self.profiled
        if (inside & held & ~carried).any():
            warn(
                f"Inclusion {self.part - 1} has a profile and holds another inclusion, so the "
                "profile follows its wall only roughly. Check a changed fibre with femfiber.solve."
            )
        else:
            carried = carried | inside
        motion = np.array([np.ones_like(w), w, w.conj()]) * carried[..., None]
        return spread(self.mesh, self.triangles, held | carried, motion)

    @cached_property
    def _inward_fade(self) -> np.ndarray:
        """How the nodes follow a tube's inner wall, as that moves inwards by 1."""
        w = self.nodes[:, reference.SIDE_NODES] - self.center
        inner = (self.owners == self.part) & (np.abs(w[..., 0]) < self.radius - self.wall / 2)
        if not inner.any():
            raise InputError(
                f"Tube {self.part - 1} is filled by another inclusion, so its thickness cannot "
                "change alone. Change the radii of both instead."
            )
        motion = -np.exp(1j * np.angle(w)) * inner[..., None]
        return spread(self.mesh, self.triangles, self.rim | (self.owners > 0), motion[None])[0]

    def moved(self, theta: np.ndarray) -> np.ndarray:
        """The nodes once the wall has moved by the `effect` of θ (COUNT,)."""
        if not (change := effect(theta)).moves:
            return self.nodes
        growth = change.growth / self.radius
        weights = [change.shift, growth, (1 + growth) * change.skew]
        nodes = self.nodes + np.tensordot(weights, self._fades, 1)
        if self.wall:  # it has just been scaled with the tube
            nodes += (change.thickening - growth * self.wall) * self._inward_fade
        return nodes

    def refilled(self, medium: Medium, theta: np.ndarray) -> np.ndarray:
        """The triangles' ε once the inclusion's index has changed by the `effect` of θ."""
        eps = medium.eps[self.triangles]
        if step := effect(theta).index:
            inside = self.mesh.part[self.triangles] == self.part
            root = np.emath.sqrt(eps[inside] * ISOTROPIC) * ISOTROPIC
            change = (2 * root + step * ISOTROPIC) * step
            eps = eps.astype(np.result_type(eps, change))
            eps[inside] += change
        return eps

    def changed(self, medium: Medium, theta: np.ndarray) -> tuple[Mesh, Medium]:
        """The patch alone as a mesh, with its medium."""
        mu = None if medium.mu is None else medium.mu[self.triangles]
        nodes, eps = self.moved(theta), self.refilled(medium, theta)
        return replace(self._alone, nodes=nodes), replace(medium, eps=eps, mu=mu, angle=0.0)

    @cached_property
    def _alone(self) -> Mesh:
        mesh, which = self.mesh, self.triangles
        vertices = np.unique(mesh.vertices[which], return_inverse=True)[1].reshape(-1, 3)
        return Mesh(vertices, self.nodes, mesh.part[which], mesh.collar[which], mesh.center, np.inf)


def all_changed(patches: list[Patch], medium: Medium, theta: np.ndarray) -> tuple[Mesh, Medium]:
    """The whole mesh and medium of one realization (inclusions, COUNT)."""
    mesh = patches[0].mesh
    fills = [patch.refilled(medium, row) for patch, row in zip(patches, theta, strict=True)]
    nodes, eps = mesh.nodes.copy(), medium.eps.astype(np.result_type(*{f.dtype for f in fills}))
    for patch, row, fill in zip(patches, theta, fills, strict=True):
        nodes[patch.triangles], eps[patch.triangles] = patch.moved(row), fill
    return replace(mesh, nodes=nodes, copies=1), replace(medium, eps=eps)


def find_patches(basis: FiniteStates, deformation: Deformation, collars: bool) -> list[Patch]:
    """A patch for each inclusion: its collar if all have one, or else the nearest triangles."""
    mesh, parts = basis.space.mesh, [inclusion + 1 for inclusion in deformation.inclusions]
    owners = side_owners(mesh)
    walls = {part: np.nonzero(owners == part) for part in parts}
    for part, (triangles, _) in walls.items():
        if not len(triangles):
            raise InputError(
                f"Inclusion {part - 1} is hidden by others. Leave it out of inclusions=."
            )
    discs = {part: _disc(basis, part, *walls[part]) for part in parts}
    home = mesh.collar
    if not (collars and all((home[walls[part][0]] == part).all() for part in parts)):
        home = _nearest(mesh, owners, {part: discs[part][1] for part in parts}, deformation.moving)
    kept = np.zeros(max(parts))
    if deformation.tubes and deformation.keeps_walls:
        kept = deformation.tubes.drawn.wall
    order = np.argsort(home, kind="stable")
    starts, stops = np.searchsorted(home[order], np.add.outer([0, 1], parts))
    return [
        Patch(
            mesh,
            part,
            order[start:stop],
            owners[order[start:stop]],
            *discs[part],
            kept[part - 1],
            profiled=needs_oval(layout_of(basis.fiber).materials[part]),
        )
        for part, start, stop in zip(parts, starts, stops, strict=True)
    ]


def _disc(
    basis: FiniteStates, part: int, triangles: np.ndarray, sides: np.ndarray
) -> tuple[complex, float]:
    """A part's centre and equal-area radius, from its shape or else from its wall's `sides`."""
    z = basis.space.mesh.nodes[triangles[:, None], reference.SIDE_NODES[sides]]
    if isinstance(basis.fiber, Fiber):
        shape, ends = basis.fiber.inclusions[part - 1], z[:, 0]
        radius = equal_radius(shape)
        # A displacement moves the wall, and leaves the fibre's shape as it was.
        gaps = [
            np.abs(curve.at(curve.parameter(ends)) - ends) for curve in figure_of(shape).outline
        ]
        if basis.drawn or np.min(gaps, axis=0).max() < _ON_OUTLINE * radius:
            return figure_of(shape).disc[0], radius
    middles, lengths = (z[:, 1:] + z[:, :-1]) / 2, np.abs(np.diff(z))
    center = complex(np.average(middles, weights=lengths))
    w = z - center  # the area is ½∮ρ² dφ, which this rule gives exactly for a circle
    squares, turns = np.abs(w[:, 1:] * w[:, :-1]), np.abs(np.angle(w[:, 1:] / w[:, :-1]))
    return center, float(np.sqrt(np.average(squares, weights=turns)))


def _nearest(mesh: Mesh, owners: np.ndarray, radii: dict[int, float], moving: bool) -> np.ndarray:
    """The part whose patch each triangle joins, or 0."""
    chosen = np.isin(owners, list(radii))
    points = mesh.nodes[:, reference.SIDE_NODES[:, 1:-1:3]][chosen]
    middles = mesh.nodes @ reference.values(np.full((2, 1), 1 / 3))[:, 0]
    distance, nearest = tree(points.ravel()).query(plane(middles))
    home = owners[chosen][nearest // points.shape[1]]
    reach = np.zeros(mesh.part.max() + 1)
    reach[list(radii)] = _REACH * np.array(list(radii.values()))
    home[((distance > reach[home]) & (mesh.part != home)) | mesh.outside] = 0
    if not moving:
        return np.where(np.isin(mesh.part, list(radii)), mesh.part, home)
    # Every triangle at a wall must move with that wall, and with no other.
    ends, on_wall = mesh.vertices[:, reference.SIDES], owners > 0
    low, high = np.full(ends.max() + 1, mesh.part.max() + 1), np.zeros(ends.max() + 1, int)
    np.minimum.at(low, ends[on_wall], owners[on_wall, None])
    np.maximum.at(high, ends[on_wall], owners[on_wall, None])
    movers = np.where(np.isin(high, list(radii)), high, 0)[mesh.vertices]
    first, last = np.where(movers > 0, movers, np.inf).min(1), movers.max(1)
    junctions = (low < high) & (np.isin(low, list(radii)) | np.isin(high, list(radii)))
    pairs = [
        *zip(low[junctions], high[junctions], strict=True),
        *zip(first[first < last], last[first < last], strict=True),
    ]
    if pairs:
        raise InputError(
            f"Inclusions {pairs[0][0] - 1:.0f} and {pairs[0][1] - 1:.0f} touch or all but touch, "
            "so neither can move alone. Choose others with inclusions=, change only the index, or "
            "solve each changed fibre with femfiber.solve."
        )
    return np.where(last > 0, last, home)
