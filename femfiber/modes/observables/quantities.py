"""Integrals of one mode over its domain. `Mode` gives their definitions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.geometry.core import GAS, Survey
from femfiber.modes.observables.domain import Domain, circle

_RIM_POINTS = 2048  # for the outflow, which passes between the outermost holes in narrow beams
_SOUND, _AGREED = 1e-5, 0.1  # a difference that keeps this share of the loss, and fits the outflow
_LARGEST_N2 = 1e-9  # m²/W, far above that of any fibre's material


def mode_field_diameter(domain: Domain) -> float:
    """Maxwell's equations give ∫ |∇H_t|² = ∫ |div H_t|² + |curl H_t|² without derivatives."""
    on = domain.samples()
    slope = np.abs(domain.n_eff * on.H[2]) ** 2 + np.abs(on.eps[:, 3] * on.E[2]) ** 2
    size = (np.abs(on.H[:2]) ** 2).sum(0)
    return float(np.sqrt(8 * (on.weight @ size) / (on.weight @ slope)) / domain.k0)


def leakage(domain: Domain) -> float:
    """The part of Im n_eff that is not absorption.

    By Poynting's theorem, 2 Im n_eff P = ∫ E*·Im ε E dA + ∮ Re(E × H*)·n dl / k0. The elements
    keep this balance, so the total less the absorption is far more accurate than the outflow,
    which serves only where that difference drowns in rounding.
    """
    total, basis = domain.n_eff.imag, domain.basis
    if domain.guided:
        return 0.0
    on = domain.samples()
    if not on.eps.imag.any():
        return total

    def path(z: np.ndarray) -> np.ndarray:
        return 1 + ((z - basis.center) * np.conj(basis.curvature)).real

    (ex, ey, ez), (xx, xy, yy, zz) = on.E, on.eps.imag.T
    heat = xx * abs(ex) ** 2 + 2 * xy * (ex * ey.conj()).real + yy * abs(ey) ** 2
    absorbed = on.weight @ (path(on.z) * (heat + zz * abs(ez) ** 2)) / (2 * domain.flux.real)
    if abs(absorbed) < abs(total) / 2:
        return float(total - absorbed)
    normal = circle(_RIM_POINTS)
    z = basis.center + domain.radius * (1 + 1e-9) * normal
    E, H = domain.fields(z)
    sx, sy, _ = np.cross(E, H.conj(), axis=0).real
    outflow = 2 * np.pi * domain.radius * np.mean(path(z) * (sx * normal.real + sy * normal.imag))
    direct = max(float(outflow / (2 * domain.k0 * domain.flux.real)), 0.0)
    sound = direct > _SOUND * abs(total) and abs(total - absorbed - direct) < _AGREED * direct
    return float(total - absorbed) if sound else direct


def n2_by_part(survey: Survey, n2: Any) -> np.ndarray:
    """A user's nonlinear index (parts,)."""
    if not isinstance(n2, Mapping):
        return _checked_n2("n2", n2) * (survey.highest > GAS)
    by_part = np.zeros(len(survey.eps), complex)
    for region, value in n2.items():
        by_part[survey.layout.select(region)] = _checked_n2(f"n2[{region!r}]", value)
    return by_part


def kerr_coefficient(domain: Domain, n2: Any) -> complex:
    by_part, on = n2_by_part(domain.survey, n2), domain.samples()
    E, backward = on.E, on.E * [[1], [1], [-1]]
    response = (2 * (E * E.conj()).sum(0) * E + (E * E).sum(0) * E.conj()) / 3
    strength = by_part[on.part] * np.sqrt(on.eps[:, [0, 2, 3]].mean(1)).real ** 2
    power = domain.flux.real if domain.guided else 1  # |N|
    gamma = 1e18 * domain.k0 * (on.weight * strength) @ (backward * response).sum(0) / power
    is_real = domain.guided and not domain.n_eff.imag and not by_part.imag.any()
    return complex(gamma.real if is_real else gamma)


def _checked_n2(name: str, value: Any) -> complex:
    n2 = checks.number(name, value)
    if abs(n2) > _LARGEST_N2:
        raise InputError(f"{name} is {checks.shown(value)}. Give it in m²/W: silica has 2.6e-20.")
    return n2
