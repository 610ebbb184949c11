"""The steps of a sweep of realizations, and its warnings."""

from functools import partial
from operator import length_hint
from typing import Any

import numpy as np

from femfiber.base import checks, limits
from femfiber.base.errors import InputError, warn
from femfiber.base.log import log
from femfiber.modes.mode import decibels_per_metre, states_of
from femfiber.modes.states.finish import FAINTEST_LOSS
from femfiber.rse.band import window as windows
from femfiber.rse.band.blend import Blend, ripples, zeros
from femfiber.rse.band.job import Ideal, Job, Nodes, ideal_sweep, node
from femfiber.rse.band.spectra import CURVES, Spectra
from femfiber.rse.band.window import LEVELS, Window
from femfiber.runs import driver

_ENTRIES = 200_000  # values interpolated at a time, whose derivatives and errors take 100 MB
_JUDGES = 1000  # realizations that decide on more nodes: enough for a percentile
_BYTES = 80  # of the result, for each realization, wavelength and mode
_MOST = 90  # percent of the realizations decide on more nodes: a few always have a near crossing
_AIM = 0.1, 0.5  # the shares of accuracy and loss_accuracy that interpolation may take
_GAIN = 2  # twice the nodes must make the fit this much better, or it is only following ripples
_FAINT = 10 * FAINTEST_LOSS  # a loss below this gets no warning for its relative error


def swept(job: Job, wavelengths: Any, **running: Any) -> Spectra:
    """`Values.sweep`, which describes the arguments."""
    asked = _checked(wavelengths, job)
    with driver.opened(f"Sweeping {job.count} realizations", **running) as run:
        inputs = job.inputs(asked)
        window = windows.widest(job, asked)
        _warn_of_cut(window, asked, "comes near a resonance of a tube's wall")
        window, ideal = _ideal(run, job, window, asked, inputs)
        nodes = _nodes(run, job, window, ideal, inputs)
    arrays = _arrays(job, window, ideal, nodes, asked)
    _warn_of_errors(job, arrays, window.holds(asked), len(nodes.ideal))
    arrays["loss_error_db_per_m"] = decibels_per_metre(1j, asked[:, None]) * arrays.pop(
        "loss_error"
    )
    shaped = {name: a.reshape(*job.shape, *a.shape[1:]) for name, a in arrays.items()}
    inside = np.where(window.holds(asked), 1, np.nan)[:, None]
    own = ideal.at(np.clip(asked, *_band(window, asked)))
    return Spectra(
        wavelengths=asked,
        nodes=window.nodes(len(nodes.ideal)),
        ideal_n_eff=inside * own.n_eff[:, job.columns],
        ideal_group_index=inside * own.group_index[:, job.columns],
        ideal_dispersion=inside * own.dispersion[:, job.columns],
        **shaped,
    )


def _checked(wavelengths: Any, job: Job) -> np.ndarray:
    limits.WAVELENGTHS.check("The number of wavelengths", length_hint(wavelengths))
    asked = np.atleast_1d(checks.array("wavelengths", wavelengths, unit="um"))
    if asked.ndim > 1 or not asked.size:
        raise InputError(f"wavelengths has shape {asked.shape}. Give a list of one or more.")
    checks.wavelength(asked.min())
    size = _BYTES * job.count * max(len(asked), LEVELS[-1]) * len(job.modes) / 1e9
    if size > limits.default_memory_limit():
        raise InputError(
            f"{job.count} realizations at {len(asked)} wavelengths need {size:.3g} GB, over half "
            "of the memory. Sweep fewer of either."
        )
    return asked


def _band(window: Window, asked: np.ndarray) -> tuple[float, float]:
    """The first and the last of the wavelengths that can be answered."""
    held = asked[window.holds(asked)]
    return held.min(), held.max()


def _ideal(
    run: driver.Run, job: Job, window: Window, asked: np.ndarray, inputs: Any
) -> tuple[Window, Ideal]:
    """The ideal fibre's sweep, in a window that shrinks until it loses no mode there."""
    points = [asked[window.holds(asked)], windows.scan(*_band(window, asked))]
    work = partial(ideal_sweep, np.unique(np.concatenate([*points, window.nodes(LEVELS[-1])])))
    ((*arrays, messages),) = run.stage(work, job, 1, 1, inputs=inputs)
    ideal = Ideal(*arrays)
    kept = ideal.wavelengths[np.isfinite(ideal.error).all(1)]
    if len(kept) == len(ideal.wavelengths):
        for message in messages:
            warn(f"In the ideal fibre: {message}")
        return window, ideal
    held = np.intersect1d(asked, kept)  # a margin towards a cut-off would only spoil the fit
    low = window.low if ideal.wavelengths[0] in kept else held.min(initial=np.inf)
    high = window.high if ideal.wavelengths[-1] in kept else held.max(initial=0)
    smaller = windows.checked(low, high, asked, "a mode's cut-off")
    _warn_of_cut(smaller, asked[window.holds(asked)], "passes a mode's cut-off, or loses the mode")
    return _ideal(run, job, smaller, asked, inputs)


