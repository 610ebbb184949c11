"""Following modes through consecutive points of a sweep.

Over wavelength, only some points become nodes. The others are interpolated, and where the points
lie far apart there are nodes between them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from femfiber.base.errors import collected
from femfiber.modes.search.problem import Problem
from femfiber.modes.sweep.nodes import FAINTEST_LOSS, Node, first_node, guided, next_node
from femfiber.modes.sweep.overlap import y_share
from femfiber.modes.sweep.series import FACTORIALS, TERMS, between, extrapolated
from femfiber.runs import threads

ORDERS = 5  # β and its first four derivatives are reported
_STRIDES = 0.01, 0.2  # the least and the largest, as fractions of the frequency
_SKIPPED = 24  # points at most between nodes, so that no feature which they resolve is stepped over
_TOLERANCES = 0.3, 3, 30, 1e3, 3e4  # of interpolated ωᵏ dᵏβ/dωᵏ / k0, in units of the accuracy


class Track(NamedTuple):
    """Modes at consecutive points. Arrays are (points, modes), and NaN where a mode is lost.

    Attributes:
        jets: (points, modes, ORDERS) derivatives of β with respect to k0.
        excess, overlap: As in `Node`.
        x_polarized: From 0 to 1, at the first and last point. It tells partners apart.
        zeros: (zeros, 2) each zero of the dispersion, as its mode and its wavelength.
    """

    jets: np.ndarray
    error: np.ndarray
    excess: np.ndarray
    overlap: np.ndarray
    x_polarized: np.ndarray
    zeros: np.ndarray

    @classmethod
    def empty(cls, points: int, modes: int) -> "Track":
        jets = np.full((points, modes, ORDERS), complex(np.nan, np.nan))
        error, excess, overlap, x_polarized = np.full((4, points, modes), np.nan)
        return cls(jets, error, excess, overlap, x_polarized, np.empty((0, 2)))

    def record(self, point: int, node: Node) -> None:
        values = node.jets[:ORDERS].T, node.error, node.excess, node.overlap
        for array, value in zip(self, (*values, y_share(node.modes.prints)), strict=False):
            array[point, node.columns] = value


@threads.single_blas()
def march(problems: Sequence[Problem]) -> Track:
    """Pick modes in the first problem, and follow them through the others."""
    with collected():  # the materials have had their say before the march
        node = first_node(problems[0])
        track = Track.empty(len(problems), len(node.columns) if node else 0)
        if node is None:
            return track
        track.record(0, node)
        if problems[0].wavelength != problems[-1].wavelength:
            return _over_wavelength(node, problems, track)
        return _over_fibers(node, problems, track)


def _over_fibers(node: Node, problems: Sequence[Problem], track: Track) -> Track:
    for point, problem in enumerate(problems[1:], 1):
        if (new := next_node(node, problem, node.modes.values)) is None:
            break
        node = new
        track.record(point, node)
    return track


def _over_wavelength(node: Node, problems: Sequence[Problem], track: Track) -> Track:
    k0 = np.array([problem.k0 for problem in problems])
    point, trusted, zeros = 1, np.inf, []  # the first point that is still to do
    while point < len(problems):
        stride, ahead = _stride(node), k0[point : point + _SKIPPED] - node.problem.k0
        last = point + max(int((np.abs(ahead) <= min(stride, trusted)).sum()) - 1, 0)
        problem = problems[last]
        if extra := abs(ahead[0]) > 1.2 * stride:
            step = ahead[0] / np.ceil(abs(ahead[0]) / stride)
            problem = replace(problem, wavelength=2 * np.pi / (node.problem.k0 + step))
        span = problem.k0 - node.problem.k0
        new = next_node(node, problem, _guesses(node, problem))
        whole = new is not None and len(new.columns) == len(node.columns)
        if last > point and not (
            new and whole and _fill(track, node, new, slice(point, last), ahead[: last - point])
        ):
            trusted = abs(span) / 2
            continue
        if new is None:
            break
        zeros += _zeros(node, new)
        if not extra:
            track.record(last, new)
            point = last + 1
        node, trusted = new, 1.4 * trusted
    return track._replace(zeros=np.reshape(zeros, (-1, 2)))


def _stride(node: Node) -> float:
    """How far in k0 the jets foretell β² to a small part of its distance from other modes."""
    problem, values = node.problem, node.modes.values
    room = np.minimum(np.abs(values - problem.edge), (2.4 / problem.survey.core.radius) ** 2)
    terms = 2 * np.abs(node.jets[0] * node.jets[-2:]) / FACTORIALS[-2:, None]
    reach = (1e-3 * room / (terms + 1e-300)) ** (1 / np.arange(TERMS - 2, TERMS)[:, None])
    return float(np.clip(reach.min() / problem.k0, *_STRIDES) * problem.k0)


def _guesses(node: Node, problem: Problem) -> np.ndarray:
    """β² from the Taylor series, or from its tangent where the series diverges."""
    span = problem.k0 - node.problem.k0
    tangent, series = node.jets[0] + span * node.jets[1], extrapolated(node.jets, span)
    terms = np.abs(node.jets) * (abs(span) ** np.arange(TERMS) / FACTORIALS)[:, None]
    return np.where(terms[-1] < terms[2:4].max(0), series, tangent) ** 2


def _interpolated(
    node: Node, new: Node, order: int, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One derivative (points, modes of `new`), and what the highest term adds to it."""
    first, last = node.jets[order:, np.isin(node.columns, new.columns)], new.jets[order:]
    span = new.problem.k0 - node.problem.k0
    value = between(first, last, span, at)
    return value, value - between(first[:-1], last[:-1], span, at)


