"""Solving again on better elements, until the estimated errors meet their targets."""

from dataclasses import replace

import numpy as np

from femfiber.base.errors import warn
from femfiber.geometry.fiber import Fiber
from femfiber.modes.report import note, timed
from femfiber.modes.search import strategy
from femfiber.modes.search.memory import TooLarge
from femfiber.modes.search.problem import Problem
from femfiber.modes.states.finish import Assessed, assess

_HIGHEST_ORDER = 9
_GAIN = 9.0  # by which one more order usually divides the error
_FAINTEST_LOSS = 1e-12  # in Im n_eff; a smaller one is not refined for


def _assessed(outcome: strategy.Outcome) -> tuple[strategy.Outcome, Assessed]:
    """With the estimates of its errors, and without false partners.

    An ill-resolved mode can land beside a chosen one by chance. A true partner has the same error.
    """
    found = outcome.found
    with timed("estimates"):
        all_ = assess(outcome.grid, found.values, found.vectors)
    keep = all_.error <= 30 * all_.error[: found.chosen].max()
    found = replace(found, values=found.values[keep], vectors=found.vectors[:, keep])
    return replace(outcome, found=found), Assessed(
        all_.n_eff[keep], all_.error[keep], all_.loss_error[keep]
    )


def refined(problem: Problem, outcome: strategy.Outcome) -> tuple[strategy.Outcome, Assessed]:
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
        note(
            "estimate",
            f"order {space.order}, {len(space.mesh):,} triangles: {error.max():.1e} in n_eff",
        )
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
