"""Sweeps over wavelength, and the time to start."""

import subprocess
import sys

import numpy as np
from rows import Result, Row, duration, within
from timing import timed

import femfiber as ff

TITLE = "Sweeps and start-up"


def sweep(fiber, *ends):
    one = timed(lambda: ff.solve(fiber, np.mean(ends)), 3)[0]
    return within(timed(lambda: ff.sweep(fiber, np.linspace(*ends, 50)))[0], "one solve", one, 15)


def start(*arguments):
    command = [sys.executable, *arguments]
    seconds = timed(lambda: subprocess.run(command, check=True, capture_output=True), 5)[0]
    return Result(duration(seconds), target="under 0.5 s", met=seconds < 0.5)


ROWS = [
    Row(
        "A 50-point sweep of a silica nanofibre",
        lambda: sweep(ff.layered([0.4], [ff.SILICA, 1.0]), 0.6, 1.6),
    ),
    Row(
        "A 50-point sweep of a silica PCF",
        lambda: sweep(ff.hexagonal_pcf(4, 2.3, 0.25, ff.SILICA), 1.2, 1.7),
    ),
    Row("`import femfiber`", lambda: start("-c", "import femfiber")),
    Row("`femfiber --help`", lambda: start("-m", "femfiber", "--help")),
]
