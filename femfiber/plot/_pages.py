"""Figures that go straight to a file. They bypass pyplot, and so need no display."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

_ACROSS = 3  # panels, which then fit a screen's width
_PANEL = 4.2, 3.5  # inches: a square plot with its colour bar
_DPI = 130


def save(path: Path, panels: Sequence[Callable[..., Any]]) -> None:
    """Write a figure of panels. Each is a plot function that takes `ax=`."""
    from matplotlib.figure import Figure

    rows = -(-len(panels) // _ACROSS)
    columns = -(-len(panels) // rows)
    figure = Figure(figsize=(_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
    for i, draw in enumerate(panels, 1):
        draw(ax=figure.add_subplot(rows, columns, i))
    figure.savefig(path, dpi=_DPI)
