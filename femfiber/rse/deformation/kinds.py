"""The kinds of change, and the one axis on which their numbers lie.

An inclusion's change is a vector θ of `COUNT` numbers, and a realization is (inclusions, COUNT).
Only this file knows which number is which. Others ask a `Kind` for its part, or for the `effect`.

To add a kind, append it to `KINDS` and give `Amounts` a field of its name. Never reorder them:
a number's place on the axis is also its place in a seed's random stream.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.base.quantities import Unit
from femfiber.base.text import printable


@dataclass(frozen=True, kw_only=True)
class Effect:
    """What happens to an inclusion. Each field is a number, or an array over many inclusions.

    Its outline goes from w to (1 + growth / radius) (w + skew w*) + shift, where w = x + iy is
    measured from its centroid, and `radius` is that of a circle of its area.

    Attributes:
        growth, shift: In µm.
        skew: e·exp(2iα), which stretches by 1 + e along the angle α, and by 1 − e across.
        thickening: Of a tube's wall, inwards, in µm.
        roll: Of a fused tube round the centre of what holds it, counter-clockwise, in radians.
        index: Added to the refractive index.
    """

    growth: Any = 0.0
    shift: Any = 0.0
    skew: Any = 0.0
    thickening: Any = 0.0
    roll: Any = 0.0
    index: Any = 0.0

    def __add__(self, other: "Effect") -> "Effect":
        return Effect(**{name: value + vars(other)[name] for name, value in vars(self).items()})

    @property
    def moves(self) -> bool:
        """Whether any wall moves."""
        return any(np.any(value) for name, value in vars(self).items() if name != "index")


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A kind of change.

    Attributes:
        name: The keyword and the attribute that users know it by.
        unit: Of its numbers, or "" if they have none.
        effect: What a value does. A pair arrives as one complex number.
        spin: 0 for a single number. Otherwise it is a pair, which as a complex number gains the
            factor exp(i·spin·φ) when the fibre turns by φ.
    """

    name: str
    unit: Unit
    effect: Callable[[Any], Effect]
    spin: int = 0

    @property
    def symbol(self) -> str:
        """The unit as it is printed."""
        return self.unit.replace("um", "µm")

    @property
    def tail(self) -> tuple[int, ...]:
        """The axes that users' arrays have after that of the inclusions."""
        return (2,) if self.spin else ()

    @cached_property
    def axes(self) -> np.ndarray:
        """Its places in θ."""
        return np.flatnonzero([owner is self for owner in OWNERS])

    @property
    def moves(self) -> bool:
        """Whether it moves a wall."""
        return self.effect(1.0).moves

    @property
    def for_tubes(self) -> bool:
        """Whether only a tube can change in this way."""
        return bool(self.effect(1.0).thickening or self.effect(1.0).roll)

    def of(self, theta: np.ndarray) -> np.ndarray:
        """Its part (..., *tail) of θ (..., COUNT), as users see it."""
        return theta[..., self.axes if self.spin else self.axes[0]]

    def value(self, theta: np.ndarray) -> np.ndarray:
        """Its part (...) of θ (..., COUNT), with a pair as one complex number."""
        return self.of(theta) @ [1, 1j] if self.spin else self.of(theta)

    def vector(self, values: Any) -> np.ndarray:
        """The θ (..., COUNT) that holds these `values` (...), as `value` gives them, and zeros."""
        theta = np.zeros((*np.shape(values), COUNT))
        for axis, part in zip(self.axes, (np.real, np.imag), strict=False):
            theta[..., axis] = part(values)
        return theta


RADIUS = Kind(name="radius", unit="um", effect=lambda dr: Effect(growth=dr))
POSITION = Kind(name="position", unit="um", effect=lambda dz: Effect(shift=dz), spin=1)
ELLIPTICITY = Kind(name="ellipticity", unit="", effect=lambda e: Effect(skew=e), spin=2)
INDEX = Kind(name="index", unit="", effect=lambda dn: Effect(index=dn))
THICKNESS = Kind(name="thickness", unit="um", effect=lambda dt: Effect(thickening=dt))
ANGLE = Kind(name="angle", unit="degree", effect=lambda angle: Effect(roll=np.radians(angle)))

