"""Which eigenpairs are modes of the fibre, and where their light is.

The discrete problem also has modes of the PML, and of layers that the mesh does not resolve.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femfiber.fem.factor import Factorization
from femfiber.modes.search.goal import Goal
from femfiber.modes.search.problem import Problem, Window
from femfiber.modes.search.scout import gaussian_loads
from femfiber.modes.states.finite import Discretization

IN_CORE = 0.25  # of the electric energy. Modes among small holes have little more in their gap
_DAMPED = 3.0  # decay lengths of PML, below which its far wall shapes the mode
_MISMATCH = 0.01  # between L and the integral through the PML; artefacts show 0.03 and more
_IN_PML = 0.2  # of the norm, in a bend: a mode has far less beyond the caustic, and an artefact all


class Energy:
    """Where the electric energy ∫ |E|² dA of eigenvectors (unknowns, k) lies, inside the circle."""

    def __init__(self, problem: Problem, grid: Discretization, x: np.ndarray, beta: np.ndarray):
        self.core, self.level = problem.survey.core, (beta**2).real / problem.k0**2
        self.z, self.part = grid.rule.z, grid.space.mesh.part[grid.rule.which, None]
        density = (np.abs(grid.on_rule(x, beta)[:, :3]) ** 2).sum(1) * grid.rule.weight
        if not problem.curvature:  # a leaky mode grows for ever, so only the fibre itself counts
            beyond = np.abs(self.z - problem.symmetry.center) > problem.extent
            density *= ~((beta**2).real < problem.edge.real)[:, None, None] | ~beyond
        self.density = density / density.sum((1, 2), keepdims=True)  # (k, triangles, points)

    def within(self, region: np.ndarray) -> np.ndarray:
        """The share (k,) at the points of the rule where `region` is true."""
        return (self.density * region).sum((1, 2))

    @cached_property
    def in_core(self) -> np.ndarray:
        return self.within(self.core.contains(self.z, self.part))

    @cached_property
    def by_part(self) -> np.ndarray:
        """The shares (k, parts) outside the cores."""
        outside = (self.density * ~self.core.contains(self.z, self.part)).sum(2)
        return np.array([np.bincount(self.part[:, 0], e, len(self.core.outside)) for e in outside])

    @property
    def guided_by_core(self) -> np.ndarray:
        """(k,) whether nothing but the core can be what guides each."""
        return np.array(list(map(self.core.guides_alone, self.level, self.by_part)), bool)


@dataclass(frozen=True, eq=False)
class Sieve:
    """Passes the eigenpairs on a grid that are modes of the fibre, and of the kind wanted."""

    problem: Problem
    window: Window
    grid: Discretization
    goal: Goal

    def __call__(
        self, factor: Factorization, values: np.ndarray, x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of those that pass, and their amplitudes (k, 2) under beams in the core.

        An amplitude's squared modulus is the share of the x- or y-polarized beam that a mode takes.
        """
        problem, keep = self.problem, values.real > 0
        if not problem.curvature:
            keep &= problem.damping(self.window, values) > _DAMPED
        kept = np.flatnonzero(keep)
        if len(kept) and (problem.curvature or self.window.dark or self.goal.core_only):
            kept = kept[
                self._well_placed(Energy(problem, self.grid, x[:, kept], values[kept] ** 0.5))
            ]
        # Without a PML to absorb, whatever is that well damped is a bound mode.
        bound = self.grid.medium.lossless and not (self.window.leaky or problem.curvature)
        if not len(kept) or (bound and not self.goal.launch and not problem.survey.metallic):
            return kept, np.zeros((len(kept), 2))
        x, beta = x[:, kept], np.sqrt(values[kept])
        surface, beyond = self.grid.flux(x, beta, factor)
        norm = np.abs(surface + beyond)
        if problem.curvature:
            true = np.abs(beyond) < _IN_PML * norm
        else:  # a mode's integral through the PML is its line term L
            line = np.array([wave.line(wave.radius) for wave in self.grid.outgoing(x, beta)])
            true = np.abs(line - beyond) < _MISMATCH * norm
        launches = (self._beams.T @ x / np.sqrt(norm * np.abs(beta) * problem.k0)).T
        return kept[true], launches[true]

    @cached_property
    def _beams(self) -> np.ndarray:
        if self.goal.launch:
            return gaussian_loads(self.problem, self.grid)
        return np.zeros((self.grid.space.size, 2))

    def _well_placed(self, energy: Energy) -> np.ndarray:
        problem = self.problem
        keep = energy.within(np.isin(energy.part, self.window.dark)) <= energy.in_core
        if problem.curvature:  # a mode lies mostly within half way to its caustic
            near = problem.extent + max(problem.caustic(self.window.high)[0], 0) / 2
            keep &= energy.within(np.abs(energy.z - problem.symmetry.center) < near) > 0.5
        if self.goal.core_only:
            keep &= (energy.in_core > IN_CORE) | energy.guided_by_core
        return keep
