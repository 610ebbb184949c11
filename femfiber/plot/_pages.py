"""Figures that go straight to a file. They bypass pyplot, and so need no display."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from femfiber.base import files


def save(path: Path, panels: Sequence[Callable[..., Any]], *, overwrite: bool) -> None:
    """Write a figure with up to three panels a row. Each is a plot function that takes `ax=`."""
    from matplotlib.figure import Figure

    rows = -(-len(panels) // 3)
    columns = -(-len(panels) // rows)
    figure = Figure(figsize=(4.2 * columns, 3.5 * rows), layout="constrained")
    for i, draw in enumerate(panels, 1):
        draw(ax=figure.add_subplot(rows, columns, i))
    with files.atomic(path, overwrite=overwrite) as draft:
        figure.savefig(draft, dpi=130)
