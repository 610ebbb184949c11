"""Microbend loss: Σ κₙ² S(βₙ − β₀) over all other states, with what may be wrong with it."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from femfiber.base.errors import SolverError, warn
from femfiber.modes.microbending.couplings import Couplings, couplings
from femfiber.modes.microbending.spectrum import FREQUENCIES, Spectrum
from femfiber.modes.search import strategy
from femfiber.modes.search.problem import Problem
from femfiber.modes.states.finite import Discretization, FiniteStates
from femfiber.modes.states.interface import States
from femfiber.runs import threads

_DECIBELS = 1e7 / np.log(10)  # per metre, for a power lost per µm
_SETTLED, _DOUBTFUL = 3e-3, 0.03  # relative spreads of the last three sums: to stop, and to warn
_LAST = 3  # sums, whose median is safe from one stray effective state
_WEAK = 0.01  # of Σ κ²: the states nearer than the gap have less than this between them
_PARTNER = 0.02  # gaps: a weakly coupled state this near is the mode's other polarization
_SLOW = 0.5  # gaps: a bend of lower frequency is one that the mode follows
_SENSITIVE = 0.1  # the change in the loss that is worth a warning, when that limit is halved
_PHASE = 8.0  # radians across the mesh: the two lowest standing waves cannot pass for a continuum
_STEEP = 30.0  # a fall of the spectrum across those two that they cannot follow
_PEAK = 2.0  # times its values at the states on both sides, for a spectrum's peak to be missed
_SAME_MODE = 1e-5  # in n_eff, between an exact mode and its finite element twin


@threads.single_blas()
def microbend_loss(states: States, index: int, function: Callable[[Any], Any]) -> float:
    """In dB/m, for one of the states. `Mode.microbend_loss_db_per_m` has the definition."""
    spectrum = Spectrum(function)
    states.require_eigenmodes("microbending")
    grid, beta, x = _on_elements(states, index)
    sharp = grid.medium.lossless and not grid.medium.angle
    sums: list[float] = []
    for found in couplings(grid, beta, x):
        gap = _gap(found)
        found = found[np.abs(found.detuning) > _PARTNER * gap]
        slowest = _SLOW * gap * spectrum.diverges
        each = spectrum.on_sharp(found) if sharp else spectrum.on_broad(found, slowest)
        sums.append(float(each.sum()))
        loss, spread = np.median(sums[-_LAST:]), np.ptp(sums[-_LAST:])
        if len(sums) >= _LAST and spread <= _SETTLED * loss:
            break
    if spread > _DOUBTFUL * loss:
        warn(
            f"The microbend loss has settled only to within {_DECIBELS * spread:.1g} dB/m: the "
            "spectrum is too steep or too uneven for the states that the mesh resolves."
        )
    elif sharp:
        _check_continuum(grid, beta, found, each, spectrum)
    elif slowest:
        _check_slow_bends(loss, spectrum.on_broad(found, slowest / 2).sum(), slowest)
    return float(_DECIBELS * max(loss, 0) / states.options.elasto_optic**2)


def _on_elements(states: States, index: int) -> tuple[Discretization, complex, np.ndarray]:
    """The mode's grid, β and vector (unknowns, 1). An exact mode is solved again for them."""
    if isinstance(states, FiniteStates):
        return states.discretization, states.beta[index], states.vectors[:, [index]]
    problem, n_eff = Problem(states.fiber, states.wavelength), states.n_eff[index]
    outcome = strategy.locate(problem, 1, n_eff, False)
    beta = np.sqrt(outcome.found.values + 0j)
    apart = np.abs(beta / problem.k0 - n_eff)
    if not apart.min(initial=np.inf) < _SAME_MODE:
        raise SolverError(
            f"Microbending needs finite elements, which did not find the mode at {n_eff:.8g}. "
            "Get it from femfiber.solve, with near= and a finer accuracy."
        )
    return outcome.grid, beta[apart.argmin()], outcome.found.vectors[:, [apart.argmin()]]


def _gap(states: Couplings) -> float:
    """The least |βₙ − β₀| of the states that are coupled strongly."""
    distance, size = np.abs(states.detuning), np.abs(states.strength)
    order = np.argsort(distance)
    return float(distance[order][np.searchsorted(np.cumsum(size[order]), _WEAK * size.sum())])


def _check_continuum(
    grid: Discretization, beta: complex, states: Couplings, each: np.ndarray, spectrum: Spectrum
) -> None:
    """A guided mode's mesh ends at a wall, so its continuum is a ladder of standing waves."""
    mesh, edge = grid.space.mesh, grid.medium.k0**2 * grid.background.real
    radiated, matters = (beta + states.detuning).real ** 2 < edge, _DOUBTFUL * each.sum()
    lowest = _PHASE / np.abs(mesh.nodes - mesh.center).max()
    at_edge, resolved = spectrum(beta.real - np.sqrt([edge, max(edge - lowest**2, 0)]))
    if at_edge > _STEEP * resolved and each[radiated].sum() > matters:
        warn(
            "The spectrum falls so steeply that the microbend loss comes from the very edge of the "
            "continuum, which the mesh is too small to resolve. It may be far too low."
        )
        return
    ladder = states[radiated][np.argsort(-states.detuning.real[radiated])]
    rungs, size = -ladder.detuning.real, np.abs(ladder.strength)
    ends = spectrum(rungs)
    for i, (low, high) in enumerate(pairwise(rungs)):
        between = spectrum.values[(low < FREQUENCIES) & (high > FREQUENCIES)]
        peaked = between.max(initial=0) > _PEAK * ends[i : i + 2].max()
        if peaked and between.mean() * size[i : i + 2].max() > matters:
            warn(
                f"The spectrum has a peak between {low:.2g} and {high:.2g} /µm that is narrower "
                "than the continuum is resolved, so the microbend loss is too low."
            )
            return


def _check_slow_bends(loss: float, with_slower: float, slowest: float) -> None:
    if abs(with_slower - loss) > _SENSITIVE * loss:
        warn(
            "The spectrum grows without bound towards Ω = 0, where a lossy mode loses by ordinary "
            f"bending. Frequencies below {slowest:.2g} /µm were left out; halving that limit would "
            f"give {_DECIBELS * with_slower:.2g} dB/m. Give a spectrum that levels off."
        )
