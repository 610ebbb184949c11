"""All zeros of an analytic function in a rectangle, counted by the argument principle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femfiber.base.errors import SolverError

_STEP = 0.7  # the largest change of log f between neighbouring points of a contour
_MOST_POINTS = 500_000
_AT_ONCE = 5  # zeros that are polished together; a box with more is split


class OnContour(SolverError):
    """A zero lies on the edge of a rectangle, or rounding errors hide the function there."""


@dataclass(frozen=True)
class Function:
    """An analytic function f.

    Attributes:
        log: log f at an array of points, on any branch.
        phase_between: A bound on how far f can oscillate between two points, in radians.
        resolution: The distance below which points cannot be told apart.
    """

    log: Callable[[np.ndarray], np.ndarray]
    phase_between: Callable[[np.ndarray, np.ndarray], np.ndarray]
    resolution: Callable[[np.ndarray], np.ndarray]


def zeros(f: Function, low: complex, high: complex) -> np.ndarray:
    """The zeros in the rectangle with these corners: as many as f winds around it."""
    with np.errstate(all="ignore"):
        return _isolate(f, low, high, _contour(f, low, high))


def _change(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    step = end - start
    return step - 2j * np.pi * np.round(step.imag / (2 * np.pi))


def _contour(f: Function, low: complex, high: complex) -> tuple[np.ndarray, np.ndarray]:
    """The middles of short steps around the rectangle, and the change of log f on each."""
    corners = np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag)])
    a = (corners[:, None] + np.outer(np.roll(corners, -1) - corners, np.arange(8) / 8)).ravel()
    fa = f.log(a)
    b, fb, points, changes = np.roll(a, -1), np.roll(fa, -1), [], []
    while len(a):
        if len(a) > _MOST_POINTS or np.any(np.abs(b - a) < f.resolution(a)):
            raise OnContour(f"The modes cannot be counted between {low:.6g} and {high:.6g}.")
        # Two zeros beside a step turn the phase by an unseen 2π, but they show at its middle.
        middle = (a + b) / 2
        fm = f.log(middle)
        halves = np.array([_change(fa, fm), _change(fm, fb)])
        short = (np.abs(halves).max(0) < _STEP) & (f.phase_between(a, b) < np.pi)
        points += [((a + middle) / 2)[short], ((middle + b) / 2)[short]]
        changes += list(halves[:, short])
        a, b, fa, fb = (
            np.concatenate([first[~short], second[~short]])
            for first, second in ((a, middle), (middle, b), (fa, fm), (fm, fb))
        )
    return np.concatenate(points), np.concatenate(changes)


def _winding(contour: tuple[np.ndarray, np.ndarray]) -> int:
    return round(contour[1].sum().imag / (2 * np.pi))


def _isolate(
    f: Function, low: complex, high: complex, contour: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    count = _winding(contour)
    if count == 0:
        return np.empty(0, complex)
    if 0 < count <= _AT_ONCE:
        found = _polish(f, _guesses(contour, count), 1e-4 * (high - low), abs(high - low))
        inside = [
            (part(low) < part(found)) & (part(found) < part(high)) for part in (np.real, np.imag)
        ]
        if np.all(inside) and _are_distinct_zeros(f, found):
            return found
    for share in (0.47, 0.59, 0.37):
        boxes = _halves(low, high, share)
        try:
            contours = [_contour(f, *box) for box in boxes]
        except OnContour:
            continue
        if count > 0 and sum(map(_winding, contours)) == count:
            parts = zip(boxes, contours, strict=True)
            return np.concatenate([_isolate(f, *box, part) for box, part in parts])
    raise SolverError(
        f"The argument principle counts {count} modes between {low:.6g} and {high:.6g}, but they "
        "cannot be told apart in double precision."
    )


def _halves(low: complex, high: complex, share: float) -> list[tuple[complex, complex]]:
    size = high - low
    along = size.real if size.real > size.imag else 1j * size.imag
    return [(low, high - (1 - share) * along), (low + share * along, high)]


def _guesses(contour: tuple[np.ndarray, np.ndarray], count: int) -> np.ndarray:
    """From the power sums Σ zᵏ = ∮ zᵏ d(log f) / 2πi, by Newton's identities."""
    points, changes = contour
    center = points.mean()
    sums = [(points - center) ** k @ changes / (2j * np.pi) for k in range(1, count + 1)]
    coefficients = [1.0]
    for k in range(1, count + 1):
        coefficients.append(-np.dot(coefficients[::-1], sums[:k]) / k)
    return center + np.roots(coefficients)


def _polish(f: Function, z: np.ndarray, nudge: complex, reach: float) -> np.ndarray:
    """Secant steps on f with the other zeros divided out, so that no two settle on the same one."""
    before = z + nudge
    f_before, moving = f.log(before), np.ones(len(z), bool)
    for _ in range(40):
        now = f.log(z)
        others = (before[:, None] - z) / (z[:, None] - z)
        np.fill_diagonal(others, 1)
        step = (z - before) / (np.exp(f_before - now) / others.prod(1) - 1)
        step = np.where(moving & np.isfinite(step), step, 0)
        if np.abs(step).max() > reach:
            break
        before, f_before, z = z, now, z + step
        moving = np.abs(step) > f.resolution(z)
        if not moving.any():
            break
    return z


def _are_distinct_zeros(f: Function, z: np.ndarray) -> bool:
    apart = 100 * f.resolution(z)
    if np.count_nonzero(np.abs(z[:, None] - z) < apart) > len(z):
        return False
    return bool(np.all(f.log(z).real < f.log(z - 1j * apart).real - 3))
