"""A material's Taylor series in the frequency, t = ω/ω₀ − 1."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import factorial

from femfiber.base.errors import collected

TERMS = 8  # β₄ is then interpolated from three higher derivatives
FACTORIALS = factorial(np.arange(TERMS))
_DEGREE = 12  # of the fit to a material: a Sellmeier formula's terms fall to rounding by then
_ROUNDING = 4e-16  # relative, in a material's values
_SMOOTH = 20  # roundings that the last terms of a fit stay below, unless it has a kink
_WIDTHS = 0.1 / 2.0 ** np.arange(6)  # of the frequency: the wider, the less rounding is magnified


def taylor(function: Callable[[float], np.ndarray]) -> np.ndarray:
    """Coefficients (TERMS, ...) of a material's `function(t)` about t = 0.

    They come from the widest interval on which it is smooth. At the end of a material's range,
    where it warns or raises, the interval lies to one side.
    """
    fit = None
    for width in _WIDTHS:
        for middle in (0.0, -1.0, 1.0):
            if _holds(function, width * (middle - 1), width * (middle + 1)):
                fit, smooth = _fitted(function, width, middle)
                if smooth:
                    return fit
                break
    # The material is extrapolated even at t = 0, which its user has been told.
    return _fitted(function, 0.01, 0.0)[0] if fit is None else fit


def _holds(function: Callable[[float], np.ndarray], *ends: float) -> bool:
    try:
        with collected() as complaints:
            for end in ends:
                function(end)
    except ValueError:
        return False
    return not complaints


def _fitted(
    function: Callable[[float], np.ndarray], width: float, middle: float
) -> tuple[np.ndarray, bool]:
    nodes, centre = chebyshev.chebpts1(_DEGREE + 1), function(0.0)
    with collected():
        changes = np.array([function(width * (middle + node)) - centre for node in nodes])
    series = np.tensordot(np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE)), changes, 1)
    noise = _ROUNDING * np.abs(centre).max()
    smooth = np.abs(series[-2:].real).max() < _SMOOTH * noise
    series[np.abs(series) < noise] = 0
    scale = FACTORIALS * width ** np.arange(TERMS)
    result = np.tensordot(derivatives(-middle, _DEGREE + 1, TERMS) / scale[:, None], series, 1)
    result[0] = centre
    return result, bool(smooth)


@cache
def derivatives(at: float, size: int, count: int) -> np.ndarray:
    """The first `count` derivatives (count, size) of Chebyshev's polynomials, from the zeroth."""
    return np.array(
        [chebyshev.chebval(at, chebyshev.chebder(np.eye(size), k)) for k in range(count)]
    )
