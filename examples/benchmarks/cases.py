"""The fibres that several groups measure."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from timing import timed

import femfiber as ff

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"  # other people's files and solvers, which may be absent


@dataclass(frozen=True, eq=False)
class Case:
    """A fibre and its fundamental pair's exact n_eff."""

    fiber: ff.Fiber
    wavelength: float
    exact: np.ndarray

    @property
    def guess(self):
        """What every solver is given: n_eff to four decimals."""
        return round(float(self.exact[0].real), 4)

    @property
    def holes(self):
        return np.array([[c.x, c.y, c.radius, c.material] for c in self.fiber.inclusions])


def cases(file):
    """The fibres of one of the tests' reference files."""
    result = []
    for case in json.loads((ROOT / "tests" / "data" / f"{file}.json").read_text())["cases"]:
        if case["kind"] == "layers":
            fiber = ff.layered(case["radii"], case["indices"])
        else:
            fiber = ff.Fiber(case["n_background"], [ff.Circle(*hole) for hole in case["holes"]])
        exact = np.repeat(np.array(case["n_eff"]) @ [1, 1j], case.get("degeneracy", 1))
        result.append(Case(fiber, case["wavelength"], exact[:2]))
    return result


PCF, DISORDERED = cases("paper_pcf")[0], cases("paper_pcf_diameter")
SIX_HOLES, STEP_INDEX = cases("six_hole")[0], cases("step_index")[0]


@cache
def pcf_seconds():
    """The time of the PCF's solve with a guess, which is the unit for work that has no peer."""
    return timed(lambda: ff.solve(PCF.fiber, PCF.wavelength, near=PCF.guess), 3)[0]