KINDS = {kind.name: kind for kind in (RADIUS, POSITION, ELLIPTICITY, INDEX, THICKNESS, ANGLE)}
OWNERS = [kind for kind in KINDS.values() for _ in range(2 if kind.spin else 1)]  # of each number
COUNT = len(OWNERS)
PAIRS = [kind for kind in KINDS.values() if kind.spin]
_FIRST_FORMAT = ("radius", "position", "ellipticity", "index")  # which its files list even if zero

Amount = float | Mapping[str | int, float]


@dataclass(frozen=True)
class Amounts:
    """How large each kind of change is, in every component.

    Each is one number for all inclusions, or {region: number}. A region is a name or an inclusion's
    number; a later entry overrides an earlier one, and what none names does not change.

    Attributes:
        radius: In µm.
        position: In µm, in x and in y each.
        ellipticity: The relative change of the semi-axes.
        index: In the inclusion's refractive index.
        thickness: Of a tube's wall, in µm.
        angle: Of a fused tube round the centre of what holds it, in degrees.
    """

    radius: Amount = 0.0
    position: Amount = 0.0
    ellipticity: Amount = 0.0
    index: Amount = 0.0
    thickness: Amount = 0.0
    angle: Amount = 0.0

    def __post_init__(self) -> None:
        vars(self).update({name: _checked(name, getattr(self, name)) for name in KINDS})

    def __hash__(self) -> int:
        return hash(tuple(nonzero(self)))

    @printable
    def __repr__(self) -> str:
        return f"Amounts({listed(self)})"


def _checked(name: str, amount: Any) -> Amount:
    unit = KINDS[name].unit
    if not isinstance(amount, Mapping):
        return checks.non_negative(name, amount, unit)
    each = {}
    for key, value in amount.items():
        region = key.item() if isinstance(key, np.generic) else key
        each[region] = checks.non_negative(f"{name}[{region!r}]", value, unit)
    return each if any(each.values()) else 0.0


def nonzero(amounts: Amounts) -> dict[str, Amount]:
    """The amounts of the kinds that change."""
    return {name: amount for name, amount in vars(amounts).items() if amount}


def recorded(amounts: Amounts) -> dict[str, Amount]:
    """The amounts as files and checkpoints list them, which a new kind leaves as they were."""
    return {name: getattr(amounts, name) for name in _FIRST_FORMAT} | nonzero(amounts)


def listed(amounts: Amounts) -> str:
    """As in "radius=0.1, angle=2"."""
    return ", ".join(
        f"{name}={amount if isinstance(amount, Mapping) else format(amount, 'g')}"
        for name, amount in nonzero(amounts).items()
    )


def scaled(amounts: Amounts, scale: Callable[[float], float]) -> Amounts:
    """With a function applied to every number."""

    def each(amount: Amount) -> Amount:
        if isinstance(amount, Mapping):
            return {region: scale(value) for region, value in amount.items()}
        return scale(amount)

    return Amounts(**{field.name: each(getattr(amounts, field.name)) for field in fields(amounts)})


def effect(theta: np.ndarray) -> Effect:
    """The joint effect (...) of θ (..., COUNT)."""
    return sum((kind.effect(kind.value(theta)) for kind in KINDS.values()), Effect())


def turned(theta: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """θ (..., inclusions, COUNT) after rotations (inclusions,) that take x to `direction`."""
    result = theta.copy()
    for kind in PAIRS:
        pair = kind.value(theta) * direction**kind.spin
        result[..., kind.axes] = np.stack([pair.real, pair.imag], -1)
    return result


def any_direction(limits: np.ndarray) -> np.ndarray:
    """The largest value of each number within `limits` (..., COUNT), however θ is turned."""
    return limits * np.sqrt([len(kind.axes) for kind in OWNERS])


def named(name: Any) -> Kind:
    """The kind that a user has named."""
    if not isinstance(name, str) or name not in KINDS:
        raise InputError(
            f"kind is {checks.shown(name)}.{checks.nearest(name, KINDS)} Use one of "
            f"{', '.join(KINDS)}."
        )
    return KINDS[name]
