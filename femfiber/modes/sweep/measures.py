"""What a sweep may carry besides β, which needs each mode's field at every point."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from femfiber.modes.observables import quantities
from femfiber.modes.observables.domain import Domain
from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.sweep.nodes import Node


@dataclass(frozen=True, kw_only=True)
class Measures:
    """A request for the effective area.

    Attributes:
        n2: As `Mode.kerr_coefficient` takes it, if γ is wanted too.
    """

    n2: complex | Mapping[str | int, complex] | None

    def of(self, node: Node) -> np.ndarray:
        """The area in µm² and γ in 1/(W·m), as (modes, 2). γ is NaN without `n2`."""
        assert node.fields is not None
        problem, (grid, x), beta = node.problem, node.fields, node.jets[0]
        states = FiniteStates(
            fiber=problem.section,
            wavelength=problem.wavelength,
            options=problem.options,
            space=grid.space,
            medium=grid.medium,
            vectors=grid.normalized(x, beta),
            n_eff=beta / problem.k0,
            error=node.error,
            loss_error=node.error,
            shift=beta[0] ** 2,
        )
        states.discretization = grid
        domains = [Domain(states, mode) for mode in range(len(beta))]
        return np.array([(domain.effective_area, self._gamma(domain)) for domain in domains])

    def _gamma(self, domain: Domain) -> complex:
        return np.nan if self.n2 is None else quantities.kerr_coefficient(domain, self.n2)
