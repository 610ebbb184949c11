"""`solve`: the modes of a fibre to a given accuracy."""

from typing import Any, Literal

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, SolverError, warn
from femfiber.geometry import plausible
from femfiber.geometry.section import CrossSection
from femfiber.meshing.mesh import Mesh
from femfiber.modes.mode import Modes, numbers_of, states_of
from femfiber.modes.options import SolveOptions
from femfiber.modes.report import counted, note, recording, timed
from femfiber.modes.search import account, strategy
from femfiber.modes.search.problem import Problem
from femfiber.modes.search.refinement import refined
from femfiber.modes.states.finish import FAINTEST_LOSS, Assessed, finish
from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.states.interface import described
from femfiber.modes.states.tables import doubts, smoothing_error, table_errors
from femfiber.runs import threads

_SPLIT = 1 / 4  # of its error, by which a mesh without mirrors may split a degenerate pair
_TIGHTEST_BEND = 0.2  # the fibre's radius over the bend's; a tighter one is a slip in the units
_LOWEST_NEAR = 0.1  # as low as the search goes
_HIGHEST_NEAR = 1.5  # times the highest n_eff; beyond that it is probably β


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
    modes = solve_problem(checked_problem(fiber, wavelength, options))
    _warn_of_tables(modes, options)
    return modes


@threads.single_blas()
def solve_problem(problem: Problem) -> Modes:
    """`solve`, once its arguments are checked."""
    with recording() as record:
        account.note_problem(problem)
        with timed("search"):
            outcome = _located(problem)
        with timed("refinement"):
            outcome, assessed = refined(problem, outcome)
        _warn_of_missing_modes(problem, outcome)
        with timed("normalization"):
            modes = as_modes(problem, outcome, assessed)
        space = outcome.grid.space
        for topic, text in described(space):
            note(topic, text)
        title = f"{counted(len(modes), 'mode')} at {problem.wavelength:g} µm, by finite elements"
        states_of(modes).recorded = record.report(title, order=space.order, unknowns=space.size)
    return modes


def _located(problem: Problem) -> strategy.Outcome:
    count, near, core_only = problem.options.number, problem.options.near, problem.options.core_only
    outcome = strategy.locate(problem, count, near, core_only)
    if not outcome.found.chosen:
        kind = "guided mode" if count is None else "mode"
        raise SolverError(
            f"No {kind} was found{'' if near is None else f' near {near:g}'}. The core may be too "
            "small or too weak to hold one at this wavelength. Check the indices and the units, "
            "or pass near= with an estimate of n_eff."
        )
    account.note_search(problem, outcome)
    return outcome


def _warn_of_missing_modes(problem: Problem, outcome: strategy.Outcome) -> None:
    found, count, core_only = outcome.found, problem.options.number, problem.options.core_only
    if count and found.chosen < count:
        leaky = "" if outcome.plan.window.leaky else " Pass near= to search among leaky modes."
        kind = "core" if core_only else "physical" if outcome.plan.window.leaky else "guided"
        warn(f"Only {found.chosen} {kind} modes were found, of the {count} asked for.{leaky}")
    elif not found.complete:
        warn("The search ran out of steps, so modes may be missing. Pass a closer near=.")


def _warn_of_tables(modes: Modes, options: SolveOptions) -> None:
    """Say so if interpolating a material costs more than a target allows."""
    states = states_of(modes)
    if (rough := max(smoothing_error(states, i) for i in numbers_of(modes))) > options.accuracy:
        warn(
            f"Averaging the finest detail of a RadialProfile makes an error of {rough:.1e} in "
            "n_eff, which is more than was asked for. Smooth the table, or end its circle sooner."
        )
    if not (doubt := doubts(states)).any():
        return
    error, loss_error = np.transpose([table_errors(states, i) for i in numbers_of(modes)])
    loss = np.abs(modes.n_eff.imag)
    share = (loss_error / np.maximum(loss, FAINTEST_LOSS))[loss > FAINTEST_LOSS].max(initial=0)
    if error.max() > options.accuracy or share > options.loss_accuracy:
        warn(
            f"Between its rows, a material's table leaves the index at {modes.wavelength:g} µm in "
            f"doubt by {np.abs(doubt).max():.1e}. That makes an error of {error.max():.1e} in "
            f"n_eff and {100 * share:.2g}% in the loss, which is more than was asked for, and no "
            "mesh lessens it. Give a denser table or a formula; or, to take the interpolated "
            "index as exact, give the number material(wavelength)."
        )


def as_modes(problem: Problem, outcome: strategy.Outcome, assessed: Assessed) -> Modes:
    """The eigenpairs of a search, normalized and in falling order."""
    grid, found = outcome.grid, outcome.found
    resolution = np.minimum(_SPLIT * assessed.error, problem.accuracy) * (
        grid.space.mesh.copies == 1
    )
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
    if problem.extent * abs(problem.curvature) > _TIGHTEST_BEND:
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
    if not _LOWEST_NEAR < near.real < _HIGHEST_NEAR * top:
        raise InputError(
            f"near is {checks.shown(near)}, but the fibre's modes lie between 0.1 and {top:.6g}. "
            "Give an effective index, not a propagation constant."
        )
