"""The expansion with its remainder, for one perturbation.

The unperturbed states start the basis. What they miss of the Green's function is applied with
the factorization that the unperturbed solve made: K⁻¹ times the residual joins the basis, and the
perturbed pencil is projected again. This is "One change" in docs/theory.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eig, qr
from scipy.optimize import linear_sum_assignment

from femfiber.fem.assembly import batches, matrices
from femfiber.fem.dense import times
from femfiber.fem.factor import Factorization
from femfiber.fem.medium import Medium
from femfiber.fem.space import Space
from femfiber.modes.states.finite import FiniteStates
from femfiber.runs.threads import side_by_side

_STEPS = 120  # most changes gain a digit in each; only one that mixes many states needs so many
_SETTLED = 2e-6  # the size of the last correction to a unit vector
_AHEAD = 10  # times the next step in β², which bounds the sum of all that would follow
_RESTART, _RESTART_EACH = 100, 8  # basis vectors, in all or for each mode, that bound the memory
_SERVED = 8  # over the fibre's radius squared: about the gap in β² between its lowest states
_OFF_STATE = 0.013  # of that, an odd share, so that a new shift is never on a state
_INDEPENDENT = 1e-10  # what must be left of a unit vector for it to join the basis


@dataclass(frozen=True)
class Followed:
    """Perturbed eigenpairs, in the order of the states that they come from.

    Attributes:
        drift: How far each β² still moved in the last step.
        kept: The share of each mode that its unperturbed states make up.
    """

    values: np.ndarray
    vectors: np.ndarray
    drift: np.ndarray
    kept: np.ndarray


class _Pencil:
    def __init__(self, space: Space, medium: Medium) -> None:
        self.space = space
        self.batches = list(batches(space.mesh, space.element, np.arange(space.wedge)))
        self.matrices = side_by_side(
            lambda which: matrices(space.mesh, medium, space.element, which), self.batches
        )

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A x and B x."""
        local, edge = self.space.gather(x), self.space.element.edge
        stiff, mass = np.zeros((2, *local.shape), complex)
        for which, (A, B) in zip(self.batches, self.matrices, strict=True):
            stiff[which, edge], mass[which] = times(A, local[which, edge]), times(B, local[which])
        return self.space.scatter(stiff), self.space.scatter(mass)


def follow(
    basis: FiniteStates, which: list[int], family: np.ndarray, space: Space, medium: Medium
) -> Followed:
    """The modes of a changed medium and mesh that overlap most with the states `which`.

    States with the same `family` number are degenerate, and share their overlaps.
    """
    pencil, k = _Pencil(space, medium), len(which)
    # The lowest edge functions give ∫|E|² roughly, and unlike B their product is positive.
    # Inside the circle, a mode of the PML can look more like a guided state than its successor.
    guided = not medium.curvature and (basis.n_eff[which] ** 2 - basis.background).real.min() > 0
    probe = np.unique(space.dofs[~space.mesh.outside | guided][:, space.element.sides[:, 0]])
    states = basis.vectors[probe][:, which]
    spans = [qr(states[:, family == f], mode="economic")[0].conj().T for f in family]
    new, x, values = basis.vectors, basis.vectors[:, which], basis.beta[which] ** 2
    rows, projected = np.empty((0, space.size), complex), np.empty((2, 0, 0), complex)
    factors = _factors(basis, values)
    for _ in range(_STEPS):
        new = _orthogonal(new, rows)
        rows = np.concatenate([rows, new.T])
        projected = np.pad(projected, ((0, 0), (0, new.shape[1]), (0, new.shape[1])))
        columns = np.array([rows @ product for product in pencil(new)])
        projected[:, :, -new.shape[1] :], projected[:, -new.shape[1] :] = columns, columns.mT

        roots, mixing = eig(-projected[0], projected[1])
        seen = rows[:, probe].T @ mixing
        seen /= np.linalg.norm(seen, axis=0)
        shares = np.array([(np.abs(span @ seen) ** 2).sum(0) for span in spans])
        chosen = linear_sum_assignment(np.where(np.isfinite(roots), shares, 0), maximize=True)[1]
        previous, x = x, rows.T @ mixing[:, chosen]
        drift = np.abs(roots[chosen, None] - values).min(1)
        values = roots[chosen]

        stiff, mass = pencil(x)
        new = stiff + values * mass
        for factor, columns in factors:
            new[:, columns] = factor.solve(new[:, columns])
        new -= rows.T @ (rows @ new.conj()).conj()
        unsettled = np.linalg.norm(new, axis=0) > _SETTLED
        if not unsettled.any():
            ahead = np.sum(new * (stiff + values * mass), 0) / np.sum(x * mass, 0)
            drift = np.minimum(drift, _AHEAD * np.abs(ahead))
            break
        new = new[:, unsettled]
        if len(rows) > max(_RESTART, _RESTART_EACH * k) + basis.vectors.shape[1]:
            new, rows, projected = (
                np.hstack([basis.vectors, x, previous, new]),
                rows[:0],
                projected[:, :0, :0],
            )
    return Followed(values, x, drift, shares[np.arange(k), chosen])


def _factors(basis: FiniteStates, values: np.ndarray) -> list[tuple[Factorization, np.ndarray]]:
    """The solve's factorization serves the states nearest its shift. Distant ones get their own."""
    reach = _SERVED / basis.discretization.extent**2
    distance = np.abs(values - basis.shift)
    served = distance <= distance.min() + reach
    result = [(basis.factorization, np.flatnonzero(served))]
    while not served.all():
        shift = values[~served][0].real - _OFF_STATE * reach
        near = ~served & (np.abs(values.real - shift) <= reach)
        result.append((Factorization(basis.space, basis.medium, shift), np.flatnonzero(near)))
        served |= near
    return result


def _orthogonal(new: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what `new` adds to the orthonormal `rows`."""
    new = new / np.linalg.norm(new, axis=0)
    new -= rows.T @ (rows @ new.conj()).conj()
    q, r, _ = qr(new, mode="economic", pivoting=True, check_finite=False)
    return np.ascontiguousarray(q[:, np.abs(r.diagonal()) > _INDEPENDENT])
