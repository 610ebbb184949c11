"""Slips of unit and of sign, which would give the modes of a fibre that nobody meant.

Maxwell's equations have no scale, so a size is judged in wavelengths.
"""

import numpy as np

from femfiber.base.errors import InputError, collected, warn
from femfiber.geometry.materials import means_gain, varies
from femfiber.geometry.section import CrossSection, Layout, layout_of

# Radii in wavelengths, unless they say otherwise.
_SMALLEST_FIBER = 1e-3  # a metal wire still guides at a hundredth
_SMALLEST_PART = 1e-5  # a twentieth of a layer of graphene, in the infrared
_ATOMIC = 1e-3  # µm; a smaller inclusion has no refractive index
_LARGE, _LARGE_UM = 300, 1000  # capillaries in the ultraviolet pass the first, terahertz the second
_NO_FIBER = 2  # times those: the thickest light pipes have a core of 3 mm across
_FAR_INFRARED = 100  # µm; a longer wavelength is terahertz, or light given in nanometres
_THINNEST_TERAHERTZ = 0.05  # half the thinnest dielectric wires in use
_THIN_TERAHERTZ = 0.1  # a cladding of 62.5 µm stays under this down to 625 nm
_FINEST_TERAHERTZ = 0.01  # the pores of such wires are larger, and a telecom core is smaller
_ROUNDING = 1e-14  # of Im ε, relative to |ε|


def check(fiber: CrossSection, *wavelengths: float) -> None:
    """Refuse or query a fibre's size at these wavelengths in µm, and gain that is not declared.

    Of many wavelengths, the shortest and the longest are judged.
    """
    layout, ends = layout_of(fiber), sorted({min(wavelengths), max(wavelengths)})
    borders = [layout.border(part) for part in range(1, len(layout.materials))]
    radius, radii = _radius(np.concatenate(borders)), [_radius(border) for border in borders]
    walls = [getattr(shape, "thickness", np.inf) for shape in getattr(fiber, "inclusions", ())]
    _check_long_wave(radius, min(radii), ends[-1])
    _check_small(radius, radii, walls, ends[-1])
    _check_large(radius, min(radii), ends[0], drawn=bool(walls))
    _check_gain(layout, borders, ends)


def _radius(points: np.ndarray) -> float:
    return float(max(np.ptp(points.real), np.ptp(points.imag)) / 2)


def _check_long_wave(radius: float, finest: float, wavelength: float) -> None:
    if wavelength <= _FAR_INFRARED or radius >= wavelength:
        return
    message = (
        f"wavelength is {wavelength:g} µm, but the fibre's radius is only {radius:.3g} µm. If the "
        f"wavelength is in nanometres, pass {wavelength / 1e3:g}. Give it and all lengths in "
        "micrometres."
    )
    if radius < _THINNEST_TERAHERTZ * wavelength:
        raise InputError(message)
    if radius < _THIN_TERAHERTZ * wavelength or finest < _FINEST_TERAHERTZ * wavelength:
        warn(message)


def _check_small(radius: float, radii: list[float], walls: list[float], wavelength: float) -> None:
    if radius < _SMALLEST_FIBER * wavelength:
        cause = f"The fibre's radius is {radius:.3g} µm"
    elif min(radii) < max(_SMALLEST_PART * wavelength, _ATOMIC):
        cause = f"Inclusion {np.argmin(radii)} has a radius of {min(radii):.3g} µm"
    elif min(walls, default=np.inf) < _SMALLEST_PART * wavelength:
        cause = f"Inclusion {np.argmin(walls)} has a wall of {min(walls):.3g} µm"
    else:
        return
    raise InputError(
        f"{cause}, which is next to nothing at a wavelength of {wavelength:g} µm. Is it in metres "
        "or millimetres? Give all lengths in micrometres."
    )


def _check_large(radius: float, finest: float, wavelength: float, *, drawn: bool) -> None:
    message = (
        f"The fibre's radius is {radius:.4g} µm, or {radius / wavelength:.0f} wavelengths. If its "
        "lengths are in nanometres, divide them by 1000: they and the wavelength are in "
        "micrometres."
    )
    large = max(_LARGE * wavelength, _LARGE_UM)
    if finest > _NO_FIBER * large:
        raise InputError(
            f"{message} For a rod that really is this thick, scale it and the wavelength down "
            "by the same factor."
        )
    if radius > large and not (drawn and radius == finest):  # one plain rod is a light pipe
        warn(message)


def _check_gain(layout: Layout, borders: list[np.ndarray], wavelengths: list[float]) -> None:
    parts = {id(material): part for part, material in reversed(list(enumerate(layout.materials)))}
    for part in sorted(parts.values()):
        material = layout.materials[part]
        if means_gain(material):
            continue
        z = _inside(layout, part, borders[part - 1]) if varies(material) else np.zeros(1, complex)
        with collected():  # the solver reports a material that is out of its range
            eps = np.array([layout.permittivity(part, w, z)[:, [0, 2, 3]] for w in wavelengths])
        if (gaining := eps[eps.imag < -_ROUNDING * np.abs(eps)]).size:
            warn(
                f"{f'Inclusion {part - 1}' if part else 'The background'} has the index "
                f"{np.sqrt(gaining[0]):.6g}, which is gain: fields vary as exp(iβz − iωt), so loss "
                "is a positive imaginary part. Change its sign. If you mean gain, write "
                "Gain(index), or { gain = ... } in a study file."
            )
            return


def _inside(layout: Layout, part: int, border: np.ndarray) -> np.ndarray:
    """Points of a part, on lines from its middle to its border."""
    z = (border.mean() + np.linspace(0.02, 0.98, 25)[:, None] * (border - border.mean())).ravel()
    return np.append(z[layout.part_at(z) == part], border[0])
