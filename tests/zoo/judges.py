"""The fundamental pair of a fibre by solvers that share no code with the package.

A judge takes the n_eff that `solve` found. Most ignore it, and pick the mode from the fibre alone.
The others start from it, and then check by their own means that the mode there is the core's.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
import support
from scipy.linalg import eigh_tridiagonal

import femfiber as ff

peer = cache(support.peer)
J0 = 2.405


@dataclass(frozen=True)
class Reference:
    """Two n_eff, and how far the judge itself may be off in them and in their imaginary parts."""

    n_eff: np.ndarray
    error: float = 1e-12
    loss_error: float = 1e-14


class WrongMode(AssertionError):
    """The mode that was found is not the core's fundamental."""


def pipe(index, radius, wavelength, u=J0):
    """n_eff of a wave with u radians across a core's radius."""
    return np.sqrt(max(index**2 - (u * wavelength / (2 * np.pi * radius)) ** 2, 0))


def _roots(radii, indices, wavelength, m, low, high):
    # The cut from the outer index leans over a guided window, by the square of its height.
    height = min((high - low) / 2, 2e-4 if low > np.real(indices[-1]) else np.inf)
    window = (low, high), (-height / 7, height)
    return peer("layered").find(radii, indices, wavelength, m, *window, digits=17)


def highest(radii, indices, wavelength, cladding, width):
    """The two highest roots above `cladding`, of a core that is `width` wide or more."""
    top = max(indices[:-1])
    low = max(pipe(top, width / 2, wavelength, 1.02 * J0), cladding + 1e-7)
    high = top + 0.03 * (top - low)
    first = _roots(radii, indices, wavelength, 1, low, high)[0]
    low = max(first.real - 0.01 * (top - first.real), low)
    # A thin ring of high contrast has TE01 on top.
    above = _roots(radii, indices, wavelength, 0, low, high) if indices[0] < top else []
    return Reference(np.array(sorted([first, first, *above], key=lambda n: -n.real)[:2]))


def continued(radii, indices, wavelength, start):
    """The HE11 root of a whole fibre, from one that is near it."""
    return Reference(np.repeat(peer("layered").solve(radii, indices, wavelength, 1, start, 18), 2))


def in_bore(radii, indices, wavelength):
    """The root of order 1 that is most like a pipe's fundamental.

    Where a wall has modes nearby, the fields of `exact_modes` tell which root that is.
    """
    fiber, near = ff.layered(radii, indices), pipe(indices[0].real, radii[0], wavelength)
    count = 4 if len(radii) < 4 else 2  # a mirror has few modes of its own so near
    nearby = ff.exact_modes(fiber, wavelength, near=near, m=1, polarization="x", count=count)
    best = max(nearby, key=lambda mode: mode.gaussian_coupling(0.7 * radii[0])).n_eff
    if len(radii) < 4:
        return continued(radii, indices, wavelength, best)
    # For a mirror's large determinant, one secant step in double precision has to do.
    here, beside = peer("layered").characteristic(
        radii, indices, wavelength, 1, [best, best + 1e-9]
    )
    return Reference(np.repeat(best - 1e-9 * here / (beside - here), 2), 1e-11, 1e-13)


def radial(index, outer, radius, wavelength, match):
    """HE11 of a profile, near the highest eigenvalue of the scalar equation."""
    k0, edges = 2 * np.pi / wavelength, np.linspace(0, 6 * radius, 6001)
    r, h = (edges[1:] + edges[:-1]) / 2, edges[1]
    eps = np.where(r < radius, index(np.minimum(r, radius)), outer) ** 2
    beside = edges[1:-1] / np.sqrt(r[1:] * r[:-1]) / h**2
    last = len(r) - 1
    top = eigh_tridiagonal(k0**2 * eps - 2 / h**2, beside, True, "i", (last, last))[0]
    guess = np.sqrt(top) / k0
    width = 0.03 * min(np.sqrt(eps.max()) - guess, guess - outer)
    value = peer("radial").he11(
        index, outer, radius, wavelength, guess, match, radius / 3000, width
    )
    return Reference(np.repeat(value + 0j, 2), 1e-10)


def rods(holes, background, wavelength, guess, order):
    """The two multipole roots nearest to a guess."""
    values = peer("multipole").solve(holes, background, wavelength, guess, order)
    return Reference(values, 1e-10, 1e-14 + 1e-5 * values.imag.max())


def among_holes(holes, background, wavelength, center, radius, found):
    """The multipole roots at `found`, if their fields are bell-shaped and brightest in the core."""
    multipole, holes = peer("multipole"), np.array(holes)
    sites = holes[:, 0] + 1j * holes[:, 1]
    turns = np.exp(2j * np.pi * (np.arange(24) + 0.3) / 24)
    core = center + radius * np.outer([0.05, 0.3, 0.6], turns)
    cladding = center + np.outer(np.linspace(2 * radius, np.abs(sites - center).max(), 9), turns)
    values, fields = multipole.modes(holes, background, wavelength, found.mean(), 11)
    for value, field in zip(values, fields, strict=True):
        inner, outer = (
            np.array(multipole.transverse_field(holes, background, wavelength, value, field, *xy))
            for xy in ((core.real, core.imag), (cladding.real, cladding.imag))
        )
        on_axis = inner[:, 0].mean(1)
        along = np.tensordot(on_axis.conj(), inner, 1).real / np.vdot(on_axis, on_axis).real
        dim = np.nanmean(np.abs(outer) ** 2) < 0.25 * np.mean(np.abs(inner) ** 2)
        if not (dim and along.min() > 0.2 and along.max() < 1.1):
            raise WrongMode(f"The mode at {value} is not the core's fundamental.")
    return Reference(values, 2e-10, 1e-14 + 1e-4 * values.imag.max())


def among_tubes(tubes, bore, glass, wavelength, radius, found):
    """NGSolve's root at `found`, if that is as deep below air as only the core's fundamental is."""
    pytest.importorskip("ngsolve").ngsglobals.msg_level = 0
    u = 2 * np.pi / wavelength * radius * np.sqrt(1 - found.real**2)
    if not ((u > 1.8) & (u < 2.7)).all():
        raise WrongMode(f"The modes at {found} are not the core's fundamental.")
    scale = 1.55 / wavelength  # its mesh sizes are made for that wavelength
    (value,) = peer("ngsolve_tubes").solve(
        np.array(tubes) * scale, bore * scale, glass, 1.55, found.real.mean(), 5, 0.8, half=True
    )
    return Reference(np.repeat(value, 2), 1e-7, 2e-3 * value.imag)
