"""`exact_modes`, and the checks of its arguments."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.geometry import plausible
from femfiber.geometry.curves import TOUCH, Oval
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import ISOTROPIC, varies
from femfiber.geometry.radial import RadialProfile
from femfiber.geometry.section import layout_of
from femfiber.geometry.shapes import figure_of
from femfiber.modes.exact.layers import Layers
from femfiber.modes.exact.search import MOST_ORDERS, Root, Search
from femfiber.modes.exact.staircase import Staircases, followed
from femfiber.modes.exact.states import ExactStates
from femfiber.modes.mode import Modes

_MOST_MODES = 10_000


def exact_modes(
    fiber: Fiber,
    wavelength: float,
    *,
    count: int | Literal["guided"] = 2,
    m: int | Iterable[int] | None = None,
    polarization: Literal["x", "y"] | None = None,
    near: complex | None = None,
) -> Modes:
    """Guided and leaky modes of concentric isotropic layers, from Bessel and Hankel functions.

    The argument principle counts the modes in the searched region, so none is missed. They come
    in falling order of Re n_eff, normalized in closed form to N = S + L = 1.

    Args:
        fiber: From `layered`, or a `Fiber` of circles and tubes with one centre. They are
            uniform and isotropic, or hold a `RadialProfile`.
        wavelength: In micrometres.
        count: How many modes of highest Re n_eff² to return, a degenerate pair counting twice.
            Or "guided", for all those above the background's index.
        m: The azimuthal order of E_z, or several. By default all. The fundamental has m = 1.
        polarization: Keep one mode of each pair. "x" keeps E_z ∝ cos mφ, as in the x-polarized
            fundamental and the TM modes. "y" keeps their partners and the TE modes.
        near: Return the `count` modes nearest to this n_eff instead.

    Raises:
        SolverError: If the modes that were counted cannot all be found.
    """
    wavelength = checks.wavelength(wavelength)
    center, radii = _circles(fiber)
    plausible.check(fiber, wavelength)
    stairs = _staircases(fiber, wavelength, center, radii)
    layers = stairs.coarse() if stairs else _layers(fiber, wavelength, center, radii)
    if not isinstance(polarization, str | None) or polarization not in ("x", "y", None):
        raise InputError(f"polarization is {checks.shown(polarization)}. Give 'x', 'y' or None.")
    roots = _roots(Search(layers, _orders(m), polarization or "xy"), count, near)
    if stairs:
        layers, roots = followed(roots, stairs)
    roots = sorted(roots, key=lambda root: -root.n_eff.real)
    basis = ExactStates(fiber, wavelength, center, radii, layers, roots)
    return Modes(basis, tuple(range(len(roots))))


def _roots(search: Search, count: Any, near: Any) -> list[Root]:
    if isinstance(count, str):
        if count != "guided" or near is not None:
            raise InputError(f"count is {count!r}. Give an integer, or 'guided' without near=.")
        roots = search.guided()
    elif (count := checks.integer("count", count)) > _MOST_MODES:
        raise InputError(f"count is {count}. Ask for {_MOST_MODES} modes or fewer.")
    elif near is not None:
        roots = search.nearest(count, _near(near, search.layers))
    else:
        roots = search.highest(count)
    if near is None and not any(root.sigma.real > 0 for root in roots) and _must_guide(search):
        warn(
            "The fundamental mode is left out: its n_eff is too near the background's index to "
            "resolve. Check that the radii and the wavelength are in micrometres."
        )
    elif count != "guided" and len(roots) < count:
        warn(
            f"Only {len(roots)} of the {count} modes asked for exist in the searched region. "
            "Check that the radii and the wavelength are in micrometres."
        )
    elif not roots:
        warn("This fibre guides no such mode. Give an integer count for its leaky modes.")
    return roots


def _must_guide(search: Search) -> bool:
    """Whether the search covers an HE11 mode that has no cut-off."""
    eps = search.layers.eps
    raised = not eps.imag.any() and eps.real.min() == eps[-1].real > 0
    return raised and (search.orders is None or 1 in search.orders)


def _near(value: Any, layers: Layers) -> complex:
    near = checks.number("near", value)
    if near.real < 0 or abs(near) > 100 * np.sqrt(np.abs(layers.eps).max()):
        raise InputError(f"near is {checks.shown(value)}. Give an effective index, β/k0.")
    return near


def _orders(m: Any) -> list[int] | None:
    if m is None:
        return None
    listed = np.atleast_1d(m) if isinstance(m, np.ndarray) else m
    listed = listed if isinstance(listed, Iterable) else [listed]
    orders = sorted({checks.integer("m", order, least=0) for order in listed})
    if not orders or orders[-1] > MOST_ORDERS:
        raise InputError(f"m is {checks.shown(m)}. Give one or more from 0 to {MOST_ORDERS}.")
    return orders


def _circles(fiber: Any) -> tuple[complex, np.ndarray]:
    """The common centre and the distinct radii of a fibre's boundaries and its profiles' breaks."""
    if not isinstance(fiber, Fiber):
        raise InputError(
            f"fiber is {checks.shown(fiber)}, but exact modes need a Fiber of concentric "
            "circles. Build one with layered, or use solve."
        )
    center, sizes = figure_of(fiber.inclusions[0]).disc[0], []
    for i, shape in enumerate(fiber.inclusions):
        for curve in figure_of(shape).outline:
            is_circle = isinstance(curve, Oval) and curve.is_circle
            if not is_circle or abs(curve.center - center) > TOUCH * curve.size:
                raise InputError(
                    f"Inclusion {i} is {shape!r}, but exact modes need circles and tubes with one "
                    "centre. Use solve for this fibre."
                )
            sizes += [*curve.size * layout_of(fiber).breaks(i + 1), curve.size]
    radii = np.sort(sizes)
    return center, radii[np.diff(radii, prepend=0) > 1e-12 * radii]


def _staircases(
    fiber: Fiber, wavelength: float, center: complex, radii: np.ndarray
) -> Staircases | None:
    """What stands for a fibre with a `RadialProfile`."""
    if not any(isinstance(shape.material, RadialProfile) for shape in fiber.inclusions):
        return None
    _permittivities(fiber, wavelength, center, radii)
    return Staircases(
        radii=radii,
        eps=lambda r: layout_of(fiber).permittivity_at(wavelength, center + r)[..., 3],
        k0=2 * np.pi / wavelength,
    )


def _permittivities(
    fiber: Fiber, wavelength: float, center: complex, radii: np.ndarray
) -> np.ndarray:
    """ε in the middle of each ring and outside, if the materials allow exact modes."""
    z = center + np.append(radii - np.diff(radii, prepend=0) / 2, 2 * radii[-1]) + 0j
    tensors = layout_of(fiber).permittivity_at(wavelength, z)
    for part, tensor in zip(layout_of(fiber).part_at(z), tensors, strict=True):
        material = layout_of(fiber).materials[part]
        profiled = varies(material) and not isinstance(material, RadialProfile)
        if profiled or np.abs(tensor - tensor[3] * ISOTROPIC).max() > 1e-15:
            raise InputError(
                f"Inclusion {part - 1} is made of {material!r}, but exact modes need uniform, "
                "isotropic layers or a RadialProfile. Use solve for this fibre."
            )
    return tensors[:, 3]


def _layers(fiber: Fiber, wavelength: float, center: complex, radii: np.ndarray) -> Layers:
    """The layers, with neighbours of one material joined."""
    eps = _permittivities(fiber, wavelength, center, radii)
    steps = np.diff(eps) != 0
    if not steps.any():
        raise InputError(
            f"Every layer has the index {np.sqrt(eps[0]):g}, and a uniform medium has no modes. "
            "Change a material."
        )
    return Layers(2 * np.pi / wavelength * radii[steps], eps[np.append(steps, True)])
