"""From what is known of the modes beforehand to a plan: a goal, a mesh's window and a shift.

All values are β² in 1/µm². The top is k0²ε of the core, and the edge that of the background. The
pipe is (J0/a)², by which the fundamental mode of a core of radius a lies below the top at most.
"""

from dataclasses import dataclass, replace

import numpy as np

from femfiber.geometry.core import J0
from femfiber.modes.search.goal import LIT, Goal
from femfiber.modes.search.problem import Problem, Window
from femfiber.modes.search.scout import Sighting
from femfiber.modes.states.outgoing import transverse_wavenumber

_DARK = 12.0  # e-folds: what lies behind them moves n_eff by about 1e-12 at most
_GAP_DEPTH, _CORE_DEPTH = 0.55, 0.7  # pipes below the top: a typical mode among holes, or in a rod
_LEAST_DEPTH = 0.1  # pipes below the top: a mode among the smallest holes
_DEEPEST = 0.8  # of the top: a core narrower than the wavelength has no pipe
# Of the span from the top to the edge: the first shift for a weak core and for a plasmon, and the
# least height above the edge that a first mesh is made for, that of a step index with V = 0.95.
_WEAK_DEPTH, _PLASMON_DEPTH, _FIRST_HEIGHT = 0.6, 0.4, 0.02
_MIDDLE = 0.42  # of the range of many modes: a disc from there reaches the top before the edge
_GAP = 1 / 3  # of a target's distance from the edge: room for the modes around it
_OFF_EDGE = 4  # least gaps
_MANY, _VERY_MANY = 8, 14  # modes: those may reach the edge, and these grow fast beyond it
_REAL_SHIFT = 0.05  # of the window: a target with less loss gets a real shift, which is cheaper
_BEND_FOLDS = 30  # (distance to the caustic/Airy length)^(3/2): the loss is then beyond arithmetic
_BEND_GAP = 3.0  # over the Airy length squared: |κ²| where a bend's PML begins
_GROWING = 0.2  # −Im κ / Re κ, from which a wave rings on far into the PML
_COARSE, _THICK = 1.4, 2.1  # how far the sizes and first layers may exceed what the modes ask for
_FAST = 5.0  # radians or e-folds across the first ring outside the circle


@dataclass(frozen=True)
class Plan:
    """What to look for, on a mesh for which window, and the β² to start at."""

    goal: Goal
    window: Window
    shift: complex


def unreached(problem: Problem, value: float | None = None) -> tuple[int, ...]:
    """The coatings that a core mode with this Re β² does not reach. By default, the fundamental.

    They are the layers around the core that have modes of their own above the core's.
    """
    survey, core = problem.survey, problem.survey.core
    around = [
        p for p in sorted(core.higher) if survey.sizes[p] > abs(survey.centers[p] - core.center)
    ]
    level = core.lead.level(problem.k0) if value is None else value / problem.k0**2
    if problem.curvature or not (core.sites and around) or level > core.peak:
        return ()
    decay, enough = survey.decay(level), max(_DARK, np.log(1 / problem.accuracy) / 2)
    return tuple(part for part in around if decay[part] > enough)


def _floor(problem: Problem, dark: tuple[int, ...]) -> float:
    """k0²ε of the cladding inside some coatings. Every mode below it reaches them."""
    survey = problem.survey
    beside = set().union(*(survey.neighbours[part] for part in dark)) - {0, *dark}
    return problem.k0**2 * survey.core.outside[list(beside)].max(initial=-np.inf)


def from_the_top(problem: Problem, count: int | None, core_only: bool) -> Plan:
    """The highest modes of the whole fibre, down to the edge at most."""
    top, edge, metallic = problem.ceiling, problem.edge.real, problem.survey.metallic
    pipe = (J0 / problem.survey.core.radius) ** 2
    span = max(top - edge, _OFF_EDGE * problem.least_gap)
    low = edge if count is None or metallic else max(edge, top - pipe * max(1, count / 2))
    gap = 0.0 if count is None else max(_LEAST_DEPTH * (low - edge), _FIRST_HEIGHT * span)
    depth = _PLASMON_DEPTH * span if metallic else min(_CORE_DEPTH * pipe, _WEAK_DEPTH * span)
    depth = max(depth, _MIDDLE * (top - low)) if (count or np.inf) > _MANY else depth
    window = Window(low, top, max(gap, problem.least_gap), leaky=False)
    return Plan(Goal(count, top, downwards=True, core_only=core_only), window, top - depth)


