"""The group index of one mode, by the Hellmann–Feynman theorem.

Maxwell's equations depend on the frequency only through k0²ε. With N = 1, and Ē for E with E_z
reversed,

    dβ/dk0 = ∫ Ē·(ε + ½ ω dε/dω)·E (1 + x/R) dA,

where R is the radius of a bend. Beyond the circle the integral is continued as N's is.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from femfiber.base.errors import InputError
from femfiber.fem.pencil import applied
from femfiber.geometry.materials import varies
from femfiber.geometry.section import layout_of
from femfiber.geometry.taylor import taylor
from femfiber.modes.observables.exterior import outside
from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.states.interface import Samples, States
from femfiber.modes.states.outgoing import products_beyond

_BACKWARD = np.diag([1.0, 1, -1, 0, 0, 0])  # Ē·E, in the six components of E and H
_on_mesh: WeakKeyDictionary[FiniteStates, np.ndarray] = WeakKeyDictionary()


def group_index(states: States, index: int) -> float:
    """Re dβ/dk0 of one of the states."""
    states.require_eigenmodes("a group index")
    on = states.samples([index])
    ex, ey, ez = on.E[0]
    xx, xy, yy, zz = _inside(states, on).T
    path = 1 + ((on.z - states.center) * np.conj(states.curvature)).real
    inside = (on.weight * path) @ (xx * ex**2 + 2 * xy * ex * ey + yy * ey**2 - zz * ez**2)
    background = states.background + _slopes(states, np.zeros(1), np.zeros(1, int))[0, 3] / 2
    return float((inside + background * _beyond(states, index)).real)


def _inside(states: States, on: Samples) -> np.ndarray:
    """ε + ½ ω dε/dω (points, 4). All modes on a mesh share it, and a profile's takes long."""
    if not isinstance(states, FiniteStates):
        return on.eps + _slopes(states, on.z, on.part) / 2
    if states not in _on_mesh:
        _on_mesh[states] = on.eps + _slopes(states, on.z, _parts(states, on)) / 2
    return _on_mesh[states]


def _parts(states: FiniteStates, on: Samples) -> np.ndarray:
    """Whose material disperses at each point. A changed fibre's border may cut a triangle."""
    if states.drawn:
        return on.part
    layout = layout_of(states.fiber)
    own = np.empty(on.eps.shape, complex)
    for part in np.unique(on.part):
        own[on.part == part] = layout.permittivity(part, states.wavelength, on.z[on.part == part])
    there = layout.permittivity_at(states.wavelength, on.z)
    nearer = np.abs(there - on.eps).max(1) < np.abs(own - on.eps).max(1)
    return np.where(nearer, layout.part_at(on.z), on.part)


def _slopes(states: States, z: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """ω dε/dω (points, 4) at points `z` of the `parts`."""
    layout, result = layout_of(states.fiber), np.empty((len(z), 4), complex)
    materials = layout.materials
    alike = np.array([i if varies(m) else materials.index(m) for i, m in enumerate(materials)])
    for part in np.unique(alike[parts]):
        here = alike[parts] == part
        at = z[here] if varies(materials[part]) else z[:1]

        def eps(t: float, part: int = part, at: np.ndarray = at) -> np.ndarray:
            return layout.permittivity(part, states.wavelength / (1 + t), at)

        try:
            result[here] = taylor(eps)[1]
        except InputError as error:
            raise InputError(
                f"A group index needs the materials beside {states.wavelength:g} µm too. {error}"
            ) from error
    return result


def _beyond(states: States, index: int) -> complex:
    """∫ Ē·E (1 + x/R) dA beyond the circle: in closed form, or through a bend's PML."""
    if not states.curvature:
        waves = outside(states, [index], states.center, states.radius)
        return complex(products_beyond(waves, waves, _BACKWARD)[0, 0])
    assert isinstance(states, FiniteStates)
    space, medium, square = states.space, states.medium, states.beta[index] ** 2
    x = space.gather(states.vectors[:, [index]])
    A, B = applied(space, medium, x, space.mesh.outside) - applied(
        space, replace(medium, eps=2 * medium.eps), x, space.mesh.outside
    )
    return complex(np.sum(x * (A + square * B)) / (square * medium.k0**2 * states.background))
