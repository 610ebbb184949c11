"""The unconjugated product ½ ∫ (E₁ × H₂ + E₂ × H₁)·ẑ dA between two sets of modes.

The integral is taken on a disc that holds both fibres, and in closed form beyond it. That is the
analytic continuation for leaky modes, as in N = S + L.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from femfiber.base.errors import warn
from femfiber.fem.pencil import applied
from femfiber.modes.observables.domain import polar_rule
from femfiber.modes.observables.exterior import anywhere, outside
from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.states.interface import States
from femfiber.modes.states.outgoing import products_beyond

_CROSS = np.zeros((6, 6))  # (E₁ × H₂)·ẑ, in the six components of E and H
_CROSS[0, 4], _CROSS[1, 3] = 1, -1
_VALUES = 2**20  # modes × points evaluated at a time, for the sake of memory
_RESOLVED = 5e-3  # the error in a mode's own flux up to which a rule resolves it
_FOLLOWED = 3e-6  # and that up to which it must be following the mode's interfaces too
_AGREED = 1e-3  # between two rules, which is then about the error of the better
# The rule between a small fibre's disc and a large one's: rings for each factor e in the radius,
# their most, their Gauss points, and the angles, which suit a dozen rings of holes.
_RINGS, _MOST_RINGS, _GAUSS, _ANGLES = 6, 30, 5, 256


def products(
    first: States, rows: Sequence[int], second: States, columns: Sequence[int]
) -> np.ndarray:
    """The products (rows, columns) of the states `rows` of `first` with `columns` of `second`."""
    rows, columns = list(rows), list(columns)
    if not rows or not columns:
        return np.zeros((len(rows), len(columns)), complex)
    if isinstance(first, FiniteStates) and isinstance(second, FiniteStates):
        meshes = first.space.mesh, second.space.mesh
        if first.space.order == second.space.order and all(
            np.array_equal(*(getattr(mesh, name) for mesh in meshes))
            for name in ("vertices", "nodes")
        ):
            return _on_one_mesh(first, rows, second, columns)
    return _on_two_rules(first, rows, second, columns)


def _on_one_mesh(
    first: FiniteStates, rows: list[int], second: FiniteStates, columns: list[int]
) -> np.ndarray:
    """By the element matrices. Bent modes have no closed form, so their PML takes its place."""
    bent = bool(first.curvature and second.curvature) and first.medium.angle == second.medium.angle
    among = ~first.space.mesh.outside | bent
    forth = _crossed(first, rows, second, columns, among)
    same = first is second and rows == columns
    back = forth if same else _crossed(second, columns, first, rows, among)
    if bent:
        return (forth + back.T) / 2
    ours = outside(first, rows, first.center, first.radius)
    theirs = ours if same else outside(second, columns, first.center, first.radius)
    return (forth + back.T) / 2 + products_beyond(ours, theirs, (_CROSS + _CROSS.T) / 2)


def _crossed(
    first: FiniteStates, rows: list[int], second: FiniteStates, columns: list[int], on: np.ndarray
) -> np.ndarray:
    """∫ (E₁ × H₂)·ẑ dA = e₁·Bx₂ / β₁k0 over the triangles `on`."""
    space = second.space
    weighted = applied(space, second.medium, space.gather(second.vectors[:, columns]), on)[1]
    weighted[:, space.element.nodal] = 0
    return (
        (first.vectors[:, rows] / first.beta[rows]).T @ space.scatter(weighted) / second.medium.k0
    )


class _Terms(NamedTuple):
    """What the rule of one set, ours, gives for another set. Arrays are (ours, theirs).

    Attributes:
        forth, back: ∫ E_ours × H_theirs and ∫ E_theirs × H_ours.
        missed: The largest relative error with which the rule finds N = 1 for the other set.
    """

    forth: np.ndarray
    back: np.ndarray
    missed: float

    @property
    def mean(self) -> np.ndarray:
        return (self.forth + self.back) / 2


def _on_two_rules(first: States, rows: list[int], second: States, columns: list[int]) -> np.ndarray:
    """Each set's rule follows the jumps of its own E, and the other's H has none.

    So each term is best taken on its own rule, as long as that resolves the other set.
    """
    ours = _terms(first, rows, second, columns)
    if ours.missed < _FOLLOWED:
        return ours.mean
    theirs = _terms(second, columns, first, rows)
    least, most = sorted([ours.missed, theirs.missed])
    if most < _RESOLVED and least > _FOLLOWED:
        return (ours.forth + theirs.forth.T) / 2
    if least > _RESOLVED and (apart := np.abs(ours.mean - theirs.mean.T).max()) > _AGREED:
        warn(
            f"The overlaps may be off by {apart:.1g}: neither fibre's mesh resolves the other's "
            "modes. Check that the fibres are drawn about the same centre."
        )
    return ours.mean if ours.missed == least else theirs.mean.T


def _terms(first: States, rows: list[int], second: States, columns: list[int]) -> _Terms:
    center = first.center
    radius = max(first.radius, abs(second.center - center) + second.radius)
    ours, theirs = outside(first, rows, center, radius), outside(second, columns, center, radius)
    forth, back = (products_beyond(ours, theirs, form) for form in (_CROSS, _CROSS.T))
    norm = np.array([wave.line(radius) for wave in theirs])
    size = np.abs(norm)
    for z, weight, E, H in _pieces(first, rows, radius, _VALUES // max(len(rows), len(columns))):
        e, h = anywhere(second, columns, z)
        forth += (E[:, 0] * weight) @ h[:, 1].T - (E[:, 1] * weight) @ h[:, 0].T
        back += (H[:, 1] * weight) @ e[:, 0].T - (H[:, 0] * weight) @ e[:, 1].T
        flux = e[:, 0] * h[:, 1] - e[:, 1] * h[:, 0]
        norm, size = norm + flux @ weight, size + np.abs(flux) @ weight
    return _Terms(forth, back, float((np.abs(norm - 1) / np.maximum(size, 1)).max()))


def _pieces(
    states: States, which: list[int], radius: float, length: int
) -> Iterator[tuple[np.ndarray, ...]]:
    """Points, areas, E and H of a rule for the disc of `radius`, `length` points at a time."""
    on = states.samples(which)
    for start in range(0, len(on.z), length):
        run = slice(start, start + length)
        yield on.z[run], on.weight[run], on.E[..., run], on.H[..., run]
    if radius == states.radius:
        return
    kappa = np.abs((2 * np.pi / states.wavelength) ** 2 * states.background - states.beta**2) ** 0.5
    rings = _RINGS * np.log(radius / states.radius) + kappa[which].max() * (radius - states.radius)
    edges = np.geomspace(states.radius, radius, 2 + min(int(rings), _MOST_RINGS))
    z, weight = (each.ravel() for each in polar_rule(edges, _GAUSS, _ANGLES))
    for start in range(0, len(z), length):
        at = states.center + z[start : start + length]
        yield at, weight[start : start + length], *anywhere(states, which, at)
