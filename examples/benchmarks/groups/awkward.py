"""Thin walls, metals, other programs' meshes, and work on modes that are already solved."""

from functools import partial

import numpy as np
from cases import PCF, ROOT, SHARED, SIX_HOLES, Case, pcf_seconds
from rows import Row, race, within
from solvers import ngsolve
from timing import timed

import femfiber as ff

TITLE = "Thin layers, metals and imported meshes"
_STRAIGHT = SHARED / "meshes" / "six_hole_straight.msh"


def against_the_pcf(work, *arguments):
    return within(timed(partial(work, *arguments))[0], "the PCF", pcf_seconds(), 30)


def tubes():
    return against_the_pcf(ff.solve, ff.antiresonant(15, 12.9, 0.42, ff.SILICA), 1.8)


def mirror():
    radii = 13.02 + np.cumsum([0, *[0.0944, 0.3396] * 8, 0.0944])
    return against_the_pcf(ff.solve, ff.layered(radii, [1, *[4.6, 1.6] * 9]), 1.55)


def gold_strip():
    def slab(width, bottom, top, material):
        corners = [(-width / 2, bottom), (width / 2, bottom), (width / 2, top), (-width / 2, top)]
        return ff.Polygon(corners, material)

    holes = [hole for hole in ff.hexagonal_pcf(2, 2.0, 0.5, 1.4565).inclusions if hole.y < 0.1]
    shapes = [*holes, slab(10, 1.5, 5.5, 1.33), slab(6, 1.5, 1.54, 0.1556 + 3.6024j)]
    return against_the_pcf(ff.solve, ff.Fiber(1.4565, shapes, core=(0, 0)), 0.65)


def copper_pipe():
    return against_the_pcf(ff.exact_modes, ff.layered([4.5, 5], [1, 2.1, 1318 + 1318j]), 9.99308)


def rods():
    def work():
        materials, sizes = {"glass": 1.45, "holes": 1.47}, {"pitch": 10, "radius": 3}
        fiber = ff.load_mesh(ROOT / "meshes" / "pcf.geo", materials, parameters=sizes, core=(0, 0))
        return ff.solve(fiber, 1.0)

    return against_the_pcf(work)


def straight_triangles():
    """NGSolve is judged by our n_eff, as polygons differ from circles. Order 2 is 1e-6 off."""
    materials = {"air": 1.0, "cladding": 1.45, "pml_rp": 1.45}
    seconds, modes = timed(lambda: ff.solve(ff.load_mesh(_STRAIGHT, materials), 1.45))
    peer = ngsolve("imported", *((order, _STRAIGHT, materials) for order in (3, 4)))
    case = Case(SIX_HOLES.fiber, 1.45, modes.n_eff)
    return race(seconds, "NGSolve", peer.seconds(case, 1e-7, 1), 1)


def overlap():
    first, second = ff.solve(PCF.fiber, PCF.wavelength, near=PCF.guess)
    return against_the_pcf(first.overlap, second)


def labels():
    return against_the_pcf(str, ff.solve(ff.layered([75], [1.000137, ff.SILICA]), 0.28))


ROWS = [
    Row("Six tubes with gaps of 2 µm", tubes, cap=20),
    Row("A hollow core in 17 layers of index 4.6 and 1.6", mirror, cap=20),
    Row("A D-shaped PCF with a gold strip 40 nm thick", gold_strip, cap=20),
    Row("`exact_modes` of a lined copper pipe, with no guess", copper_pipe, cap=20),
    Row("A .geo script of 60 high-index rods", rods, cap=20),
    Row("Six holes in a file of 23,208 straight triangles", straight_triangles, 60, _STRAIGHT),
    Row("One `overlap` of the PCF's modes", overlap),
    Row("Printing the modes of a gas-filled capillary, 150 µm wide", labels, cap=20),
]
