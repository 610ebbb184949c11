"""Fibres of hundreds of holes."""

from functools import cache

import numpy as np
from cases import SHARED, pcf_seconds
from rows import Result, Row, duration, within
from timing import apart, timed

import femfiber as ff

TITLE = "Many holes"
_MICROGRAPH = SHARED / "data" / "MOF_NRL.png"
_SOLVE = """
fiber = ff.hexagonal_pcf({}, 2.3, 0.25, 1.44)
modes = clock("solve", lambda: ff.solve(fiber, 1.55, near=1.4285))
"""
_EXPANSION = """
from femfiber import rse
expansion = clock("set-up", lambda: rse.Expansion(modes, radius=0.02))
clock("all", lambda: expansion.sample(128, seed=0))
"""


def rings():
    many, few = (apart(_SOLVE.format(count)) for count in (14, 4))
    ours, other = (f"{duration(run['solve'])}, {run['GB']:.2f} GB" for run in (many, few))
    ratios = many["solve"] / few["solve"], many["GB"] / few["GB"]
    ratio = "{:.1f} times the time, {:.1f} the memory".format(*ratios)
    return Result(ours, f"4 rings: {other}", ratio, "at most 15", max(ratios) <= 15)


def expansion():
    many, few = (apart(_SOLVE.format(count) + _EXPANSION) for count in (14, 4))
    ours, other = (
        f"set-up {duration(run['set-up'])}, {duration(run['all'] / 128)} each, {run['GB']:.2f} GB"
        for run in (many, few)
    )
    ratios = many["set-up"] / few["set-up"], many["all"] / few["all"]
    ratio, met = "{:.0f} and {:.0f} times as long".format(*ratios), max(ratios) <= 15
    return Result(ours, f"4 rings: {other}", ratio, "15 times, 2.5 GB", met and many["GB"] < 2.5)


@cache
def _ellipses(count):
    """The seconds for `count` rings of ellipses that fill the lattice and are off it by 0.02 µm."""
    rng, holes = np.random.default_rng(0), []
    for site in ff.hexagonal_pcf(count, 1.55, 0.6, 1.45).inclusions:
        x, y = np.array([site.x, site.y]) + rng.uniform(-0.02, 0.02, 2)
        holes.append(ff.Ellipse(x, y, *rng.uniform(0.62, 0.69, 2), 1.0, angle=rng.uniform(0, 180)))
    return timed(lambda: ff.solve(ff.Fiber(1.45, holes), 1.55))[0]


def micrograph():
    fiber = ff.load_image(_MICROGRAPH, ff.SILICA, pixel_size=0.05)
    return within(timed(lambda: ff.solve(fiber, 1.55))[0], "the PCF", pcf_seconds(), 30)


ROWS = [
    Row("14 rings (630 holes), one solve", rings),
    Row("14 rings, the expansion for radii ± 0.02", expansion, cap=90),
    Row("126 unequal ellipses", lambda: within(_ellipses(6), "the PCF", pcf_seconds(), 30)),
    Row("330 unequal ellipses", lambda: within(_ellipses(10), "36", _ellipses(3), 14), cap=50),
    Row("348 holes traced from a micrograph", micrograph, cap=50, needs=_MICROGRAPH),
]
