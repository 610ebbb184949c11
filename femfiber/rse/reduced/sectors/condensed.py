"""A sector's matrix K = A + β²B, condensed onto its ports. See docs/theory.md.

The ports are, in order: p at the centre, the other unknowns of the first ray, those of the second,
and some moments c = ∫ w·e dA of the field in each air cavity. With its rays alone held at zero, a
sector would resonate at its tubes' own modes, which lie next to the core's. Holding the moments
too moves those poles far away, so the matrix is nearly linear in β² and smooth in the shape.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from femfiber.fem.assembly import batches, matrices, shifted
from femfiber.fem.dense import condense
from femfiber.fem.frontal.fronts import schur_complement
from femfiber.fem.medium import Medium, permittivities
from femfiber.fem.space import Space
from femfiber.meshing import reference
from femfiber.meshing.mesh import Mesh
from femfiber.meshing.sector import Frame
from femfiber.rse.reduced.sectors.shapes import RADIUS, WALL, Pattern

_PARITY = np.array([1, -1, -1, 1])  # under y → −y, of a cavity's weights along x and y: 1, 1, y, y
_EXTERIORS = 16  # that are kept: enough for every direction in a bend, if the rays stay put
_ON = 1e-9  # of the radius, or in radians: a vertex this close to a line lies on it


@dataclass(frozen=True, kw_only=True, eq=False)
class Condenser:
    """Meshes sectors of any shape, and condenses them.

    Attributes:
        wavelength: In µm.
        angle: Of the PML, as in `Medium`.
        middle: A β² among those that are wanted, in 1/µm².
    """

    pattern: Pattern
    frame: Frame
    wavelength: float
    angle: float
    middle: float
    order: int
    _exteriors: dict[tuple, np.ndarray] = field(default_factory=dict, init=False)

    @property
    def moments(self) -> np.ndarray:
        """The sign (moments,) that each moment takes in the mirror image."""
        return np.tile(_PARITY, 1 + len(self.pattern.holders))

    def mesh(self, shape: np.ndarray) -> Mesh:
        return self.frame.inside(self.pattern.fiber(shape), self.pattern.rays(shape))

    def medium(self, shape: np.ndarray, mesh: Mesh) -> Medium:
        eps = permittivities(self.pattern.fiber(shape), self.wavelength, mesh)
        curvature = self.pattern.curvature(shape)
        return Medium(2 * np.pi / self.wavelength, eps, angle=self.angle, curvature=curvature)

    def matrices(self, shape: np.ndarray, mesh: Mesh, values: np.ndarray) -> np.ndarray:
        """(values, ports, ports) for a sector of this `shape`, at some real `values` of β²."""
        piece, exterior = self._piece(shape, mesh), self._exterior(shape)
        inner, rim = len(piece.chains[0]), len(piece.chains[2])
        outer = (len(exterior) - rim) // 2 + 1
        ray = inner + outer - 2
        first, second = (np.r_[0, 1 + k * ray + np.arange(ray)] for k in (0, 1))
        moments = 1 + 2 * ray + np.arange(len(self.moments))
        ports = moments[-1] + 1
        circle = ports + np.arange(rim - 2)  # its two ends belong to the rays
        inside = np.concatenate([first[:inner], second[1:inner], circle, moments])
        outside = np.concatenate([first[inner - 1 :], second[inner - 1 :], circle])
        result = []
        for complement in piece.complements(values, self._weights(shape, piece)):
            total = np.zeros((circle[-1] + 1,) * 2, complex)
            total[np.ix_(inside, inside)] = complement
            total[np.ix_(outside, outside)] += exterior
            result.append(_swapped(condense(total, ports)[0], len(moments)))
        return np.array(result)

    def _piece(self, shape: np.ndarray, mesh: Mesh) -> "_Piece":
        return _Piece(self, shape, Space(mesh, self.order))

    def _exterior(self, shape: np.ndarray) -> np.ndarray:
        """The PML on its rays and the circle. Its waves are too short to notice β² change."""
        key = *self.pattern.rays(shape), self.pattern.curvature(shape)
        if (exterior := self._exteriors.get(key)) is None:
            piece = self._piece(shape, self.frame.outside(self.pattern.rays(shape)))
            (exterior,) = piece.complements(np.array([self.middle]), np.empty(0))
            if len(self._exteriors) < _EXTERIORS:
                self._exteriors[key] = exterior
        return exterior

    def _weights(self, shape: np.ndarray, piece: "_Piece") -> np.ndarray:
        """Bumps (cavities, 2, triangles, points) in the core and in each tube, even and odd in y.

        Each integrates to one, so that a moment is a mean field and stays as its cavity shrinks.
        """
        pattern, (z, along, across) = self.pattern, piece.points
        area = np.abs((along.conj() * across).imag) * piece.space.element.rule[1]
        centers, tubes = pattern.centers(shape), pattern.tubes(shape)
        discs = zip([0, *centers], [pattern.bore, *tubes[:, RADIUS] - tubes[:, WALL]], strict=True)
        # The bore's bump is about as wide as the core. A kink inside triangles would add noise.
        steep = (pattern.bore / (abs(centers[0]) - tubes[0, RADIUS])) ** 2
        weights = []
        for cavity, (center, radius) in enumerate(discs, -1):
            power = 1 if cavity >= 0 else steep
            bump = (1 - np.abs((z - center) / radius) ** 2).clip(0) ** power
            for held in np.flatnonzero(np.equal(pattern.holders, cavity)):
                bump *= 1 - 1 / np.abs((z - centers[held]) / tubes[held, RADIUS]).clip(1) ** 2
            bump /= (bump * area).sum()
            weights.append([bump, bump * (z - center).imag / radius])
        return np.array(weights)


def _swapped(matrix: np.ndarray, count: int) -> np.ndarray:
    """With the last `count` unknowns, which are Lagrange multipliers, traded for their moments.

    [[S, C], [Cᵀ, −G]] becomes [[S + C G⁻¹ Cᵀ, −C G⁻¹], [−G⁻¹ Cᵀ, G⁻¹]].
    """
    border = np.vstack([matrix[:-count, -count:], -np.eye(count)])
    result = border @ np.linalg.solve(-matrix[-count:, -count:], border.T)
    result[:-count, :-count] += matrix[:-count, :-count]
    return (result + result.T) / 2


@dataclass(frozen=True, eq=False)
class _Piece:
    """The inside of a sector, or its PML."""

    owner: Condenser
    shape: np.ndarray
    space: Space

    @cached_property
    def points(self) -> np.ndarray:
        """The quadrature points and the map's two derivatives there, (3, triangles, points)."""
        return self.space.mesh.nodes @ reference.interpolation(self.space.element.rule[0])

    @cached_property
    def chains(self) -> list[np.ndarray]:
        """The unknowns outwards along each ray, and counter-clockwise along the circle."""
        mesh = self.space.mesh
        z = mesh.nodes[:, :3] / mesh.radius
        turned = [z * np.exp(-1j * angle) for angle in self.owner.pattern.rays(self.shape)]
        lines = [*(np.abs(w - np.abs(w)) for w in turned), np.abs(np.abs(z) - 1)]
        return [self._along(distance < _ON) for distance in lines]

    def _along(self, on: np.ndarray) -> np.ndarray:
        """The unknowns of the sides whose ends are `on` a line, in the order of the vertices."""
        local, ends = self.space.element, np.array(reference.SIDES)
        triangle, side = np.nonzero(on[:, ends].all(-1))
        order = np.argsort(self.space.mesh.vertices[triangle, ends[side, 0]])
        columns = np.column_stack([ends[:, 0], local.sides, ends[:, 1]])[side[order]]
        rows = self.space.dofs[triangle[order, None], columns]
        return np.append(rows[:, :-1], rows[-1, -1])

    def complements(self, values: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
        """For each β², the matrix on the rays, the circle, and the multipliers of the moments."""
        space, mesh, owner = self.space, self.space.mesh, self.owner
        local, (first, second, circle) = space.element, self.chains
        dofs, loads = space.dofs[:, : local.shared], np.zeros((len(mesh), local.size, 0))
        kept = np.concatenate([first, second[int(first[0] == second[0]) :], circle[1:-1]])
        if len(weights):  # each triangle carries the multipliers of the cavity that it lies in
            numbers = space.skeleton + np.arange(len(owner.moments)).reshape(len(weights), -1)
            cavity = weights[:, 0].sum(-1).argmax(0)
            dofs, kept = np.hstack([dofs, numbers[cavity]]), np.append(kept, numbers)
            loads = self._loads(weights[cavity, :, np.arange(len(mesh))])
        medium = owner.medium(self.shape, mesh)
        groups = list(batches(mesh, local, np.arange(len(mesh))))
        elements: list[list[np.ndarray]] = [[] for _ in values]
        for which in groups:
            A, B = matrices(mesh, medium, local, which)
            for value, each in zip(values, elements, strict=True):
                each.append(_bordered(shifted(A, B, value, local), loads[which], local.shared))
        return [schur_complement([dofs[own] for own in groups], each, kept) for each in elements]

    def _loads(self, weights: np.ndarray) -> np.ndarray:
        """∫ w·e dA (triangles, unknowns, 4) for `weights` (triangles, 2, points) along x and y."""
        local, (_, along, across) = self.space.element, self.points
        points, rule = local.rule
        sign = np.sign((along.conj() * across).imag)
        # e_x + i e_y = i (e₂ ∂₁z − e₁ ∂₂z) / det J, and dA cancels the determinant.
        parts = 1j * np.stack([-across, along], 1) * (rule * sign)[:, None]
        table = local.table(points)[:, :2].reshape(local.size, -1)
        both = weights[:, :, None] * parts[:, None]
        loads = np.stack([both.real, both.imag], 2).reshape(-1, table.shape[1]) @ table.T
        return loads.reshape(len(weights), -1, local.size).transpose(0, 2, 1)


def _bordered(K: np.ndarray, loads: np.ndarray, shared: int) -> np.ndarray:
    """[[K, f], [fᵀ, 0]] for each triangle, without its interior unknowns."""
    S, inverse, W = condense(K, shared)
    inner = loads[:, shared:]
    rim = loads[:, :shared] - W.swapaxes(1, 2) @ inner
    return np.block([[S, rim], [rim.swapaxes(1, 2), -inner.swapaxes(1, 2) @ inverse @ inner]])
