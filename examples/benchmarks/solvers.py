"""femfiber and its peers, each as a `timing.Solver`. A peer is imported when it is first needed."""

import importlib.util

import numpy as np
from cases import SHARED
from timing import Solver

import femfiber as ff


def _ours(case, accuracy, guessed):
    near = case.guess if guessed else None
    return ff.solve(case.fiber, case.wavelength, near=near, accuracy=accuracy).n_eff


FEMFIBER, UNGUESSED = Solver("femfiber", _ours, [(True,)]), Solver("no guess", _ours, [(False,)])


def ngsolve(function, *settings):
    """A function of with_ngsolve.py."""
    return Solver("NGSolve", getattr(importlib.import_module("with_ngsolve"), function), settings)


def femwell():
    module = importlib.import_module("with_femwell")
    return Solver("femwell", module.step_index, module.SETTINGS)


def outside(name):
    """A solver's file that is no part of this project."""
    return SHARED / "peers" / f"{name}.py"


def _loaded(name):
    spec = importlib.util.spec_from_file_location(name, outside(name))
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def multipole():
    module = _loaded("multipole")

    def solve(case, _, order):
        return module.solve(case.holes, case.fiber.background, case.wavelength, case.guess, order)

    return Solver("multipole", solve, [(1,), (2,), (3,), (4,)])


def holey_seconds(case, accuracy, settings, repeats=2):
    """NGSolve's time for circular holes: the shorter of our script's and an independent one's."""
    scripts = [ngsolve("holey", *settings)]
    if outside("ngsolve_modes").exists():
        module = _loaded("ngsolve_modes")

        def solve(case, _, *setting):
            stated = {"holes": case.holes, "n_background": case.fiber.background}
            stated |= {"wavelength": case.wavelength, "n_eff": np.real([case.exact])}
            with module.ng.TaskManager():
                return module.solve(stated, *setting)[0]

        scripts.append(Solver("NGSolve", solve, settings))
    return min(script.seconds(case, accuracy, repeats // len(scripts)) for script in scripts)
