"""All guided modes of large cores."""

from dataclasses import replace

from cases import pcf_seconds
from rows import Row, within
from timing import apart

TITLE = "Many modes"
_STEP = """
fiber = ff.layered([10], [1.45, 1.43614])
out["modes"] = len(clock("all", lambda: ff.solve(fiber, 0.8, count="guided")))
"""
_GRADED = """
fiber = ff.layered([25], [ff.Graded(ff.germania_silica(0.09), ff.SILICA), ff.SILICA])
delays = clock("all", lambda: [mode.group_index for mode in ff.solve(fiber, {}, count="guided")])
out["modes"] = len(delays)
"""


def measured(script, times):
    run = apart(script)
    result = within(run["all"], "the PCF", pcf_seconds(), times)
    ours = f"{run['modes']} modes in {result.ours}, {run['GB']:.2f} GB"
    met = result.met and run["GB"] < 4
    return replace(result, ours=ours, target=f"{result.target}, 4 GB", met=met)


ROWS = [
    Row("A step-index core of 20 µm at 0.8 µm", lambda: measured(_STEP, 30)),
    Row(
        "A graded core of 50 µm at 1.3 µm, with group delays",
        lambda: measured(_GRADED.format(1.3), 30),
    ),
    Row("The same at 0.85 µm", lambda: measured(_GRADED.format(0.85), 60), cap=60),
]
