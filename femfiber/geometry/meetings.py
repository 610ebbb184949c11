"""Where curves cross or touch. Points are complex numbers x + iy."""

from functools import lru_cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.spatial import KDTree

from femfiber.geometry.curves import TOUCH, Bow, Curve, Oval, Segment, span
from femfiber.geometry.loops import Loop

_NONE = np.empty(0, complex)
# Curves that touch stay within TOUCH over a stretch of some √TOUCH of their size, and longer if
# their curvatures agree. Meetings closer than this share of the size are therefore one.
_APART = 5e-3
_NEGLIGIBLE = 1e-12  # of the largest coefficient; as a leading one it would give a huge root
# How far np.roots may put a root off the unit circle: a triple one, and a nearly double one.
_EXTREMUM_SLACK, _CROSSING_SLACK = 1e-3, 1e-5


def coincide(first: Curve, second: Curve) -> bool:
    """Whether two closed curves are the same set of points."""
    if isinstance(first, Oval) and isinstance(second, Oval):  # five points fix a conic
        return bool(np.abs(np.abs(second.unit(first.points(8))) - 1).max() < TOUCH)
    loop, other = (first, second) if isinstance(first, Loop) else (second, first)
    return (
        isinstance(loop, Loop)
        and other.closed
        and bool(loop.distance(other.points(len(loop.samples))).max() < TOUCH * loop.size)
    )


@lru_cache(maxsize=4096)  # a solve meshes its fibre several times, and asks for each pair thrice
def meetings(first: Curve, second: Curve) -> np.ndarray:
    """The points where two curves cross or touch. A shared stretch gives its two ends."""
    points = _meetings(first, second)
    points.flags.writeable = False
    return points


def _meetings(first: Curve, second: Curve) -> np.ndarray:
    if coincide(first, second):
        return _NONE
    match first, second:
        case (Loop() as loop, other) | (other, Loop() as loop):
            return _loop_meetings(loop, other)
        case (Bow() as bow, other) | (other, Bow() as bow):
            return _bow_meetings(bow, other)
        case Segment(), Segment():
            return _segment_meetings(first, second)
        case (Segment() as line, Oval() as oval) | (Oval() as oval, Segment() as line):
            return _chord_meetings(line, oval)
    assert isinstance(first, Oval)
    assert isinstance(second, Oval)
    return _oval_meetings(*sorted((first, second), key=lambda oval: oval.size))


def lying_on(curve: Curve, points: np.ndarray) -> np.ndarray:
    """Those of the `points` (n,) that lie on the curve, as nearly as meetings are known."""
    reach = 5 * TOUCH * curve.size
    points = points[np.abs(points - curve.center) < curve.size + 2 * reach]
    return points[np.abs(curve.at(curve.parameter(points)) - points) < reach]


def _distinct(points: list[complex], reach: float) -> np.ndarray:
    """Without the points that lie within `reach` of an earlier one."""
    kept = [z for i, z in enumerate(points) if all(abs(z - w) >= reach for w in points[:i])]
    return np.array(kept, complex)


def _ends_on(first: Curve, second: Curve, reach: float) -> list[complex]:
    """The ends of either curve that lie on the other."""
    pairs = [(a, b) for a, b in ((first, second), (second, first)) if not a.closed]
    return [z for a, b in pairs for z in a.at(np.arange(2)).tolist() if b.distance(z) < reach]


def _segment_meetings(first: Segment, second: Segment) -> np.ndarray:
    reach = TOUCH * max(first.size, second.size)
    if ends := _ends_on(first, second, reach):
        return _distinct(ends, reach)
    u, v = ((z - first.start) / (first.end - first.start) for z in (second.start, second.end))
    if u.imag * v.imag >= 0:
        return _NONE
    t = (u + (v - u) * u.imag / (u.imag - v.imag)).real
    return first.at([t] if 0 < t < 1 else [])


def _chord_meetings(line: Segment, oval: Oval) -> np.ndarray:
    """Where the oval is the unit circle, the line passes its centre at `miss`."""
    start = complex(oval.unit(line.start))
    step = complex(oval.unit(line.end)) - start
    middle = -(start / step).real
    miss = abs(start + middle * step)
    if miss > 1 + TOUCH:
        return _NONE
    ends = np.flatnonzero(np.abs(np.abs([start, start + step]) - 1) < TOUCH)
    if len(ends) and miss >= 1 - TOUCH:
        return line.at(ends)
    half = np.sqrt(1 - miss**2) / abs(step) if miss < 1 - TOUCH else 0.0
    t = np.unique([middle - half, middle + half])
    return line.at(np.clip(t[(t > -TOUCH) & (t < 1 + TOUCH)], 0, 1))


