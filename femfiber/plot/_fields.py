"""A mode's fields over the cross-section."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.modes.mode import Mode, domain_of, views_of
from femfiber.modes.observables.domain import circle, cross
from femfiber.plot import _drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS, _ARROWS = 161, 17  # across; odd, so that one lies at the centre
_STRONG = 0.15  # of the peak field: weaker places look black, and get no ellipse
_SPREADS, _CORES = 2.2, 1.5  # r.m.s. radii of the mode, and radii of its core, that a picture holds
_COMPONENTS = ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")
_PARTS: dict[str, tuple[Any, str]] = {
    "real": (np.real, "Re {}"),
    "imag": (np.imag, "Im {}"),
    "abs": (np.abs, "|{}|"),
}


def intensity(
    mode: Mode,
    *,
    polarization: bool = True,
    radius: float | None = None,
    colorbar: bool = True,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw Re(E × H*)·ẑ relative to its peak, with the inclusions' outlines.

    Args:
        mode: The mode to draw.
        polarization: Add the ellipses that E traces, which are lines where it is linear.
        radius: Half the picture's width in µm. By default it holds the mode and its core.
        colorbar: Add a colour bar.
        ax: Where to draw. By default a new figure.
    """
    center, radius = _window(mode, radius)
    flow = cross(*_fields(mode, _drawing.pixels(center, radius, _PIXELS))).real
    ax = _drawing.section_axes(ax, center, radius)
    label = "intensity / peak" if colorbar else None
    flow /= np.nanmax(np.abs(flow))
    _drawing.image(ax, flow, label, cmap="inferno", vmin=min(np.nanmin(flow), 0))
    _drawing.outlines(ax, mode.fiber, "0.75")
    if polarization:
        z = _drawing.pixels(center, radius, _ARROWS).ravel()
        E = np.nan_to_num(_fields(mode, z)[0, :2])
        size = np.linalg.norm(E, axis=0)
        strong, turn = size > _STRONG * size.max(), np.append(circle(24), 1)
        x, y = (E[:, strong, None] * turn).real / np.sqrt(size[strong, None] * size.max())
        paths = z[strong, None] + 0.8 * radius / _ARROWS * (x + 1j * y)
        _drawing.lines(ax, paths, colors="deepskyblue", linewidths=1)
    ax.set_title(_title(mode))
    return ax


def component(
    mode: Mode,
    name: str,
    *,
    part: Literal["real", "imag", "abs"] | None = None,
    radius: float | None = None,
    colorbar: bool = True,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one component of the normalized fields, in 1/µm.

    Args:
        mode: The mode to draw.
        name: "Ex", "Ey", "Ez", "Hx", "Hy" or "Hz".
        part: By default the real part, or for z components, which lag, the imaginary part.
        radius: Half the picture's width in µm. By default it holds the mode and its core.
        colorbar: Add a colour bar.
        ax: Where to draw. By default a new figure.
    """
    if name not in _COMPONENTS:
        raise InputError(f"name is {checks.shown(name)}. Give one of {', '.join(_COMPONENTS)}.")
    if part not in (None, *_PARTS):
        raise InputError(f"part is {checks.shown(part)}. Give 'real', 'imag' or 'abs'.")
    take, template = _PARTS[part or ("imag" if name[1] == "z" else "real")]
    center, radius = _window(mode, radius)
    fields = _fields(mode, _drawing.pixels(center, radius, _PIXELS))
    values = take(fields[divmod(_COMPONENTS.index(name), 3)])
    # The floor keeps rounding noise in a component that vanishes from looking like a field.
    top = max(np.nanmax(np.abs(values)), 1e-4 * np.nanmax(np.abs(fields)))
    symbol = f"${'Z_0 ' * (name[0] == 'H')}{name[0]}_{name[1]}$"
    label = f"{template.format(symbol)} (1/µm)" if colorbar else None
    cmap, bottom = ("Reds", 0) if part == "abs" else ("RdBu_r", -top)
    ax = _drawing.section_axes(ax, center, radius)
    _drawing.image(ax, values, label, cmap=cmap, vmin=bottom, vmax=top)
    _drawing.outlines(ax, mode.fiber)
    ax.set_title(_title(mode))
    return ax


def _title(mode: Mode) -> str:
    name = mode.label or mode.lp_label
    return f"{name + ', ' if name else ''}Re $n_\\mathrm{{eff}}$ = {mode.n_eff.real:.6f}"


def _window(mode: Mode, radius: float | None) -> tuple[complex, float]:
    """The centre and the half-width of the picture."""
    domain = domain_of(_drawing.checked_mode(mode))
    on = domain.samples()
    power = on.weight * np.abs(cross(on.E, on.H))
    center = complex(np.average(on.z, weights=power))
    if not domain.guided:  # disorder pulls the light aside, but the picture should hold the fibre
        center = (
            domain.basis.center if abs(center - domain.basis.center) < domain.radius / 4 else center
        )
    if radius is not None:
        return center, checks.length("radius", radius)
    spread = np.sqrt(np.average(np.abs(on.z - center) ** 2, weights=power))
    fitted = max(_SPREADS * spread, _CORES * views_of(mode)[0].site.radius)
    return center, fitted if domain.guided else min(fitted, 1.2 * domain.radius)


def _fields(mode: Mode, z: np.ndarray) -> np.ndarray:
    """E and H (2, 3, *z.shape). Blank where a bent mode radiates beyond its disc."""
    domain = domain_of(mode)
    fields = domain.fields(z)
    if domain.basis.curvature and not domain.guided:
        fields[..., np.abs(z - domain.basis.center) > domain.basis.radius] = complex(np.nan, np.nan)
    return fields
