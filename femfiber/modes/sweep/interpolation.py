"""The points between two nodes, and the zeros of the dispersion there."""

import numpy as np
from scipy.optimize import brentq

from femfiber.modes.sweep.nodes import FAINTEST_LOSS, Node, guided
from femfiber.modes.sweep.series import between
from femfiber.modes.sweep.track import ORDERS, Track

# What interpolation may add to ωᵏ dᵏβ/dωᵏ / k0, in units of the accuracy: about the mesh's error.
_TOLERANCES = np.array([0.3, 3, 30, 1e3, 3e4])
_RELATIVE = np.array([0, 0, 0, 1e-4, 1e-3])  # and in proportion: β₃ and β₄ need few digits
_LOSS_TOLERANCE = 1e-3  # relative: a fifth of the default loss_accuracy
_SAMPLES = 33  # of β₂ between two nodes: three for each degree of its polynomial
_STEADY = 0.02  # the highest term's share of β₂, above which the polynomial only swings


def fill(track: Track, node: Node, new: Node, first: int, ahead: np.ndarray) -> bool:
    """Interpolate the points from `first` on, if that is accurate enough.

    They lie between the two nodes, at distances `ahead` (points,) in k0 from `node`.
    """
    problem, at = node.problem, ahead / (new.problem.k0 - node.problem.k0)
    if not np.array_equal(
        guided(problem, node.modes.values), guided(new.problem, new.modes.values)
    ):
        return False  # a mode is lost or cut off on the way
    k0 = (problem.k0 + ahead)[:, None]
    jets, doubt = np.stack([_derivative(node, new, k, at) for k in range(ORDERS)], axis=-1)
    allowed = problem.accuracy * _TOLERANCES * k0[..., None] ** (1 - np.arange(ORDERS))
    loss = jets[..., 0].imag
    allowed_loss = np.maximum(_LOSS_TOLERANCE * np.abs(loss), k0 * FAINTEST_LOSS / 10)
    if (np.abs(doubt.real) > allowed + np.abs(jets.real) * _RELATIVE).any():
        return False
    if (np.abs(doubt[..., 0].imag) > allowed_loss).any():
        return False
    passive = (node.jets[0].imag >= 0) & (new.jets[0].imag >= 0)
    jets[..., 0] = jets[..., 0].real + 1j * np.where(passive, np.maximum(loss, 0), loss)
    where = slice(first, first + len(ahead)), new.columns
    track.jets[where] = jets
    track.error[where] = np.maximum(node.error, new.error) + np.abs(doubt[..., 0]) / k0
    track.excess[where] = np.maximum(node.excess, new.excess)
    track.overlap[where] = new.overlap
    return True


def zeros(node: Node, new: Node) -> list[tuple[int, float]]:
    """The column and the wavelength of each change of sign in β₂ between two nodes."""
    at, result = np.linspace(0, 1, _SAMPLES), []
    values, doubt = (part.real for part in _derivative(node, new, 2, at))
    for mode, column in enumerate(new.columns):

        def beta2(fraction: float, mode: int = mode) -> float:
            return _derivative(node, new, 2, np.array([fraction]))[0][0, mode].real

        if np.abs(doubt[:, mode]).max() < _STEADY * np.abs(values[:, mode]).max():
            changes = np.flatnonzero(np.diff(values[:, mode] > 0))
            roots = [brentq(beta2, at[i], at[i + 1]) for i in changes]
        else:  # a feature is narrower than the step, so only the ends are known
            first, last = values[[0, -1], mode]
            roots = [first / (first - last)] * int(first * last < 0)
        ends = node.problem.k0, new.problem.k0
        result += [(column, 2 * np.pi / np.interp(root, (0, 1), ends)) for root in roots]
    return result


def _derivative(node: Node, new: Node, order: int, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One derivative (points, modes of `new`), and what the highest term adds to it."""
    first, last = node.jets[order:, np.isin(node.columns, new.columns)], new.jets[order:]
    span = new.problem.k0 - node.problem.k0
    value = between(first, last, span, at)
    return value, value - between(first[:-1], last[:-1], span, at)
