"""`femfiber spectra`."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

from femfiber import plot
from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.cli import console, disorder, keys, outputs, sweep
from femfiber.cli.solve import solved
from femfiber.cli.study import PMD, Study, read
from femfiber.rse.band.spectra import Spectra, checked_length
from femfiber.rse.ensemble.expansion import Expansion
from femfiber.rse.ensemble.statistics import PERCENTS, percentiles


def run(options: Namespace) -> console.Report:
    study = read(options.study)
    with keys.within(f"{study.path}: [disorder]"):
        study = disorder.idealized(study)
        plan = disorder.planned(study)
        if (length := (study.disorder or {}).get(PMD)) is not None:
            length = checked_length(PMD, length)
    with keys.within(f"{study.path}: [sweep]"):
        wavelengths = _wavelengths(study)
    every = [study.one_wavelength(), *wavelengths]
    study.check_solve(*every)
    inputs = study.inputs(every) | {"disorder": plan.set_up | plan.draw, "count": plan.count}
    with outputs.resumable(options, "spectra", inputs) as long:
        modes = solved(study)
        with console.step("Setting up the expansion"):
            ensemble = Expansion(modes, **plan.set_up).sample(plan.count, **plan.draw)
        with console.step(f"Sweeping {plan.count} realizations") as progress:
            result = ensemble.sweep(wavelengths, **long.arguments, progress=progress)
        quantities = ["n_eff", "loss_db_per_m", "group_index", "dispersion"]
        quantities += ["dgd_ps_per_km"] * (len(modes) > 1)
        panels = [partial(plot.spectra, result, quantity) for quantity in quantities]
        outputs.write(result, panels, long.files, overwrite=long.overwrite)
    data: dict[str, Any] = {"wavelengths": wavelengths, "realizations": plan.count}
    data |= {"seed": ensemble.seed, "nodes": result.nodes}
    for name in [*quantities, "zero_dispersion_wavelengths"]:
        levels = np.apply_along_axis(percentiles, 0, getattr(result, name).real)
        data[name] = dict(zip(map(str, PERCENTS), levels, strict=True))
    lines = [repr(result), *_zeros(result)]
    if length and len(modes) > 1:
        pmd = data["pmd_ps_per_sqrt_km"] = result.pmd_ps_per_sqrt_km(length)
        span = f"{np.fmin.reduce(pmd):.3g} to {np.fmax.reduce(pmd):.3g}"
        lines.append(f"Polarization mode dispersion over the band: {span} ps/√km")
    return console.Report("\n".join(lines), data, long.files)


def _wavelengths(study: Study) -> list[float]:
    if list(study.sweep or {}) != ["wavelength"]:
        raise InputError(
            "Give the band, and no other key: wavelength = { start = 1.3, stop = 1.6, points = 7 }."
        )
    return [checks.wavelength(value) for value in sweep.swept(study.sweep or {})[1]]


def _zeros(result: Spectra) -> list[str]:
    """A line for each zero of the first mode's dispersion."""
    lines = []
    for zeros in result.zero_dispersion_wavelengths[..., 0].T:
        if count := int(np.isfinite(zeros).sum()):
            low, median, high = percentiles(zeros)
            lines.append(
                f"Zero dispersion in {count} of {len(zeros)} realizations: median {median:.5f} µm, "
                f"5% to 95%: {low:.5f} to {high:.5f}"
            )
    return lines
