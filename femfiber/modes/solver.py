"""`solve`: the modes of a fibre to a given accuracy."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, SolverError, warn
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.section import CrossSection
from femfiber.meshing.mesh import Mesh
from femfiber.modes.mode import Modes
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
    problem = checked_problem(
        fiber, wavelength, accuracy, symmetry, bend_radius, bend_direction, elasto_optic,
        memory_limit,
    )  # fmt: skip
    loss_accuracy = checks.positive("loss_accuracy", loss_accuracy)
    wanted = checked_count(problem, count, near)
    return solve_problem(problem, wanted, checked_near(problem, near), core_only, loss_accuracy)


@threads.single_blas()
def solve_problem(
    problem: Problem,
    count: int | None = 2,
    near: complex | None = None,
    core_only: bool = False,
    loss_accuracy: float = 5e-3,
) -> Modes:
    """`solve`, once its arguments are checked."""
    outcome = strategy.locate(problem, count, near, core_only)
    if not outcome.found.chosen:
        kind = "guided mode" if count is None else "mode"
        raise SolverError(
            f"No {kind} was found{'' if near is None else f' near {near:g}'}. The core may be too "
            "small or too weak to hold one at this wavelength. Check the indices and the units, "
            "or pass near= with an estimate of n_eff."
        )
    outcome, assessed = _refined(problem, outcome, loss_accuracy)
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
    basis = FiniteStates(
        problem.section, problem.wavelength, grid.space, grid.medium, vectors,
        assessed.n_eff, assessed.error, assessed.loss_error, found.factor.shift, problem.accuracy,
    )  # fmt: skip
    basis.factorization, basis.discretization = found.factor, grid
    return Modes(basis, tuple(np.flatnonzero(order < found.chosen).tolist()))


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


def _refined(
    problem: Problem, outcome: strategy.Outcome, loss_accuracy: float
) -> tuple[strategy.Outcome, Assessed]:
    """Raise the order, and then the density, until the estimated errors are small enough."""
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


def checked_problem(
    fiber: Any,
    wavelength: Any,
    accuracy: Any,
    symmetry: Any,
    bend_radius: Any,
    bend_direction: Any,
    elasto_optic: Any,
    memory_limit: Any,
) -> Problem:
    problem = Problem(
        checked_fiber(fiber),
        checks.wavelength(wavelength),
        _checked_accuracy(accuracy),
        bool(symmetry),
        _curvature(bend_radius, bend_direction, elasto_optic),
        None if memory_limit is None else checks.positive("memory_limit", memory_limit),
    )
    if problem.extent < 1e-3 * problem.wavelength:
        raise InputError(
            f"The fibre's radius is {problem.extent:.3g} µm, under a thousandth of the wavelength. "
            "Give its lengths in micrometres."
        )
    if problem.extent * abs(problem.curvature) > 0.2:
        raise InputError(
            f"bend_radius is {bend_radius:g} µm, but the fibre itself has a radius of "
            f"{problem.extent:.3g} µm. Give it in micrometres: 1 cm is 10000."
        )
    return problem


def checked_fiber(fiber: Any) -> CrossSection:
    if not isinstance(fiber, CrossSection):
        raise InputError(f"fiber is {checks.shown(fiber)}. Give a Fiber, or a mesh from load_mesh.")
    return fiber


def _checked_accuracy(accuracy: Any) -> float:
    if not 1e-12 <= checks.positive("accuracy", accuracy) <= 1e-2:
        raise InputError(f"accuracy is {accuracy:g}. Give an error in n_eff from 1e-12 to 1e-2.")
    return float(accuracy)


def _curvature(radius: Any, direction: Any, elasto_optic: Any) -> complex:
    heading = np.exp(1j * np.radians(checks.real("bend_direction", direction)))
    factor = checks.positive("elasto_optic", elasto_optic)
    if radius is None or (isinstance(radius, float) and radius == np.inf):
        return 0
    return complex(heading / (factor * checks.positive("bend_radius", radius)))


def checked_count(problem: Problem, count: Any, near: Any) -> int | None:
    eps = problem.survey.eps
    if np.all(eps == eps[0]) and np.all(problem.survey.highest == problem.survey.lowest):
        raise InputError(
            f"Every material has the index {np.sqrt(eps[0]):g}, and a uniform medium has no "
            "modes. Give the inclusions another."
        )
    if not isinstance(count, str):
        return checks.integer("count", count)
    if count != "guided":
        raise InputError(f"count is {count!r}. Give a number of modes, or 'guided'.")
    if near is not None:
        raise InputError("count='guided' finds every guided mode, so leave out near=.")
    if not problem.survey.guides:
        raise InputError(
            "count is 'guided', but no inclusion has a higher index than the background, so "
            "every mode is leaky. Give a number of modes."
        )
    return None


def checked_near(problem: Problem, near: Any) -> complex | None:
    if near is None:
        return None
    value, top = checks.number("near", near), np.sqrt(problem.ceiling) / problem.k0
    if not 0.1 < value.real < 1.5 * top:
        raise InputError(
            f"near is {checks.shown(near)}, but the fibre's modes lie between 0.1 and {top:.6g}. "
            "Give an effective index, not a propagation constant."
        )
    return value
