"""`sweep`: modes and their dispersion over wavelength, or over a parameter of the fibre."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from operator import length_hint
from typing import Any, Literal

import numpy as np

from femfiber.base import checks, limits
from femfiber.base.errors import InputError, SolverError, collected, warn
from femfiber.base.quantities import plain
from femfiber.geometry import plausible
from femfiber.geometry.section import CrossSection
from femfiber.modes import solver
from femfiber.modes.observables.quantities import n2_by_part
from femfiber.modes.options import SolveOptions
from femfiber.modes.search import strategy
from femfiber.modes.search.problem import Problem
from femfiber.modes.sweep import pieces
from femfiber.modes.sweep.doubts import doubts
from femfiber.modes.sweep.materials import rough_materials
from femfiber.modes.sweep.measures import Measures
from femfiber.modes.sweep.result import LIGHT, Sweep, Unvetted
from femfiber.runs import driver, threads

_ROUGH = 1e-5  # the accuracy that is enough to count modes


def sweep(
    fiber: CrossSection | Callable[[Any], CrossSection],
    wavelengths: float | Sequence[float] | np.ndarray,
    count: int | Literal["guided"] = 2,
    *,
    wavelength: float | None = None,
    near: complex | None = None,
    accuracy: float = 1e-7,
    loss_accuracy: float = 5e-3,
    core_only: bool = False,
    symmetry: bool = True,
    bend_radius: float | None = None,
    bend_direction: float = 0.0,
    elasto_optic: float = 1.0,
    memory_limit: float | None = None,
    effective_area: bool = False,
    n2: complex | Mapping[str | int, complex] | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], Any] | bool | None = None,
) -> Sweep:
    """Follow modes over wavelength or over a parameter, with their group index and dispersion.

    The modes are those that `solve` gives at the first point. If that has fewer than `count`,
    they are picked at the end of the range that has the most. From there each is followed by the
    overlap of its field, so the columns need not stay in falling order of n_eff.

    Args:
        fiber: A `Fiber` or a mesh from `load_mesh`; or a function from a value to one.
        wavelengths: In µm, one or more, in any order. With a function, its values.
        count: How many modes, or "guided" for all that are guided where most are.
        wavelength: In µm. It goes with a function.
        near: Pick the modes nearest to this effective index at the first point.
        accuracy, loss_accuracy, core_only, symmetry: As in `solve`.
        bend_radius, bend_direction, elasto_optic, memory_limit: As in `solve`.
        effective_area: Carry each mode's effective area too. Every point is then solved, where
            otherwise most wavelengths are interpolated.
        n2: The nonlinear index in m²/W, as in `Mode.kerr_coefficient`. It adds γ and the area.
        executor: A `concurrent.futures` executor, or a Dask client, to spread the range over.
        checkpoint: A folder that keeps the work as it goes, so that the same call resumes.
        progress: True for a progress bar, or a function that is called with the number of points
            done and their total.

    Warns:
        FemfiberWarning: If fewer modes exist than were asked for, an accuracy is not met, or a
            mode cannot be followed with certainty. Cut-off is only marked, in `Sweep.lost`.
    """
    given = _checked_points(fiber, wavelengths, wavelength)
    options = SolveOptions(
        count=count,
        near=near,
        accuracy=accuracy,
        loss_accuracy=loss_accuracy,
        core_only=core_only,
        symmetry=symmetry,
        bend_radius=bend_radius,
        bend_direction=bend_direction,
        elasto_optic=elasto_optic,
        memory_limit=memory_limit,
    )
    points, first, places = np.unique(given, return_index=True, return_inverse=True)
    # The memory limit is left out, so that a run that met it may resume with a higher one.
    kept = tuple(item for item in options.keywords().items() if item[0] != "memory_limit")
    title = f"Sweeping {len(points)} {'values' if callable(fiber) else 'wavelengths'}"
    with driver.opened(title, executor=executor, checkpoint=checkpoint, progress=progress) as run:
        problems = _problems(fiber, points, given[0] if wavelength is None else wavelength, options)
        measures = _measures(problems[0], effective_area, n2)
        with collected():
            solver.check_choice(problems[places[0]])
            route = pieces.route(problems, _picked(problems, int(places[0])), measures)
        sections = tuple(problems[i].section for i in (places if callable(fiber) else [0]))
        lengths = np.array([problem.wavelength for problem in problems])[places]
        inputs = {"fibers": sections, "points": given, "wavelengths": lengths, **dict(kept)}
        inputs |= {"measures": repr(measures.n2)} if measures else {}
        track = pieces.followed(route, run, inputs)
    with collected():
        names = [f"{point:g}{'' if callable(fiber) else ' µm'}" for point in points]
        messages = doubts(route, track, names) + rough_materials(problems)
    for message in messages:
        warn(message)
    beta, group_index, *higher = track.jets[places].transpose(2, 0, 1)
    beta2, beta3, beta4 = (1e9 * jet.real / LIGHT**k for k, jet in enumerate(higher, 2))  # per km
    return Sweep(
        fibers=sections,
        wavelengths=lengths,
        values=given.astype(float) if callable(fiber) else None,
        options=kept,
        picked=int(first[route.start]),
        n_eff=beta * (lengths[:, None] / (2 * np.pi)),
        error=track.error[places],
        group_index=group_index.real,
        beta2=beta2,
        _unvetted=Unvetted(beta3, beta4, track.zeros),
        effective_area=track.measured[places, :, 0].real if measures else None,
        kerr_coefficient=None if n2 is None else track.measured[places, :, 1],
    )


def _measures(problem: Problem, effective_area: Any, n2: Any) -> Measures | None:
    if n2 is not None:
        n2_by_part(problem.survey, n2)  # refused now, and not after the first solve
        return Measures(n2=dict(n2) if isinstance(n2, Mapping) else n2)
    return Measures(n2=None) if checks.switch("effective_area", effective_area) else None


def _problems(
    fiber: Any, points: np.ndarray, wavelength: Any, options: SolveOptions
) -> list[Problem]:
    """One for each point. A warning that many of them share is given once."""
    with collected() as complaints:
        if callable(fiber):
            fibers = [_made(fiber, value) for value in points.tolist()]
            problems = [solver.checked_size(f, wavelength, options) for f in fibers]
        else:
            start = solver.checked_size(fiber, wavelength, options)
            problems = [replace(start, wavelength=checks.wavelength(p)) for p in points]
            plausible.check(fiber, points[0], points[-1])
        for problem in problems[:: max(len(problems) - 1, 1)]:
            problem.survey.highest  # noqa: B018 (a material objects here if it is out of its range)
    for complaint in dict.fromkeys(complaints):
        warn(complaint)
    return problems


def _checked_points(fiber: Any, points: Any, wavelength: Any) -> np.ndarray:
    name = "values" if callable(fiber) else "wavelengths"
    if callable(fiber) and wavelength is None:
        raise InputError("A sweep over a function's values needs wavelength=, in µm.")
    if not callable(fiber) and wavelength is not None:
        raise InputError(
            "wavelength= goes with a function from a value to a fibre. Leave it out to sweep "
            "this fibre over wavelengths."
        )
    limits.WAVELENGTHS.check(f"The number of {name}", length_hint(points))
    points = plain(name, points, "" if callable(fiber) else "um")
    checked = checks.array(name, points)
    if checked.ndim > 1 or not checked.size:
        raise InputError(f"{name} has shape {checked.shape}. Give a list of one or more.")
    return np.atleast_1d(points)  # whole numbers stay whole, as for a number of rings


def _made(function: Callable[[Any], CrossSection], value: float) -> CrossSection:
    try:
        fiber = function(value)
    except InputError as error:
        raise InputError(f"At the value {value:g}: {error}") from error
    if not isinstance(fiber, CrossSection):
        raise InputError(
            f"The function gave {checks.shown(fiber)} for {value:g}. Return a Fiber, or a mesh "
            "from load_mesh."
        )
    return fiber


@threads.single_blas()
def _picked(problems: Sequence[Problem], first: int) -> int:
    """The first point if it has all the modes asked for, or else the end that has most."""
    options = problems[first].options
    if options.near is not None or len(problems) == 1:
        return first
    counts = {}
    for point in dict.fromkeys([first, 0, len(problems) - 1]):
        rough = problems[point].asking(accuracy=max(options.accuracy, _ROUGH))
        try:
            counts[point] = strategy.locate(
                rough, options.number, None, options.core_only
            ).found.chosen
        except SolverError:
            counts[point] = 0
        if counts[point] == options.number:
            break
    return max(counts, key=lambda point: counts[point])
