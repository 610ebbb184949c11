"""Where to search, on which mesh, and when to search again on a better one."""

from dataclasses import dataclass, replace

import numpy as np

from femfiber.base.errors import SolverError
from femfiber.geometry.fiber import Fiber
from femfiber.meshing.mesh import Mesh
from femfiber.modes.observables.cores import ring_core
from femfiber.modes.search.discs import Found, Goal, Search
from femfiber.modes.search.problem import Problem, Window
from femfiber.modes.search.scout import RIVAL, scout
from femfiber.modes.states.finite import Discretization
from femfiber.modes.states.outgoing import transverse_wavenumber

_J0 = 2.405  # the first zero of J0: κa of the lowest mode in a perfect pipe


@dataclass(frozen=True)
class Plan:
    goal: Goal
    window: Window
    shift: complex


@dataclass(frozen=True)
class Outcome:
    plan: Plan
    grid: Discretization
    found: Found


def locate(problem: Problem, count: int | None, near: complex | None, core_only: bool) -> Outcome:
    """Find the modes that were asked for, on a mesh that suits them."""
    if problem.curvature:
        return settle(problem, _bent(problem, count, near, core_only))
    if count is None:
        return settle(problem, _from_the_top(problem, count, core_only))
    if near is not None:
        return settle(
            problem, around(problem, Goal(count, (problem.k0 * near) ** 2, core_only=core_only))
        )
    survey = problem.survey
    if survey.core.raised or (survey.metallic and survey.lowest[survey.core.part] < 0):
        outcome = settle(problem, _from_the_top(problem, count, core_only))
        if outcome.found.chosen:
            return outcome
    value, share = scout(problem, *_first_window(problem))
    held = _held_by_the_core(problem, value, share)
    if survey.guides and not held and not survey.core.raised:  # a ring core, or several cores
        outcome = settle(problem, _from_the_top(problem, count, core_only))
        if outcome.found.chosen:
            return outcome
    return settle(problem, around(problem, Goal(count, value, True, RIVAL * share, core_only)))


def _held_by_the_core(problem: Problem, value: complex, share: float) -> bool:
    """Whether the mode with this β² and share of the beam is the core's own."""
    survey = problem.survey
    # A higher mode of a ring core can have most of its light in the middle.
    if problem.section.core is None and ring_core(survey, value.real / problem.k0**2):
        return False
    top = problem.k0**2 * survey.highest[survey.core.part]
    return share > 0.5 and abs(value.imag) < 0.1 * abs(top - value.real)


def first_plan(problem: Problem) -> Window:
    """A window for the fundamental mode that needs no solve."""
    if problem.survey.core.raised:
        return _from_the_top(problem, 2, False).window
    return _first_window(problem)[0]


def _first_window(problem: Problem) -> tuple[Window, float]:
    core, edge = problem.survey.core, problem.edge.real
    top = problem.k0**2 * max(problem.survey.highest[core.part], 1e-2)
    pipe = min((_J0 / core.radius) ** 2, 0.8 * top)
    shift = top - 0.55 * pipe
    gap = max(min(abs(top - pipe - edge), abs(top - 0.1 * pipe - edge)), 0.1 * pipe)
    return Window(top - pipe, top, gap, True), shift


def _from_the_top(problem: Problem, count: int | None, core_only: bool) -> Plan:
    survey, top, edge = problem.survey, problem.ceiling, problem.edge.real
    best = survey.borders[int(survey.highest[1:].argmax())]
    pipe = _J0**2 / np.abs(best - best.mean()).mean() ** 2
    goal, span = Goal(count, top, True, 0.0, core_only), max(top - edge, 4 * problem.least_gap)
    low = edge if count is None or survey.metallic else max(edge, top - pipe * max(1, count / 2))
    gap = (
        problem.least_gap
        if count is None
        else max(0.1 * (low - edge), 0.02 * span, problem.least_gap)
    )
    shift = top - (0.4 * span if survey.metallic else min(0.7 * pipe, 0.6 * span))
    return Plan(goal, Window(low, top, gap, False), shift)


def around(problem: Problem, goal: Goal) -> Plan:
    """The plan for a target whose neighbourhood is known."""
    target = complex(goal.target)
    value, edge = min(target.real, problem.ceiling), problem.edge.real
    count = goal.count or 2
    spread = (2 * count - 1) / problem.extent**2  # by Weyl's law
    gap = max(abs(value - edge) / 3, problem.least_gap)
    if gap == problem.least_gap:  # the target is on the edge, where artefacts crowd
        value = edge + (1 if problem.survey.guides else -1) * max(4 * gap, 0.1 * spread)
    elif count > 8 and not goal.downwards and spread > abs(value - edge):
        gap = problem.least_gap
    window = Window(value - spread, value, gap, value < edge, value < edge and count > 14)
    level = target.imag if abs(target.imag) > 0.02 * max(spread, gap) else 0.0
    return Plan(goal, window, complex(value + problem.offset(value), level))


