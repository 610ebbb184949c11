"""Realizations of the PCF by the expansion, against solving each afresh."""

from functools import cache

import numpy as np
from cases import DISORDERED, PCF
from rows import Result, Row, duration, race
from solvers import FEMFIBER, holey_seconds, multipole, outside
from timing import apart, timed

import femfiber as ff
from femfiber import rse

TITLE = "Ensembles"
_SETTINGS = [(3, 2.0, 1.0), (4, 2.0, 1.0)]  # NGSolve's; the next cheaper is 1.5e-6 to 5e-6 off
_SCRIPT = """
from femfiber import rse
modes = ff.solve(ff.hexagonal_pcf(4, 2.3, 0.25, 1.44), 1.55, near=1.4285)
expansion = rse.Expansion(modes, radius=0.05)
expansion.sample(2_000, seed=0)
import psutil
out["before"] = psutil.Process().memory_info().rss / 1e9
clock("all", lambda: expansion.sample(20_000, seed=0))
out["after"] = psutil.Process().memory_info().rss / 1e9
"""


@cache
def _figure():
    """The seconds for figure 4 of the paper, and its expansion."""

    def study():
        expansion = rse.Expansion(ff.solve(PCF.fiber, PCF.wavelength, near=PCF.guess), radius=0.11)
        for amount in np.linspace(0.01, 0.11, 11):
            expansion.sample(200, radius=amount, seed=0)
        return expansion

    seconds, expansion = timed(study)
    radii = np.array([case.holes[:, 2] for case in DISORDERED]) - PCF.holes[:, 2]
    error = np.abs(expansion.solve(radius=radii).n_eff - [case.exact for case in DISORDERED]).max()
    if error > 1e-6:
        raise ArithmeticError(f"The expansion is off by {error:.1e}, so its speed means nothing.")
    return seconds, expansion


@cache
def _each():
    expansion = _figure()[1]
    return timed(lambda: expansion.sample(1000, radius=0.1, seed=1), 3)[0] / 1000


@cache
def _ngsolve():
    """Its time for the realization that suits it best, of the first three."""
    return min(holey_seconds(case, 1e-6, _SETTINGS, 1) for case in DISORDERED[:3])


def against(name, solver, times):
    return race(_each(), name, solver.seconds(DISORDERED[0], 1e-6), times)


def memory():
    run = apart(_SCRIPT)
    extra = 1e3 * (run["after"] - run["before"])
    ours, other = f"{duration(run['all'])}, {run['after']:.2f} GB", f"2,000: {run['before']:.2f} GB"
    return Result(ours, other, f"{extra:+.0f} MB", "flat", extra < 100)


ROWS = [
    Row(
        "Figure 4: 2,200 realizations with set-up",
        lambda: race(_figure()[0], "NGSolve", 2200 * _ngsolve(), 400),
        cap=60,
    ),
    Row(
        "One realization in a batch of 1,000, to 1e-6",
        lambda: race(_each(), "NGSolve", _ngsolve(), 2000),
    ),
    Row("The same", lambda: against("femfiber's full solve", FEMFIBER, 100)),
    Row("The same", lambda: against("multipole", multipole(), 50), needs=outside("multipole")),
    Row("20,000 realizations at radii ± 0.05", memory, cap=45),
]
