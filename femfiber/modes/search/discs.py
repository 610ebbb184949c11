"""Finding the physical modes nearest a target, on one mesh.

A factorization at a shift gives every eigenvalue in a disc around it, which grows as the iteration
goes on. Discs around one shift after another cover the range of Re β² that could hold a better mode
than those found. They leave out a gap around the edge k0²ε of the background, where the modes of
the PML crowd.
"""

from dataclasses import dataclass

import numpy as np

from femfiber.base.log import log
from femfiber.fem.eigen import expanding
from femfiber.fem.factor import Factorization
from femfiber.geometry.core import J0
from femfiber.geometry.fiber import Fiber
from femfiber.modes.search.goal import Goal, Ranking, ranked
from femfiber.modes.search.problem import Problem, Window, partner_gap
from femfiber.modes.search.sieve import Sieve
from femfiber.modes.states.finite import Discretization

_STEPS = 50  # Arnoldi blocks in one disc; beyond them a new shift is cheaper
_DISCS = 30  # and one more for every four modes. It takes about 20 to close in on the edge
# A small block converges sooner, but many like cores make many modes of one class alike.
_BLOCK, _BLOCK_WITH_CORES = 4, 12
_TO_EDGE = 0.75  # of the way to the edge; a disc grows ever more slowly beyond it
_ASTRAY = 0.5  # of (J0/a)²: how far the scout's rough mesh can misplace a mode, at the very most
_LOWEST = 0.1  # n_eff; a wave that steep is no fibre mode
_PLASMON_SLOPE, _STEEPEST = 0.15, 0.35  # of Im β² over the distance from the edge, for a search
# Strides, over the distance to the edge. A disc that grows `_TO_EDGE` of the way reaches back over
# the first with room to spare. The second leads out of the empty stretch beside the edge.
_STRIDE, _LEAP = 0.38, 1.6
_EMPTY = 3.0  # (κ × the fibre's radius)²: few modes lie closer to the edge
_OVERLAP = 0.7  # of the last radius: the stride where the number of modes limits the discs
_NEIGHBOURS = 40.0  # over the fibre's radius squared: by Weyl's law, about 20 modes to one shift
_WITHIN_REACH = 3.0  # radii: a disc grows that much for less than a new factorization costs


@dataclass(frozen=True, kw_only=True)
class Found:
    """Eigenvalues β² and vectors. The first `chosen` meet the goal; the rest are their partners.

    Attributes:
        factor: The first factorization that found a mode, which the expansion uses again.
        complete: The search covered all of the range that it had to.
        at_edge: That range reaches into the window's gap around the background's index.
    """

    values: np.ndarray
    vectors: np.ndarray
    chosen: int
    factor: Factorization
    complete: bool
    at_edge: bool


