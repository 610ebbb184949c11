"""A sweep as independent pieces, which are then joined.

Each piece picks its own modes at the point where the piece before it ends. They are usually the
followed ones. A followed mode that is not among them is taken through that piece afterwards.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from femfiber.base.errors import SolverError
from femfiber.base.log import log
from femfiber.modes.search.problem import Problem
from femfiber.modes.sweep.march import March, step
from femfiber.modes.sweep.measures import Measures
from femfiber.modes.sweep.track import Track
from femfiber.runs.driver import Piece, Run, Unfinished

# A piece begins with a search, so it must be some nodes long. Checkpoints depend on these two.
_RATIO = 1.5  # of the wavelengths at the ends of a piece
_FIBERS = 6  # steps in a piece
_AGREED = 3  # two pieces have the same mode if they agree to this many of their estimated errors
_ROUNDING = 1e-11  # in n_eff, which the estimates leave out
_SLOPE = 1e3  # the error in the group index over that in n_eff, with room to spare
_TOGETHER = 100  # estimated errors, within which left-over modes are sought in one search
_SPARE = 4  # more modes in the second such search: the most that one LP mode has
_FORBIDDEN = 1e6  # a cost that outweighs all others


@dataclass(frozen=True, kw_only=True)
class Route:
    """The order in which a sweep's points are visited.

    Attributes:
        problems: One for each point, in rising order.
        start: The point where the modes are picked.
        pieces: The points of each piece, leading away from `start`.
        measures: What is wanted of the fields at each point, if anything.
    """

    problems: tuple[Problem, ...]
    start: int
    pieces: tuple[range, ...]
    measures: Measures | None


def route(problems: Sequence[Problem], start: int, measures: Measures | None) -> Route:
    """Cut the points on either side of `start` into pieces that share their ends."""

    def is_full(first: int, last: int) -> bool:
        a, b = problems[first], problems[last]
        if a.options.near is not None:  # it holds at the start alone
            return False
        if a.section is not b.section:
            return abs(last - first) >= _FIBERS
        return max(a.k0 / b.k0, b.k0 / a.k0) >= _RATIO

    pieces = []
    for end, way in ((len(problems) - 1, 1), (0, -1)):
        first = start
        for last in range(start + way, end + way, way):
            if last == end or is_full(first, last):
                pieces.append(range(first, last + way, way))
                first = last
    pieces = pieces or [range(start, start + 1)]
    return Route(problems=tuple(problems), start=start, pieces=tuple(pieces), measures=measures)


def followed(route: Route, run: Run, inputs: dict[str, Any]) -> Track:
    """The modes of the start at every point. `inputs` tell a checkpoint what they depend on."""
    tracks_of = partial(_tracks, run, inputs)
    tracks = tracks_of(route)
    whole = Track.empty(len(route.problems), tracks[0].error.shape[1])
    for array, part in zip(whole.by_point, tracks[0].by_point, strict=True):
        array[route.start] = part[0]
    for piece, track in zip(route.pieces, tracks, strict=True):
        whole, left = _adopted(
            whole, np.flatnonzero(np.isfinite(whole.error[piece[0]])), piece, track
        )
        while len(left):
            whole, left = _sought(whole, left, piece, route, tracks_of)
    return whole


def _tracks(run: Run, inputs: dict[str, Any], route: Route, **more: Any) -> list[Track]:
    """Each piece's own modes. Progress counts points, and a shared end once."""
    weights = [len(piece) - (i > 0) for i, piece in enumerate(route.pieces)]
    inputs = inputs | more | {"pieces": route.pieces}
    done = run.stage(_work, route, len(route.pieces), 1, inputs=inputs, weights=weights)
    return [Track.restored(arrays) for arrays in done]


def _work(route: Route, index: int, _: int, march: March | None = None) -> Piece | Unfinished:
    """One more node of a piece."""
    piece = route.pieces[index]
    try:
        march = step([route.problems[point] for point in piece], march, route.measures)
    except SolverError:
        if piece[0] == route.start:
            raise
        return tuple(Track.empty(len(piece), 0))  # its own modes may not be the followed ones
    if march.ended:
        return tuple(march.track)
    return Unfinished(state=march, done=march.point - (index > 0))


def _sought(
    whole: Track, left: np.ndarray, piece: range, main: Route, tracks_of: Callable[..., list[Track]]
) -> tuple[Track, np.ndarray]:
    """Take at least the first of the columns `left` through a piece that did not pick it."""
    problems = [main.problems[point] for point in piece]
    n_eff, first = whole.jets[piece[0], left, 0] / problems[0].k0, left[0]
    close = np.abs(n_eff - n_eff[0]) < _TOGETHER * whole.error[piece[0], left].max()
    log.info("Sweep: mode %d has left the first modes, and is followed by itself", first)
    for count in (int(close.sum()), int(close.sum()) + _SPARE):
        again = [problem.asking(count=count, near=complex(n_eff[0])) for problem in problems]
        (track,) = tracks_of(
            route(again, 0, main.measures), joint=piece[0], mode=first, count=count
        )
        whole, left = _adopted(whole, left, piece, track)
        if first not in left:
            return whole, left
    raise SolverError(
        f"The mode with n_eff = {n_eff[0]:.8g} was not found again. Sweep it alone, with near=."
    )


def _adopted(
    whole: Track, columns: np.ndarray, piece: range, track: Track
) -> tuple[Track, np.ndarray]:
    """Continue `columns` with the modes of `track` that they end in, and tell those without one."""
    joint = piece[0]
    old, new = whole.jets[joint, columns, None], track.jets[0]
    error = _AGREED * (whole.error[joint, columns, None] + track.error[0]) + _ROUNDING
    # n_eff and the group index, each over its tolerance
    index = np.abs(old[..., 0] / new[:, 0] - 1) / error
    slope = np.abs(old[..., 1] - new[:, 1]) / (_SLOPE * error)
    turn = np.abs(whole.x_polarized[joint, columns, None] - track.x_polarized[0])
    cost = np.where(np.maximum(index, slope) < 1, index + slope + turn, _FORBIDDEN)
    # Partners that nothing tells apart keep their order.
    cost = cost + 1e-6 * np.subtract.outer(np.arange(len(columns)), np.arange(len(new))) ** 2
    rows, modes = linear_sum_assignment(cost)
    allowed = cost[rows, modes] < _FORBIDDEN
    for column, mode in zip(columns[rows[allowed]], modes[allowed], strict=True):
        for array, part in zip(whole.by_point, track.by_point, strict=True):
            array[piece[1:], column] = part[1:, mode]
        whole = whole.with_zeros(track.zeros[track.zeros[:, 0] == mode] * [0, 1] + [column, 0])
    return whole, np.delete(columns, rows[allowed])
