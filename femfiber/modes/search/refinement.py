"""Solving again, with the remedy for the largest cause of error, until the targets are met.

cause        remedy
elements     a higher order; smaller triangles, if the error sits in few or the order fails
corners      smaller triangles, graded towards them
profiles     smaller triangles
curves       a denser mesh, drawn anew
PML          a deeper one
rounding     none
"""

from dataclasses import dataclass, replace

import numpy as np

from femfiber.base.errors import SolverError, warn
from femfiber.geometry.fiber import Fiber
from femfiber.meshing.mesh import Mesh
from femfiber.modes.report import counted, note, timed
from femfiber.modes.search import strategy
from femfiber.modes.search.marking import Excess, excess_of, subdivided
from femfiber.modes.search.memory import TooLarge
from femfiber.modes.search.problem import Problem
from femfiber.modes.states.finish import Assessed, estimated, totals

_HIGHEST_ORDER = 9  # beyond it, smaller triangles are cheaper
_GAIN = 9.0  # by which one more order usually divides the error
_LONGEST_STRIDE = 2  # orders at a time; that gain is too rough to trust further
_FEW = 0.1  # of the triangles: cutting as many costs about what one more order does
_DENSER = 1.5  # about doubles the triangles
_DEEPER = 2  # divides the window's gap, which makes the PML √2 times as deep
_PROGRESS = 1.4  # the least gain of a step that helps; halving triangles at a jump gains 2
_PATIENCE = 3  # steps that do not help; one or two may only uncover what a coarse mesh hid
_GROWTH, _ROOM = 6, 3000  # a wedge may grow to this many times its triangles, or to this many
_PARTNERS = 30  # a true partner's error is within this factor of the chosen modes'
_SLACK = 3  # estimated errors, within which a mode is looked for again

_ADVICE = {
    "elements": "Most of it is the elements', which cannot be refined further.",
    "corners": "Most of it arises at sharp corners. Round them, as with a Polygon's corner_radius.",
    "profiles": "Most of it comes from jumps or noise in a profile. Smooth it, or draw each jump "
    "as a shape of its own.",
    "curves": "Most of it comes from the wiggles of a Spline. Give it fewer, smoother points.",
    "PML": "Most of it is reflected by the PML.",
    "rounding": "Rounding allows no less.",
}


@dataclass(frozen=True, kw_only=True)
class _Solved:
    """One solve, and how far it is from the targets."""

    problem: Problem
    outcome: strategy.Outcome
    assessed: Assessed
    excess: Excess


@dataclass(frozen=True, kw_only=True)
class _Step:
    """What to solve next, and the `remedy` in words."""

    remedy: str
    problem: Problem
    plan: strategy.Plan
    mesh: Mesh
    order: int


def refined(problem: Problem, outcome: strategy.Outcome) -> tuple[strategy.Outcome, Assessed]:
    """A search's modes to the accuracy that was asked for, or else with a warning."""
    solved, failures, obstacle = _judged(problem, outcome), 0, ""
    mesh = outcome.grid.space.mesh
    most = max(_GROWTH * len(mesh), _ROOM * mesh.copies)
    while solved.excess.worst > 1 and failures < _PATIENCE:
        try:
            step = _remedy(solved, stalled=failures % 2 == 1)
            if step is None or len(step.mesh) > most:
                break
            note("refinement", step.remedy)
            finer = _carried_out(step, solved)
        except TooLarge as refusal:
            obstacle = str(refusal)
            break
        except SolverError as failure:  # long triangles of a high order may drown in rounding
            obstacle, failures = str(failure), failures + 1
            continue
        if not finer.found.chosen:
            break
        before, solved = solved.excess.worst, _judged(step.problem, finer)
        failures += solved.excess.worst > before / _PROGRESS
    if solved.excess.worst > 1:
        options = problem.options
        warn(
            f"The estimated error is {solved.excess.text}, where {options.accuracy:g} and "
            f"{100 * options.loss_accuracy:g}% were asked for. "
            f"{obstacle or _ADVICE[solved.excess.cause]}"
        )
    return solved.outcome, solved.assessed


