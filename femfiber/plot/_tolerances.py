"""A map of which inclusions matter."""

from typing import TYPE_CHECKING

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.geometry.core import Survey
from femfiber.meshing.mesh import plane
from femfiber.modes.mode import decibels_per_metre
from femfiber.plot import _drawing
from femfiber.rse.deformation.kinds import named
from femfiber.rse.single.tolerances import Sensitivity, listed_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INDEX = r"Re $n_\mathrm{eff}$"


def sensitivity(
    result: Sensitivity, kind: str = "radius", *, loss: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """Colour each inclusion by the derivative of Re n_eff, averaged over the modes.

    The scale is logarithmic over two decades. Small inclusions are outlined within larger discs.

    Args:
        result: From `rse.sensitivity`.
        kind: "radius", "position", "ellipticity", "index", "thickness" or "angle". Those with a
            direction show the size of the gradient.
        loss: Show the derivative of the loss in dB/m instead.
        ax: Where to draw. By default a new figure.
    """
    from matplotlib.collections import EllipseCollection
    from matplotlib.colors import SymLogNorm

    if not isinstance(result, Sensitivity):
        raise InputError(f"result is {checks.shown(result)}. Give the result of rse.sensitivity.")
    modes, slopes = result.modes, getattr(result, named(kind).name).mean(-1)
    values = decibels_per_metre(slopes, modes.wavelength) if loss else slopes.real
    signed = values.ndim == 1
    values = values if signed else np.linalg.norm(values, axis=1)
    survey = Survey(modes.fiber, modes.wavelength)
    borders = [survey.borders[i] for i in listed_in(result, named(kind))]
    centers = np.array([border.mean() for border in borders])
    radii = np.array([np.abs(border - border.mean()).mean() for border in borders])
    if len(centers) > 1:  # small holes are drawn as discs large enough to show a colour
        apart = np.sort(np.abs(centers[:, None] - centers), axis=1)[:, 1]
        radii = np.maximum(radii, 0.38 * apart.min())
    order, top = np.argsort(-radii), np.abs(values).max() or 1.0
    low, high = -top * (values.min() < 0), top * (values.max() >= 0)
    colours = "RdBu_r" if low and high else "Blues_r" if low else "Reds"
    ax = _drawing.section_axes(ax, survey.center, 1.15 * survey.extent(survey.center))
    discs = EllipseCollection(
        2 * radii[order], 2 * radii[order], np.zeros(len(order)), units="xy",
        offsets=plane(centers[order]), offset_transform=ax.transData, array=values[order],
        cmap=colours, norm=SymLogNorm(top / 100, 0.5, low, high),
    )  # fmt: skip
    ax.add_collection(discs, autolim=False)
    _drawing.outlines(ax, modes.fiber, "darkorange" if low and not high else "black")
    units = " per ".join(["dB/m"] * loss + [named(kind).symbol] * bool(named(kind).unit))
    units = f" ({'per ' * (not loss)}{units})" if units else ""
    label = f"∂ {'loss' if loss else _INDEX} / ∂ {kind}{units}"
    ax.figure.colorbar(discs, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)
    return ax
