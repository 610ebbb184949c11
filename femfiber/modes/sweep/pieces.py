"""A sweep as independent pieces, which are then joined.

Each piece picks its own modes at the point where the piece before it ends. They are usually the
followed ones. A followed mode that is not among them is taken through that piece afterwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from femfiber.base.errors import SolverError
from femfiber.modes.search.problem import Problem
from femfiber.modes.sweep.march import Track, march

_RATIO = 1.5  # of the wavelengths at the ends of a piece
_FIBERS = 6  # steps in a piece


@dataclass(frozen=True)
class Route:
    """The problems in rising order, and the places of each piece's, leading away from `start`."""

    problems: tuple[Problem, ...]
    start: int
    pieces: tuple[range, ...]

    def of(self, piece: range) -> list[Problem]:
        return [self.problems[point] for point in piece]


def route(problems: Sequence[Problem], start: int) -> Route:
    def is_full(first: int, last: int) -> bool:
        a, b = problems[first], problems[last]
        if a.options.near is not None:  # it holds at the start alone
            return False
        if a.section is not b.section:
            return abs(last - first) >= _FIBERS
        return max(a.k0 / b.k0, b.k0 / a.k0) >= _RATIO

    pieces = []
    for end, step in ((len(problems) - 1, 1), (0, -1)):
        first = start
        for last in range(start + step, end + step, step):
            if last == end or is_full(first, last):
                pieces.append(range(first, last + step, step))
                first = last
    return Route(tuple(problems), start, tuple(pieces) or (range(start, start + 1),))


def work(route: Route, index: int, _: int) -> tuple[np.ndarray, ...]:
    piece = route.pieces[index]
    try:
        return tuple(march(route.of(piece)))
    except SolverError:
        if piece[0] == route.start:
            raise
        return tuple(Track.empty(len(piece), 0))  # its own modes may not be the followed ones


def joined(route: Route, pieces: Sequence[tuple[np.ndarray, ...]]) -> Track:
    tracks = [Track(*piece) for piece in pieces]
    whole = Track.empty(len(route.problems), tracks[0].error.shape[1])
    for array, part in zip(whole[:-1], tracks[0], strict=False):
        array[route.start] = part[0]
    zeros = [whole.zeros]
    for piece, track in zip(route.pieces, tracks, strict=True):
        joint = piece[0]
        left = np.flatnonzero(np.isfinite(whole.error[joint]))
        left = _adopt(whole, left, piece, track, zeros)
        while len(left):
            n_eff = whole.jets[joint, left, 0] / route.problems[joint].k0
            close = np.abs(n_eff - n_eff[0]) < 100 * whole.error[joint, left].max()
            for count in (close.sum(), close.sum() + 4):
                again = [
                    p.asking(count=int(count), near=complex(n_eff[0])) for p in route.of(piece)
                ]
                first = left[0]
                left = _adopt(whole, left, piece, march(again), zeros)
                if first not in left:
                    break
            else:
                raise SolverError(
                    f"The mode with n_eff = {n_eff[0]:.8g} was not found again. Sweep it alone, "
                    "with near=."
                )
    return whole._replace(zeros=np.concatenate(zeros))


def _adopt(
    whole: Track, columns: np.ndarray, piece: range, track: Track, zeros: list[np.ndarray]
) -> np.ndarray:
    """Continue `columns` with the modes of `track` that they end in. Returns those without one."""
    joint = piece[0]
    old, new = whole.jets[joint, columns, None], track.jets[0]
    error = 3 * (whole.error[joint, columns, None] + track.error[0]) + 1e-11
    # n_eff and the group index, each over its tolerance
    index = np.abs(old[..., 0] / new[:, 0] - 1) / error
    slope = np.abs(old[..., 1] - new[:, 1]) / (1e3 * error)
    turn = np.abs(whole.x_polarized[joint, columns, None] - track.x_polarized[0])
    cost = np.where(np.maximum(index, slope) < 1, index + slope + turn, 1e6)
    # Partners that nothing tells apart keep their order.
    cost = cost + 1e-6 * np.subtract.outer(np.arange(len(columns)), np.arange(len(new))) ** 2
    rows, modes = linear_sum_assignment(cost)
    rows, modes = rows[cost[rows, modes] < 1e6], modes[cost[rows, modes] < 1e6]
    for column, mode in zip(columns[rows], modes, strict=True):
        for array, part in zip(whole[:-1], track, strict=False):
            array[piece[1:], column] = part[1:, mode]
        zeros.append(track.zeros[track.zeros[:, 0] == mode] * [0, 1] + [column, 0])
    return np.delete(columns, rows)