def _fill(track: Track, node: Node, new: Node, points: slice, ahead: np.ndarray) -> bool:
    """Interpolate the points between two nodes, if that is accurate enough."""
    problem, at = node.problem, ahead / (new.problem.k0 - node.problem.k0)
    if (guided(problem, node.modes.values) != guided(new.problem, new.modes.values)).any():
        return False
    k0 = (problem.k0 + ahead)[:, None]
    jets, doubt = np.stack([_interpolated(node, new, k, at) for k in range(ORDERS)], axis=-1)
    allowed = problem.accuracy * np.array(_TOLERANCES) * k0[..., None] ** (1 - np.arange(ORDERS))
    allowed = allowed + np.abs(jets.real) * [0, 0, 0, 1e-4, 1e-3]
    loss = jets[..., 0].imag
    if (np.abs(doubt.real) > allowed).any() or (
        np.abs(doubt[..., 0].imag) > np.maximum(1e-3 * np.abs(loss), k0 * FAINTEST_LOSS / 10)
    ).any():
        return False
    passive = (node.jets[0].imag >= 0) & (new.jets[0].imag >= 0)
    jets[..., 0] = jets[..., 0].real + 1j * np.where(passive, np.maximum(loss, 0), loss)
    track.jets[points, new.columns] = jets
    track.error[points, new.columns] = (
        np.maximum(node.error, new.error) + np.abs(doubt[..., 0]) / k0
    )
    track.excess[points, new.columns] = np.maximum(node.excess, new.excess)
    track.overlap[points, new.columns] = new.overlap
    return True


def _zeros(node: Node, new: Node) -> list[tuple[int, float]]:
    """Where β₂ of each mode changes its sign between two nodes."""
    at, result = np.linspace(0, 1, 33), []
    values, doubt = (part.real for part in _interpolated(node, new, 2, at))
    for mode, column in enumerate(new.columns):

        def beta2(fraction: float, mode: int = mode) -> float:
            return _interpolated(node, new, 2, np.array([fraction]))[0][0, mode].real

        if np.abs(doubt[:, mode]).max() < 0.02 * np.abs(values[:, mode]).max():
            changes = np.flatnonzero(np.diff(values[:, mode] > 0))
            roots = [brentq(beta2, at[i], at[i + 1]) for i in changes]
        else:  # a feature narrower than the step makes the polynomial swing
            first, last = values[[0, -1], mode]
            roots = [first / (first - last)] * int(first * last < 0)
        ends = node.problem.k0, new.problem.k0
        result += [(column, 2 * np.pi / np.interp(root, (0, 1), ends)) for root in roots]
    return result
