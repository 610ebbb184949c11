"""Warnings for modes that were found with no guess, and may not be the ones that were meant."""

import numpy as np

from femfiber.base.errors import warn
from femfiber.geometry.core import Site
from femfiber.geometry.core.sites import place
from femfiber.modes.search.discs import Found
from femfiber.modes.search.problem import Problem, partner_gap
from femfiber.modes.search.sieve import Energy
from femfiber.modes.states.finite import Discretization

_MOSTLY = 0.5  # of a mode's electric energy
_AMONG_HOLES = 0.1  # small holes leave a fundamental a fifth in their gap; cladding modes have less


def warn_of_doubts(
    problem: Problem, grid: Discretization, found: Found, hybrid: complex | None
) -> None:
    """Warn of a second plausible core, of first modes outside the core, or of a `hybrid`'s β²."""
    core = problem.survey.core
    if core.rival:
        warn(
            f"The core was taken to be {core.lead}, but it could also be {core.rival}. Give the "
            f"fibre core={_naming(problem, core.lead)} to confirm the first, or "
            f"core={_naming(problem, core.rival)} for the second, whose modes lie about "
            f"near={_index(core.rival.level(problem.k0))}."
        )
    elif core.sites and found.chosen and not _only_the_core_guides(problem, found):
        pair = min(found.chosen, 2)
        energy = Energy(problem, grid, found.vectors[:, :pair], np.sqrt(found.values[:pair]))
        if len(stray := np.flatnonzero(~_in_the_core(energy))):
            _warn_of_stray(problem, energy, int(stray[0]))
        elif hybrid and len(core.sites) == 1:
            _warn_of_hybrid(problem, energy.level[0], hybrid.real / problem.k0**2)


def _only_the_core_guides(problem: Problem, found: Found) -> bool:
    core = problem.survey.core
    return core.raised and found.values[:2].real.min() > problem.k0**2 * core.outside.max()


def _in_the_core(energy: Energy) -> np.ndarray:
    """(k,) whether each mode is the core's own. A pedestal counts as part of its core."""
    core, level = energy.core, energy.level.min()
    # The disc between holes in glass is smaller than the core that they leave.
    lead = core.guide(core.lead, level)
    among_holes = lead.kind == "gap" and core.outside.max() <= max(lead.peak, core.peak)
    least = _AMONG_HOLES if among_holes else _MOSTLY
    guides = [core.guide(site, level).contains(energy.z, energy.part) for site in core.sites]
    return (energy.within(np.any(guides, axis=0)) > least) | energy.guided_by_core


def _warn_of_stray(problem: Problem, energy: Energy, mode: int) -> None:
    survey, part = problem.survey, int(energy.by_part[mode].argmax())
    warn(
        f"The mode at n_eff = {_index(energy.level[mode])} has only {energy.in_core[mode]:.0%} of "
        f"its light in the core, taken to be {survey.core.description}, and "
        f"{energy.by_part[mode, part]:.0%} in {survey.name_of(part)}. "
        "The core may hold no mode of its own at this wavelength. If the core is elsewhere, give "
        "the fibre core= with a point, a region or a shape; or pass near= with a guess of n_eff."
    )


def _warn_of_hybrid(problem: Problem, level: float, other: float) -> None:
    if abs(np.sqrt(level) - np.sqrt(other)) > partner_gap(problem.k0, problem.extent):
        warn(
            "The core's fundamental mode is mixed with a mode of its surroundings, and so is two. "
            f"That at {_index(level)} is returned; pass near={_index(other)} for the other."
        )


def _naming(problem: Problem, site: Site) -> str:
    """A value of `core=` that picks a site."""
    if not site.bore:
        return place(site.center)
    middle = site.center + site.radius * (1 + site.skew) * (1 + site.bore) / 2
    on_ring = problem.survey.part_at(middle) == site.part
    return place(middle) if on_ring else str(site.part - 1)


def _index(level: float) -> str:
    return f"{np.sqrt(max(level, 0)):.6g}"
