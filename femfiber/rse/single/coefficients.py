"""Perturbed modes in terms of the unperturbed states."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from femfiber.modes.states.finite import FiniteStates

LOST = 0.5  # with less than this share of its unperturbed states, a mode may be another one
_KINSHIP = 10  # above any squared overlap, so that a state's own family comes first


def _products(
    old: FiniteStates, which: list[int], new: FiniteStates, triangles: np.ndarray
) -> np.ndarray:
    """∫ (E × H)·ẑ dA (new, old) over some triangles, as if the mesh had not moved."""
    weighted = old.factorization.weighted(old.space.gather(old.vectors[:, which]))
    weighted[~triangles[: old.space.wedge]] = 0
    weighted[:, old.space.element.nodal] = 0
    scale = old.medium.k0 * np.sqrt(np.outer(new.beta, old.beta[which]))
    return new.vectors.T @ old.space.scatter(weighted) / scale


def successors(
    old: FiniteStates, given: list[int], new: FiniteStates, related: np.ndarray
) -> list[int]:
    """The new modes, in rising order, that stand for the states `given`.

    `related` (new, given) tells which were followed from a state's own family.
    """
    everywhere = np.ones(len(old.space.mesh), bool)
    score = np.abs(_products(old, given, new, everywhere)) ** 2 + _KINSHIP * related
    return sorted(linear_sum_assignment(score, maximize=True)[0].tolist())


def coefficients(
    old: FiniteStates, given: list[int], new: FiniteStates, chosen: list[int]
) -> np.ndarray:
    """½ ∫ (E' × H + E × H')·ẑ dA (chosen, given) over the plane, continued through the PML."""
    beyond = _products(old, given, new, old.space.mesh.outside)[chosen]
    return inside(old, given, new, chosen) + beyond


def inside(old: FiniteStates, given: list[int], new: FiniteStates, chosen: list[int]) -> np.ndarray:
    """The part of `coefficients` from inside the new mesh's circle. The meshes may be unrelated."""
    ours = new.samples(chosen)
    if np.array_equal(old.space.mesh.nodes, new.space.mesh.nodes):
        E, H = (theirs := old.samples(given)).E, theirs.H
    else:
        E, H = old.fields(given, ours.z)

    def cross(E: np.ndarray, H: np.ndarray) -> np.ndarray:
        return (E[:, 0] * ours.weight) @ H[:, 1].T - (E[:, 1] * ours.weight) @ H[:, 0].T

    return (cross(ours.E, H) + cross(E, ours.H).T) / 2
