"""Finding the physical modes nearest a target, on one mesh.

Discs around one shift after another cover the range of β² that could hold a nearer mode.
"""

from dataclasses import dataclass

import numpy as np

from femfiber.fem.eigen import expanding
from femfiber.fem.factor import Factorization
from femfiber.modes.search.problem import Problem, Window, partner_gap
from femfiber.modes.states.finite import Discretization

_MISMATCH = 0.01  # between L and the integral through the PML; artefacts show 0.03 and more
_STEPS = 50


@dataclass(frozen=True)
class Goal:
    """The `count` modes nearest to the β² `target`; every guided one if `count` is None.

    Attributes:
        downwards: Only modes at or below the target count.
        launch: If set, the target is only rough. The highest mode that takes at least this share
            of a Gaussian beam in the core replaces it.
        core_only: Skip modes that are not in the core.
        known: The β² that a coarser solve found. Only their neighbourhoods are searched.
        slack: How far those may be off.
    """

    count: int | None
    target: complex
    downwards: bool = False
    launch: float = 0.0
    core_only: bool = False
    known: tuple[complex, ...] = ()
    slack: float = 0.0


@dataclass(frozen=True)
class Found:
    """Eigenvalues β² and vectors. The first `chosen` meet the goal; the rest are their partners.

    Attributes:
        complete: The search covered all of the range that it had to.
        at_edge: That range reaches into the window's gap around the background's index.
    """

    values: np.ndarray
    vectors: np.ndarray
    chosen: int
    factor: Factorization
    complete: bool
    at_edge: bool


def gaussian_loads(problem: Problem, grid: Discretization) -> np.ndarray:
    """Loads (unknowns, 2) of x- and y-polarized beams of unit power that fill the core."""
    core = problem.survey.core
    width = 0.8 * core.radius
    beam = np.exp(-(np.abs((grid.rule.z - core.center) / width) ** 2)) / (
        width * np.sqrt(np.pi / 2)
    )
    return np.column_stack([grid.load(beam + 0j), grid.load(1j * beam)])


