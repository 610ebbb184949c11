"""Perturbed modes in terms of the unperturbed states."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from femfiber.modes.states.finite import FiniteStates

LOST = 0.5  # with less than this share of its unperturbed states, a mode may be another one
_KINSHIP = 10  # above any squared overlap, so that a state's own family comes first


def _products(old: FiniteStates, which: list[int], new: FiniteStates) -> np.ndarray:
    """∫ (E × H)·ẑ dA (new, old) through the PML, as if the mesh had not moved."""
    weighted = old.factorization.weighted(old.space.gather(old.vectors[:, which]))
    weighted[:, old.space.element.nodal] = 0
    scale = old.medium.k0 * np.sqrt(np.outer(new.beta, old.beta[which]))
    return new.vectors.T @ old.space.scatter(weighted) / scale


def successors(
    old: FiniteStates, given: list[int], new: FiniteStates, related: np.ndarray
) -> list[int]:
    """The new modes, in rising order, that stand for the states `given`.

    `related` (new, given) tells which were followed from a state's own family.
    """
    score = np.abs(_products(old, given, new)) ** 2 + _KINSHIP * related
    return sorted(linear_sum_assignment(score, maximize=True)[0].tolist())