def _judged(problem: Problem, outcome: strategy.Outcome) -> _Solved:
    """With the estimates of its errors, and without false partners.

    An ill-resolved mode can land beside a chosen one by chance. A true partner has the same error.
    """
    found, space = outcome.found, outcome.grid.space
    with timed("estimates"):
        estimate = estimated(outcome.grid, found.values, found.vectors)
    error = estimate.causes[0].sum(0)
    keep = error <= _PARTNERS * error[: found.chosen].max()
    if not keep.all():  # many modes take long to copy
        found = replace(found, values=found.values[keep], vectors=found.vectors[:, keep])
    assessed = totals(outcome.grid, estimate[keep], problem.options.loss_accuracy)
    excess = excess_of(estimate[: found.chosen], outcome.grid, problem.options)
    size = f"order {space.order}, {counted(len(space.mesh), 'triangle')}"
    note("estimate", f"{size}: {excess.text}, mostly from the {excess.cause}")
    outcome = replace(outcome, found=found)
    return _Solved(problem=problem, outcome=outcome, assessed=assessed, excess=excess)


def _remedy(solved: _Solved, stalled: bool) -> _Step | None:
    """The next step, if anything helps. After one that `stalled`, the other kind is preferred."""
    problem, plan, grid = solved.problem, solved.outcome.plan, solved.outcome.grid
    excess, order = solved.excess, grid.space.order
    same = _Step(remedy="", problem=problem, plan=plan, mesh=grid.space.mesh, order=order)
    if excess.cause == "rounding":
        return None
    if excess.cause == "PML":
        window = replace(plan.window, gap=plan.window.gap / _DEEPER)
        plan = replace(plan, window=window)
        return replace(same, remedy="a deeper PML", plan=plan, mesh=problem.mesh(window))
    if excess.cause == "curves":
        problem = replace(problem, density=_DENSER * problem.density)
        return replace(
            same, remedy="a denser mesh", problem=problem, mesh=problem.mesh(plan.window)
        )
    stride = int(np.ceil(np.log(excess.worst) / np.log(_GAIN)))
    higher = min(order + min(stride, _LONGEST_STRIDE), _HIGHEST_ORDER)
    raised = replace(same, remedy=f"order {higher}", order=higher) if higher > order else None
    smooth = excess.cause == "elements" and not excess.rough
    if raised and smooth and not stalled and not _concentrated(solved):
        return raised
    with timed("meshing"):
        mesh = subdivided(grid, excess)
    if mesh is None:
        return raised
    return replace(same, remedy="smaller triangles where the error is", mesh=mesh)


def _concentrated(solved: _Solved) -> bool:
    """Whether the error sits in few triangles, and none in a hole's collar.

    Equal holes keep equal collars, so that an expansion can tabulate them once.
    """
    marked, mesh = solved.excess.marked, solved.outcome.grid.space.mesh
    drawn = isinstance(solved.problem.section, Fiber)
    return marked.mean() < _FEW and not (drawn and mesh.collar[: len(marked)][marked].any())


def _carried_out(step: _Step, solved: _Solved) -> strategy.Outcome:
    """The search on better elements, which looks only beside the modes that are known."""
    problem, found, assessed = step.problem, solved.outcome.found, solved.assessed
    slack = 2 * problem.k0**2 * float((_SLACK * assessed.error * np.abs(assessed.n_eff)).max())
    sharp = bool(slack < 1 / problem.extent**2)  # or else the whole search is repeated

    def search(known: tuple[complex, ...]) -> strategy.Outcome:
        plan = replace(step.plan, goal=replace(step.plan.goal, known=known, slack=slack))
        return strategy.search(problem, plan, step.mesh, step.order)

    finer = search(tuple(found.values.tolist()) if sharp else ())
    if sharp and finer.found.chosen < found.chosen:  # they were further off than estimated
        finer = search(())
    complete = found.complete and finer.found.complete
    return replace(finer, found=replace(finer.found, complete=complete))
