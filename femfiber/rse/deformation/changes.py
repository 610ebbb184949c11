"""Users' descriptions of a change in ε or μ, as one kind of function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.geometry.materials import components
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.states.interface import States

UNBOUNDED = (
    "The expansion needs the medium outside a circle to stay as it is, since the modes' outgoing "
    "waves are built on it. Confine the change, or solve the changed fibre with femfiber.solve."
)
_ON_RIM = 1 - 1e-8  # of the circle's radius, for rounding
# Where a change is sampled, in radii of the circle. By 8 a change that can be meshed has faded.
_INSIDE, _OUTSIDE = np.linspace(0.01, 0.99, 50), np.geomspace(1, 8, 60)
_AROUND = np.exp(2j * np.pi * (np.arange(96) + 0.3) / 96)  # off the axes, where it may vanish
_FADED = 1e-6  # of its largest value


@dataclass(frozen=True)
class Change:
    """A change of a material tensor.

    Attributes:
        at: Gives its components (*z.shape, 4) from the points z, and their parts and triangles.
        anywhere: The same from the points alone, if the change may reach outside the inclusions.
    """

    at: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    anywhere: Callable[[np.ndarray], np.ndarray] | None = None


def parse(name: str, change: Any, basis: States) -> Change | None:
    """From {region: value}, a function of (x, y), or one value per element."""
    if change is None:
        return None
    if isinstance(change, Mapping):
        return _by_region(name, change, basis.fiber)
    if callable(change):
        return Change(lambda z, *_: _called(name, change, z), lambda z: _called(name, change, z))
    if np.ndim(change) == 0:
        raise InputError(
            f"{name} is {checks.shown(change)}. Give {{region: value}}, a function of (x, y), "
            "an array with one value per element, or the changed fibre."
        )
    if not isinstance(basis, FiniteStates):
        raise InputError(f"{name} is an array, but these modes have no elements. Give a function.")
    inside = ~basis.space.mesh.outside
    table = np.zeros((len(inside), 4), complex)
    table[inside] = components(name, checks.array(name, change, complex), (int(inside.sum()),))
    rim = np.abs(basis.space.mesh.nodes[:, :3] - basis.center).max(1) > basis.radius * _ON_RIM
    if table[rim].any():
        raise InputError(f"{name} is not zero on the elements at the mesh's rim. {UNBOUNDED}")
    return Change(lambda z, _, triangle: np.broadcast_to(table[triangle], (*z.shape, 4)))


def _called(name: str, function: Callable[..., Any], z: np.ndarray) -> np.ndarray:
    flat = z.ravel()
    result = checks.called(f"{name}(x, y)", function, flat.real, flat.imag)
    values = checks.array(f"the result of {name}(x, y)", result, complex)
    return components(f"the result of {name}(x, y)", values, flat.shape).reshape(*z.shape, 4)


def _by_region(name: str, change: Mapping[Any, Any], fiber: CrossSection) -> Change:
    table, profiles = np.zeros((len(layout_of(fiber).materials), 4), complex), []
    for region, value in change.items():
        parts, label = layout_of(fiber).select(region), f"{name}[{region!r}]"
        if callable(value):
            profiles.append((parts, label, value))
        else:
            table[parts] += components(label, checks.array(label, value, complex), ())
        if table[0].any():
            raise InputError(f"{label} changes the unbounded background. {UNBOUNDED}")

    def at(z: np.ndarray, part: np.ndarray, _: Any = None) -> np.ndarray:
        part = np.broadcast_to(part, z.shape)
        values = table[part]
        for parts, label, function in profiles:
            if (chosen := np.isin(part, parts)).any():
                values[chosen] += _called(label, function, z[chosen])
        return values

    outside = any(0 in parts for parts, _, _ in profiles)
    return Change(at, (lambda z: at(z, np.zeros((), int))) if outside else None)


def reach(name: str, change: Change | None, basis: States, which: list[int], limit: float) -> float:
    """The radius beyond which a change moves no n_eff by more than `limit`.

    That is judged by the first order, ½ ∫ |Δε| |E|² dA from each radius outwards.
    """
    if change is None or change.anywhere is None:
        return 0.0
    radii = basis.radius * np.concatenate([_INSIDE, _OUTSIDE])
    z = basis.center + np.outer(radii, _AROUND)
    size = np.abs(change.anywhere(z)).max(-1)
    if size[-1].max() > _FADED * size.max():
        raise InputError(
            f"{name} is still {size[-1].max():.3g} at {radii[-1]:.3g} µm from the centre, in the "
            f"unbounded background. {UNBOUNDED}"
        )
    radii, z, size = (array[len(_INSIDE) :] for array in (radii, z, size))
    if not size.any():
        return 0.0
    if isinstance(basis, FiniteStates) and basis.medium.curvature:
        raise InputError(f"{name} reaches beyond the mesh of a bent fibre. {UNBOUNDED}")
    intensity = (np.abs(basis.fields(which, z.ravel())[0]) ** 2).sum(1).max(0)
    rings = (intensity.reshape(z.shape) * size).mean(1) * np.pi * radii
    beyond = np.cumsum((rings * np.gradient(radii))[::-1])[::-1]
    return float(radii[min((beyond > limit).sum(), len(radii) - 1)]) if beyond[0] > limit else 0.0
