"""A fibre cut like a cake, along rays from its centre through the gaps between its tubes."""

from dataclasses import dataclass, replace
from typing import NoReturn, cast

import numpy as np

from femfiber.base.errors import InputError
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Anisotropic, Index, varies
from femfiber.geometry.shapes import Circle
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.kinds import COUNT, effect
from femfiber.rse.deformation.tubes import Tubes
from femfiber.rse.reduced.sectors.shapes import DEPTH, RADIUS, ROLL, Pattern

_FEWEST = 3  # sectors: with fewer, one would span half a turn or more
CONTACT = 0.005  # of a tube's radius: with less clearance from a ray it counts as touching
_DIGITS = 11  # to which drawn shapes are rounded, so that equal sectors are equal


@dataclass(frozen=True, kw_only=True, eq=False)
class Cut:
    """The sectors of a fibre, counter-clockwise.

    Attributes:
        members: (sectors, tubes) the numbers of the inclusions in each, in the pattern's order.
        drawn: (sectors, tubes, 4) the tubes' numbers, as in `Pattern`.
        directions: (sectors,) of the largest tubes from the bore's `center`, in radians.
        curvature: 1/R of a bend, as x + iy in the direction away from its centre.
        following: Whether the rays stay in the middle of the gaps as these move. Fixed rays need
            a third of the samples, but a tube must not reach them.
    """

    deformation: Deformation
    pattern: Pattern
    members: np.ndarray
    drawn: np.ndarray
    directions: np.ndarray
    center: complex
    curvature: complex = 0
    following: bool = False

    def tubes(self, theta: np.ndarray) -> np.ndarray:
        """The changed tubes (..., sectors, tubes, 4) for θ (..., inclusions, COUNT)."""
        assert isinstance(self.deformation.section, Fiber)
        whole = np.zeros((*theta.shape[:-2], len(self.deformation.section.inclusions), COUNT))
        whole[..., self.deformation.inclusions, :] = theta
        change = effect(whole[..., self.members, :])
        parts = change.growth, change.thickening, 0 * change.growth, change.roll
        return self.drawn + np.stack(parts, -1)

    def shapes(self, theta: np.ndarray | None = None) -> np.ndarray:
        """(..., sectors, size) for θ (..., inclusions, COUNT), or for no change."""
        tubes = self.drawn.copy() if theta is None else self.tubes(theta)
        guides = tubes if self.following else np.broadcast_to(self.drawn, tubes.shape)
        axes, extent = self.directions + guides[..., 0, ROLL], self._extent(guides)
        gaps = (np.roll(axes, -1, -1) - axes) % (2 * np.pi) - extent - np.roll(extent, -1, -1)
        rays = np.stack([-extent - np.roll(gaps, 1, -1) / 2, extent + gaps / 2], -1)
        if self.following:
            tubes[..., 0, ROLL] = 0
        bend = self.curvature * np.exp(-1j * axes)
        return self.pattern.shape(tubes, rays.round(_DIGITS), bend)

    def _extent(self, tubes: np.ndarray) -> np.ndarray:
        """Half the angle that the largest tube of a sector covers."""
        radius = tubes[..., 0, RADIUS]
        return np.arcsin((radius / (self.pattern.bore + tubes[..., 0, DEPTH] - radius)).clip(0, 1))

    def clearance(self, shapes: np.ndarray) -> np.ndarray:
        """From the largest tube to the nearer ray (...), as a share of its radius."""
        center = self.pattern.centers(shapes)[..., :1]
        across = (center * np.exp(-1j * self.pattern.rays(shapes))).imag * [1, -1]
        return across.min(-1) / self.pattern.tubes(shapes)[..., 0, RADIUS] - 1

    def walls(self, shapes: np.ndarray) -> np.ndarray:
        """Points round the largest tubes, as their rays see them when turned onto the x axis."""
        ring = np.exp(2j * np.pi * np.linspace(0, 1, 48))
        outline = (
            self.pattern.centers(shapes)[:, :1] + self.pattern.tubes(shapes)[:, :1, RADIUS] * ring
        )
        return (outline[..., None] * np.exp(-1j * self.pattern.rays(shapes))[:, None]).ravel()


