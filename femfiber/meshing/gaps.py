"""How much room there is around a closed curve."""

import numpy as np

from femfiber.geometry.curves import Closed, Curve


class Neighbours:
    """All curves of a fibre."""

    def __init__(self, curves: list[Curve]) -> None:
        self.curves = curves
        self.numbers = {id(curve): i for i, curve in enumerate(curves)}
        self.centers = np.array([curve.center for curve in curves])
        self.sizes = np.array([curve.size for curve in curves])
        self.round = np.array([curve.is_circle for curve in curves])

    def gaps(self, oval: Closed) -> tuple[float, float]:
        """The distance to the nearest curve inside the oval, and to the nearest outside."""
        own, apart = self.numbers[id(oval)], np.abs(self.centers - oval.center)
        least = apart - self.sizes - oval.size
        others = np.arange(len(apart)) != own
        exact = others & self.round & oval.is_circle
        nested = np.abs(oval.size - self.sizes) - apart
        gap = np.maximum(np.maximum(least, nested), 0)
        inside = (self.sizes < oval.size) & (nested > 0)
        gaps = [gap[exact & side].min(initial=np.inf) for side in (inside, ~inside)]
        for i in np.flatnonzero(others & ~exact)[np.argsort(least[others & ~exact])]:
            if least[i] > gaps[1]:
                break
            side = int(not oval.encloses(self.curves[i].at(0)))
            gaps[side] = min(gaps[side], _distance(oval, self.curves[i]))
        return gaps[0], gaps[1]


def _distance(oval: Closed, other: Curve) -> float:
    """A slight underestimate of the distance between two curves, and zero if they meet."""
    ours, slack = oval.points(), _spacing(oval)
    if other.closed and not other.is_circle:
        found, slack = np.abs(ours[:, None] - other.points()).min(), slack + _spacing(other)
    else:
        found = other.distance(ours).min()
    return float(np.sqrt(max(found**2 - slack**2, 0)))


def _spacing(curve: Curve) -> float:
    """The farthest that a point of a closed curve lies from its `points()`: π/96 of its radius."""
    z = curve.points()
    return max(curve.size / 30, np.abs(z - np.roll(z, 1)).max() / 2)
