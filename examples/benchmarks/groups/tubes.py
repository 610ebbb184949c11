"""Ensembles of nested-tube fibres, against solving each one with NGSolve."""

from functools import cache

import numpy as np
from cases import Case
from rows import Result, Row, race
from solvers import ngsolve
from timing import apart, timed

import femfiber as ff

TITLE = "Disordered hollow cores"

_COUNT = 1000
_MEMORY = 4  # GB
_LOSS = 0.01  # the relative error in the loss that NGSolve must reach
_SETTINGS = [(3, 1.0), (3, 0.75), (4, 1.0), (4, 0.75)]  # its order, and its size in the glass
_SCRIPT = f"""
from femfiber import rse
fiber = ff.antiresonant(15, 10, 0.42, 1.444, nested_radius=5)
modes = clock("solve", lambda: ff.solve(fiber, 1.55))
expansion = clock("set-up", lambda: rse.Expansion(modes, radius=0.2, thickness=0.02, angle=2.0))
ensemble = clock("sample", lambda: expansion.sample({_COUNT}, seed=0))
*tubes, bore = ensemble.fiber(0).inclusions
out["tubes"], out["bore"] = [(t.x, t.y, t.radius, t.thickness) for t in tubes], bore.radius
"""


@cache
def _ours():
    return apart(_SCRIPT)


@cache
def _ngsolve_seconds():
    """For the first realization, at the cheapest setting that agrees with a finer one."""
    shapes = [ff.Tube(*row, 1.444) for row in _ours()["tubes"]]
    fiber = ff.Fiber(1.444, [*shapes, ff.Circle(0, 0, _ours()["bore"], 1.0)])
    case, solve = Case(fiber, 1.55, np.full(2, 0.9993)), ngsolve("tubes").solve
    exact = np.sort(solve(case, 1e-9, 5, 0.75, False))
    for setting in _SETTINGS:
        seconds, n_eff = timed(lambda setting=setting: solve(case, 1e-7, *setting, False), 2)
        if (np.abs(np.sort(n_eff).imag / exact.imag - 1) < _LOSS).all():
            return seconds
    raise ArithmeticError(f"No setting of NGSolve has the loss within {_LOSS:.0%}.")


def one():
    return race(_ours()["sample"] / _COUNT, "NGSolve", _ngsolve_seconds(), 1000)


def all_in():
    seconds = sum(_ours()[step] for step in ("solve", "set-up", "sample"))
    return race(seconds, "NGSolve", _COUNT * _ngsolve_seconds(), 50)


def memory():
    used = _ours()["GB"]
    return Result(f"{used:.2f} GB", target=f"under {_MEMORY} GB", met=used < _MEMORY)


ROWS = [
    Row("One NANF with every tolerance, in a batch of 1,000", one, cap=170),
    Row("1,000 of them, with the solve and the set-up", all_in),
    Row("Their peak memory", memory),
]
