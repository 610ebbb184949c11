"""Where to search, on which mesh, and when to search again on a better one.

`locate` takes one of these routes to the modes:

    the user asks for                  route
    a bent fibre                       solve it straight, then look beside those modes
    the modes near a guess             search around the guess
    every guided mode                  search from the top of the spectrum down to the edge
    the fundamental, and the core is
        the highest thing there is     search from the top
        so, but for a far coating      search from the core's index down, on a mesh that leaves
                                       the coating unresolved
        anything else                  scout with a beam in the core, then search around its mode

`plans` turns a route into a goal, a window and a shift. `settle` carries a plan out, and repeats it
on a new mesh if the modes turn out to lie outside the window. `refinement` then takes over.
"""

from dataclasses import dataclass, replace

import numpy as np

from femfiber.base.errors import SolverError, warn
from femfiber.fem.medium import Medium, plain
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import ISOTROPIC
from femfiber.meshing.mesh import Mesh
from femfiber.modes.search import plans
from femfiber.modes.search.discs import Found, Search
from femfiber.modes.search.doubts import warn_of_doubts
from femfiber.modes.search.goal import Goal
from femfiber.modes.search.plans import Plan, around
from femfiber.modes.search.problem import Problem, Window
from femfiber.modes.search.scout import scout
from femfiber.modes.states.finite import Discretization

_MESHES = 5  # for one plan at most; a second is common, and a third is rare
_STRAIGHT_ACCURACY = 1e-5  # of the modes that only place a bend's caustic
_LOADED_ORDER, _LARGE_LOADED = 4, 4000  # users' meshes are made for low orders; one less if large
_SMALL = 50  # triangles to solve, on which one more order costs next to nothing
_WEAK = 0.05  # a range of ε whose fields are smooth enough to do without that order
_FEW = 4  # modes; the higher ones of more need that order


@dataclass(frozen=True)
class Outcome:
    """What a plan found, and on which grid."""

    plan: Plan
    grid: Discretization
    found: Found


def locate(problem: Problem, count: int | None, near: complex | None, core_only: bool) -> Outcome:
    """Find the modes that were asked for, on a mesh that suits them.

    Args:
        count: How many, or None for all guided ones.
        near: A guess of n_eff, or None for the core's fundamental mode and those below it.
        core_only: Skip the modes that are not in the core.
    """
    if problem.curvature:
        return _bent(problem, count, near, core_only)
    if near is not None:
        goal = Goal(count, (problem.k0 * near) ** 2, core_only=core_only)
        return settle(problem, around(problem, goal))
    if count is None:
        if not core_only and _coated(problem):
            warn(
                "count='guided' includes the many modes of the coating, which takes long and may "
                "not fit in memory. Pass core_only=True for those of the core."
            )
        route = plans.under_a_coating if core_only and _coated(problem) else plans.from_the_top
        return settle(problem, route(problem, count, core_only))
    return _fundamental(problem, count, core_only)


def _fundamental(problem: Problem, count: int, core_only: bool) -> Outcome:
    core = problem.survey.core
    if core.raised or _coated(problem):
        route = plans.from_the_top if core.raised else plans.under_a_coating
        outcome = settle(problem, route(problem, count, core_only))
        if outcome.found.chosen or not core.sites:
            warn_of_doubts(problem, outcome.grid, outcome.found, None)
            return outcome
    # A raised core in a trench may guide nothing, and yet hold a leaky mode.
    seen = scout(problem, *plans.for_the_scout(problem))
    outcome = settle(problem, around(problem, plans.sighted(seen, count, core_only)))
    warn_of_doubts(problem, outcome.grid, outcome.found, seen.hybrid)
    return outcome


def _coated(problem: Problem) -> bool:
    """Whether the core is raised, but for bounded coatings that its light does not reach."""
    core = problem.survey.core
    if core.raised or core.lead.cladding is None or 0 in core.higher:
        return False
    return core.higher <= set(plans.unreached(problem))