def _bent(problem: Problem, count: int | None, near: complex | None, core_only: bool) -> Plan:
    straight = problem.asking(bend_radius=None, accuracy=max(problem.accuracy, 1e-5))
    found = locate(straight, count, near, core_only).found
    if not found.chosen:
        raise SolverError("The fibre has no such mode even when straight.")
    values = found.values[: found.chosen].real
    low, high, edge = values.min(), values.max(), problem.edge.real
    far, airy = problem.caustic(low)
    # The loss falls as exp(−4/3 (far/airy)^(3/2)), and is beyond any arithmetic by 30 e-folds.
    leaky = (max(far - problem.extent, 0) / airy) ** 1.5 < 30
    gap = np.abs(values - edge).min() if far < 0 or not leaky else 3 / airy**2
    window = Window(low, high, max(gap, 3 / airy**2), leaky)
    if near is not None:
        goal = Goal(found.chosen, (problem.k0 * near) ** 2, core_only=core_only)
        return Plan(goal, window, goal.target.real + problem.offset(high))
    value, share = scout(problem, window, high + problem.offset(high))
    goal = Goal(found.chosen, value, True, RIVAL * share, core_only)
    return Plan(goal, window, value.real + problem.offset(high))


def first_order(problem: Problem, mesh: Mesh, count: int | None) -> int:
    order = problem.order
    if not isinstance(problem.section, Fiber):
        return min(order, 3 if len(mesh) > 4000 else 4)  # users' meshes are made for low orders
    # One more order is cheap on a small mesh, but a weakly guiding fibre does not need it.
    small = len(mesh) < 50 * mesh.copies and np.ptp(np.abs(problem.survey.eps)) > 0.05
    return order + bool(small or (count or 0) > 4)


def settle(problem: Problem, plan: Plan) -> Outcome:
    """Search, and search again while the modes found lie outside the mesh's window."""
    for _ in range(5):
        mesh = problem.mesh(plan.window)
        outcome = search(problem, plan, mesh, first_order(problem, mesh, plan.goal.count))
        window = _better_window(problem, outcome)
        if window is None:
            break
        plan = replace(again(problem, outcome), window=window)
    return outcome


def search(problem: Problem, plan: Plan, mesh: Mesh, order: int) -> Outcome:
    space = problem.space(mesh, order, plan.goal.count or problem.guided_modes)
    grid = Discretization(space, problem.medium(mesh, plan.window))
    return Outcome(
        plan, grid, Search(problem, plan.window, grid, plan.goal).run(complex(plan.shift))
    )


def again(problem: Problem, outcome: Outcome) -> Plan:
    """The same plan, but starting beside the nearest mode that it found."""
    if not outcome.found.chosen:
        return outcome.plan
    value = outcome.found.values[0].real
    return replace(
        outcome.plan, shift=complex(value + problem.offset(value), np.imag(outcome.plan.shift))
    )


def _better_window(problem: Problem, outcome: Outcome) -> Window | None:
    window, goal, found = outcome.plan.window, outcome.plan.goal, outcome.found
    if problem.curvature:
        return None
    values, gap, leaky = found.values, window.gap, window.leaky
    if found.at_edge:
        gap = problem.least_gap
        # Only a search for guided modes stops at the edge.
        leaky = leaky or not goal.downwards
    if not len(values):
        return (
            None
            if (gap, leaky) == (window.gap, window.leaky)
            else replace(window, gap=gap, leaky=leaky)
        )
    kappa = transverse_wavenumber(problem.edge - values)
    growing = window.growing or bool((-kappa.imag > 0.2 * kappa.real).any())
    low, high = min(values.real.min(), window.low), max(values.real.max(), window.high)
    better = Window(low, high, gap, leaky, growing)
    damping = problem.damping(better, values).min()
    if damping < problem.enough_damping:
        better = replace(better, gap=gap * (damping / (problem.enough_damping + 1)) ** 2)
    old, new = problem.sizing(window), problem.sizing(better)
    coarse = max((old.largest / new.largest).max(), (old.layer / new.layer).max() / 1.5) > 1.4
    fast = np.abs(kappa).max() * old.first > 5
    return (
        better
        if coarse or fast or replace(better, low=window.low, high=window.high) != window
        else None
    )
