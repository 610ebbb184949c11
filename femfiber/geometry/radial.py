"""A measured index profile, as a table over the radius."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.base.text import printable
from femfiber.geometry.materials import Index, Radial, checked_index, index_at
from femfiber.geometry.smoothing import Smoothed

LARGEST_DIFFERENCE = 0.5  # no glass differs from its cladding by more, or has a lower index
_PREFORM = 1000  # µm of radius; no fibre for light is as thick
_CUT_SHORT = 4  # a shape that holds less of a preform's radius than one in so many is a slip


@dataclass(frozen=True, repr=False)
class RadialProfile(Radial):
    """An index that depends on the distance from the centre of the `Circle` that it fills.

    It runs straight from row to row, and stays level before the first row and after the last. A
    radius that is given twice makes a step. Detail too fine for any mode to feel, such as noise,
    is averaged, and `mode.error` includes what that may change.

    Args:
        radii: In µm, in rising or falling order. If some are negative they span a whole diameter,
            and its two halves are averaged.
        indices: The refractive index at each radius; or with `base`, its difference from that.
        base: A refractive index, or a function of the wavelength in µm, such as `SILICA`.
    """

    radii: Sequence[float]
    indices: Sequence[complex]
    _: KW_ONLY
    base: Index | None = None

    def __post_init__(self) -> None:
        r = checks.array("RadialProfile radii", self.radii, unit="um")
        n = checks.array("RadialProfile indices", self.indices, complex)
        if r.ndim != 1 or r.shape != n.shape or len(r) < 2:
            raise InputError(
                f"RadialProfile has radii of shape {r.shape} and indices of shape {n.shape}. Give "
                "two lists of the same length, with two rows or more."
            )
        r, n = _rising(r, n if n.imag.any() else n.real)
        if self.base is not None:
            object.__setattr__(self, "base", checked_index("RadialProfile base", self.base))
        _check_kind(n, self.base)
        r, n = _folded(r, n) if r[0] < 0 else (r, n)
        object.__setattr__(self, "radii", tuple(r.tolist()))
        object.__setattr__(self, "indices", tuple(n.tolist()))

    @printable
    def __repr__(self) -> str:
        n, base = np.real(self.indices), "" if self.base is None else f" above {self.base!r}"
        return (
            f"RadialProfile({len(n)} rows to {self.radii[-1]:g} µm, from {n.min():.6g} to "
            f"{n.max():.6g}{base})"
        )

    @cached_property
    def _fits(self) -> dict[float, Smoothed]:
        return {}

    def _index(self, r: np.ndarray, radius: float, wavelength: float) -> np.ndarray:
        base = 0 if self.base is None else index_at(self.base, wavelength)
        return base + smoothed(self, radius).at(r)


def smoothed(profile: RadialProfile, radius: float) -> Smoothed:
    """The polynomials that stand for the table in a circle of `radius` µm."""
    if radius not in profile._fits:
        table = np.array(profile.radii), np.array(profile.indices)
        profile._fits[radius] = Smoothed(*table, radius)
    return profile._fits[radius]


def scaled(profile: RadialProfile, factor: float) -> RadialProfile:
    """With every radius `factor` times as large."""
    return replace(profile, radii=[factor * r for r in profile.radii])


def check_size(profile: RadialProfile, radius: float) -> None:
    """Warn of a preform's profile in a circle of a fibre's size."""
    if profile.radii[-1] > max(_PREFORM, _CUT_SHORT * radius):
        warn(
            f"The profile reaches {profile.radii[-1]:g} µm, like a preform's, but only its first "
            f"{radius:g} µm are used. Scale its radii to the fibre, as with scale= in load_profile."
        )


def _rising(r: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if r[0] > r[-1]:
        r, n = r[::-1], n[::-1]
    if (back := np.flatnonzero(np.diff(r) < 0)).size or r[0] == r[-1]:
        first, second = r[back[0] : back[0] + 2] if back.size else r[:2]
        raise InputError(
            f"RadialProfile radii go from {first:g} to {second:g}, out of order. Sort the rows, "
            "and give a single scan."
        )
    return r, n


def _check_kind(n: np.ndarray, base: Index | None) -> None:
    """Refuse differences that are given as indices, and the reverse."""
    if base is None and n.real.min() < LARGEST_DIFFERENCE:
        raise InputError(
            f"RadialProfile indices go down to {n.real.min():g}, like differences of index. Give "
            "the material that they are measured from, as in base=SILICA."
        )
    if base is not None and n.real.min() > LARGEST_DIFFERENCE:
        raise InputError(
            f"RadialProfile indices are all over {n.real.min():g}, like whole indices, but base "
            "would be added to them. Leave it out, or give differences."
        )


def _folded(r: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the two halves of a diameter, as far as each reaches."""
    radii = np.union1d(np.abs(r), 0)

    def mean(side: int) -> np.ndarray:
        """Just inside (−1) or just outside (1) each radius, which differ at a step."""
        x = np.nextafter(radii, side * np.inf)
        halves = np.array([np.interp(sign * x, r, n) for sign in (1, -1)])
        return np.average(halves, axis=0, weights=[radii <= r[-1], -radii >= r[0]])

    if r[-1] <= 0:
        return -r[::-1], n[::-1]
    inside, outside = mean(-1), mean(1)
    step = np.isin(radii, np.abs(r[1:][np.diff(r) == 0]))
    keep = np.column_stack([step, np.ones_like(step)])
    return np.repeat(radii, 2)[keep.ravel()], np.column_stack([inside, outside])[keep]
