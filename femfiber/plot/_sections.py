"""A fibre and its mesh."""

from typing import TYPE_CHECKING, Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.geometry.core import Survey
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.meshing import reference
from femfiber.meshing.imported import MeshedFiber, tiling_of
from femfiber.modes.mode import Mode, Modes, states_of
from femfiber.modes.solver import checked_fiber, preview_mesh
from femfiber.modes.states.finite import FiniteStates
from femfiber.plot import _drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 700  # across: about those of a figure, so that thin walls show
_MESH_PIXELS = 250  # fewer, as finding a point's triangle is slow


def geometry(
    fiber: CrossSection,
    wavelength: float = 1.55,
    *,
    colorbar: bool = True,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the real part of the index, and the inclusions' outlines.

    Args:
        fiber: A `Fiber`, or a mesh from `load_mesh`.
        wavelength: In µm.
        colorbar: Add a colour bar.
        ax: Where to draw. By default a new figure.
    """
    from matplotlib.colors import LinearSegmentedColormap

    fiber, wavelength = checked_fiber(fiber), checks.wavelength(wavelength)
    survey = Survey(fiber, wavelength)
    center, radius = survey.center, 1.15 * survey.extent(survey.center)
    z = _drawing.pixels(center, radius, _MESH_PIXELS if isinstance(fiber, MeshedFiber) else _PIXELS)
    index = np.sqrt(layout_of(fiber).permittivity_at(wavelength, z)[..., [0, 2, 3]].mean(-1)).real
    ax = _drawing.section_axes(ax, center, radius)
    label = f"Re n at {wavelength:g} µm" if colorbar else None
    # Light colours, so that the outlines show.
    colors = LinearSegmentedColormap.from_list("index", ["white", "#5b9fd0"])
    _drawing.image(ax, index, label, cmap=colors)
    _drawing.outlines(ax, fiber)
    return ax


def mesh(
    source: CrossSection | Mode | Modes,
    wavelength: float | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the curved triangles out to where the absorbing layer begins.

    Args:
        source: Modes, for the mesh that they were solved on; or a fibre.
        wavelength: In µm, to mesh a fibre for. Without it a loaded mesh is drawn as it was read.
        ax: Where to draw. By default a new figure.
    """
    fiber, nodes = _triangles(source, wavelength)
    x, y = nodes.real, nodes.imag
    center = complex(x.min() + x.max(), y.min() + y.max()) / 2
    ax = _drawing.section_axes(ax, center, 0.52 * max(np.ptp(x), np.ptp(y)))
    sides = nodes[:, reference.SIDE_NODES].reshape(-1, reference.DEGREE + 1)
    _drawing.lines(ax, sides, colors="tab:blue", linewidths=0.25)
    _drawing.outlines(ax, fiber)
    return ax


def _triangles(source: Any, wavelength: float | None) -> tuple[CrossSection, np.ndarray]:
    """The fibre, and the nodes of the triangles to draw."""
    if isinstance(source, Mode | Modes):
        if not isinstance(states := states_of(source), FiniteStates):
            raise InputError("Exact modes have no mesh. Give modes from solve, or a fibre.")
        if wavelength is not None:
            raise InputError("Modes have their own mesh, so leave out the wavelength.")
        fiber, whole = source.fiber, states.space.mesh
    elif wavelength is not None:
        fiber, whole = source, preview_mesh(source, checks.wavelength(wavelength))
    elif isinstance(checked_fiber(source), MeshedFiber):
        return source, tiling_of(source).triangles.nodes
    else:
        raise InputError("A fibre's mesh depends on the wavelength. Give one, in µm.")
    return fiber, whole.nodes[~whole.outside]
