"""`solve`: the modes of a fibre to a given accuracy."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, SolverError, warn
from femfiber.geometry import plausible
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.section import CrossSection
from femfiber.meshing.mesh import Mesh
from femfiber.modes.mode import Modes
from femfiber.modes.options import SolveOptions
from femfiber.modes.search import strategy
from femfiber.modes.search.problem import Problem, TooLarge
from femfiber.modes.states.finish import Assessed, assess, finish
from femfiber.modes.states.finite import FiniteStates
from femfiber.runs import threads

_HIGHEST_ORDER = 9
_GAIN = 9.0  # by which one more order usually divides the error
_FAINTEST_LOSS = 1e-12  # in Im n_eff; a smaller one is not refined for


def solve(
    fiber: CrossSection,
    wavelength: float,
    count: int | Literal["guided"] = 2,
    *,
    near: complex | None = None,
    accuracy: float = 1e-7,
    loss_accuracy: float = 5e-3,
    core_only: bool = False,
    symmetry: bool = True,
    bend_radius: float | None = None,
    bend_direction: float = 0.0,
    elasto_optic: float = 1.0,
    memory_limit: float | None = None,
) -> Modes:
    """The guided and leaky modes of a fibre, in falling order of Re n_eff.

    Args:
        fiber: A `Fiber`, or a mesh from `load_mesh`.
        wavelength: In vacuum, in µm.
        count: How many modes, with each partner of a degenerate pair counted; or "guided" for
            all that lie above the background's index.
        near: Return the modes nearest to this effective index. By default they start at the
            fundamental core mode.
        accuracy: The absolute error in n_eff to refine to.
        loss_accuracy: The relative error in the loss to refine to.
        core_only: Skip the modes of the cladding.
        symmetry: Solve each symmetry class apart, which is faster and gives the same modes.
        bend_radius: In µm, to the centre of the fibre. By default the fibre is straight.
        bend_direction: Towards the outside of the bend, in degrees from the +x axis.
        elasto_optic: The factor by which stress enlarges the effective bend radius, about 1.28
            for silica.
        memory_limit: In GB. A larger problem is refused. By default half the machine's memory.

    Warns:
        FemfiberWarning: If fewer modes exist than were asked for, or an accuracy is not met.
    """
    options = SolveOptions(
        count=count,
        near=near,
        accuracy=accuracy,
        loss_accuracy=loss_accuracy,
        core_only=core_only,
        symmetry=symmetry,
        bend_radius=bend_radius,
        bend_direction=bend_direction,
        elasto_optic=elasto_optic,
        memory_limit=memory_limit,
    )
    return solve_problem(checked_problem(fiber, wavelength, options))


@threads.single_blas()
def solve_problem(problem: Problem) -> Modes:
    """`solve`, once its arguments are checked."""
    count, near, core_only = problem.options.number, problem.options.near, problem.options.core_only
    outcome = strategy.locate(problem, count, near, core_only)
    if not outcome.found.chosen:
        kind = "guided mode" if count is None else "mode"
        raise SolverError(
            f"No {kind} was found{'' if near is None else f' near {near:g}'}. The core may be too "
            "small or too weak to hold one at this wavelength. Check the indices and the units, "
            "or pass near= with an estimate of n_eff."
        )
    outcome, assessed = _refined(problem, outcome)
    found = outcome.found
    if count and found.chosen < count:
        leaky = "" if outcome.plan.window.leaky else " Pass near= to search among leaky modes."
        kind = "core" if core_only else "physical" if outcome.plan.window.leaky else "guided"
        warn(f"Only {found.chosen} {kind} modes were found, of the {count} asked for.{leaky}")
    elif not found.complete:
        warn("The search ran out of steps, so modes may be missing. Pass a closer near=.")
    return as_modes(problem, outcome, assessed)


def as_modes(problem: Problem, outcome: strategy.Outcome, assessed: Assessed) -> Modes:
    grid, found = outcome.grid, outcome.found
    # A mesh without mirrors splits a degenerate pair by a part of its error.
    resolution = np.minimum(assessed.error / 4, problem.accuracy) * (grid.space.mesh.copies == 1)
    vectors, assessed, order = finish(grid, found.vectors, assessed, found.factor, resolution)
    states = FiniteStates(
        fiber=problem.section,
        wavelength=problem.wavelength,
        options=problem.options,
        space=grid.space,
        medium=grid.medium,
        vectors=vectors,
        n_eff=assessed.n_eff,
        error=assessed.error,
        loss_error=assessed.loss_error,
        shift=found.factor.shift,
    )
    states.factorization, states.discretization = found.factor, grid
    return Modes(states, tuple(np.flatnonzero(order < found.chosen).tolist()))


def _assessed(outcome: strategy.Outcome) -> tuple[strategy.Outcome, Assessed]:
    """With the estimates of its errors, and without false partners.

    An ill-resolved mode can land beside a chosen one by chance. A true partner has the same error.
    """
    found = outcome.found
    all_ = assess(outcome.grid, found.values, found.vectors)
    keep = all_.error <= 30 * all_.error[: found.chosen].max()
    found = replace(found, values=found.values[keep], vectors=found.vectors[:, keep])
    return replace(outcome, found=found), Assessed(
        all_.n_eff[keep], all_.error[keep], all_.loss_error[keep]
    )


def _refined(problem: Problem, outcome: strategy.Outcome) -> tuple[strategy.Outcome, Assessed]:
    """Raise the order, and then the density, until the estimated errors are small enough."""
    loss_accuracy = problem.options.loss_accuracy
    before, obstacle = np.inf, "The mesh cannot be refined further."
    while True:
        outcome, assessed = _assessed(outcome)
        found, space = outcome.found, outcome.grid.space
        error, loss = assessed.error[: found.chosen], assessed.n_eff.imag[: found.chosen]
        doubt = assessed.loss_error[: found.chosen] / np.maximum(
            np.abs(loss), _FAINTEST_LOSS / loss_accuracy
        )
        excess = max(error.max() / problem.accuracy, doubt.max() / loss_accuracy)
        if excess <= 1:
            return outcome, assessed
        order = min(
            space.order + int(np.ceil(np.log(excess) / np.log(_GAIN))),
            space.order + 2,
            _HIGHEST_ORDER,
        )
        slack = 2 * problem.k0**2 * float((3 * assessed.error * np.abs(assessed.n_eff)).max())
        sharp = bool(slack < 1 / problem.extent**2)  # or else the whole search is repeated
        goal = replace(outcome.plan.goal, known=tuple(found.values.tolist()) * sharp, slack=slack)
        mesh, plan = space.mesh, replace(outcome.plan, goal=goal)
        try:
            if order == space.order or excess > before / 2:
                if problem.density > 2 or not isinstance(problem.section, Fiber):
                    break
                problem, order = replace(problem, density=1.5 * problem.density), space.order
                mesh = problem.mesh(plan.window)
            finer = strategy.search(problem, plan, mesh, order)
        except TooLarge as refusal:
            obstacle = str(refusal)
            break
        if finer.found.chosen < found.chosen:  # the coarse values were further off than estimated
            finer = strategy.search(
                problem, replace(plan, goal=replace(goal, known=())), mesh, order
            )
        if not finer.found.chosen:
            break
        complete = found.complete and finer.found.complete
        outcome, before = replace(finer, found=replace(finer.found, complete=complete)), excess
    warn(
        f"The estimated error is {error.max():.1e} in n_eff and {doubt.max():.1%} in the loss, "
        f"where {problem.accuracy:g} and {loss_accuracy:.1%} were asked for. {obstacle}"
    )
    return outcome, assessed


def preview_mesh(fiber: CrossSection, wavelength: float) -> Mesh:
    """A mesh that suits the fundamental mode, without solving for it."""
    problem = Problem(checked_fiber(fiber), wavelength)
    return problem.mesh(strategy.first_plan(problem))


def checked_problem(fiber: Any, wavelength: Any, options: SolveOptions) -> Problem:
    """The problem, if the options make sense for this fibre."""
    problem = checked_size(fiber, wavelength, options)
    check_choice(problem)
    return problem


def check_choice(problem: Problem) -> None:
    """Refuse a `count` or a `near` that no mode of this fibre can satisfy."""
    _check_count(problem)
    _check_near(problem)


def checked_size(fiber: Any, wavelength: Any, options: SolveOptions) -> Problem:
    """The problem, if its lengths agree. Which modes are wanted is not checked."""
    problem = Problem(checked_fiber(fiber), checks.wavelength(wavelength), options)
    plausible.check(fiber, problem.wavelength)
    if problem.extent * abs(problem.curvature) > 0.2:
        raise InputError(
            f"bend_radius is {options.bend_radius:g} µm, but the fibre itself has a radius of "
            f"{problem.extent:.3g} µm. Give it in micrometres: 1 cm is 10000."
        )
    return problem


def checked_fiber(fiber: Any) -> CrossSection:
    if not isinstance(fiber, CrossSection):
        raise InputError(f"fiber is {checks.shown(fiber)}. Give a Fiber, or a mesh from load_mesh.")
    return fiber


def _check_count(problem: Problem) -> None:
    eps = problem.survey.eps
    if np.all(eps == eps[0]) and np.all(problem.survey.highest == problem.survey.lowest):
        raise InputError(
            f"Every material has the index {np.sqrt(eps[0]):g}, and a uniform medium has no "
            "modes. Give the inclusions another."
        )
    if problem.options.count == "guided" and not problem.survey.guides:
        raise InputError(
            "count is 'guided', but no inclusion has a higher index than the background, so "
            "every mode is leaky. Give a number of modes."
        )


def _check_near(problem: Problem) -> None:
    if (near := problem.options.near) is None:
        return
    top = np.sqrt(problem.ceiling) / problem.k0
    if not 0.1 < near.real < 1.5 * top:
        raise InputError(
            f"near is {checks.shown(near)}, but the fibre's modes lie between 0.1 and {top:.6g}. "
            "Give an effective index, not a propagation constant."
        )
