"""Modes held as finite element vectors, and their normalization N = S + L."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from dataclasses import fields as fields_of
from functools import cached_property, partial

import numpy as np
import skfem
from scipy.linalg import eig

from femfiber.base.errors import InputError, collected
from femfiber.fem.assembly import batches, matrices
from femfiber.fem.dense import times
from femfiber.fem.export import electric_fields
from femfiber.fem.factor import Factorization
from femfiber.fem.fields import Evaluator, Probe
from femfiber.fem.folding import Folded
from femfiber.fem.medium import Medium
from femfiber.fem.space import Space
from femfiber.geometry.materials import ISOTROPIC
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.modes.options import SolveOptions
from femfiber.modes.report import Report
from femfiber.modes.states.interface import Samples, States
from femfiber.modes.states.outgoing import Outgoing

_INSIDE = 1 - 1e-9  # of the radius: points there lie in the last triangles before the PML
_PER_SIDE, _LEAST_ORDER = 3, 4  # points on the circle for each side and order, against aliasing
_PER_GAP = 50  # points on a smaller circle, for each gap's width in its radius
_ON_A_RING = 1024, 6000  # the least and the most of those
_SAME_MEDIUM = 1e-11  # a difference in ε or μ that is only rounding
_BENT = (
    "The line term and the fields beyond the mesh assume a straight, uniform exterior, and a bend "
    "has none."
)


@dataclass(frozen=True, eq=False)
class Discretization(Evaluator):
    """A space and its medium, with the terms of the normalization on them."""

    @cached_property
    def background(self) -> complex:
        return complex(self.medium.eps[self.space.mesh.outside.argmax(), 0, 3])

    @cached_property
    def _circle(self) -> Probe:
        mesh = self.space.mesh
        count = _PER_SIDE * max(self.space.order, _LEAST_ORDER) * self.sides_on_circle
        return self.probe(_ring(mesh.center, mesh.radius * _INSIDE, count), on_circle=True)

    def outgoing(
        self, x: np.ndarray, beta: np.ndarray, radius: float | None = None
    ) -> list[Outgoing]:
        """Each vector's series outside the mesh's circle, or outside a smaller one."""
        mesh = self.space.mesh
        if radius is None:
            radius, fields = mesh.radius, self._circle(x, beta)
        else:  # close to a hole, the series needs more orders
            count = int(np.clip(_PER_GAP * radius / (radius - _INSIDE * self.extent), *_ON_A_RING))
            fields = self.at(x, beta, _ring(mesh.center, radius, count))
        return [
            Outgoing.from_circle(E[:3], radius, self.medium.k0, self.background, b)
            for E, b in zip(fields, beta, strict=True)
        ]

    @cached_property
    def extent(self) -> float:
        """The radius beyond which the medium is the background."""
        mesh, medium = self.space.mesh, self.medium
        other = np.abs(medium.eps - self.background * ISOTROPIC).max((1, 2)) > _SAME_MEDIUM
        if medium.mu is not None:
            other |= np.abs(medium.mu - ISOTROPIC).max((1, 2)) > _SAME_MEDIUM
        return float(np.abs(mesh.nodes[other] - mesh.center).max(initial=0))

    def flux(
        self, x: np.ndarray, beta: np.ndarray, factor: Factorization | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """∫ (E × H)·ẑ dA (k,) inside the circle, which is S, and through the PML."""
        space, local = self.space, Folded(self.space, x).local
        if factor:
            weighted = factor.weighted(local)
        else:
            weighted = np.empty(local.shape, complex)
            for which in batches(space.mesh, space.element, np.arange(space.wedge)):
                B = matrices(space.mesh, self.medium, space.element, which)[1]
                weighted[which] = times(B, local[which])
        edge, outside = space.element.edge, space.mesh.outside[: space.wedge]
        each = np.einsum("tik,tik->tk", local[:, edge], weighted[:, edge])
        each = each.reshape(space.wedge, -1, len(beta)).sum(1) / (beta * self.medium.k0)
        return each[~outside].sum(0), each[outside].sum(0)

    def polarized(self, x: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """The combinations (k, k) of degenerate vectors that are orthogonal, x-polarized first."""
        inner, along_x = np.zeros((2, len(beta), len(beta)), complex)
        for run, fields in self.in_runs(x, beta):
            ex, ey, _, hx, hy, _ = fields.reshape(len(beta), 6, -1).swapaxes(0, 1)
            weight = self.rule.weight[run].ravel()
            inner += (ex * weight) @ hy.T - (ey * weight) @ hx.T
            along_x += (ex * self._leaning_weight[run].ravel()) @ ex.T
        if not self.medium.curvature:  # L is quadratic, so sums of vectors give its cross terms
            i, j = np.triu_indices(len(beta))
            waves = self.outgoing(x[:, i] + x[:, j], beta[i])
            sums = np.zeros_like(inner)
            sums[i, j] = sums[j, i] = [wave.line(wave.radius) for wave in waves]
            inner += (sums - np.add.outer(sums.diagonal(), sums.diagonal()) / 4) / 2
        share, mixing = eig(along_x, (inner + inner.T) / 2)
        return mixing[:, np.argsort(-np.abs(share))]

    def normalized(
        self, x: np.ndarray, beta: np.ndarray, factor: Factorization | None = None
    ) -> np.ndarray:
        """The vectors scaled to N = 1, with a sign that does not depend on the mesh."""
        surface, beyond = self.flux(x, beta, factor)
        if not self.medium.curvature:
            beyond = np.array([wave.line(wave.radius) for wave in self.outgoing(x, beta)])
        scale = (surface + beyond + 0j) ** -0.5
        return x * np.where((times(self._signing, x)[0] * scale).real < 0, -scale, scale)

    @cached_property
    def _leaning_weight(self) -> np.ndarray:
        return self.rule.weight * _leaning(np.angle(self.rule.z - self.space.mesh.center))

    @cached_property
    def _signing(self) -> np.ndarray:
        return self.load(_lopsided((self.rule.z - self.space.mesh.center) / self.extent))[None]


def _leaning(phi: np.ndarray) -> np.ndarray:
    """A weight near 1 that leans towards the x axis, with every even harmonic of the angle.

    It tells apart partners that have no net polarization. Its numbers are otherwise arbitrary.
    """
    return 1 + 1e-3 / (1.3 - np.cos(2 * phi))


def _lopsided(w: np.ndarray) -> np.ndarray:
    """A smooth current on the unit disc with no symmetry, so that no mode is orthogonal to it.

    Its numbers are arbitrary, but they fix the sign of every mode.
    """
    return (1 + 0.7j) / (1.2 + (w.real - 0.4) ** 2 + (w.imag - 0.3) ** 2) ** 4


def _ring(center: complex, radius: float, count: int) -> np.ndarray:
    return center + radius * np.exp(2j * np.pi * np.arange(count) / count)


@dataclass(eq=False, kw_only=True)
class FiniteStates(States):
    """Normalized finite element modes.

    Attributes:
        vectors: (unknowns, modes).
        shift: A β² near the modes, at which the operator is factorized.
        drawn: The mesh and the medium are those of `fiber`, with no perturbation on top.
    """

    fiber: CrossSection
    wavelength: float
    options: SolveOptions
    space: Space
    medium: Medium
    vectors: np.ndarray
    n_eff: np.ndarray
    error: np.ndarray
    loss_error: np.ndarray
    shift: complex
    drawn: bool = True
    recorded: Report | None = None
    _waves: dict[int, Outgoing] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        self.center, self.radius = self.space.mesh.center, self.space.mesh.radius
        self.background, self.curvature = self.discretization.background, self.medium.curvature

    def __reduce__(self) -> tuple[Callable[[], States], tuple]:
        """Without the factorization, which cannot be pickled and is made again when needed."""
        given = {item.name: getattr(self, item.name) for item in fields_of(self) if item.init}
        return partial(type(self), **given), ()

    @cached_property
    def discretization(self) -> Discretization:
        return Discretization(self.space, self.medium)

    @cached_property
    def factorization(self) -> Factorization:
        return Factorization(self.space, self.medium, self.shift)

    @property
    def method(self) -> str:
        return "by finite elements" if self.drawn else "by the expansion with its remainder"

    def elements(self) -> Space:
        return self.space

    def to_skfem(self, which: Sequence[int]) -> tuple[skfem.CellBasis, np.ndarray]:
        layout = layout_of(self.fiber)
        with collected():  # a group that selects the whole background warns, but nobody chose it
            regions = {name: layout.select(name) for name in layout.regions}
        return electric_fields(self.space, self.medium, *self._chosen(which), regions)

    def _chosen(self, which: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        return self.vectors[:, list(which)], self.beta[list(which)]

    def _outgoing(self, which: int) -> Outgoing:
        if which not in self._waves:
            self._waves[which] = self.discretization.outgoing(*self._chosen([which]))[0]
        return self._waves[which]

    def fields(self, which: Sequence[int], z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        far = np.abs(z - self.center) > self.radius * _INSIDE
        if self.medium.curvature and far.any():
            raise InputError(
                f"{_BENT} Keep the points within {self.radius:.4g} µm of ({self.center.real:g}, "
                f"{self.center.imag:g}); one is {np.abs(z - self.center).max():.4g} µm away."
            )
        result = np.empty((len(which), 6, len(z)), complex)
        if not far.all():
            result[..., ~far] = self.discretization.at(*self._chosen(which), z[~far])
        if far.any():
            result[..., far] = [self._outgoing(i).fields(z[far] - self.center) for i in which]
        return result[:, :3], result[:, 3:]

    def samples(self, which: Sequence[int]) -> Samples:
        rule = self.discretization.rule
        fields = self.discretization.on_rule(*self._chosen(which)).reshape(len(which), 6, -1)
        part, eps = self._materials
        return Samples(rule.z.ravel(), rule.weight.ravel(), part, eps, fields[:, :3], fields[:, 3:])

    @cached_property
    def _materials(self) -> tuple[np.ndarray, np.ndarray]:
        """The part (points,) and ε (points, 4) at the points of the rule."""
        rule = self.discretization.rule
        part = np.repeat(self.space.mesh.part[rule.which], rule.z.shape[1])
        return part, np.broadcast_to(rule.eps, (4, *rule.z.shape)).reshape(4, -1).T

    def terms(self, which: int, radius: float) -> tuple[complex, complex]:
        if self.medium.curvature:
            raise InputError(f"{_BENT} Bent modes are normalized by the integral through the PML.")
        if radius <= self.discretization.extent:
            raise InputError(
                f"A circle of radius {radius:g} about ({self.center.real:g}, {self.center.imag:g}) "
                f"cuts the inclusions. Give a radius above {self.discretization.extent:.6g} µm."
            )
        x, beta = self._chosen([which])
        surface = self.discretization.flux(x, beta, vars(self).get("factorization"))[0][0]
        if radius >= self.radius:
            wave = self._outgoing(which)
            return complex(surface + wave.surface(radius)), wave.line(radius)
        wave = self.discretization.outgoing(x, beta, radius)[0]
        return complex(surface - wave.surface(self.radius)), wave.line(radius)
