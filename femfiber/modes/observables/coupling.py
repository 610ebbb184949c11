"""The power that passes between two fields on a plane. `Mode` gives the definitions."""

from dataclasses import dataclass, replace

import numpy as np

from femfiber.modes.observables.domain import Domain, cross, polar_rule

_ANGLES = 256  # of a rule that has to cross interfaces; it then errs by about 1e-4
_SPARE_ANGLES = 8  # beyond those that the harmonics of two round fibres need
_POINTS = 5  # Gauss points on each ring
_PER_DETAIL = 3  # rings across a field's shortest length, and across its distance outside a spot
_MOST_RINGS = 30  # across a radius: the detail of a large core is not followed further
_FINEST = 8  # details across a spot at most, whatever the contrast in its cladding
_BRIGHT, _BEAM = 1.5, 5  # widths that hold a mode's strong field, and waists that hold a beam
_CENTRED = 1e-6  # of a width: centres this close are one
_ROUND = 1e-4  # of a radius: a border that strays less from circles is made of them
_RESOLVED = 5e-3  # the error in a mode's flux up to which a rule resolves all of it


@dataclass(frozen=True)
class Spot:
    """Where a field lies, for a rule that must resolve it.

    Attributes:
        width: About the 1/e² radius of its intensity.
        reach: The radius that holds all of it.
        steps: The radii of the circles about `center` on which it jumps or ends.
        detail: The shortest length over which it varies, where it is strong.
        order: Its highest harmonic about `center`, if the fibre is round about that.
    """

    center: complex
    width: float
    reach: float
    detail: float
    steps: tuple[float, ...] = ()
    order: int | None = None


def spot(domain: Domain, center: complex) -> Spot:
    """A mode about the centre of its core."""
    survey, shift = domain.survey, abs(center - domain.basis.center)
    on = domain.samples()
    power = on.weight * np.abs(cross(on.E, on.H))
    width = np.sqrt(2 * np.average(np.abs(on.z - center) ** 2, weights=power))
    contrast = abs(survey.highest.max() - domain.n_eff**2)
    detail = min(
        np.sqrt(domain.effective_area / np.pi),
        max(np.pi / np.sqrt(contrast) / domain.k0, width / _FINEST),
    )
    steps = [domain.reach] if shift < _CENTRED * width else []
    round_ = shift < _CENTRED * width and not domain.basis.curvature
    for border in survey.borders:
        radii = np.abs(border - center)
        if np.minimum(radii - radii.min(), radii.max() - radii).max() < _ROUND * radii.max():
            steps += [radii.min(), radii.max()]
        else:
            round_ = False
    order = max(domain.harmonics(width * share) for share in (0.5, 1)) if round_ else None
    return Spot(center, width, shift + domain.reach, detail, tuple(steps), order)


def _rule(*spots: Spot) -> tuple[np.ndarray, np.ndarray]:
    """A polar rule about the narrowest spot. The meshes would each miss the other's interfaces."""
    center = min(spots, key=lambda spot: spot.width).center
    apart = [abs(spot.center - center) for spot in spots]
    reach, edges = max(spot.reach + d for spot, d in zip(spots, apart, strict=True)), [0.0]
    while edges[-1] < reach:
        beyond = [
            edges[-1] - d - _BRIGHT * spot.width for spot, d in zip(spots, apart, strict=True)
        ]
        sizes = [
            max(s.detail / _PER_DETAIL, b / _PER_DETAIL, edges[-1] / _MOST_RINGS)
            for s, b in zip(spots, beyond, strict=True)
        ]
        edges.append(min(edges[-1] + min(sizes), reach))
    for spot, distance in zip(spots, apart, strict=True):
        edges += spot.steps if distance < _CENTRED * spot.width else []
    radii = np.unique(edges)
    orders = [
        s.order if d < _CENTRED * s.width else None for s, d in zip(spots, apart, strict=True)
    ]
    angles = _ANGLES if None in orders else 2 * max(filter(None, [1, *orders])) + _SPARE_ANGLES
    z, weight = polar_rule(radii[np.diff(radii, prepend=-1) > 1e-9 * radii], _POINTS, angles)
    return center + z.ravel(), weight.ravel()


def _flux(domain: Domain, fields: np.ndarray, weight: np.ndarray) -> complex:
    """The flux on this rule if that resolves the whole mode, since the errors then cancel."""
    flux = weight @ cross(*fields)
    return flux if abs(flux / domain.flux - 1) < _RESOLVED else domain.flux


def overlap(first: Domain, second: Domain, spots: tuple[Spot, Spot], offset: complex) -> float:
    """|∫ E₁ × H₂* · ∫ E₂ × H₁*| / |∫ E₁ × H₁* · ∫ E₂ × H₂*|, with the second mode moved."""
    z, weight = _rule(spots[0], replace(spots[1], center=spots[1].center + offset))
    a, b = first.truncated(z), second.truncated(z - offset)
    product = (weight @ cross(a[0], b[1])) * (weight @ cross(b[0], a[1]))
    return float(abs(product / (_flux(first, a, weight) * _flux(second, b, weight))))


def gaussian(
    domain: Domain, mode: Spot, waist: float, offset: complex, angle: float | None
) -> float:
    """The overlap with E = p exp(−r²/w²) and H ∝ ẑ × E, whose impedance cancels."""
    center = mode.center + offset
    z, weight = _rule(mode, Spot(center, waist, _BEAM * waist, waist, order=0))
    lit = np.abs(z - center) < _BEAM * waist
    beam = weight[lit] * np.exp(-(np.abs((z[lit] - center) / waist) ** 2))
    (ex, ey, _), (hx, hy, _) = domain.truncated(z[lit]) @ beam
    if angle is None:
        angle = np.arctan2(2 * (ex * ey.conj()).real, abs(ex) ** 2 - abs(ey) ** 2) / 2
    px, py = np.cos(angle), np.sin(angle)
    product = (px * ex + py * ey) * (px * hy - py * hx)
    return float(abs(product / (domain.flux * np.pi * waist**2 / 2)))
