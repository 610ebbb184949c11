"""`femfiber solve`."""

from argparse import Namespace
from functools import partial

from femfiber import plot
from femfiber.cli import console, outputs
from femfiber.cli.study import Study, read
from femfiber.modes.mode import Modes
from femfiber.modes.solver import solve

_QUANTITIES = "label lp_label n_eff error loss_db_per_m core_fraction effective_area"
_PICTURED = 6  # modes: two rows of panels


def solved(study: Study) -> Modes:
    with console.step("Solving for the modes"):
        return solve(study.fiber, study.one_wavelength(), **study.solve)


def run(options: Namespace) -> console.Report:
    study = read(options.study)
    study.check_solve(study.one_wavelength())
    with outputs.claimed(options, "modes", *outputs.SUFFIXES) as files:
        modes = solved(study)
        panels = [partial(plot.intensity, mode) for mode in modes[:_PICTURED]]
        outputs.write(modes, panels, files, overwrite=options.overwrite)
    data = {name: getattr(modes, name) for name in ["wavelength", *_QUANTITIES.split()]}
    return console.Report(repr(modes), data, files)
