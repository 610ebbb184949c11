"""By how much a solve misses its targets, why, and which triangles to cut for that."""

from dataclasses import dataclass

import numpy as np

from femfiber.fem.estimate import CAUSES, Estimate
from femfiber.fem.singular import singularities
from femfiber.meshing.bisection import bisected, side_lengths
from femfiber.meshing.corners import FINEST
from femfiber.meshing.mesh import Mesh
from femfiber.modes.options import SolveOptions
from femfiber.modes.states.finish import FAINTEST_LOSS, totals
from femfiber.modes.states.finite import Discretization

_LEFT = 0.4  # of the target, left in the triangles that are not cut; the rest is for their children
_BULK = 0.99  # the most of the error that one step goes after; the remainder is not yet trustworthy
_MOST_LEVELS = 8  # halvings towards a corner in one step


@dataclass(frozen=True, kw_only=True)
class Excess:
    """Estimated errors over their targets, for the worst of the modes in n_eff or in the loss.

    Attributes:
        worst: 1 or less if all targets are met.
        cause: The one of `CAUSES` that adds most to it.
        rough: Profiles alone take up much of a target, and no order lessens that.
        local: (triangles of the first wedge,) each one's part in it.
        text: The errors themselves, in words.
    """

    worst: float
    cause: str
    rough: bool
    local: np.ndarray
    text: str

    @property
    def marked(self) -> np.ndarray:
        """The fewest triangles whose cutting would meet the targets (Dörfler's marking)."""
        order = np.argsort(self.local)
        left = max(_LEFT, (1 - _BULK) * self.local.sum())
        marked = np.zeros(len(order), bool)
        marked[order] = np.cumsum(self.local[order]) > left
        return marked


def excess_of(estimate: Estimate, grid: Discretization, options: SolveOptions) -> Excess:
    """Compare an estimate with the targets. A faint loss only has to be bounded."""
    assessed = totals(grid, estimate)
    loss = np.abs(assessed.n_eff.imag)
    allowed = np.where(loss < FAINTEST_LOSS, FAINTEST_LOSS, options.loss_accuracy * loss)
    allowed[assessed.loss_error == 0] = np.inf
    targets = np.array([np.full(len(loss), options.accuracy), allowed])
    over = np.array([assessed.error, assessed.loss_error]) / targets
    kind, mode = np.unravel_index(over.argmax(), over.shape)
    text = f"{assessed.error.max():.1e} in n_eff"
    if (lossy := loss >= FAINTEST_LOSS).any():
        text += f" and {100 * (assessed.loss_error[lossy] / loss[lossy]).max():.2g}% in the loss"
    elif over[1].max() > 1:
        text += f" and {assessed.loss_error.max():.1e} in its imaginary part"
    # Targets that are met with room to spare have no say in where to cut.
    pressing = over >= min(over.max(), _LEFT)
    return Excess(
        worst=float(over.max()),
        cause=CAUSES[estimate.causes[kind, :, mode].argmax()],
        rough=bool((estimate.causes[:, CAUSES.index("profiles")] / targets).max() > _LEFT),
        local=(estimate.local * (pressing / targets)[:, None]).max((0, 2)),
        text=text,
    )


def subdivided(grid: Discretization, excess: Excess) -> Mesh | None:
    """The mesh with the marked triangles cut, or None if the error is in those too small to cut.

    Halving the triangles at a corner divides their error by only 4^ν, so they are halved as often
    as that takes.
    """
    mesh, finest = grid.space.mesh, FINEST * 2 * np.pi / grid.medium.k0

    def large(mesh: Mesh) -> np.ndarray:
        return side_lengths(mesh.nodes[: len(mesh) // mesh.copies]).max(1) > finest

    chosen = excess.marked & large(mesh)
    if excess.local[chosen].sum() <= excess.local[excess.marked & ~chosen].sum():
        return None
    corners = singularities(mesh, grid.medium.eps)
    own = mesh.vertices[: len(chosen)]
    at_vertex = np.bincount(own.ravel(), np.repeat(excess.local * chosen, 3))[corners.vertices]
    surplus = np.maximum(at_vertex * np.count_nonzero(at_vertex) / _LEFT, 1)
    mesh = bisected(mesh, chosen)
    for level in range(1, _MOST_LEVELS):
        due = corners.vertices[surplus > 4 ** (level * corners.exponents)]
        chosen = np.isin(mesh.vertices[: len(mesh) // mesh.copies], due).any(1) & large(mesh)
        if chosen.any():
            mesh = bisected(mesh, chosen)
    return mesh
