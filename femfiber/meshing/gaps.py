"""How much room there is around a curve."""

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
        self._samples: dict[int, tuple[np.ndarray, float]] = {}

    def near(self, curve: Curve, reach: float) -> list[Curve]:
        """The others whose discs come within `reach` of the curve's."""
        found = np.flatnonzero(
            np.abs(self.centers - curve.center) - self.sizes - curve.size < reach
        )
        return [self.curves[i] for i in found if self.curves[i] is not curve]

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
            within = apart[i] < oval.size and oval.encloses(self.curves[i].at(0))
            side = int(not within)
            gaps[side] = min(gaps[side], self._distance(own, i))
        return gaps[0], gaps[1]

    def _distance(self, own: int, i: int) -> float:
        """A slight underestimate of the distance from a closed curve, and zero if they meet."""
        (ours, slack), other = self._sampled(own), self.curves[i]
        if other.closed and not other.is_circle:
            theirs, more = self._sampled(i)
            found, slack = np.abs(ours[:, None] - theirs).min(), slack + more
        else:
            found = other.distance(ours).min()
        return float(np.sqrt(max(found**2 - slack**2, 0)))

    def _sampled(self, i: int) -> tuple[np.ndarray, float]:
        """96 points of a closed curve, and how far it lies from them: about π/96 of its radius."""
        if i not in self._samples:
            z = self.curves[i].points(96)
            self._samples[i] = z, max(self.sizes[i] / 30, np.abs(z - np.roll(z, 1)).max() / 2)
        return self._samples[i]