def _bent(problem: Problem, count: int | None, near: complex | None, core_only: bool) -> Outcome:
    straight = problem.asking(bend_radius=None, accuracy=max(problem.accuracy, _STRAIGHT_ACCURACY))
    found = locate(straight, count, near, core_only).found
    if not found.chosen:
        raise SolverError("The fibre has no such mode even when straight.")
    window = plans.for_a_bend(problem, found.values[: found.chosen].real)
    aside = problem.offset(window.high)
    if near is None:
        goal = plans.sighted(scout(problem, window, window.high + aside), found.chosen, core_only)
    else:
        goal = Goal(found.chosen, (problem.k0 * near) ** 2, core_only=core_only)
    return settle(problem, Plan(goal, window, goal.target.real + aside))


def first_plan(problem: Problem) -> Window:
    """A window for the fundamental mode that needs no solve."""
    if problem.survey.core.raised:
        return plans.from_the_top(problem, 2, False).window
    return plans.for_the_scout(problem)[0]


def settle(problem: Problem, plan: Plan) -> Outcome:
    """Search, and search again while the modes found lie outside the mesh's window."""
    for _ in range(_MESHES):
        mesh = problem.mesh(plan.window)
        outcome = search(problem, plan, mesh, _first_order(problem, mesh, plan))
        found = outcome.found
        if problem.curvature:  # its window came from modes that were known
            break
        if (window := plans.better_window(problem, plan, found.values, found.at_edge)) is None:
            break
        plan = replace(again(problem, outcome), window=window)
        if window.dark != outcome.plan.window.dark and plan.goal.downwards:
            # The light reaches a coating after all, and the coating's own modes join the spectrum.
            goal = replace(plan.goal, core_only=True, known=tuple(found.values.tolist()))
            plan = replace(plan, goal=goal)
    return outcome


def search(problem: Problem, plan: Plan, mesh: Mesh, order: int) -> Outcome:
    """Carry out a plan once, with elements of this order."""
    space = problem.space(mesh, order, plan.goal.count or problem.guided_modes)
    grid = Discretization(space, problem.medium(mesh, plan.window))
    if not plan.window.dark or plan.goal.known:
        return Outcome(plan, grid, Search(problem, plan.window, grid, plan.goal).run(plan.shift))
    # The coatings' unresolved modes would crowd every disc. Without them the same core modes are
    # found at once, and the true fibre is then solved right beside those.
    bare = Discretization(space, _uncoated(grid, plan))
    found = Search(problem, plan.window, bare, plan.goal).run(plan.shift)
    if found.chosen:
        goal = replace(plan.goal, known=tuple(found.values.tolist()))
        true = Search(problem, plan.window, grid, goal).run(plan.shift)
        found = replace(true, complete=found.complete and true.complete, at_edge=found.at_edge)
    return Outcome(plan, grid, found)


def _uncoated(grid: Discretization, plan: Plan) -> Medium:
    """The medium with the cladding in place of its bounded, unreached coatings."""
    part, medium = grid.space.mesh.part, grid.medium
    coating = (np.isin(part, plan.window.dark) & (part > 0))[:, None, None]
    cladding = max(plan.goal.floor, 0) / medium.k0**2 * ISOTROPIC
    return replace(medium, eps=plain(np.where(coating, cladding, medium.eps)))


def again(problem: Problem, outcome: Outcome) -> Plan:
    """The same plan, but starting beside the nearest mode that it found."""
    if not outcome.found.chosen:
        return outcome.plan
    value = outcome.found.values[0].real
    shift = complex(value + problem.offset(value), np.imag(outcome.plan.shift))
    return replace(outcome.plan, shift=shift)


def _first_order(problem: Problem, mesh: Mesh, plan: Plan) -> int:
    """The order of the elements that is likely to meet the accuracy without refinement."""
    if not isinstance(problem.section, Fiber):
        return min(problem.order, _LOADED_ORDER - (len(mesh) > _LARGE_LOADED))
    strong = np.ptp(np.abs(problem.survey.eps)) > _WEAK and not plan.window.dark
    small = len(mesh) < _SMALL * mesh.copies
    return problem.order + bool((small and strong) or (plan.goal.count or np.inf) > _FEW)
