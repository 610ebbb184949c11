"""The power that passes between two fields on a plane. `Mode` gives the definitions."""

from dataclasses import dataclass, replace

import numpy as np

from femfiber.modes.observables.domain import Domain, cross, polar_rule

_ANGLES = 256


@dataclass(frozen=True)
class Spot:
    """Where a field lies, for a rule that must resolve it.

    Attributes:
        width: About the 1/e² radius of its intensity.
        reach: The radius that holds all of it.
        steps: The radii of the circles about `center` on which it jumps or ends.
        detail: The shortest length over which it varies, where it is strong.
    """

    center: complex
    width: float
    reach: float
    detail: float
    steps: tuple[float, ...] = ()


def spot(domain: Domain, center: complex) -> Spot:
    """A mode about the centre of its core."""
    survey, shift = domain.survey, abs(center - domain.basis.center)
    on = domain.samples()
    power = on.weight * np.abs(cross(on.E, on.H))
    width = np.sqrt(2 * np.average(np.abs(on.z - center) ** 2, weights=power))
    contrast = abs(survey.highest.max() - domain.n_eff**2)
    detail = min(
        np.sqrt(domain.effective_area / np.pi), max(3 / np.sqrt(contrast) / domain.k0, width / 8)
    )
    steps = [domain.reach] if shift < 1e-6 * width else []
    for border in survey.borders:
        radii = np.abs(border - center)
        if np.minimum(radii - radii.min(), radii.max() - radii).max() < 1e-4 * radii.max():
            steps += [radii.min(), radii.max()]
    return Spot(center, width, shift + domain.reach, detail, tuple(steps))


def _rule(*spots: Spot) -> tuple[np.ndarray, np.ndarray]:
    """A polar rule about the narrowest spot. The meshes would each miss the other's interfaces."""
    center = min(spots, key=lambda spot: spot.width).center
    apart = [abs(spot.center - center) for spot in spots]
    reach, edges = max(spot.reach + d for spot, d in zip(spots, apart, strict=True)), [0.0]
    while edges[-1] < reach:
        beyond = [edges[-1] - d - 1.5 * spot.width for spot, d in zip(spots, apart, strict=True)]
        sizes = [
            max(s.detail / 3, b / 3, edges[-1] / 30) for s, b in zip(spots, beyond, strict=True)
        ]
        edges.append(min(edges[-1] + min(sizes), reach))
    for spot, distance in zip(spots, apart, strict=True):
        edges += spot.steps if distance < 1e-6 * spot.width else []
    radii = np.unique(edges)
    z, weight = polar_rule(radii[np.diff(radii, prepend=-1) > 1e-9 * radii], 5, _ANGLES)
    return center + z.ravel(), weight.ravel()


def _flux(domain: Domain, fields: np.ndarray, weight: np.ndarray) -> complex:
    """The flux on this rule if that resolves the whole mode, since the errors then cancel."""
    flux = weight @ cross(*fields)
    return flux if abs(flux / domain.flux - 1) < 5e-3 else domain.flux


def overlap(first: Domain, second: Domain, spots: tuple[Spot, Spot], offset: complex) -> float:
    z, weight = _rule(spots[0], replace(spots[1], center=spots[1].center + offset))
    a, b = first.truncated(z), second.truncated(z - offset)
    product = (weight @ cross(a[0], b[1])) * (weight @ cross(b[0], a[1]))
    return float(abs(product / (_flux(first, a, weight) * _flux(second, b, weight))))


def gaussian(
    domain: Domain, mode: Spot, waist: float, offset: complex, angle: float | None
) -> float:
    """The overlap with E = p exp(−r²/w²) and H ∝ ẑ × E, whose impedance cancels."""
    center = mode.center + offset
    z, weight = _rule(mode, Spot(center, waist, 5 * waist, waist))
    lit = np.abs(z - center) < 5 * waist
    beam = weight[lit] * np.exp(-(np.abs((z[lit] - center) / waist) ** 2))
    (ex, ey, _), (hx, hy, _) = domain.truncated(z[lit]) @ beam
    if angle is None:
        angle = np.arctan2(2 * (ex * ey.conj()).real, abs(ex) ** 2 - abs(ey) ** 2) / 2
    px, py = np.cos(angle), np.sin(angle)
    product = (px * ex + py * ey) * (px * hy - py * hx)
    return float(abs(product / (domain.flux * np.pi * waist**2 / 2)))