def _oval_meetings(first: Oval, second: Oval) -> np.ndarray:
    """Roots of |unit(first(t))|² − 1, a trigonometric polynomial of degree two."""

    def level(t: np.ndarray) -> np.ndarray:
        return np.abs(second.unit(first.at(t))) ** 2 - 1

    def roots(coefficients: np.ndarray, slack: float) -> np.ndarray:
        small = np.abs(coefficients) < _NEGLIGIBLE * np.abs(coefficients).max()
        found = np.roots(np.where(small, 0, coefficients))
        return np.angle(found[np.abs(np.abs(found) - 1) < slack])

    def apart(t: float, others: list[float]) -> bool:
        return all(abs(np.exp(1j * (t - other)) - 1) > _APART for other in others)

    orders = np.arange(2, -3, -1)
    series = np.fft.fft(level(2 * np.pi * np.arange(8) / 8))[orders] / 8
    # A double root is found to half the digits, so touching points come from the extrema.
    extrema = roots(series * orders, _EXTREMUM_SLACK)
    found: list[float] = []
    for t in extrema[np.abs(level(extrema)) < 2 * TOUCH]:
        found += [t] if apart(t, found) else []  # equal curvatures give one extremum three times
    found += [t for t in roots(series, _CROSSING_SLACK) if apart(t, found)]
    return first.at(np.array(found))


def _bow_meetings(bow: Bow, other: Curve) -> np.ndarray:
    """Those of the whole oval that lie on the bow. An end stands for any meeting beside it."""
    reach = TOUCH * max(bow.oval.size, other.size)
    ends = _distinct(_ends_on(bow, other, reach), reach)
    met = meetings(bow.oval, other)
    met = met[bow.distance(met) < 2 * reach]
    beside = np.abs(met[:, None] - ends).min(1, initial=np.inf) < _APART * bow.oval.size
    return np.concatenate([ends, met[~beside]])


def _loop_meetings(loop: Loop, other: Curve) -> np.ndarray:
    """The zeros of the depth in the loop, along the other curve."""

    def depth(t: float) -> float:
        return float(loop.depth(other.at(t)))

    def extremum(low: float, high: float, sign: float) -> float:
        options = {"xatol": TOUCH * (high - low)}
        found = minimize_scalar(lambda t: sign * depth(t), bounds=(low, high), options=options)
        return float(found.x)

    t, reach = _resolving(loop, other), TOUCH * loop.size
    z = other.at(t)
    depths = loop.depth(z)
    # Between samples, the depth may reach zero only beside an extremum that is already shallow.
    rise, gaps = np.diff(depths), np.abs(np.diff(z))
    turns = (rise[1:] * rise[:-1] <= 0) & (np.abs(depths[1:-1]) < gaps[1:] + gaps[:-1])
    extrema = np.array([extremum(t[i], t[i + 2], -np.sign(rise[i])) for i in np.flatnonzero(turns)])
    touches = [complex(other.at(s)) for s in extrema if abs(depth(s)) < reach]
    t = np.union1d(t, extrema)
    inside = loop.depth(other.at(t)) > 0
    roots = [brentq(depth, t[i], t[i + 1]) for i in np.flatnonzero(inside[1:] != inside[:-1])]
    known = _distinct(_ends_on(loop, other, reach) + touches, _APART * loop.size)
    crossings = _distinct(other.at(np.array(roots)).tolist(), reach)
    beside = np.abs(crossings[:, None] - known).min(1, initial=np.inf) < _APART * loop.size
    return np.concatenate([known, crossings[~beside]])


def _resolving(loop: Loop, other: Curve) -> np.ndarray:
    """Parameters of `other` that resolve both curves. On a closed one they overlap at the seam."""
    own = other.samples if isinstance(other, Loop) else np.linspace(0, span(other), 65)
    t = np.union1d(own, other.parameter(loop.at(loop.samples)))
    t = t[np.diff(t, prepend=-1) > np.sqrt(TOUCH) * np.diff(own).min()]
    if other.closed:
        return np.concatenate([t[-2:-1] - 2 * np.pi, t, t[1:2] + 2 * np.pi])
    return np.append(t[:-1], 1)


def close_pairs(centers: np.ndarray, sizes: np.ndarray) -> list[tuple[int, int]]:
    """The pairs i < j of discs that touch or overlap, in rising order."""
    if len(centers) < 2:
        return []
    xy, reach = np.column_stack([centers.real, centers.imag]), sizes * (1 + 2 * TOUCH)
    near = KDTree(xy).query_ball_point(xy, 2 * reach)  # the larger disc of a pair finds it
    i, j = np.repeat(np.arange(len(xy)), [len(found) for found in near]), np.concatenate(near)
    close = (i != j) & (np.abs(centers[i] - centers[j]) <= reach[i] + reach[j])
    pairs = np.unique(np.sort([i[close], j[close]], axis=0), axis=1)
    return list(zip(*pairs.tolist(), strict=True))
