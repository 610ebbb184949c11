"""Effective indices, and the terms of the normalization."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.modes.mode import Mode, Modes, states_of
from femfiber.plot import _drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def n_eff(modes: Modes, *, labels: bool = False, ax: "Axes | None" = None) -> "Axes":
    """Draw modes in the complex n_eff plane.

    The imaginary axis is logarithmic if the losses are positive and span over two decades.

    Args:
        modes: The modes to draw.
        labels: Write each mode's name beside it.
        ax: Where to draw. By default a new figure.
    """
    if not isinstance(modes, Modes):
        raise InputError(f"modes is a {type(modes).__name__}. Give the Modes from solve.")
    ax, n = _drawing.axes(ax, r"Re $n_\mathrm{eff}$", r"Im $n_\mathrm{eff}$"), modes.n_eff
    ax.plot(n.real, n.imag, "o", markersize=4)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=4)
    if len(n) and 0 < _drawing.LOGARITHMIC * n.imag.min() < n.imag.max():
        ax.set_yscale("log")
    if labels:
        ax.margins(0.12)
        for value, name in dict(zip(n, modes.label, strict=True)).items():
            point = value.real, value.imag
            ax.annotate(name or "", point, (3, 3), textcoords="offset points", fontsize="small")
    return ax


def normalization(
    mode: Mode, radii: Sequence[float] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw S, L and N = S + L against the circle's radius: real parts solid, imaginary dashed.

    Args:
        mode: The mode whose normalization is drawn.
        radii: In µm. By default from just outside the inclusions to four times as far.
        ax: Where to draw. By default a new figure.
    """
    start = states_of(_drawing.checked_mode(mode)).radius
    at = (
        np.linspace(start, 4 * start, 60)
        if radii is None
        else checks.array("radii", radii, unit="um")
    )
    if at.ndim != 1 or not len(at):
        raise InputError(f"radii is {checks.shown(radii)}. Give a list of radii in µm.")
    surface, line = np.array([(t.surface, t.line) for t in map(mode.normalization, at)]).T
    ax = _drawing.axes(ax, "radius (µm)", "term / N")
    for name, values in {"S": surface, "L": line, "S + L": surface + line}.items():
        (drawn,) = ax.plot(at, values.real, label=name)
        if mode.n_eff.imag:
            ax.plot(at, values.imag, "--", color=drawn.get_color())
    ax.legend(title="Re solid, Im dashed" if mode.n_eff.imag else None)
    return ax
