"""Modes of any kind as outgoing waves beyond any circle that holds their fibre."""

from collections.abc import Sequence

import numpy as np

from femfiber.modes.observables.domain import circle
from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.states.interface import States
from femfiber.modes.states.outgoing import Outgoing

_HAIR = 1e-9  # of a radius: enough to put points on the outer side of an interface
# Tried on a circle until the highest orders are empty. Fewer could take a high order for a low one.
_POINTS = 512, 1024, 2048, 4096
_EMPTY = 1e-6  # of the largest coefficient; it enters integrals squared


def outside(states: States, which: Sequence[int], center: complex, radius: float) -> list[Outgoing]:
    """The modes' series on a circle at or beyond their own. Bent modes go on as if straight."""
    which, k0 = list(which), 2 * np.pi / states.wavelength
    if isinstance(states, FiniteStates) and (center, radius) == (states.center, states.radius):
        return states.discretization.outgoing(states.vectors[:, which], states.beta[which])
    for count in _POINTS:
        E = anywhere(states, which, center + radius * (1 + _HAIR) * circle(count))[0]
        sizes = np.abs(np.fft.fft(E)).max(1)
        if (sizes[:, count // 4 : -count // 4].max(1) <= _EMPTY * sizes.max(1)).all():
            break
    return [
        Outgoing.from_circle(each, radius, k0, states.background, beta)
        for each, beta in zip(E, states.beta[which], strict=True)
    ]


def anywhere(states: States, which: Sequence[int], z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`States.fields`, with bent modes continued beyond their circle as if straight."""
    far = np.abs(z - states.center) > states.radius * (1 - 2 * _HAIR)
    if not (states.curvature and far.any()):
        return states.fields(which, z)
    result = np.empty((len(which), 6, len(z)), complex)
    result[..., ~far] = np.concatenate(states.fields(which, z[~far]), axis=1)
    waves = outside(states, which, states.center, states.radius)
    result[..., far] = [wave.fields(z[far] - states.center) for wave in waves]
    return result[:, :3], result[:, 3:]
