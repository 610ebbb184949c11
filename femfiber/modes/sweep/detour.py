"""Clearing high derivatives of resonances that only the mesh has.

A mesh couples a mode very weakly to waves that it should not notice, such as those which circle in
the glass around a hollow core. Each that crosses the mode puts a pole just beside the real
frequency axis: it moves n_eff by 1e-14, and yet may outweigh β₄. A series about a complex frequency
is far from them all, and it is continued back to the axis.
"""

from dataclasses import replace

import numpy as np

from femfiber.base.errors import SolverError
from femfiber.geometry.taylor import TERMS
from femfiber.modes.sweep.series import moved
from femfiber.modes.sweep.station import Pairs

_HEIGHT = (
    0.05  # Im ω/ω₀: far above those poles, and well within the reach of the fibre's own series
)
_CLEAR = 3  # heights that the cut-off must be away, or it is the singularity that the series shows
_UNSEEN = [[0.03], [1]]  # accuracies by which the detour may change n_eff and its slope


def cleared_series(pairs: Pairs, materials: np.ndarray) -> np.ndarray:
    """The Taylor coefficients (TERMS, modes) of β², given those of k0²ε."""
    problem, direct = pairs.problem, pairs.series(materials)
    outside = materials[:2, pairs.grid.space.mesh.outside.argmax(), 0, 3]
    kappa2, slope = outside[:, None] - direct[:2]
    has_pole = np.abs(direct[-1]) * (2 * _HEIGHT) ** 2 > np.abs(direct[-3])
    has_pole &= np.abs(kappa2) > _CLEAR * _HEIGHT * np.abs(slope)  # and that is not the cut-off
    result = direct.copy()
    for side in (1, -1):  # that on which outgoing waves decay faster
        if not (which := has_pole & (side * slope.real > 0)).any():
            continue
        height = 1j * side * _HEIGHT
        there = moved(materials, height)
        wanted = replace(pairs.found[which], values=moved(direct[:3, which], height)[0])
        medium = replace(pairs.grid.medium, eps=there[0] / problem.k0**2)
        try:
            far = Pairs(problem, pairs.station, wanted, medium).series(there)
        except SolverError:
            continue
        back, own = moved(far, -height), direct[:, which]
        doubt = np.abs(moved(far * (np.arange(TERMS) == TERMS - 1)[:, None], -height))
        # A resonance that shows in n_eff or in the group index is the fibre's own.
        unit = 2 * problem.k0 * np.abs(own[0]) ** 0.5 * problem.accuracy
        unseen = (np.abs(back - own)[:2] < _UNSEEN * unit).all(0)
        result[:, which] = np.where(unseen & (np.abs(back - own) > doubt), back, own)
    return result