def _nodes(run: driver.Run, job: Job, window: Window, ideal: Ideal, inputs: Any) -> Nodes:
    """Solve all realizations at more and more nodes, until more would not help."""
    rows: dict[float, driver.Piece] = {}
    before, request = np.inf, job.request
    for count in LEVELS:
        new = np.setdiff1d(window.nodes(count), list(rows))
        pieces = run.stage(partial(node, ideal.at(new)), job, len(new), 1, inputs=inputs)
        rows |= zip(new.tolist(), pieces, strict=True)
        nodes = Nodes(*map(np.array, zip(*(rows[key] for key in sorted(rows)), strict=True)))
        blend = _blend(job, window, ideal, nodes, _answered(nodes)[:_JUDGES])
        each = blend.roughness(_AIM[0] * request.accuracy, _AIM[1] * request.loss_accuracy)
        rough = np.percentile(each, _MOST) if len(each) else 0
        log.info("With %d nodes the fit misses %.2g times what it may", count, rough)
        if rough <= 1 or _GAIN * rough > before:
            break
        before = rough
    return nodes


def _answered(nodes: Nodes) -> np.ndarray:
    """The numbers of the realizations that every node's model could answer."""
    return np.flatnonzero(np.isfinite(sum(nodes[1:], np.zeros(1))).all((0, 2)))


def _blend(job: Job, window: Window, ideal: Ideal, nodes: Nodes, rows: np.ndarray) -> Blend:
    return Blend(
        window=window,
        nodes=Nodes(nodes.ideal, *(array[:, rows] for array in nodes[1:])),
        family=job.family,
        anchor=float(np.clip(job.modes.wavelength, window.low, window.high)),
        ripple=ripples(window, ideal) if job.request.deformation.slides else None,
    )


def _arrays(
    job: Job, window: Window, ideal: Ideal, nodes: Nodes, asked: np.ndarray
) -> dict[str, np.ndarray]:
    """Arrays (realizations, wavelengths or zeros, modes). What has no value has infinite errors."""
    shape, held = (job.count, len(asked), len(job.columns)), np.flatnonzero(window.holds(asked))
    arrays = {name: np.full(shape, np.inf if "error" in name else np.nan) for name in CURVES}
    arrays["n_eff"] = np.full(shape, complex(np.nan, np.nan))
    scan, answered = windows.scan(*_band(window, asked)), _answered(nodes)
    roots = np.full((2, job.count, 1, len(job.columns)), np.nan)
    there, options = ideal.at(np.append(asked[held], scan)), states_of(job.modes).options
    size = 1 + _ENTRIES // there.error.size
    for rows in np.split(answered, range(size, len(answered), size)):
        values = _blend(job, window, ideal, nodes, rows).at(there, options.loss_accuracy)
        values = {name: array[..., job.columns] for name, array in values.items()}
        for name, array in values.items():
            arrays[name][np.ix_(rows, held)] = array[: len(held)].swapaxes(0, 1)
        found = zeros(scan, *(values[name][len(held) :] for name in CURVES[-2:])).swapaxes(1, 2)
        more = max(found.shape[2] - roots.shape[2], 0)
        roots = np.pad(roots, [(0, 0), (0, 0), (0, more), (0, 0)], constant_values=np.nan)
        roots[:, rows, : found.shape[2]] = found
    return arrays | {"zero_dispersion_wavelengths": roots[0], "zero_dispersion_error": roots[1]}


def _warn_of_cut(window: Window, asked: np.ndarray, reason: str) -> None:
    if beyond := int((~window.holds(asked)).sum()):
        warn(
            f"The band {reason}. The values at its {beyond} wavelengths outside {window.low:.4g} "
            f"to {window.high:.4g} µm are NaN. For those, set up an Expansion there, or use "
            "femfiber.sweep on each fibre."
        )


def _warn_of_errors(job: Job, arrays: dict[str, np.ndarray], held: np.ndarray, nodes: int) -> None:
    n_eff, error, loss_error = (arrays[name][:, held] for name in CURVES[:3])
    answered, request = np.isfinite(n_eff).all((1, 2)), job.request
    if not answered.all():
        warn(
            f"{(~answered).sum()} of {job.count} realizations, first number {answered.argmin()}, "
            "are beyond the expansion somewhere in the band. Their values are NaN. Use "
            "femfiber.sweep on their fiber(i), or lower the amounts."
        )
    relative = loss_error / np.fmax(np.abs(n_eff.imag), _FAINT)
    for what, errors, name, target in (
        ("error in n_eff", error, "accuracy", request.accuracy),
        ("relative error in the loss", relative, "loss_accuracy", request.loss_accuracy),
    ):
        worst = np.where(answered, errors.max((1, 2)), 0)
        if doubtful := int((worst > target).sum()):
            warn(
                f"Somewhere in the band, {doubtful} of {job.count} realizations have an estimated "
                f"{what} above {name}={target:g}, up to {worst.max():.2g} in number "
                f"{worst.argmax()}. The band may be too wide for its {nodes} nodes: sweep narrower "
                "ones, lower the amounts, or use femfiber.sweep on those fibres."
            )
