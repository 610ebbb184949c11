"""Fused tubes: what holds each one, and where they all go when they change.

A tube of outer radius R is fused to the inside of a cavity of radius ρ, which is a circle or
another tube's bore. With its centre a distance d from the cavity's, it sinks in by

    depth = d + R − ρ.

A change keeps that depth, so the new centre lies at ρ' + depth − R' from the cavity's new centre,
in the old direction turned by the tube's own roll and by those of all that hold it.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from femfiber.geometry.fiber import Fiber
from femfiber.geometry.section import CrossSection
from femfiber.geometry.shapes import Circle, Tube, figure_of
from femfiber.rse.deformation.kinds import Effect

_TOUCHING = 1e-9  # of a radius: a gap this small is the rounding of a drawing that has none


@dataclass(frozen=True, kw_only=True)
class Rings:
    """Arrays (..., inclusions) in µm, over all of a fibre's inclusions.

    Attributes:
        center: As x + iy.
        radius: The outer one. It is NaN for what is neither a tube nor a circle.
        wall: Zero for a circle.
    """

    center: np.ndarray
    radius: np.ndarray
    wall: np.ndarray

    @property
    def cavity(self) -> np.ndarray:
        """The radius of what each can hold."""
        return self.radius - self.wall


class Tubes:
    """The tubes of a fibre. Inclusions go by their numbers in it.

    Attributes:
        drawn: The fibre as it is.
        numbers: Of all tubes.
        holder: For each fused tube, the inclusion that holds it. A holder comes before its tubes.
        depth: For each fused tube, how far it sinks into its holder's wall, in µm.
    """

    def __init__(self, fiber: Fiber) -> None:
        rows = [
            (complex(s.x, s.y), s.radius, getattr(s, "thickness", 0))
            if isinstance(s, Tube | Circle)
            else (0, np.nan, 0)
            for s in fiber.inclusions
        ]
        center, radius, wall = np.array(rows, complex).T
        self.drawn = Rings(center=center, radius=radius.real, wall=wall.real)
        self.numbers: list[int] = np.flatnonzero(wall).tolist()
        self.holder: dict[int, int] = {}
        self.depth: dict[int, float] = {}
        for tube in sorted(self.numbers, key=lambda tube: -self.drawn.radius[tube]):
            self._fuse(tube)

    def _fuse(self, tube: int) -> None:
        """Its holder is the smallest cavity around it, if it reaches that cavity's wall."""
        radius, cavity = self.drawn.radius[tube], self.drawn.cavity
        distance = np.abs(self.drawn.center - self.drawn.center[tube])
        around = (distance < cavity) & (cavity > radius * (1 + _TOUCHING))
        if around.any():
            holder = int(np.where(around, cavity, np.inf).argmin())
            if (depth := distance[holder] + radius - cavity[holder]) > -_TOUCHING * radius:
                self.holder[tube], self.depth[tube] = holder, float(depth)

    @property
    def fused(self) -> set[int]:
        """The tubes that are fused to a holder, or hold one that is."""
        return {*self.holder, *self.holder.values()} & set(self.numbers)

    def holders(self, tube: int) -> list[int]:
        """What holds a tube, what holds that, and so on."""
        return [self.holder[tube], *self.holders(self.holder[tube])] if tube in self.holder else []

    def changed(self, effect: Effect) -> Rings:
        """The rings after the growth, thickening and roll (..., inclusions) of an `effect`."""
        drawn, roll = self.drawn, np.array(effect.roll)
        radius, wall = drawn.radius + effect.growth, drawn.wall + effect.thickening
        center = np.broadcast_to(drawn.center, radius.shape).copy()
        for tube, holder in self.holder.items():
            roll[..., tube] += roll[..., holder]
            arm = drawn.center[tube] - drawn.center[holder]
            # The change in the distance, so that a tube that keeps its place keeps every digit.
            outwards = effect.growth[..., holder] - effect.thickening[..., holder]
            outwards = outwards - effect.growth[..., tube]
            move = arm * ((1 + outwards / abs(arm)) * np.exp(1j * roll[..., tube]) - 1)
            center[..., tube] += center[..., holder] - drawn.center[holder] + move
        return Rings(center=center, radius=radius, wall=wall)

    def colliding(self, rings: Rings) -> np.ndarray:
        """Whether (...) tubes that were apart have met, or one has outgrown its holder."""
        met = np.zeros(rings.radius.shape[:-1], bool)
        for i, j in combinations(self.numbers, 2):
            if _gap(self.drawn, i, j) > _TOUCHING * self.drawn.radius[i]:
                met |= _gap(rings, i, j) <= 0
        for tube, holder in self.holder.items():
            # Past this the far side of the tube meets the far side of its holder.
            met |= 2 * rings.radius[..., tube] - self.depth[tube] >= 2 * rings.cavity[..., holder]
        return met


def slid(old: CrossSection, new: CrossSection) -> bool:
    """Whether a fused tube of one fibre, or what holds it, is not where it was in the other."""
    if not (isinstance(old, Fiber) and isinstance(new, Fiber)):
        return False
    holder, outlines = Tubes(old).holder, [figure_of(shape).outline for shape in new.inclusions]
    joined = {*holder, *holder.values()}
    return any(figure_of(old.inclusions[i]).outline not in outlines for i in joined)


def _gap(rings: Rings, i: int, j: int) -> np.ndarray:
    """The distance (...) between two tubes that lie side by side, or else below zero."""
    distance = np.abs(rings.center[..., i] - rings.center[..., j])
    return distance - rings.radius[..., i] - rings.radius[..., j]
