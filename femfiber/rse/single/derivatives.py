"""The first order: how the pencil changes, between the states, with each inclusion."""

import numpy as np

from femfiber.fem.assembly import matrices
from femfiber.fem.dense import times
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.deformation.kinds import COUNT, OWNERS
from femfiber.rse.deformation.patches import Patch
from femfiber.runs.threads import side_by_side

_STEP = 1e-4  # of an inclusion's radius, or in its index; central differences then give 1e-8


def first_order(
    basis: FiniteStates, which: list[int], patches: list[Patch], axes: np.ndarray
) -> np.ndarray:
    """The derivatives (patches, COUNT, states, states) of the matrix whose eigenvalues are β².

    That is −x_mᵀ (∂A + β² ∂B) x_n for states with xᵀBx = 1, by central differences on each patch.
    Only the numbers `axes` of θ are filled in.
    """
    local, beta = basis.space.element, basis.beta[which]
    states = basis.vectors[:, which] / np.sqrt(beta * basis.medium.k0)
    values = (beta[:, None] ** 2 + beta**2) / 2

    def derivatives(patch: Patch) -> np.ndarray:
        x = states[basis.space.dofs[patch.triangles]]
        e = x[:, local.edge]
        steps = _STEP * np.array([patch.radius if kind.unit == "um" else 1.0 for kind in OWNERS])

        def form(theta: np.ndarray) -> np.ndarray:
            mesh, medium = patch.changed(basis.medium, theta)
            A, B = matrices(mesh, medium, local, np.arange(len(mesh)))
            return (e.mT @ times(A, e)).sum(0) + values * (x.mT @ times(B, x)).sum(0)

        result = np.zeros((COUNT, len(which), len(which)), complex)
        for axis in axes:
            theta = steps * np.eye(COUNT)[axis]
            result[axis] = (form(-theta) - form(theta)) / (2 * steps[axis])
        return result

    return np.array(side_by_side(derivatives, patches))
