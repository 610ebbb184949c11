"""A curve through the rows (x, y) of a measured table, with its uncertainty.

Dispersion needs four smooth derivatives, which a quintic spline has. But it follows the rounding of
a dense table, and rings between the rows of a sparse one. So it is fitted where that moves no row
by more than its rounding, and a monotone cubic replaces it where the rows do not pin it down
(Fritsch and Carlson, SIAM J. Numer. Anal. 17, 238 (1980)).

x is (rows,) and rises. The gaps between rows are (rows − 1,).
"""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import (
    BSpline,
    CubicHermiteSpline,
    PchipInterpolator,
    make_interp_spline,
    make_lsq_spline,
)

_DEGREE = 5
_PROBES = np.linspace(0, 1, 17)[:, None]  # where curves are compared, along each gap
# How far the quintic may lie from a cubic spline, as a share of how far that lies from the chords.
_SETTLED = 0.5  # beyond this, raising the degree no longer converges
_SETTLED_AT_A_PEAK = 0.02  # to pass beyond its two rows, it must be all but certain
_NOISE = 1e-14  # of y, from the arithmetic

_COARSEST_ROUNDING = 1e-3  # steps in an index typed with fewer digits are taken as meant
_MOST_COEFFICIENTS = 2 / 3  # for each row; a fit with more averages nothing out
_SLACK = 0.8  # last digits: half of one is the row's error, and the fit has its own
_ROUND_GRID = 10  # last digits between rows; closer or evenly spaced values of x are exact
_EXACT = 0.01  # x is exact too if the finest fit has so small a misfit, which rounding never gives
_SPLIT = 0.3  # the share of its spans that each round of fitting halves


