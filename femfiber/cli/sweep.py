"""`femfiber sweep`."""

import copy
from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from femfiber import plot
from femfiber.base import checks, limits
from femfiber.base.errors import InputError
from femfiber.cli import console, fibers, keys, outputs
from femfiber.cli.study import Study, read
from femfiber.geometry.fiber import Fiber
from femfiber.meshing.imported import MeshedFiber
from femfiber.modes.sweep.result import measured_of
from femfiber.modes.sweep.solver import sweep
from femfiber.plot._labels import literal

_RANGE = dict.fromkeys(("start", "stop", "points"), keys.REQUIRED)
_MEASURES = "effective_area", "n2"  # the keys of [sweep] that are not swept
_QUANTITIES = (
    "wavelengths values n_eff error loss_db_per_m group_index dispersion beta2 beta3 beta4 lost "
    "zero_dispersion_wavelengths"
)
_PICTURED = ("n_eff", "loss_db_per_m", "group_index", "dispersion")


def run(options: Namespace) -> console.Report:
    study = read(options.study)
    with keys.within(f"{study.path}: [sweep]"):
        section = dict(study.sweep or {})
        measures = {key: section.pop(key) for key in _MEASURES if key in section}
        place, values = swept(section)
        name = ".".join(place)
        if name == "wavelength":
            made, wavelengths = {}, [checks.wavelength(value) for value in values]
        else:
            made = {value: _changed(study, place, value) for value in values}
    subject, fixed = (made.__getitem__, study.one_wavelength()) if made else (study.fiber, None)
    wavelengths = [fixed] if fixed else wavelengths
    replace(study, fiber=made.get(values[0], study.fiber)).check_solve(*wavelengths)
    inputs = study.inputs(wavelengths) | {"sweep": {name: values} | measures}
    with outputs.resumable(options, "sweep", inputs) as long:
        with console.step(f"Sweeping {len(values)} values of {name}") as progress:
            result = sweep(
                subject,
                values,
                wavelength=fixed,
                **study.solve,
                **measures,
                **long.arguments,
                progress=progress,
            )
        label = literal(name) if made else None
        panels = [partial(plot.sweep, result, quantity, xlabel=label) for quantity in _PICTURED]
        outputs.write(result, panels, long.files, overwrite=long.overwrite)
    data = {"swept": name} | {key: getattr(result, key) for key in _QUANTITIES.split()}
    data |= measured_of(result)
    zeros = ", ".join(f"{zero:.5f}" for zero in result.zero_dispersion_wavelengths[0])
    text = repr(result) + (f"\nZero dispersion at {zeros} µm" if zeros else "")
    return console.Report(text, data, long.files)


def swept(section: dict[str, Any]) -> tuple[list[str], list[float]]:
    """The parts of the dotted key that is swept, and its values."""
    place: list[str] = []
    given: Any = section
    while isinstance(given, dict) and not (place and (len(given) > 1 or given.keys() & _RANGE)):
        if len(given) != 1:
            raise InputError(
                "Give one key to sweep, as in wavelength = { start = 1.3, stop = 1.6, points = 7 } "
                "or pitch = [2.2, 2.3]."
            )
        ((key, given),) = given.items()
        place += key.split(".") if not place else [key]
    if isinstance(given, dict):
        keys.check(given, _RANGE)
        start, stop = (checks.real(end, given[end]) for end in ("start", "stop"))
        points = checks.integer("points", given["points"], least=2)
        limits.WAVELENGTHS.check("points", points)
        values = [float(f"{value:.14g}") for value in np.linspace(start, stop, points)]
        whole = isinstance(given["start"], int) and all(value.is_integer() for value in values)
        return place, [int(value) for value in values] if whole else values
    if not isinstance(given, list) or not given:
        raise InputError(
            f"{'.'.join(place)} is {checks.shown(given)}. Give a list of values, or "
            "{ start = ..., stop = ..., points = ... }."
        )
    limits.WAVELENGTHS.check("The number of values", len(given))
    for value in given:
        checks.real(f"Each value of {'.'.join(place)}", value)
    return place, given


def _changed(study: Study, place: list[str], value: float) -> Fiber | MeshedFiber:
    """The study's fibre with one number replaced."""
    section = copy.deepcopy(study.drawing)
    holder: Any = section
    for depth, part in enumerate(place, 1):
        if not isinstance(holder, list | dict):
            raise InputError(f"{'.'.join(place[: depth - 1])} is one value, and has no {part!r}.")
        known = list(map(str, range(len(holder))) if isinstance(holder, list) else holder)
        if part not in known:
            hint = checks.nearest(part, known + ["wavelength"] * (depth == 1))
            raise InputError(
                f"{'.'.join(place[:depth])} is neither the wavelength nor a value in [fiber].{hint}"
            )
        key: Any = int(part) if isinstance(holder, list) else part
        if depth == len(place):
            holder[key] = value
        holder = holder[key]
    with keys.within(f"With {'.'.join(place)} = {value:g}:"):
        return fibers.build(section, study.path.parent)