class Search:
    def __init__(self, problem: Problem, window: Window, grid: Discretization, goal: Goal) -> None:
        self.problem, self.window, self.grid, self.goal = problem, window, grid, goal
        self.values = np.empty(0, complex)
        self.launches = np.empty(0)
        self.vectors: list[np.ndarray] = []
        self.discs: list[tuple[complex, float]] = []
        self.seen = 0  # eigenvalues above the gap
        self.guided: int | None = None
        self.crowded = False  # a disc has been limited by the number of modes in it
        self.beams = gaussian_loads(problem, grid) if goal.launch else None
        # A bent background has no one index, and so no edge.
        self.edge = complex(np.inf) if problem.curvature else problem.edge
        below = self.edge.real - window.gap if window.leaky or problem.curvature else -np.inf
        self.gap = (below, self.edge.real + window.gap)

    def run(self, shift: complex) -> Found:
        count, space = self.goal.count or self.problem.guided_modes, self.grid.space
        # A small block converges sooner, but many like cores make many modes of one class alike.
        most = 12 if self.problem.survey.guides else 4
        block = int(np.clip(count if space.copies == 1 else 4 * count / space.copies, 2, most))
        shift = self._beside(self._missing()) if self.goal.known else shift
        first = factor = Factorization(space, self.grid.medium, shift)
        for _ in range(30 + count // 4):
            first = first if len(self.values) else factor  # it is kept for the expansion
            self._explore(factor, block)
            if self._holes() and self.guided is None and not self.goal.known and self._countable():
                self.guided = self._guided()
            if not (holes := self._holes()):
                break
            if self.goal.known:
                shift = self._beside(self._missing())
            else:
                shift = complex(self._stride(*holes[0], self.discs[-1][1]), shift.imag)
            factor = Factorization(space, self.grid.medium, shift)
        order, chosen, low, high = self._ranked()
        vectors = np.column_stack([np.empty((space.size, 0)), *(self.vectors[i] for i in order)])
        at_edge = low < self.gap[1] and high > self.gap[0]
        return Found(self.values[order], vectors, chosen, first, not holes, at_edge)

    def _countable(self) -> bool:
        problem = self.problem
        real = self.grid.medium.lossless and not self.window.leaky
        return real and not problem.curvature and not problem.survey.metallic

    def _guided(self) -> int | None:
        """How many modes lie above the gap, by Sylvester's law of inertia."""
        ends = self.gap[1], 1.001 * self.problem.ceiling
        low, high = (Factorization(self.grid.space, self.grid.medium, s).negatives() for s in ends)
        return None if low is None or high is None else low - high

    def _explore(self, factor: Factorization, block: int) -> None:
        """Add a disc, and widen it for as long as that helps."""
        earlier, shift, before = self.discs, factor.shift, len(self.values)
        for radius, values, vectors in expanding(factor, block, _STEPS):
            new = np.all([np.abs(values - s) > r for s, r in [*earlier, (0, -1)]], axis=0)
            self.seen += int((values[new].real > self.gap[1]).sum())
            self._judge(factor, values[new], vectors[:, new])
            self.discs = [*earlier, (shift, radius)]
            ends, holes = self._spans()[-1], self._holes()
            useless = ends[0] < ends[1] and not any(end in hole for hole in holes for end in ends)
            # Artefacts crowd at the edge, and a disc grows ever more slowly towards it.
            if self.goal.known:
                useless = (
                    radius > 0
                    and not any(abs(v - shift) < 3 * radius for v in self._missing())
                    and len(self.values) > before
                )
            if not holes or useless or radius > 0.75 * abs(shift - self.edge):
                return
        self.crowded = True

    def _judge(self, factor: Factorization, values: np.ndarray, x: np.ndarray) -> None:
        """Keep the eigenpairs that are modes of the fibre, and not of the PML."""
        problem, keep = self.problem, values.real > 0
        if not problem.curvature:
            keep &= problem.damping(self.window, values) > 3
        if not keep.any():
            return
        values, x = values[keep], x[:, keep]
        beta = np.sqrt(values)
        surface, beyond = self.grid.flux(x, beta, factor)
        norm = surface + beyond
        if problem.curvature:
            near = problem.extent + max(problem.caustic(self.window.high)[0], 0) / 2
            keep = np.abs(beyond) < 0.2 * np.abs(norm)
            keep &= (
                self._share(x, beta, np.abs(self.grid.rule.z - problem.symmetry.center) < near)
                > 0.5
            )
        else:
            line = np.array([wave.line(wave.radius) for wave in self.grid.outgoing(x, beta)])
            keep = np.abs(line - beyond) < _MISMATCH * np.abs(norm)
        if self.goal.core_only:
            keep &= self._in_core(x, beta)
        launch = np.zeros(len(values))
        if self.beams is not None:
            launch = (np.abs(self.beams.T @ x) ** 2).sum(0) / np.abs(norm * beta * problem.k0)
        self.values = np.append(self.values, values[keep])
        self.launches = np.append(self.launches, launch[keep])
        self.vectors += list(x.T[keep])

    def _share(self, x: np.ndarray, beta: np.ndarray, region: np.ndarray) -> np.ndarray:
        energy = (np.abs(self.grid.on_rule(x, beta)[:, :3]) ** 2).sum(1) * self.grid.rule.weight
        return (energy * region).sum((1, 2)) / energy.sum((1, 2))

    def _in_core(self, x: np.ndarray, beta: np.ndarray) -> np.ndarray:
        survey, rule = self.problem.survey, self.grid.rule
        core = survey.core
        if not core.raised:
            return self._share(x, beta, np.abs(rule.z - core.center) < core.radius) > 0.25
        # Near cut-off a core's mode lies mostly outside it, so it is judged by its index.
        around = self.problem.k0**2 * np.delete(survey.highest, core.part).max()
        inside = self.grid.space.mesh.part[rule.which, None] == core.part
        return ((beta**2).real > around) | (self._share(x, beta, inside) > 0.25)

    def _ranked(self) -> tuple[np.ndarray, int, float, float]:
        """The modes by distance, how many are chosen, and the range of Re β² that decides it."""
        goal, k0, count = self.goal, self.problem.k0, self.goal.count
        partners = partner_gap(k0, self.problem.extent)
        n_eff, target = np.sqrt(self.values) / k0, np.sqrt(complex(goal.target)) / k0
        if goal.launch:
            cores = n_eff[self.launches >= goal.launch]
            if not len(cores):
                return np.empty(0, int), 0, -np.inf, np.inf
            target = cores[cores.real.argmax()]
        allowed = np.flatnonzero((n_eff.real <= target.real) | (not goal.launch))
        order = allowed[np.argsort(np.abs(n_eff[allowed] - target), kind="stable")]
        distance = np.abs(n_eff[order] - target)
        # A birefringent partner may lie above the first core mode that turns up.
        needed = np.inf if count is None else max(count, 2 * bool(goal.launch))
        reach = distance[int(needed) - 1] + partners if len(order) >= needed else np.inf
        low = (k0 * max(target.real - reach, 0)) ** 2
        high = (k0 * (target.real + (0 if goal.downwards else reach))) ** 2
        chosen = len(order) if count is None else min(count, len(order))
        last = distance[chosen - 1] + partners if chosen else 0
        return order[distance <= last], chosen, low, high

    def _spans(self) -> list[tuple[float, float]]:
        """The range of Re β² that each disc covers.

        The first is centred on the target. The others must reach as high into the complex plane
        as modes are likely to lie, which grows with the distance from the edge.
        """
        slopes = np.abs((self.values - self.edge).imag / (self.values - self.edge).real)
        slope = min(2 * slopes.max(initial=0.15 * self.problem.survey.metallic), 0.35)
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
        _, _, low, high = self._ranked()
        low = max(low, 0.01 * self.problem.k0**2)
        if not self.problem.curvature:
            high = min(high, self.problem.ceiling)
        holes, target = [], complex(self.goal.target).real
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
        reach = min(0.5 * abs(values[0] - self.edge), 40 / self.problem.extent**2)
        near = np.array([v for v in values if abs(v - values[0]) <= reach])
        middle = (near.real.min() + near.real.max()) / 2 + self.problem.offset(values[0].real)
        level = near.imag.mean()
        return complex(middle, level if abs(level) > 0.1 * reach else 0)

    def _stride(self, start: float, stop: float, radius: float) -> float:
        """The next shift, placed so that its disc is likely to reach back to `start`."""
        ahead, to_edge = np.sign(stop - start), self.edge.real - start
        # Only the edge limits a disc, unless modes do; and few of them lie close to the edge.
        empty = ahead * to_edge < 0 and abs(to_edge) < 3 / self.problem.extent**2
        stride = (1.6 if empty else 0.38) * abs(to_edge)
        if self.crowded or np.isinf(stride):
            stride = min(stride, 0.7 * radius)
        return float(start + ahead * min(stride, abs(stop - start) / 2))
