"""Perturbed modes with their fields, on a moved mesh or on a new one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, overload

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import warn
from femfiber.fem.medium import Medium
from femfiber.fem.space import Space
from femfiber.geometry.core import Survey
from femfiber.geometry.section import CrossSection
from femfiber.meshing.mesh import Mesh
from femfiber.modes.mode import Mode, Modes, numbers_of, states_of
from femfiber.modes.observables.products import products
from femfiber.modes.search.plans import unreached
from femfiber.modes.search.problem import Problem
from femfiber.modes.states.finish import Assessed, assess, finish
from femfiber.modes.states.finite import Discretization, FiniteStates
from femfiber.rse import unperturbed
from femfiber.rse.single import anew
from femfiber.rse.single.coefficients import LOST, successors
from femfiber.rse.single.doubts import warn_if_coating_is_reached
from femfiber.rse.single.remainder import follow

_UNSETTLED_LOSS = 1e-3  # the most of the loss that the iteration and the PML are taken to miss
_DEGENERATE = 1e-3  # of the error: a change may split a pair by far less than the mesh's error
_ABOVE = 1e-3  # over the radius squared: a shift just above the modes, and never on one
_SPILL = 1e-11  # in n_eff, or 0.4 dB/km at 1.55 µm: well above what a solve leaves out
_LEAK = 0.2  # of the mismatch times |κ²/n_eff|: an empirical factor


@dataclass(frozen=True, repr=False, eq=False)
class PerturbedModes(Modes):
    """Modes from the expansion, which also know what they are made of."""

    _coefficients: np.ndarray | Callable[[], np.ndarray]

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Each mode's amplitudes (modes, states) in the states that the expansion was given.

        Their squares fall short of 1 by what the remainder carries.
        """
        known = self._coefficients
        return checks.frozen(known() if callable(known) else known)

    @overload
    def __getitem__(self, key: int) -> Mode: ...
    @overload
    def __getitem__(self, key: slice | Sequence[int]) -> "PerturbedModes": ...
    def __getitem__(self, key: Any) -> Mode | Modes:
        chosen: Mode | Modes = super().__getitem__(key)
        if not isinstance(chosen, Modes):
            return chosen
        rows = partial(_rows, self, np.arange(len(self))[key])
        return PerturbedModes(states_of(chosen), numbers_of(chosen), rows)


def _rows(modes: PerturbedModes, places: np.ndarray) -> np.ndarray:
    return modes.coefficients[places]


def solved_anew(
    modes: Modes, fiber: CrossSection, near: np.ndarray | None = None
) -> PerturbedModes:
    """What `modes` turn into in a fibre that needs a mesh of its own; see `anew.successors`."""
    found, amplitudes = anew.successors(modes, fiber, near)
    return PerturbedModes(states_of(found), numbers_of(found), amplitudes)


def followed(
    modes: Modes, fiber: CrossSection, mesh: Mesh, medium: Medium, missed: np.ndarray | None = None
) -> PerturbedModes:
    """The modes on a moved mesh with a changed medium.

    `missed` (triangles,) is the mean square of what the medium's polynomials leave out.
    """
    basis = unperturbed.finite(modes)
    which, family = unperturbed.with_partners(modes)
    grid = Discretization(Space(replace(mesh, copies=1), basis.space.order), medium)
    result = follow(basis, which, family, grid.space, medium)
    found = assess(grid, result.values, result.vectors)
    drift = result.drift / (2 * medium.k0**2 * np.abs(found.n_eff))
    extra = drift + _leak(grid, result.vectors, found)
    spill = _spill(basis, which, fiber, found.n_eff)
    found = Assessed(
        found.n_eff,
        found.error + extra + spill,
        found.loss_error + np.minimum(extra, _UNSETTLED_LOSS * found.n_eff.imag) + spill,
    )
    vectors, found, order = finish(grid, result.vectors, found, None, _DEGENERATE * found.error)
    error = found.error
    if missed is not None and missed.any():
        # The normal field jumps at an edge that the polynomials smear, which is of second order.
        rule, E = grid.rule, grid.on_rule(vectors, medium.k0 * found.n_eff)[:, :3]
        weight = rule.weight * missed[rule.which, None] / np.abs(rule.eps[3].mean(1, keepdims=True))
        error = error + (np.abs(E) ** 2 * weight).sum((1, 2, 3))
    if result.kept.min() < LOST:
        warn(
            f"Only {result.kept.min():.0%} of a perturbed mode is the mode it was followed from, "
            "so it has mixed with others. Check it against femfiber.solve on the changed fibre."
        )
    warn_if_coating_is_reached(modes, found.n_eff)
    new = FiniteStates(
        fiber=fiber,
        wavelength=basis.wavelength,
        options=basis.options,
        space=grid.space,
        medium=medium,
        vectors=vectors,
        n_eff=found.n_eff,
        error=error,
        loss_error=found.loss_error,
        shift=(medium.k0 * found.n_eff.real.max()) ** 2 + _ABOVE / basis.radius**2,
        drawn=False,
    )
    given = list(numbers_of(modes))
    related = family[order][:, None] == family[[which.index(i) for i in given]]
    chosen = successors(basis, given, new, related)
    return PerturbedModes(new, tuple(chosen), partial(products, new, chosen, basis, given))


def _spill(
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


def _leak(grid: Discretization, x: np.ndarray, found: Assessed) -> np.ndarray:
    """The error from a PML that was made for other modes, judged by its integral against L."""
    if grid.medium.curvature:
        return np.zeros(len(found.n_eff))
    beta = grid.medium.k0 * found.n_eff
    surface, beyond = grid.flux(x, beta)
    line = np.array([wave.line(wave.radius) for wave in grid.outgoing(x, beta)])
    mismatch = np.abs((line - beyond) / (surface + beyond))
    return _LEAK * mismatch * np.abs((grid.background - found.n_eff**2) / found.n_eff)