class Search:
    """One search on one grid. `run` does it."""

    def __init__(self, problem: Problem, window: Window, grid: Discretization, goal: Goal) -> None:
        self.problem, self.window, self.grid, self.goal = problem, window, grid, goal
        self.sieve = Sieve(problem, window, grid, goal)
        self.values = np.empty(0, complex)
        self.launches = np.empty((0, 2))
        self.vectors: list[np.ndarray] = []
        self.discs: list[tuple[complex, float]] = []
        self.seen = 0  # eigenvalues above the gap
        self.guided: int | None = None  # how many of those exist, once counted
        self.crowded = False  # a disc has been limited by the number of modes in it
        # A bent background has no one index, and so no edge.
        self.edge = complex(np.inf) if problem.curvature else problem.edge
        below = self.edge.real - window.gap if window.leaky or problem.curvature else -np.inf
        self.gap = (below, self.edge.real + window.gap)
        # Under a coating it is the cladding's modes that crowd, from the goal's floor down.
        self.crowd = complex(goal.floor) if np.isfinite(goal.floor) else self.edge

    def run(self, shift: complex) -> Found:
        """Add discs, the first around `shift`, until none could hold a better mode."""
        count, space = self.goal.count or self.problem.guided_modes, self.grid.space
        most = _BLOCK_WITH_CORES if self._several_guides() else _BLOCK
        block = int(np.clip(count if space.copies == 1 else 4 * count / space.copies, 2, most))
        shift = self._beside(self._missing()) if self.goal.known else complex(shift)
        first = factor = Factorization(space, self.grid.medium, shift)
        for _ in range(_DISCS + count // 4):
            first = first if len(self.values) else factor
            self._explore(factor, block)
            index = np.sqrt(shift).real / self.problem.k0
            log.info("shift: at n_eff %.7f; %d modes so far", index, len(self.values))
            if self._holes() and self.guided is None and self._countable():
                self.guided = self._guided()
            if not (holes := self._holes()):
                break
            if self.goal.known:
                shift = self._beside(self._missing())
            else:
                shift = complex(self._stride(*holes[0], self.discs[-1][1]), shift.imag)
            factor = Factorization(space, self.grid.medium, shift)
        best = self._ranked()
        return Found(
            values=self.values[best.order],
            vectors=np.reshape([self.vectors[i] for i in best.order], (-1, space.size)).T,
            chosen=best.chosen,
            factor=first,
            complete=not holes,
            at_edge=best.low < self.gap[1] and best.high > self.gap[0],
        )

    def _ranked(self) -> Ranking:
        k0 = self.problem.k0
        partners = partner_gap(k0, self.problem.extent)
        return ranked(self.goal, self.values, self.launches, k0=k0, partners=partners)

    def _several_guides(self) -> bool:
        """Whether raised parts may lie apart. One part of a loaded mesh can be many of them."""
        survey = self.problem.survey
        if not (survey.guides and isinstance(self.problem.section, Fiber)):
            return survey.guides
        raised = survey.highest > survey.highest[0]
        apart = np.abs(survey.centers[raised] - survey.centers[raised][:1])
        return bool((apart > survey.sizes[raised].min(initial=np.inf)).any())

    def _countable(self) -> bool:
        """Whether the pencil is real, and the search is for all its modes from the top down."""
        problem, window = self.problem, self.window
        real = self.grid.medium.lossless and not window.leaky and not problem.curvature
        return real and not (problem.survey.metallic or window.dark or self.goal.known)

    def _guided(self) -> int:
        """How many modes lie above the gap, by Sylvester's law of inertia."""
        ends = self.gap[1], 1.001 * self.problem.ceiling
        low, high = (Factorization(self.grid.space, self.grid.medium, s).negatives() for s in ends)
        return low - high

    def _explore(self, factor: Factorization, block: int) -> None:
        """Add a disc, and widen it for as long as that helps."""
        earlier, shift, before = self.discs, factor.shift, len(self.values)
        for radius, values, vectors in expanding(factor, block, _STEPS):
            new = np.ones(len(values), bool)
            for center, covered in earlier:
                new &= np.abs(values - center) > covered
            self._add(factor, values[new], vectors if new.all() else vectors[:, new])
            self.discs = [*earlier, (shift, radius)]
            if radius > _TO_EDGE * abs(shift - self.crowd) or not self._worth_widening(before):
                return
        self.crowded = True

    def _add(self, factor: Factorization, values: np.ndarray, vectors: np.ndarray) -> None:
        self.seen += int((values.real > self.gap[1]).sum())
        kept, launches = self.sieve(factor, values, vectors)
        self.values = np.append(self.values, values[kept])
        self.launches = np.vstack([self.launches, launches])
        self.vectors += list(vectors.T[kept])

    def _worth_widening(self, before: int) -> bool:
        """Whether the last disc borders on a hole. There were `before` modes without it."""
        (shift, radius), holes = self.discs[-1], self._holes()
        if not holes:
            return False
        if self.goal.known:
            near = any(abs(value - shift) < _WITHIN_REACH * radius for value in self._missing())
            return near or len(self.values) == before
        start, stop = self._spans()[-1]
        return start >= stop or any(start in hole or stop in hole for hole in holes)

    def _spans(self) -> list[tuple[float, float]]:
        """The range of Re β² that each disc covers.

        The first is centred on the target. The others must reach as high into the complex plane
        as modes are likely to lie: twice as steeply from the edge as any that has been found.
        """
        slopes = np.abs((self.values - self.edge).imag / (self.values - self.edge).real)
        slope = min(
            2 * slopes.max(initial=_PLASMON_SLOPE * self.problem.survey.metallic), _STEEPEST
        )
        spans = []
        for i, (shift, radius) in enumerate(self.discs):
            height = slope * abs(shift - self.edge) - abs(shift.imag) if i and slope else 0
            half = np.sqrt(max(radius**2 - max(height, 0) ** 2, 0))
            spans.append((shift.real - half, shift.real + half))
        return spans

    def _holes(self) -> list[tuple[float, float]]:
        """The stretches yet to be covered, each as its near and far end, the nearest first."""
        if self.goal.known:
            return [(value.real, value.real) for value in self._missing()]
        if self.seen == self.guided:
            return []
        best = self._ranked()
        low = max(best.low, (_LOWEST * self.problem.k0) ** 2)
        high = best.high if self.problem.curvature else min(best.high, self.problem.ceiling)
        holes, target = [], complex(self.goal.target).real
        if self.goal.launch and not best.chosen:  # what the scout saw is close by, or is no mode
            pipe = (J0 / self.problem.survey.core.radius) ** 2
            low, high = max(low, target - _ASTRAY * pipe), min(high, target + _ASTRAY * pipe)
        for start, stop in [*sorted([self.gap, *self._spans()]), (np.inf, np.inf)]:
            if low < (end := min(start, high)):
                holes.append((low, end) if abs(low - target) < abs(end - target) else (end, low))
            low = max(low, stop)
        return sorted(holes, key=lambda hole: abs(hole[0] - target))

    def _missing(self) -> list[complex]:
        """The known values that no disc holds yet."""
        slack = self.goal.slack
        return [v for v in self.goal.known if all(abs(v - s) + slack > r for s, r in self.discs)]

    def _beside(self, values: list[complex]) -> complex:
        """A shift among the first of `values` and its neighbours, but not on any of them."""
        reach = min(abs(values[0] - self.edge) / 2, _NEIGHBOURS / self.problem.extent**2)
        near = np.array([v for v in values if abs(v - values[0]) <= reach])
        middle = (near.real.min() + near.real.max()) / 2 + self.problem.offset(values[0].real)
        level = near.imag.mean()  # a real shift is cheaper, and serves unless the loss is large
        return complex(middle, level if abs(level) > reach / 10 else 0)

    def _stride(self, start: float, stop: float, radius: float) -> float:
        """The next shift, placed so that its disc is likely to reach back to `start`."""
        ahead, to_edge = np.sign(stop - start), self.crowd.real - start
        leaving = ahead * to_edge < 0 and abs(to_edge) < _EMPTY / self.problem.extent**2
        stride = (_LEAP if leaving else _STRIDE) * abs(to_edge)
        if self.crowded or np.isinf(stride):
            stride = min(stride, _OVERLAP * radius)
        return float(start + ahead * min(stride, abs(stop - start) / 2))
