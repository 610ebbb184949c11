"""The six numbers that change one inclusion, and users' arrays of them.

They lie on the last axis as radius, x, y, two components of ellipticity, and index.
"""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError

KINDS = {
    "radius": slice(0, 1),
    "position": slice(1, 3),
    "ellipticity": slice(3, 5),
    "index": slice(5, 6),
}
COUNT = 6
_WIDTHS = [1, 2, 2, 1]


@dataclass(frozen=True)
class Amounts:
    """How large each kind of change is, in every component.

    Attributes:
        radius, position: In µm.
        ellipticity: The relative change of the semi-axes.
        index: In the inclusion's refractive index.
    """

    radius: float = 0.0
    position: float = 0.0
    ellipticity: float = 0.0
    index: float = 0.0

    def __post_init__(self) -> None:
        for kind in KINDS:
            object.__setattr__(self, kind, checks.non_negative(kind, getattr(self, kind)))

    def __repr__(self) -> str:
        given = [f"{kind}={getattr(self, kind):g}" for kind in KINDS if getattr(self, kind)]
        return f"Amounts({', '.join(given)})"

    @property
    def _each(self) -> np.ndarray:
        return np.repeat(astuple(self), _WIDTHS)

    @property
    def _any_direction(self) -> np.ndarray:
        """The largest value of each number once the axes have been turned."""
        return self._each * np.repeat(np.sqrt(_WIDTHS), _WIDTHS)


def turned(theta: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Parameters (..., inclusions, 6) after a rotation that takes the x axis to `direction`."""
    result = theta.copy()
    for first, power in ((1, 1), (3, 2)):
        pair = (theta[..., first] + 1j * theta[..., first + 1]) * direction**power
        result[..., first], result[..., first + 1] = pair.real, pair.imag
    return result


def gathered(
    given: dict[str, Any], inclusions: int, limits: Amounts | None
) -> dict[str, np.ndarray]:
    """Users' arrays as (..., inclusions, components), checked and broadcast against each other."""
    arrays = {}
    for kind, value in given.items():
        if value is not None:
            arrays[kind] = _checked(kind, value, inclusions, getattr(limits, kind, np.inf))
    if not arrays:
        raise InputError(f"Nothing changes. Give one or more of {', '.join(KINDS)}.")
    try:
        shape = np.broadcast_shapes(*(array.shape[:-2] for array in arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{kind} has shape {np.shape(given[kind])}" for kind in arrays)
        raise InputError(f"{shapes}. Give the same number of realizations in each.") from None
    return {kind: np.broadcast_to(a, shape + a.shape[-2:]) for kind, a in arrays.items()}


def stacked(arrays: dict[str, np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Parameters (len(rows), inclusions, 6) of some realizations, counted in C order."""
    first = next(iter(arrays.values()))
    theta = np.zeros((len(rows), first.shape[-2], COUNT))
    for kind, array in arrays.items():
        theta[..., KINDS[kind]] = array[
            np.unravel_index(rows, first.shape[:-2]) if first.ndim > 2 else ()
        ]
    return theta


def _checked(kind: str, value: Any, inclusions: int, limit: float) -> np.ndarray:
    array = checks.array(kind, value)
    tail = (inclusions, 2) if KINDS[kind].stop - KINDS[kind].start == 2 else (inclusions,)
    if array.shape[-len(tail) :] != tail:
        raise InputError(
            f"{kind} has shape {array.shape}, but must have (..., {', '.join(map(str, tail))}) "
            f"for the {inclusions} inclusions."
        )
    if array.size and np.abs(array).max() > limit * (1 + 1e-9) + 1e-15:
        where = np.unravel_index(np.abs(array).argmax(), array.shape)
        raise InputError(
            f"{kind} holds {array[where]:g} at {list(map(int, where))}, beyond the expansion's "
            f"limit of {limit:g}. Give changes, not absolute values, or set up the Expansion with "
            f"{kind}={np.abs(array).max():.3g} or more."
        )
    return array if len(tail) == 2 else array[..., None]
