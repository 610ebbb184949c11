"""The unperturbed states: all that the expansion asks of the solver."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.base.text import printable
from femfiber.modes.mode import Modes, numbers_of, states_of
from femfiber.modes.search.problem import Problem, partner_gap
from femfiber.modes.solver import solve_problem
from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.states.interface import States

_LOOSER = 10  # than the solve, by default: a changed mode has the solve's error and more
_TIE = 1e-9  # in n_eff, so that degenerate partners keep their order


def checked(modes: Any, finite: bool = True) -> Modes:
    if not isinstance(modes, Modes) or not len(modes):
        raise InputError(
            f"modes is {checks.shown(modes)}. Give the result of femfiber.solve, or a slice of it "
            "such as modes[:1]."
        )
    if finite and not isinstance(states_of(modes), FiniteStates):
        raise InputError(
            "These modes have no mesh, and so no remainder. Get them from femfiber.solve, or use "
            "rse.perturb with remainder=False."
        )
    return modes


def finite(modes: Modes) -> FiniteStates:
    states = states_of(modes)
    assert isinstance(states, FiniteStates)
    return states


def accuracy(modes: Modes, asked: Any) -> float:
    """The error in n_eff that was asked for, or else a default."""
    if asked is not None:
        return checks.positive("accuracy", asked)
    return _LOOSER * states_of(modes).options.accuracy


def loss_accuracy(modes: Modes, asked: Any) -> float:
    """The relative error in the loss that was asked for, or else a default."""
    if asked is not None:
        return checks.positive("loss_accuracy", asked)
    return _LOOSER * states_of(modes).options.loss_accuracy


def linked(values: np.ndarray, distance: float) -> np.ndarray:
    """A number for each value, shared along chains of neighbours within `distance`."""
    return connected_components(np.abs(values[:, None] - values) <= distance)[1]


def degenerate(basis: States) -> float:
    """States this close in n_eff are partners, and the solver has kept all of them."""
    return partner_gap(2 * np.pi / basis.wavelength, basis.radius)


def with_partners(modes: Modes) -> tuple[list[int], np.ndarray]:
    """The states of `modes` and their degenerate partners, with a number for each family."""
    family = linked(states_of(modes).n_eff, degenerate(states_of(modes)))
    which = np.flatnonzero(np.isin(family, family[list(numbers_of(modes))]))
    return which.tolist(), family[which]


def widened(modes: Modes, radius: float, headroom: float = 0.0) -> Modes:
    """The same modes on a mesh whose circle has at least this radius, with `Problem.headroom`."""
    basis = states_of(modes)
    if not isinstance(basis, FiniteStates) or not basis.drawn:
        raise InputError(
            f"The change reaches beyond {basis.radius:.4g} µm, the circle that these modes were "
            "found in. Confine it, or add a ring of the background's material to the fibre."
        )
    near = complex(modes.n_eff.mean())
    count = int(
        (np.abs(basis.n_eff - near) <= np.abs(modes.n_eff - near).max() + degenerate(basis)).sum()
    )
    problem = Problem(basis.fiber, basis.wavelength, replace(basis.options, count=count, near=near))
    problem = replace(problem, margin=radius - problem.extent, headroom=headroom)
    return _counterparts(modes, solve_problem(problem))


def sharpened(modes: Modes, accuracy: float, loss_accuracy: float) -> Modes:
    """The same modes, solved again unless they are that accurate already."""
    basis, which = finite(modes), list(numbers_of(modes))
    losses = basis.loss_error[which] <= loss_accuracy * np.abs(modes.n_eff.imag)
    if not basis.drawn or (basis.error[which].max() <= accuracy and losses.all()):
        return modes
    options = replace(basis.options, accuracy=accuracy, loss_accuracy=loss_accuracy)
    return _counterparts(modes, solve_problem(Problem(basis.fiber, basis.wavelength, options)))


def _counterparts(modes: Modes, again: Modes) -> Modes:
    """Those of a second solve that stand for `modes`, in their order."""
    apart = np.abs(modes.n_eff[:, None] - again.n_eff)
    order = np.abs(np.subtract.outer(np.array(numbers_of(modes)), np.arange(len(again))))
    return again[linear_sum_assignment(apart + _TIE * order**2)[1]]


@dataclass(frozen=True)
class Elements:
    """The triangles of a mesh, for a change given element by element.

    Attributes:
        x, y: Each one's centroid in µm.
        area: In µm².
        inclusion: The inclusion that it lies in, or −1 for the background.
    """

    x: np.ndarray
    y: np.ndarray
    area: np.ndarray
    inclusion: np.ndarray

    def __len__(self) -> int:
        return len(self.x)

    @printable
    def __repr__(self) -> str:
        return f"Elements({len(self)} triangles over {self.area.sum():.4g} µm²)"


def elements(modes: Modes) -> Elements:
    """The triangles that modes were solved on, without the PML.

    Args:
        modes: From `solve`.
    """
    basis = finite(checked(modes))
    rule = basis.discretization.rule
    z, part = np.average(rule.z, 1, rule.weight), basis.space.mesh.part[rule.which]
    return Elements(*map(checks.frozen, (z.real, z.imag, rule.weight.sum(1), part - 1)))
