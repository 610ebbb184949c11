"""The first node of a sweep, and the step from one node to another."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from femfiber.base.errors import SolverError
from femfiber.modes.mode import numbers_of, states_of
from femfiber.modes.search import strategy
from femfiber.modes.search.problem import Problem
from femfiber.modes.solver import as_modes
from femfiber.modes.states.finish import assess
from femfiber.modes.sweep.nodes import (
    DAMPING,
    Node,
    as_node,
    excess_of,
    fading,
    guided,
    raised,
    settled,
)
from femfiber.modes.sweep.overlap import Match, match
from femfiber.modes.sweep.station import EXACT_SPLIT, Pairs

SURE = 0.5  # above this overlap, no orthogonal mode can have more
_SAME = 0.8  # accepted without a search: well above that, as only the nearest modes were compared
_FAINT = 0.1  # the least that is accepted at all; unrelated modes stay below it
_SLACK = 0.5  # decay lengths by which the modes found may be less damped than their guesses
_SPLIT = 10  # accuracies by which a search's unrefined mesh without mirrors may split partners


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
    return settled(problem, outcome, values, x, np.arange(len(modes)), np.ones(len(modes)))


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
    if problem.damping(station.window, guesses).min() < DAMPING:
        return None
    try:
        pairs = Pairs(problem, station, replace(node.modes, values=guesses))
        if pairs.overlap.min() < _SAME:
            return None
        overlap, pairs = pairs.overlap, raised(pairs, node.tolerated, 1)
    except SolverError:
        return None
    damping = problem.damping(station.window, pairs.found.values).min()
    if excess_of(pairs).max() > node.tolerated or damping < DAMPING - _SLACK:
        return None
    return as_node(pairs, node.columns, overlap, node.tolerated)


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
            best = _matched(node, problem, outcome, inside | ~bound[:, None])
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
    return settled(problem, outcome, values, x, node.columns[kept], best.overlap[kept])


def _matched(node: Node, problem: Problem, outcome: strategy.Outcome, allowed: np.ndarray) -> Match:
    """The successors of a node's modes among a search's; `allowed` is (modes, candidates)."""
    found = outcome.found
    prints, held = node.station.points.foreign(outcome.grid, found.vectors)
    apart = np.abs(np.sqrt(found.values[:, None]) - np.sqrt(found.values)) / problem.k0
    split = _SPLIT * problem.accuracy if outcome.grid.space.mesh.copies == 1 else EXACT_SPLIT
    return match(node.modes.prints[..., held], prints, apart <= split, allowed)


def _searches(
    problem: Problem, guesses: np.ndarray, bound: np.ndarray, weak: np.ndarray
) -> Iterator[tuple[int | None, complex | None]]:
    """The `count` and `near` of each search, the cheapest first.

    Each widening doubles the count, and adds the four modes that one LP mode may have.
    """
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