def cut(deformation: Deformation, limits: np.ndarray) -> Cut:
    """The sectors of a straight fibre that changes within `limits` (inclusions, COUNT)."""
    fiber, tubes = deformation.section, deformation.tubes
    assert isinstance(fiber, Fiber) and tubes
    bore = _bore(fiber, tubes)
    arms = tubes.drawn.center - tubes.drawn.center[[tubes.holder.get(i, i) for i in _all(fiber)]]
    turn = np.angle(arms) % (2 * np.pi)
    largest = sorted((i for i in tubes.holder if tubes.holder[i] == bore), key=lambda i: turn[i])
    if len(largest) < _FEWEST:
        _refuse(f"only {len(largest)} tubes are fused to its bore")

    def roll(tube: int) -> float:
        holder = tubes.holder[tube]
        return 0.0 if holder == bore else float(np.angle(arms[tube] / arms[holder]))

    def nest(tube: int) -> list[int]:
        held = sorted((i for i in tubes.holder if tubes.holder[i] == tube), key=roll)
        return [tube, *(member for each in held for member in nest(each))]

    nests = [nest(tube) for tube in largest]
    drawn = tubes.drawn
    numbers = [
        [(drawn.radius[i], drawn.wall[i], tubes.depth[i], roll(i)) for i in n] for n in nests
    ]
    pattern = _pattern(fiber, tubes, bore, nests)
    fixed = Cut(
        deformation=deformation,
        pattern=pattern,
        members=np.array(nests),
        drawn=np.round(numbers, _DIGITS),
        directions=turn[largest],
        center=complex(drawn.center[bore]),
    )
    room = fixed.clearance(fixed.shapes())
    if room.min() < 2 * CONTACT:
        _refuse(f"tube {largest[room.argmin()]} touches its neighbour, or nearly so")
    nearest = np.minimum(*(fixed.clearance(fixed.shapes(limits * side)) for side in _sides()))
    return replace(fixed, following=bool(nearest.min() < CONTACT))


def _sides() -> list[np.ndarray]:
    """Signs (COUNT,) that grow every tube, and roll it one way or the other."""
    return [np.where(effect(np.eye(COUNT)).roll, side, 1) for side in (1, -1)]


def _all(fiber: Fiber) -> range:
    return range(len(fiber.inclusions))


def _bore(fiber: Fiber, tubes: Tubes) -> int:
    """The one inclusion that is no fused tube."""
    others = [i for i in _all(fiber) if i not in tubes.holder]
    if len(others) > 1 or not isinstance(fiber.inclusions[others[0]], Circle):
        listed = ", ".join(f"{i} ({type(fiber.inclusions[i]).__name__})" for i in others[:4])
        _refuse(f"besides its fused tubes it has the inclusions {listed}")
    return others[0]


def _pattern(fiber: Fiber, tubes: Tubes, bore: int, nests: list[list[int]]) -> Pattern:
    def index(i: int) -> Index:
        material = fiber.inclusions[i].material
        if varies(material) or isinstance(material, Anisotropic):
            _refuse(f"inclusion {i} is not uniform and isotropic")
        return cast(Index, material)

    patterns = [
        Pattern(
            holders=tuple([bore, *nest].index(tubes.holder[i]) - 1 for i in nest),
            materials=tuple(map(index, nest)),
            bore=float(tubes.drawn.radius[bore]),
            fill=index(bore),
            jacket=fiber.background,
        )
        for nest in nests
    ]
    for nest, pattern in zip(nests, patterns, strict=True):
        if pattern != patterns[0]:
            _refuse(f"tubes {nests[0][0]} and {nest[0]} differ in their nesting or their glass")
    return patterns[0]


def _refuse(reason: str) -> NoReturn:
    raise InputError(
        f"An Expansion cannot cut this fibre into sectors: {reason}. It needs one Circle in an "
        f"unbounded jacket, with {_FEWEST} or more tubes fused to it that have gaps between them "
        "and are nested alike. Redraw the fibre so, or use rse.perturb for each changed fibre."
    )
