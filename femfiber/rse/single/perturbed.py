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
from femfiber.geometry.section import CrossSection
from femfiber.meshing.mesh import Mesh
from femfiber.modes.mode import Mode, Modes, numbers_of, states_of
from femfiber.modes.observables.products import products
from femfiber.modes.states.finish import Assessed, assess, finish
from femfiber.modes.states.finite import Discretization, FiniteStates
from femfiber.rse import unperturbed
from femfiber.rse.single import anew, doubts
from femfiber.rse.single.coefficients import LOST, successors
from femfiber.rse.single.remainder import follow

_UNSETTLED_LOSS = 1e-3  # the most of the loss that the iteration and the PML are taken to miss
_DEGENERATE = 1e-3  # of the error: a change may split a pair by far less than the mesh's error
_ABOVE = 1e-3  # over the radius squared: a shift just above the modes, and never on one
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
    spill = doubts.spill(basis, which, fiber, found.n_eff)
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


def _leak(grid: Discretization, x: np.ndarray, found: Assessed) -> np.ndarray:
    """The error from a PML that was made for other modes, judged by its integral against L."""
    if grid.medium.curvature:
        return np.zeros(len(found.n_eff))
    beta = grid.medium.k0 * found.n_eff
    surface, beyond = grid.flux(x, beta)
    line = np.array([wave.line(wave.radius) for wave in grid.outgoing(x, beta)])
    mismatch = np.abs((line - beyond) / (surface + beyond))
    return _LEAK * mismatch * np.abs((grid.background - found.n_eff**2) / found.n_eff)