def under_a_coating(problem: Problem, count: int | None, core_only: bool) -> Plan:
    """The highest modes of a raised core in unreached coatings, down to its cladding at most."""
    survey, k2, dark = problem.survey, problem.k0**2, unreached(problem)
    top, value = k2 * survey.core.peak, k2 * survey.core.lead.level(problem.k0)
    floor = _floor(problem, dark)
    goal = Goal(count, top, downwards=True, core_only=core_only, floor=floor)
    low = max(floor, top - (J0 / survey.core.radius) ** 2 * (count or np.inf) / 2)
    gap = max(_GAP * abs(value - problem.edge.real), problem.least_gap)
    window = Window(min(low, value), top, gap, leaky=False, dark=dark)
    return Plan(goal, window, (top + value) / 2)


def for_the_scout(problem: Problem) -> tuple[Window, float]:
    """A window that holds the core's fundamental mode, guided or leaky, and a β² near that."""
    core, edge = problem.survey.core, problem.edge.real
    top = problem.k0**2 * core.peak
    pipe = min((J0 / core.radius) ** 2, _DEEPEST * top)
    shift = top - _GAP_DEPTH * pipe
    if core.lead.cladding is not None:
        shift = max(problem.k0**2 * core.lead.level(problem.k0), top * (1 - _DEEPEST))
    least = _LEAST_DEPTH * pipe
    gap = max(min(abs(top - pipe - edge), abs(top - least - edge)), least)
    return Window(min(top - pipe, shift), top, gap, leaky=True, dark=unreached(problem)), shift


def sighted(seen: Sighting, count: int, core_only: bool) -> Goal:
    """The goal of the mode that the scout saw, and the nearest below it."""
    launch = LIT * seen.share
    return Goal(
        count, seen.value, downwards=True, launch=launch, split=seen.split, core_only=core_only
    )


def around(problem: Problem, goal: Goal) -> Plan:
    """The plan for a target whose neighbourhood is known."""
    target, count = complex(goal.target), goal.count or 2
    value, edge = min(target.real, problem.ceiling), problem.edge.real
    spread = (2 * count - 1) / problem.extent**2  # of that many modes, by Weyl's law
    gap = max(_GAP * abs(value - edge), problem.least_gap)
    if gap == problem.least_gap:  # the target is on the edge, where artefacts crowd
        step = max(_OFF_EDGE * gap, _LEAST_DEPTH * spread)
        value = edge + (step if problem.survey.guides else -step)
    elif count > _MANY and not goal.downwards and spread > abs(value - edge):
        gap = problem.least_gap
    window = Window(
        value - max(spread, goal.split),
        value,
        gap,
        leaky=value < edge,
        growing=value < edge and count > _VERY_MANY,
        dark=unreached(problem, value),
    )
    level = target.imag if abs(target.imag) > _REAL_SHIFT * max(spread, gap) else 0.0
    goal = replace(goal, floor=_floor(problem, window.dark))
    return Plan(goal, window, complex(value + problem.offset(value), level))


def for_a_bend(problem: Problem, straight: np.ndarray) -> Window:
    """The window of a bent fibre, from the Re β² (modes,) of the straight one."""
    low, high = straight.min(), straight.max()
    far, airy = problem.caustic(low)
    # The loss falls as exp(−4/3 (far/airy)^(3/2)).
    leaky = (max(far - problem.extent, 0) / airy) ** 1.5 < _BEND_FOLDS
    gap = np.abs(straight - problem.edge.real).min() if far < 0 or not leaky else 0.0
    return Window(low, high, max(gap, _BEND_GAP / airy**2), leaky)


def better_window(problem: Problem, plan: Plan, values: np.ndarray, at_edge: bool) -> Window | None:
    """A window that suits the β² `values` that a plan has led to. None if its own does."""
    window = better = plan.window
    if at_edge:  # only a search for guided modes stops there
        better = replace(
            better, gap=problem.least_gap, leaky=window.leaky or not plan.goal.downwards
        )
    if not len(values):
        return None if better == window else better
    kappa = transverse_wavenumber(problem.edge - values)
    lowest = values.real.min()
    better = replace(
        better,
        growing=window.growing or bool((-kappa.imag > _GROWING * kappa.real).any()),
        dark=tuple(p for p in unreached(problem, lowest) if p in window.dark)
        if window.dark
        else (),
    )
    if (damping := problem.damping(better, values).min()) < problem.enough_damping:
        better = replace(better, gap=better.gap * (damping / (problem.enough_damping + 1)) ** 2)
    wider = replace(better, low=min(lowest, window.low), high=max(values.real.max(), window.high))
    old, new = problem.sizing(window), problem.sizing(wider)
    coarse = (old.largest > _COARSE * new.largest).any() or (old.layer > _THICK * new.layer).any()
    return wider if better != window or coarse or np.abs(kappa).max() * old.first > _FAST else None
