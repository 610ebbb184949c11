"""`cutoff_wavelength`: find the named mode where it is guided, then follow it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import jn_zeros

from femfiber.base import checks
from femfiber.base.errors import InputError, collected, warn
from femfiber.geometry.core import Survey
from femfiber.geometry.curves import spiral
from femfiber.geometry.section import CrossSection
from femfiber.modes import solver
from femfiber.modes.cutoff.approach import SLOWEST, Approach
from femfiber.modes.cutoff.cladding import uncoated
from femfiber.modes.mode import Modes, numbers_of, states_of
from femfiber.modes.observables.labels import name
from femfiber.modes.options import SolveOptions
from femfiber.modes.search import plans, strategy
from femfiber.modes.search.problem import Problem
from femfiber.modes.states.finish import assess
from femfiber.modes.states.finite import FiniteStates
from femfiber.runs import threads

_LABEL = re.compile(r"(HE|EH|TE|TM|LP)(?:(\d)(\d)|(\d+),(\d+))")
_PROBES = 1.3, 0.6, 3.0, 8.0  # µm: the materials are first looked at where they all hold
_SAMPLES = 20_000  # points for an integral over the cross-section, good to a few parts in 1,000
_ABOVE = 1.15, 0.6  # a factor and a term in V: far enough above cutoff to tell a mode's name
_SHORTER, _TRIES = 0.75, 4  # a trench or a graded core raises the cutoff's V by less than 0.75⁻³
_ORDER = 6  # of the elements, which gives a cutoff to about 1e-7
_LARGEST_V = 40  # a fibre then guides 800 modes, all of which are solved
_CLOSE = 0.98  # a ratio of κ: the members of an LP family in a round, weak core are closer
_GONE = 0.3  # a limit in k0 below this share of the start's is zero, but for the extrapolation


@threads.single_blas()
def cutoff_wavelength(
    fiber: CrossSection,
    label: str,
    *,
    cladding: str | int | None = None,
    start: float | None = None,
) -> float:
    """The wavelength in µm beyond which a mode's n_eff has fallen to the cladding's index.

    This is the theoretical cutoff of the straight fibre, with the materials' dispersion and
    without their absorption. A cutoff that is measured on a bent length is shorter.

    Args:
        fiber: A `Fiber`, or a mesh from `load_mesh`.
        label: Such as "TE01", "HE12" or "LP11". Of several modes with that name, the one that is
            guided longest counts.
        cladding: The region that is taken as unbounded, with all outside it left out. By default
            the first layer round the core that is over 20 µm thick or lies under air or a coating
            above the core's index, and otherwise the background.
        start: A wavelength in µm at which the mode is guided. By default one is estimated.

    Raises:
        InputError: If the mode has no cutoff, or no guided mode has that name.
    """
    label, v_number = _parsed(label)
    wavelength = _probe(fiber) if start is None else checks.wavelength(start)
    bare = uncoated(solver.checked_size(fiber, wavelength, SolveOptions()).survey, cladding)
    survey = Survey(bare, wavelength)
    _check_guidance(survey, label, fundamental=not v_number)
    with collected():
        if start is None:
            wavelength = _estimate(survey, _ABOVE[0] * (v_number or np.pi) + _ABOVE[1])
        problem, modes = _guided(
            bare, label, wavelength * _SHORTER ** np.arange(1 if start else _TRIES)
        )
        k0 = _least_cutoff(problem, modes)
    if not v_number and k0 < _GONE * problem.k0:
        raise InputError(f"{label} has no cutoff in this fibre. Ask for a higher mode's.")
    with collected() as complaints:  # of materials, if the cutoff is beyond their range
        Survey(bare, 2 * np.pi / k0)
    for complaint in dict.fromkeys(complaints):
        warn(complaint)
    return 2 * np.pi / k0


def _parsed(label: Any) -> tuple[str, float]:
    """The label as modes carry it, and the V of its cutoff in a weakly guiding step."""
    match = _LABEL.fullmatch(label.strip().upper()) if isinstance(label, str) else None
    if match:
        kind, (m, radial) = match[1], (int(n) for n in match.groups()[1:] if n)
        order = m + {"LP": 0, "HE": -1}.get(kind, 1)
    if not match or not radial or (kind != "LP" and (m == 0) != (kind[0] == "T")):
        raise InputError(
            f"label is {checks.shown(label)}. Give a mode's name, such as 'TE01', 'TM01', 'HE21', "
            "'EH11' or 'LP11', or 'HE12,1' where a number has two digits."
        )
    if order + 2 * radial > _LARGEST_V:
        raise InputError(f"{label} is of too high an order: every mode before it has to be solved.")
    zeros = jn_zeros(order - 1, radial) if order else np.append(0, jn_zeros(1, radial))
    return name(kind, m, radial), float(zeros[radial - 1])


def _probe(fiber: Any) -> float:
    """A wavelength at which no material objects, or else the first that was tried."""
    solver.checked_fiber(fiber)
    for wavelength in _PROBES:
        with collected() as complaints:
            try:
                Survey(fiber, wavelength)
            except InputError:
                continue
        if not complaints:
            return wavelength
    return _PROBES[0]


def _excess(survey: Survey) -> np.ndarray:
    """(Re ε − the background's) dA at points that cover the fibre, and are densest at its core."""
    center, u = survey.core.center, spiral(_SAMPLES)
    reach = survey.extent(center)
    eps = survey.layout.permittivity_at(survey.wavelength, center + reach * u * np.abs(u))
    area = 2 * np.pi * np.abs(reach * u) ** 2 / _SAMPLES
    return (eps[:, [0, 2]].real.mean(1) - survey.eps[0].real) * area


def _check_guidance(survey: Survey, label: str, fundamental: bool) -> None:
    if survey.metallic:
        raise InputError(
            "The fibre holds a metal, whose loss leaves a mode no sharp cutoff. Follow the mode's "
            "loss with femfiber.sweep."
        )
    if survey.core.lead.cladding is None or survey.core.peak <= survey.highest[0]:
        raise InputError(
            f"The core has no higher index than its cladding at {survey.wavelength:g} µm, so its "
            "modes are all leaky and none has a cutoff. Follow the mode's loss with "
            "femfiber.sweep, or name another cladding=."
        )
    if fundamental and _excess(survey).sum() >= 0:  # any net well binds a wave in two dimensions
        raise InputError(
            f"{label} has no cutoff: at {survey.wavelength:g} µm the fibre's mean index is above "
            "its cladding's. The fibre is single-mode beyond the cutoff of 'LP11'."
        )


def _estimate(survey: Survey, v_number: float) -> float:
    """The wavelength at which a step with each core's ∫ Δε dA has this V."""
    volume = _excess(survey).clip(0).sum() / max(len(survey.core.sites), 1)
    return float(2 * np.sqrt(np.pi * volume) / v_number)


def _least_cutoff(problem: Problem, modes: Modes) -> float:
    """Its k0. Modes that lie close together may mix on the way, so they are followed together."""
    states, which = states_of(modes), np.array(numbers_of(modes))
    assert isinstance(states, FiniteStates)
    approach = Approach(section=problem.section, space=states.space, slowest=_slowest(problem))
    kappa = np.sqrt((states.beta[which] ** 2 - problem.edge).real)
    groups = np.split(np.arange(len(which)), 1 + np.flatnonzero(kappa[1:] < _CLOSE * kappa[:-1]))
    return min(
        approach.cutoff(problem.k0, kappa[group[0]], states.vectors[:, which[group]].real)
        for group in groups
    )


def _slowest(problem: Problem) -> float:
    return SLOWEST * problem.edge.real**0.5


def _guided(fiber: CrossSection, label: str, wavelengths: np.ndarray) -> tuple[Problem, Modes]:
    """The modes with this label, at the first of the wavelengths that has any."""
    names: list[str | None] = []
    for wavelength in wavelengths:
        problem = Problem(fiber, wavelength, SolveOptions(count="guided"))
        plan = plans.from_the_top(problem, None, False)
        window = replace(plan.window, gap=_slowest(problem) ** 2)
        outcome = strategy.search(
            problem, replace(plan, window=window), problem.mesh(window), _ORDER
        )
        if not outcome.found.chosen:
            continue
        found = outcome.found
        modes = solver.as_modes(problem, outcome, assess(outcome.grid, found.values, found.vectors))
        if named := [i for i, mode in enumerate(modes) if label in (mode.label, mode.lp_label)]:
            return problem, modes[named]
        names = [*modes.label, *modes.lp_label]
    raise InputError(
        f"No guided mode is {label} at {wavelengths[-1]:.4g} µm, where there are "
        f"{', '.join(dict.fromkeys(filter(None, names))) or 'none with a name'}. Only a round core "
        "has vector names, so give an LP name, or a wavelength start= at which the mode is guided."
    )
