"""What a user asks of a solve, as one object."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError

_FINEST = 1e-12  # the least accuracy: rounding in the assembly is not far below it
_COARSEST = 1e-2  # the largest: most fibres' modes lie closer together than this


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """The arguments of `solve` after the fibre and the wavelength, which documents them.

    They are checked when the object is made. They stay with the modes, as `States.options`, and
    are saved with them, so that whoever solves again starts from `replace(options, ...)` and
    loses none.
    """

    count: int | Literal["guided"] = 2
    near: complex | None = None
    accuracy: float = 1e-7
    loss_accuracy: float = 5e-3
    core_only: bool = False
    symmetry: bool = True
    bend_radius: float | None = None
    bend_direction: float = 0.0
    elasto_optic: float = 1.0
    memory_limit: float | None = None

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            object.__setattr__(self, name, check(name, getattr(self, name)))
        if self.count == "guided" and self.near is not None:
            raise InputError("count='guided' finds every guided mode, so leave out near=.")

    @property
    def number(self) -> int | None:
        """How many modes are wanted, or None for all that are guided."""
        return None if self.count == "guided" else self.count

    @property
    def curvature(self) -> complex:
        """1/R of the bend in 1/µm, as x + iy in the direction away from its centre."""
        if self.bend_radius is None or self.bend_radius == np.inf:
            return 0
        heading = np.exp(1j * np.radians(self.bend_direction))
        return complex(heading / (self.elasto_optic * self.bend_radius))

    def keywords(self) -> dict[str, Any]:
        """As plain values, for `solve(fiber, wavelength, **keywords)` and for files."""
        return asdict(self)


def _count(name: str, value: Any) -> int | str:
    if not isinstance(value, str):
        return checks.integer(name, value)
    if value != "guided":
        raise InputError(f"{name} is {value!r}. Give a number of modes, or 'guided'.")
    return value


def _near(name: str, value: Any) -> complex | None:
    if value is None:
        return None
    number = checks.number(name, value)
    return number if np.iscomplexobj(value) else number.real


def _accuracy(name: str, value: Any) -> float:
    if not _FINEST <= (number := checks.positive(name, value)) <= _COARSEST:
        raise InputError(f"{name} is {number:g}. Give an error in n_eff from 1e-12 to 1e-2.")
    return number


def _optional(name: str, value: Any) -> float | None:
    return None if value is None else checks.positive(name, value)


def _radius(name: str, value: Any) -> float | None:
    straight = value is None or (isinstance(value, float) and value == np.inf)
    return value if straight else checks.length(name, value)


def _flag(_: str, value: Any) -> bool:
    return bool(value)


_CHECKS = {
    "count": _count,
    "near": _near,
    "accuracy": _accuracy,
    "loss_accuracy": checks.positive,
    "core_only": _flag,
    "symmetry": _flag,
    "bend_radius": _radius,
    "bend_direction": checks.angle,
    "elasto_optic": checks.positive,
    "memory_limit": _optional,
}
