"""Warnings for changes that break what the unperturbed solve took for granted."""

import numpy as np

from femfiber.base.errors import warn
from femfiber.geometry.core import Survey
from femfiber.geometry.section import CrossSection
from femfiber.modes.mode import Modes, numbers_of
from femfiber.modes.search.plans import unreached
from femfiber.modes.search.problem import Problem
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse import unperturbed

_SPILL = 1e-11  # in n_eff, or 0.4 dB/km at 1.55 µm: well above what a solve leaves out
_PAIR = 2  # a polarization pair, of which users often follow one


def spill(
    basis: FiniteStates, which: list[int], fiber: CrossSection, n_eff: np.ndarray
) -> np.ndarray:
    """The error (modes,) from coatings that the mesh leaves unresolved, and a warning if it counts.

    A coating behind d e-folds of the field moves n_eff by under (n_core − n_cladding) exp(−2d).
    """
    problem = Problem(basis.fiber, basis.wavelength, basis.options)
    dark = list(unreached(problem, (basis.beta[which] ** 2).real.min()))
    if not dark or len((survey := Survey(fiber, basis.wavelength)).eps) != len(problem.survey.eps):
        return np.zeros(len(n_eff))
    core = problem.survey.core
    folds = [survey.decay(n.real**2)[dark].min() if survey.core.sites else 0 for n in n_eff]
    height = np.sqrt(core.peak) - np.sqrt(max(core.lead.cladding or 0, 0))
    spill = height * np.exp(-2 * np.array(folds))
    if (spill > np.maximum(basis.options.loss_accuracy * n_eff.imag, _SPILL)).any():
        warn(
            f"After the change the light reaches {survey.name_of(dark[0])}, which the mesh does "
            f"not resolve, so n_eff and its imaginary part may be off by {spill.max():.0e}. Use "
            "femfiber.solve on the changed fibre."
        )
    return spill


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
