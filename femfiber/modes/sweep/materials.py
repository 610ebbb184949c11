"""Materials that are not smooth enough to be differentiated."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from femfiber.base.errors import InputError, collected
from femfiber.geometry.materials import Index, index_at
from femfiber.geometry.section import layout_of
from femfiber.modes.search.problem import Problem
from femfiber.modes.sweep.result import LIGHT

_STEPS = 1e-3, 1.5e-2, 5e-2  # of the wavelength: between rows, across dense and sparse ones
_SAMPLES = 8  # wavelengths, as noise that matters is not confined to one
_ROUGH = 1, 0.05  # ps/(nm·km) and relative; the widest step itself errs by far less


def rough_materials(problems: Sequence[Problem]) -> list[str]:
    """A warning for each material whose dispersion depends on the step it is measured with."""
    found = {}
    for problem in problems[:: max(len(problems) // _SAMPLES, 1)]:
        materials = {id(m): m for m in layout_of(problem.section).materials if callable(m)}
        for key, material in materials.items():
            fine, coarse = _extremes(material, problem.wavelength)
            if abs(fine - coarse) > _ROUGH[0] + _ROUGH[1] * abs(coarse):
                found[key] = (
                    f"{material!r} is not smooth near {problem.wavelength:g} µm: its dispersion is "
                    f"{fine:.3g} or {coarse:.3g} ps/(nm·km), depending on the step. The sweep's "
                    "derivatives share that noise. Fit a Sellmeier formula to the data."
                )
    return list(found.values())


def _extremes(material: Index, wavelength: float) -> tuple[float, float]:
    """The dispersion with the finest step, and with the step that disagrees most."""
    values = []
    for step in _STEPS:
        # A step that leaves the material's range is refused or extrapolated.
        with suppress(InputError), collected() as outside:
            value = _dispersion(material, wavelength, step)
            values += [] if outside else [value]
    fine = values[0] if values else 0.0
    return fine, max(values, key=lambda value: abs(value - fine), default=fine)


def _dispersion(material: Index, wavelength: float, step: float) -> float:
    """−(λ/c) d²n/dλ² in ps/(nm·km), by a central difference."""
    indices = [index_at(material, wavelength * (1 + step * k)).real for k in (-1, 0, 1)]
    return float(-1e6 * np.diff(indices, 2)[0] / (step**2 * wavelength * LIGHT))
