"""Time to a given accuracy, and the cost of a script in a process of its own."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

_BRIEF = 3.0  # seconds; a longer run is not repeated, as its time scatters little

# On Linux, getrusage would report the peak of the parent that this process was forked from.
_PROGRAM = """
import json, pathlib, re, resource, time
import femfiber as ff
ff.solve(ff.hexagonal_pcf(1, 2.3, 0.8, 1.44), 1.55, accuracy=1e-5)  # loads every module
out = {{}}
def clock(name, work):
    start = time.perf_counter()
    result = work()
    out[name] = time.perf_counter() - start
    return result
{}
status = pathlib.Path("/proc/self/status")
if status.exists():
    out["GB"] = int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) * 1024 / 1e9
else:
    out["GB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
print(json.dumps(out))
"""


def timed(work, repeats=1):
    """The shortest of up to `repeats` runs in seconds, and the result."""
    seconds = []
    while len(seconds) < repeats and min(seconds, default=0) < _BRIEF:
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def apart(script):
    """Run a script that has `ff`, a dict `out`, and `clock(name, work)` to put seconds into it.

    Returns `out`, with the peak memory in GB as "GB".
    """
    done = subprocess.run([sys.executable, "-c", _PROGRAM.format(script)], capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    return json.loads(done.stdout.splitlines()[-1])


@dataclass(frozen=True)
class Run:
    """One solver's time and error in n_eff on one case."""

    solver: str
    case: object
    seconds: float
    error: float


RUNS: list[Run] = []  # every one so far, for the picture


@dataclass(frozen=True)
class Solver:
    """`solve(case, accuracy, *setting)` gives n_eff. The `settings` are listed cheapest first."""

    name: str
    solve: Callable
    settings: Sequence[tuple] = ((),)

    def run(self, case, accuracy, setting, repeats=1):
        """The seconds, and whether n_eff is within `accuracy` and the loss within 0.5%."""
        seconds, n_eff = timed(lambda: self.solve(case, accuracy, *setting), repeats)
        exact = np.sort(case.exact)[: len(n_eff)]
        miss = np.sort(n_eff) - exact
        RUNS.append(Run(self.name, case, seconds, np.abs(miss).max()))
        lossy = exact.imag > 0
        good = np.all(np.abs(miss.imag[lossy]) < 5e-3 * exact.imag[lossy])
        return seconds, good and np.abs(miss).max() < accuracy

    def seconds(self, case, accuracy, repeats=3):
        """The best time of the first setting that is accurate enough."""
        for setting in self.settings:
            seconds, good = self.run(case, accuracy, setting)
            if good and repeats > 1 and seconds < _BRIEF:
                return min(seconds, self.run(case, accuracy, setting, repeats - 1)[0])
            if good:
                return seconds
        raise ArithmeticError(f"No setting of {self.name} reaches {accuracy:g}.")
