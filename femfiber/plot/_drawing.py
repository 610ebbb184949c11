"""What the plots share. matplotlib is imported only when something is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.geometry.curves import span
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.section import CrossSection
from femfiber.geometry.shapes import figure_of
from femfiber.meshing.imported import MeshedFiber, tiling_of
from femfiber.meshing.mesh import plane
from femfiber.modes.mode import Mode

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LOGARITHMIC = 100  # a ratio of losses beyond which a linear axis shows the least as zero


def axes(ax: "Axes | None", xlabel: str, ylabel: str) -> "Axes":
    """The caller's axes or those of a new figure, labelled."""
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputError(f"ax is {checks.shown(ax)}. Give one matplotlib Axes, or None.")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def section_axes(ax: "Axes | None", center: complex, radius: float) -> "Axes":
    """Axes for the square of half-width `radius` about `center`."""
    ax = axes(ax, "x (µm)", "y (µm)")
    x, y = center.real, center.imag
    ax.set(xlim=(x - radius, x + radius), ylim=(y - radius, y + radius), aspect="equal")
    return ax


def checked_mode(mode: Any) -> Mode:
    if not isinstance(mode, Mode):
        raise InputError(f"mode is a {type(mode).__name__}. Give one Mode, such as modes[0].")
    return mode


def pixels(center: complex, radius: float, count: int) -> np.ndarray:
    """The centres (count, count) of the pixels of a square, with rows along x."""
    steps = radius * (2 * np.arange(count) + 1 - count) / count
    return center + steps + 1j * steps[:, None]


def image(ax: "Axes", values: np.ndarray, label: str | None, **style: Any) -> None:
    """Fill the axes' square with `values` on its `pixels`, with a colour bar if it has a label."""
    drawn = ax.imshow(values, origin="lower", extent=(*ax.get_xlim(), *ax.get_ylim()), **style)
    if label:
        ax.figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label)


def lines(ax: "Axes", paths: Any, **style: Any) -> None:
    """Draw paths of points x + iy, leaving the limits alone."""
    from matplotlib.collections import LineCollection

    ax.add_collection(LineCollection([plane(path) for path in paths], **style), autolim=False)


def outlines(ax: "Axes", fiber: CrossSection, color: str = "black") -> None:
    """Draw the boundaries of the inclusions."""
    paths: Any = []
    if isinstance(fiber, MeshedFiber):
        sides, part = tiling_of(fiber).sides, tiling_of(fiber).triangles.part
        first, second = part[sides.pairs // 3]
        paths = sides.points[sides.pairs[0, first != second]]
    elif isinstance(fiber, Fiber):
        for shape in fiber.inclusions:
            for curve in figure_of(shape).outline:
                paths.append(curve.at(np.linspace(0, span(curve), 385 if curve.closed else 25)))
    lines(ax, paths, colors=color, linewidths=0.6)
