"""The followed modes at one point of a sweep, and the step to another."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from femfiber.base.errors import SolverError
from femfiber.fem.space import Space
from femfiber.geometry.fiber import Fiber
from femfiber.modes.mode import numbers_of, states_of
from femfiber.modes.search import strategy
from femfiber.modes.search.memory import TooLarge
from femfiber.modes.search.problem import Problem
from femfiber.modes.solver import as_modes
from femfiber.modes.states.finish import assess
from femfiber.modes.sweep.detour import cleared_series
from femfiber.modes.sweep.overlap import match
from femfiber.modes.sweep.series import FACTORIALS, TERMS, square_root
from femfiber.modes.sweep.slopes import material_series
from femfiber.modes.sweep.station import MARGIN, Pairs, Station, Wanted

SURE = 0.5  # above this overlap, no orthogonal mode can have more
_SAME = 0.8  # the least overlap that is accepted without a search
_FAINT = 0.1  # the least that is accepted at all
_DAMPING = (
    11  # decay lengths: each derivative multiplies the echo of the domain's end by 20 or more
)
_HIGHEST_ORDER = 9
FAINTEST_LOSS = 1e-12  # in Im n_eff


@dataclass(frozen=True)
class Node:
    """Modes at one wavelength of one fibre.

    Attributes:
        columns: (modes,) the place of each among those that the march began with.
        jets: (TERMS, modes) derivatives of β with respect to k0.
        excess: (modes,) the estimated error in n_eff or the loss, over that asked for.
        overlap: (modes,) with the node before.
        tolerated: The excess at which the station is given up.
    """

    problem: Problem
    station: Station
    modes: Wanted
    columns: np.ndarray
    jets: np.ndarray
    error: np.ndarray
    excess: np.ndarray
    overlap: np.ndarray
    tolerated: float


def guided(problem: Problem, values: np.ndarray) -> np.ndarray:
    return (values.real > problem.edge.real) & (not problem.curvature)


def fading(problem: Problem, values: np.ndarray) -> np.ndarray:
    """Whether guided modes are so weakly held that one step may take them past cut-off."""
    edge = problem.edge.real
    return guided(problem, values) & (values.real - edge < 0.3 * (problem.ceiling - edge))


def first_node(problem: Problem) -> Node | None:
    """The modes that `solve` would return, in its order."""
    asked = problem.options
    outcome = strategy.locate(problem, asked.number, asked.near, asked.core_only)
    found = outcome.found
    if not found.chosen:
        return None
    modes = as_modes(problem, outcome, assess(outcome.grid, found.values, found.vectors))
    x = states_of(modes).vectors[:, list(numbers_of(modes))]  # type: ignore[attr-defined]
    values = (problem.k0 * modes.n_eff) ** 2
    return _settled(problem, outcome, values, x, np.arange(len(modes)), np.ones(len(modes)))


def next_node(node: Node, problem: Problem, guesses: np.ndarray) -> Node | None:
    """The modes of `node` in another problem, where their β² are about `guesses`.

    Those that have no successor are left out.
    """
    return _on_the_same_mesh(node, problem, guesses) or _searched(node, problem, guesses)


def _on_the_same_mesh(node: Node, problem: Problem, guesses: np.ndarray) -> Node | None:
    station = node.station
    # A bend's caustic moves with the wavelength, and the PML has to stay beyond it.
    if problem.section is not node.problem.section or problem.curvature:
        return None
    if problem.damping(station.window, guesses).min() < _DAMPING:
        return None
    try:
        pairs = Pairs(problem, station, replace(node.modes, values=guesses))
        if pairs.overlap.min() < _SAME:
            return None
        overlap, pairs = pairs.overlap, _raised(pairs, node.tolerated, 1)
    except SolverError:
        return None
    damping = problem.damping(station.window, pairs.found.values).min()
    if _excess(pairs).max() > node.tolerated or damping < _DAMPING - 0.5:
        return None
    return _node(pairs, node.columns, overlap, node.tolerated)


def _searched(node: Node, problem: Problem, guesses: np.ndarray) -> Node | None:
    """Search ever more widely, until each mode has a successor that is beyond doubt."""
    bound, tries = guided(node.problem, node.modes.values), []
    weak = fading(node.problem, node.modes.values)
    for count, near in _searches(problem, guesses, bound, weak):
        try:
            outcome = strategy.locate(problem, count, near, problem.options.core_only)
        except SolverError:
            continue
        found = outcome.found
        inside = guided(problem, found.values)
        if found.chosen:
            prints, held = node.station.points.foreign(outcome.grid, found.vectors)
            apart = np.abs(np.sqrt(found.values[:, None]) - np.sqrt(found.values)) / problem.k0
            split = 10 * problem.accuracy if outcome.grid.space.mesh.copies == 1 else 1e-12
            best = match(
                node.modes.prints[..., held], prints, apart <= split, inside | ~bound[:, None]
            )
            tries.append((best, outcome))
            if best.overlap.min() > SURE:
                break
        if bound.all() and near is None and inside.sum() < (count or np.inf):
            break  # there are no more guided modes
    if not tries:
        return None
    best, outcome = max(tries, key=lambda pair: pair[0].overlap.sum())
    # A mode that is cut off leaves only modes of lower order, which it may faintly resemble.
    height = outcome.found.values[best.index].real - problem.edge.real
    risen = weak & (height > node.modes.values.real - node.problem.edge.real)
    kept = best.overlap > np.where(risen, SURE, _FAINT)
    if not kept.any():
        return None
    values, x = outcome.found.values[best.index[kept]], outcome.found.vectors @ best.mixing[:, kept]
    return _settled(problem, outcome, values, x, node.columns[kept], best.overlap[kept])


def _searches(
    problem: Problem, guesses: np.ndarray, bound: np.ndarray, weak: np.ndarray
) -> Iterator[tuple[int | None, complex | None]]:
    """The `count` and `near` of each search, the cheapest first."""
    n_eff, count = np.sqrt(guesses) / problem.k0, len(guesses)
    near = complex((n_eff.real.min() + n_eff.real.max()) / 2, max(n_eff.imag.min(), 0))
    if problem.options.near is None:
        yield problem.options.number, None
        if bound.all():
            yield 2 * count + 4, None
    # Beside the cut-off, a search near a guided mode would wade through the leaky ones.
    if not bound.all() or (problem.options.near is not None and not weak.any()):
        yield from ((count, near), (2 * count + 4, near))
    yield (None, None) if bound.all() else (4 * count + 16, near)


def _settled(
    problem: Problem,
    outcome: strategy.Outcome,
    values: np.ndarray,
    x: np.ndarray,
    columns: np.ndarray,
    overlap: np.ndarray,
) -> Node:
    """The node for vectors `x` of a search, on a mesh that is good enough for derivatives."""
    grid, window = outcome.grid, outcome.plan.window
    if not _keeps_symmetry(problem, grid.space):
        grid = replace(grid, space=replace(grid.space, copies=1))
    station = Station(grid.space, grid.medium, window)
    wanted = Wanted(values, station.classes(x), station.points.prints(x))

    def remeshed(problem: Problem, order: int) -> Pairs:
        mesh = problem.mesh(window)
        space = problem.space(mesh, order, len(values))
        if grid.space.copies == 1:
            space = replace(space, copies=1)
        other = Station(space, problem.medium(mesh, window), window)
        seen, held = other.points.foreign(grid, x)
        prints = np.zeros((len(values), 2, len(held)), complex)
        prints[..., held] = seen
        return Pairs(problem, other, replace(wanted, prints=prints))

    damping = np.inf if problem.curvature else problem.damping(window, values).min()
    if damping < _DAMPING + 1:
        window = replace(window, gap=window.gap * (damping / (2 * _DAMPING)) ** 2)
        pairs = remeshed(problem, grid.space.order)
    else:
        pairs = Pairs(problem, station, wanted)
    pairs = _raised(pairs, 1 / MARGIN, 4)
    with suppress(TooLarge):
        for density in (1.5, 2.25) if isinstance(problem.section, Fiber) else ():
            if _excess(pairs).max() > 1:
                denser = remeshed(replace(problem, density=density), pairs.station.space.order)
                pairs = _raised(denser, 1, 2)
    excess = _excess(pairs).max()
    tolerated = 1.5 * excess if excess > 1 else np.clip(1.5 * excess, 1 / MARGIN, 1)
    return replace(_node(pairs, columns, overlap, tolerated), problem=problem)


def _keeps_symmetry(problem: Problem, space: Space) -> bool:
    """Two materials may have the same index at one wavelength, and yet disperse differently."""
    if space.copies == 1:
        return True
    means = material_series(problem, space.mesh)[:3, ..., 3].mean(-1).reshape(3, space.copies, -1)
    return bool(np.allclose(means, means[:, :1], rtol=1e-7, atol=1e-7))


def _excess(pairs: Pairs) -> np.ndarray:
    assessed = pairs.assessed
    allowed = np.maximum(
        pairs.problem.options.loss_accuracy * np.abs(assessed.n_eff.imag), FAINTEST_LOSS
    )
    return np.maximum(
        assessed.error / pairs.problem.accuracy, assessed.loss_error / allowed / MARGIN
    )


def _raised(pairs: Pairs, goal: float, most: int) -> Pairs:
    """Raise the order by up to `most`, while that is needed and helps."""
    problem, station = pairs.problem, pairs.station
    for order in range(
        station.space.order + 1, min(station.space.order + most, _HIGHEST_ORDER) + 1
    ):
        if (before := _excess(pairs).max()) <= goal:
            break
        space = station.space
        try:
            problem.check_memory(len(space.mesh), space.copies, order, 8 * len(pairs.overlap))
        except TooLarge:
            break
        pairs = Pairs(problem, replace(station, space=replace(space, order=order)), pairs.found)
        if _excess(pairs).max() > before / 2:
            break
    return pairs


def _node(pairs: Pairs, columns: np.ndarray, overlap: np.ndarray, tolerated: float) -> Node:
    problem, station, assessed = pairs.problem, pairs.station, pairs.assessed
    beta = square_root(cleared_series(pairs, material_series(problem, station.space.mesh)))
    jets = beta * (FACTORIALS / problem.k0 ** np.arange(TERMS))[:, None]
    jets[0] = problem.k0 * assessed.n_eff
    jets = np.where(assessed.loss_error == 0, jets.real, jets)
    excess = _excess(pairs)
    return Node(
        problem, station, pairs.found, columns, jets, assessed.error, excess, overlap, tolerated
    )
