"""What a solve says of its search, for `Modes.report` and the logger."""

import numpy as np

from femfiber.geometry.fiber import Fiber
from femfiber.modes.report import counted, note
from femfiber.modes.search.problem import Problem
from femfiber.modes.search.strategy import Outcome


def note_problem(problem: Problem) -> None:
    """What was asked, what is taken as the core, and which symmetry is used."""
    options = problem.options
    note("target", f"{options.accuracy:g} in n_eff, {100 * options.loss_accuracy:g}% in the loss")
    if problem.curvature:
        note("bend", f"radius {options.bend_radius:g} µm, outwards at {options.bend_direction:g}°")
    note("core", problem.survey.core.description)
    note("symmetry", _symmetry(problem))


def note_search(problem: Problem, outcome: Outcome) -> None:
    """Where the modes were looked for, and how many there were."""
    goal, window = outcome.plan.goal, outcome.plan.window
    squares = np.array([complex(goal.target).real, window.low, window.high])
    target, low, high = np.sqrt(squares.clip(0)) / problem.k0
    note(
        "search",
        f"{'down from' if goal.downwards else 'around'} n_eff {target:.7f}, on a mesh for "
        f"{'leaky' if window.leaky else 'guided'} modes from {low:.7f} to {high:.7f}: "
        f"{counted(outcome.found.chosen, 'mode')}",
    )
    if window.dark:
        parts = ", ".join(map(problem.survey.name_of, window.dark))
        note("coating", f"the light does not reach {parts}, whose own modes are left out")


def _symmetry(problem: Problem) -> str:
    symmetry = problem.symmetry
    if not symmetry.mirrors:
        return "none found" if isinstance(problem.section, Fiber) else "not sought in a loaded mesh"
    lines = f"{counted(symmetry.mirrors, 'mirror line')} through {_point(symmetry.center)}"
    if not problem.options.symmetry:
        return f"{lines}, not used"
    return f"{lines}, so 1/{symmetry.copies} of the mesh is solved"


def _point(z: complex) -> str:
    return f"({round(z.real, 6) + 0:.4g}, {round(z.imag, 6) + 0:.4g})"
