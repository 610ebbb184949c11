"""How strongly a mode touches the walls of its holes, as scattering by rough walls needs it."""

import numpy as np
from scipy.special import roots_legendre

from femfiber.fem.fields import Probe
from femfiber.geometry.core import GAS
from femfiber.meshing import reference
from femfiber.modes.observables.domain import Domain, circle
from femfiber.modes.states.finite import FiniteStates

_HAIR = 1e-9  # of a radius: a step to one side of an interface
_ANGLES = 257  # on a circle; a prime, so that no order's cos² mφ is aliased


def wall_overlap(domain: Domain) -> float:
    """F = ∮ |E|² dl / ∫ I dA in 1/µm, on the gas's side of every wall."""
    states = domain.basis
    states.require_eigenmodes("the field at a wall")
    if isinstance(states, FiniteStates):
        return _along_sides(states, domain.index) / domain.flux.real
    return _along_circles(domain) / domain.flux.real


def _is_gas(eps: np.ndarray) -> np.ndarray:
    return (np.abs(eps.imag) < eps.real) & (eps.real < GAS)


def _along_sides(states: FiniteStates, index: int) -> float:
    mesh, gas = states.space.mesh, _is_gas(states.medium.eps[..., 3].mean(1))
    sides = mesh.topology.t2f  # (3, triangles)
    solid = np.bincount(sides[:, ~gas].ravel(), minlength=sides.max() + 1) > 0
    side, triangle = np.nonzero(solid[sides] & gas)
    if not len(side):
        return 0.0
    t, weight = roots_legendre(states.space.order + 2)
    start, end = reference.NODES[:, np.array(reference.SIDES)[side].T].swapaxes(0, 1)
    step = np.repeat(end - start, len(t), axis=1)
    local = np.repeat(start, len(t), axis=1) + step * np.tile((t + 1) / 2, len(side))
    triangle = np.repeat(triangle, len(t))
    jacobian = np.einsum("pn,dnp->dp", mesh.nodes[triangle], reference.interpolation(local)[1:])
    length = np.abs((jacobian * step).sum(0)) * np.tile(weight / 2, len(side))
    probe = Probe(states.discretization, triangle, local)
    E = probe(states.vectors[:, [index]], states.beta[[index]])[0, :3]
    return float((np.abs(E) ** 2).sum(0) @ length)


def _along_circles(domain: Domain) -> float:
    """For exact modes, whose interfaces are concentric."""
    survey, center = domain.survey, domain.basis.center
    radii = np.sort(np.abs(survey.points - center))
    radii = radii[np.diff(radii, prepend=0) > _HAIR * radii]
    beside = np.outer(radii, [1 - _HAIR, 1 + _HAIR])
    gas = _is_gas(survey.layout.permittivity_at(survey.wavelength, center + beside + 0j)[..., 3])
    walls = beside[gas & ~gas[:, ::-1]]
    if not len(walls):
        return 0.0
    E = domain.fields(center + np.outer(walls, circle(_ANGLES)))[0]
    return float(2 * np.pi * walls @ (np.abs(E) ** 2).sum(0).mean(1))
