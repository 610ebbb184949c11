"""A traced fibre over its micrograph."""

from typing import TYPE_CHECKING

from femfiber.base.errors import InputError
from femfiber.io.images.load import TracedFiber, source_of
from femfiber.plot import _drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def overlay(fiber: TracedFiber, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the outlines over the picture that they come from, with a cross on what was left out.

    Args:
        fiber: From `load_image`.
        ax: Where to draw. By default a new figure.
    """
    if not isinstance(fiber, TracedFiber):
        raise InputError(
            f"fiber is a {type(fiber).__name__}, which has no picture. Give the result of "
            "load_image, or draw it with plot.geometry."
        )
    source, ax = source_of(fiber), _drawing.axes(ax, "x (µm)", "y (µm)")
    ax.imshow(source.grey, cmap="gray", extent=source.extent)
    _drawing.outlines(ax, fiber, "tab:red")
    ax.plot(source.omitted.real, source.omitted.imag, "x", color="cyan", scalex=False, scaley=False)
    return ax