class Curve:
    """y(x) between the first row and the last, which never passes beyond its rows unless they
    show a smooth peak.

    Args:
        x, y: The rows.
        smooth: Use the quintic where it is sure. Otherwise the monotone cubic is used throughout,
            which also keeps the sign of y.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, *, smooth: bool) -> None:
        fit = _fitted(x, y) if smooth else None
        self._scatter = 0.0
        if fit is not None:  # the standard error of a least-squares fit
            self._scatter = float(np.std(fit(x) - y) * np.sqrt(len(fit.c) / len(x)))
            y = fit(x)
        self._x, self._y = x, y
        self._quintic = _spline(x, y, _DEGREE) if fit is None else fit
        self._cubic = _spline(x, y, 3)
        self._sure = self._settled() & smooth
        self._monotone = CubicHermiteSpline(x, y, self._slopes())

    def __call__(self, at: np.ndarray, derivative: int = 0) -> np.ndarray:
        sure = self._sure[self._gap(at)]
        return np.where(sure, self._quintic(at, derivative), self._monotone(at, derivative))

    def uncertainty(self, at: np.ndarray) -> np.ndarray:
        """How far other reasonable curves lie from this one. It is least at the rows."""
        gap, z = self._gap(at), self._probes()
        most = np.abs(self(z) - self._chord(z)).max(0)
        if len(self._x) > 4:  # with fewer rows, the cubic spline is the quintic
            cubic = _with_neighbours(np.abs(self(z) - self._cubic(z)).max(0))
            most = np.where(self._settled(), cubic, most)
        t = (at - self._x[gap]) / np.diff(self._x)[gap]
        return 4 * t * (1 - t) * most[gap] + self._scatter

    def _gap(self, at: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._x[1:-1], at)

    def _probes(self) -> np.ndarray:
        return self._x[:-1] + _PROBES * np.diff(self._x)

    def _chord(self, at: np.ndarray) -> np.ndarray:
        return np.interp(at, self._x, self._y)

    def _settled(self) -> np.ndarray:
        """Whether the rows pin the quintic down, in each gap."""
        z, rise = self._probes(), np.diff(self._y)
        noise = _NOISE * np.abs(self._y).max() + self._scatter
        doubt = np.abs(self._quintic(z) - self._cubic(z)).max(0) - noise
        bend = np.abs(self._cubic(z) - self._chord(z)).max(0)
        peak = (_with_neighbours(doubt) <= _SETTLED_AT_A_PEAK * bend) & (len(self._x) > _DEGREE)
        climb = self._quintic(z, 1) * np.diff(self._x)
        monotone = (np.where(rise, climb * np.sign(rise), -np.abs(climb)) >= -noise).all(0)
        # At an inflection the chord is right by chance, so the gaps on each side count too.
        return peak | (monotone & (doubt <= _SETTLED * _with_neighbours(bend)))

    def _slopes(self) -> np.ndarray:
        """The monotone cubic's slope at each row: the quintic's where they meet, if it may be."""
        x, y = self._x, self._y
        with np.errstate(over="ignore"):  # a glass's Im n may be 1e-300, and its slope is inverted
            slopes = PchipInterpolator(x, y)(x, 1)
        meets = np.flatnonzero(np.diff(self._sure)) + 1
        # A cubic is monotone while both its slopes lie within three times its chord's.
        most = 3 * (np.diff(y) / np.diff(x))[meets - self._sure[meets]]
        slopes[meets] = np.clip(self._quintic(x[meets], 1), most.clip(max=0), most.clip(min=0))
        return slopes


def _with_neighbours(values: np.ndarray) -> np.ndarray:
    """The largest of each value and the two beside it."""
    padded = np.pad(values, 1)
    return np.max([padded[:-2], values, padded[2:]], axis=0)


def _spline(x: np.ndarray, y: np.ndarray, degree: int) -> BSpline:
    if len(x) > degree:
        return make_interp_spline(x, y, k=degree)
    # One polynomial. Older scipy finds no knots of its own for an even degree.
    return make_interp_spline(x, y, k=len(x) - 1, t=np.repeat(x[[0, -1]], len(x)))


def _fitted(x: np.ndarray, y: np.ndarray) -> BSpline | None:
    """The spline of fewest knots that misses the rows only by their rounding, if there is one."""
    own, gaps, step = np.minimum(_last_digit(y), _COARSEST_ROUNDING), np.diff(x), _last_digit(x)
    if np.ptp(gaps) > step.min() / 2 and np.median(gaps / step[1:]) >= _ROUND_GRID:
        both = np.minimum(np.hypot(own, np.gradient(y, x) * step), _COARSEST_ROUNDING)
        fits = list(_ever_finer(x, y, 1 / (both + np.median(both))))
        if fits and _misfit(fits[-1](x) - y, both) > _EXACT:
            return next((fit for fit in fits if _is_rounding(fit(x) - y, both)), None)
    return next((fit for fit in _ever_finer(x, y, 1 / own) if _is_rounding(fit(x) - y, own)), None)


def _misfit(miss: np.ndarray, step: np.ndarray) -> float:
    """The mean square of the misses, over step²/12, which is that of rounding."""
    return float(12 * np.mean((miss / step) ** 2))


def _is_rounding(miss: np.ndarray, step: np.ndarray) -> bool:
    chance = 2 / np.sqrt(len(miss))  # two standard deviations of the misfit
    return _misfit(miss, step) <= 1 + chance and bool((np.abs(miss) <= _SLACK * step).all())


def _ever_finer(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> Iterator[BSpline]:
    """Least-squares splines, each with more knots where the one before missed most."""
    rows = np.array([0, len(x) - 1])  # those at the knots
    while len(rows) + _DEGREE - 1 <= _MOST_COEFFICIENTS * len(x):
        knots = np.pad(x[rows], _DEGREE, mode="edge")
        try:
            fit = make_lsq_spline(x, y, knots, _DEGREE, weights)
        except (np.linalg.LinAlgError, ValueError):  # too few rows between the knots
            return
        yield fit
        misses = np.add.reduceat((weights * (fit(x) - y)) ** 2, rows[:-1])
        # Each end of the spline needs rows of its own, as many as an interpolant leaves there.
        middles = np.clip((rows[:-1] + rows[1:]) // 2, _DEGREE // 2 + 1, len(x) - _DEGREE // 2 - 2)
        worst = np.argsort(-misses)
        new = middles[worst][~np.isin(middles[worst], rows)]
        if not len(new):
            return
        rows = np.union1d(rows, new[: int(np.ceil(_SPLIT * len(misses)))])


def _last_digit(values: np.ndarray) -> np.ndarray:
    """The step to which each value was rounded, be it to decimals, digits or single precision."""
    decade = 10.0 ** np.floor(np.log10(np.where(values, np.abs(values), 1)))
    steps = [np.spacing(np.abs(values).clip(min=1))]
    if (values == values.astype(np.float32)).all():
        steps.append(np.spacing(np.abs(values).astype(np.float32)))
    for scale in (np.ones_like(values), decade):
        for step in scale * 10.0 ** -np.arange(14)[:, None]:
            if (np.abs(np.round(values / step) * step - values) <= 4 * steps[0]).all():
                steps.append(step)
                break
    return np.max(steps, axis=0)
