"""Warnings for changes that break what the unperturbed solve took for granted."""

import numpy as np

from femfiber.base.errors import warn
from femfiber.modes.mode import Modes, numbers_of
from femfiber.modes.search.plans import unreached
from femfiber.modes.search.problem import Problem
from femfiber.rse import unperturbed

_LIT = 10.0  # e-folds; a coating behind fewer takes a loss of some 1e-12 in Im n_eff, or more
_PAIR = 2  # a polarization pair, of which users often follow one


def warn_if_coating_is_reached(modes: Modes, n_eff: np.ndarray) -> None:
    """A mesh does not resolve the waves in a coating that its own modes do not reach.

    `n_eff` are those of the changed modes, in any shape and possibly NaN.
    """
    states, levels = unperturbed.finite(modes), (n_eff[np.isfinite(n_eff)] ** 2).real
    problem = Problem(states.fiber, states.wavelength, states.options)
    before = float((states.n_eff**2).real.min())
    if not levels.size or problem.survey.highest.max() <= problem.survey.core.peak:
        return
    decay = problem.survey.decay(float(levels.min()))
    if lit := [p for p in unreached(problem, problem.k0**2 * before) if decay[p] < _LIT]:
        warn(
            f"At n_eff = {np.sqrt(levels.min()):.6f} the changed mode reaches "
            f"{problem.survey.name_of(lit[0])}, which the unperturbed one did not. The mesh does "
            "not resolve it, so the loss may be far too low. Use femfiber.solve on the changed "
            "fibre, or start from a weaker core."
        )


def warn_of_partners(modes: Modes) -> None:
    """Of some among many degenerate modes, as in like cores far apart, none has one successor."""
    which, family = unperturbed.with_partners(modes)
    given = np.bincount(family[np.isin(which, numbers_of(modes))], minlength=family.max() + 1)
    whole = np.bincount(family)
    if (split := (given < whole) & (whole > _PAIR)).any():
        warn(
            f"modes holds {given[split][0]} of {whole[split][0]} degenerate modes, which a change "
            "mixes and reorders, so the results are for no one core or pattern. Solve with a count "
            "that takes in all of them."
        )
