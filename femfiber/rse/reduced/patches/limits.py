"""Whether the mesh can follow every change within the limits."""

from dataclasses import replace
from itertools import product

import numpy as np

from femfiber.base.errors import InputError
from femfiber.base.limits import ELLIPTICITY, INDEX, POSITION
from femfiber.geometry.core import Survey
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.section import CrossSection
from femfiber.geometry.shapes import figure_of
from femfiber.rse import unperturbed
from femfiber.rse.deformation.morph import unfolded
from femfiber.rse.deformation.parameters import Amounts
from femfiber.rse.deformation.patches import Patch
from femfiber.rse.reduced.patches.congruence import kinds
from femfiber.rse.single.realization import Variation

_TABLE_REACH = 3  # of the tables in β², over the change in k0² ε
_RESONANT = 10  # (wavenumber × side)², somewhat below the first resonance of a triangle
_MOST_RESONANCES = 40  # within that reach; set-up then takes minutes


def fitted(variation: Variation, limits: Amounts) -> Variation:
    """The variation with patches that are roomy enough for the limits."""
    basis, patches = unperturbed.finite(variation.modes), variation.patches
    refuse_excess(limits, basis.discretization.extent)
    refuse_closing({patch.part: patch.radius for patch in patches}, limits.radius)
    if limits.index:
        _check_whole(variation)
    travel = (
        max(
            (1 + limits.radius / p.radius) * (1 + 1.5 * limits.ellipticity) * p.radius - p.radius
            for p in patches
        )
        + 1.5 * limits.position
    )
    extent, headroom = basis.discretization.extent, _headroom(variation, limits)
    if basis.drawn and (headroom or extent + 2.5 * travel > basis.radius):
        wider = unperturbed.widened(
            variation.modes, max(extent + 3 * travel, basis.radius), headroom
        )
        variation = replace(variation, modes=wider)
    if not variation.moving or _too_tight(variation, limits) is None:
        return variation
    variation = replace(variation, collars=False)
    if (tight := _too_tight(variation, limits)) is None:
        return variation
    raise InputError(
        f"Within {limits!r}, the wall of inclusion {tight.part - 1} can move by {travel:.3g} µm, "
        "which takes it too close to a neighbour or folds the mesh. Lower the limits, or use "
        "rse.perturb or femfiber.solve for each fibre."
    )


def own_radii(fiber: CrossSection, parts: tuple[int, ...]) -> dict[int, float]:
    """Each part's radius, as far as that is known before the fibre is meshed."""
    if not isinstance(fiber, Fiber):
        return {}
    return {part: np.sqrt(figure_of(fiber.inclusions[part - 1]).area / np.pi) for part in parts}


def refuse_excess(limits: Amounts, extent: float) -> None:
    """Refuse amplitudes past the stated limits, for a fibre whose radius is `extent` µm."""
    POSITION.check(f"position={limits.position:g} over {extent:.3g} µm", limits.position / extent)
    ELLIPTICITY.check("ellipticity", limits.ellipticity)
    INDEX.check("index", limits.index)


def refuse_closing(radii: dict[int, float], limit: float) -> None:
    if radii and limit >= radii[part := min(radii, key=radii.__getitem__)]:
        raise InputError(
            f"radius={limit:g} would close inclusion {part - 1}, whose radius is "
            f"{radii[part]:g}. Give the largest change in the radius, in µm."
        )


def _headroom(variation: Variation, limits: Amounts) -> float:
    """By how much k0² ε must be overstated in meshing, or zero if the mesh will do as it is.

    A single triangle of a core must not resonate anywhere in the tables: no pin can hold that.
    """
    basis = unperturbed.finite(variation.modes)
    if not (limits.index and basis.drawn):
        return 0.0
    mesh, survey = basis.space.mesh, Survey(basis.fiber, basis.wavelength)
    if survey.core.part not in variation.parts:
        return 0.0
    k2, eps = basis.medium.k0**2, max(survey.highest[survey.core.part], 0)
    waves, shift = k2 * eps - (basis.beta**2).real.min(), 2 * k2 * np.sqrt(eps) * limits.index
    corners = mesh.nodes[mesh.part == survey.core.part, :3]
    side, headroom = np.abs(corners - np.roll(corners, 1, 1)).max(), float(_TABLE_REACH * shift)
    if (resonances := survey.core.radius**2 * headroom / 2) > _MOST_RESONANCES:  # by Weyl's law
        raise InputError(
            f"index={limits.index:g} moves these modes past too many others of the core to "
            f"tabulate. Lower it {resonances / _MOST_RESONANCES:.2g} times or more, leave the core "
            "out with inclusions=, or use rse.perturb for each change."
        )
    return headroom if waves + headroom > max(_RESONANT / side**2, 1.5 * waves) else 0.0


def _check_whole(variation: Variation) -> None:
    part = unperturbed.finite(variation.modes).space.mesh.part
    counts = np.bincount(part)
    for patch in variation.patches:
        if (part[patch.triangles] == patch.part).sum() < counts[patch.part]:
            raise InputError(
                f"Inclusion {patch.part - 1} holds another that moves, so its index cannot change "
                "in the same expansion. Choose one of the two with inclusions=, or set up one "
                "expansion for the index and one for the rest."
            )


def _too_tight(variation: Variation, limits: Amounts) -> Patch | None:
    """A patch that folds at some corner of the limits."""
    basis, scale = unperturbed.finite(variation.modes), limits._any_direction
    ring = np.exp(2j * np.pi * np.arange(8) / 8)
    signs, moves, skews = [1, -1], ring if scale[1] else [0], ring if scale[3] else [0]
    corners = [
        scale * [sign, d.real, d.imag, e.real, e.imag, 0]
        for sign, d, e in product(signs, moves, skews)
    ]
    for kind in kinds(variation.patches, basis.space, basis.medium):
        patch = variation.patches[kind.members[0]]
        moved = np.concatenate([patch.moved(theta) for theta in corners])
        if not unfolded(np.tile(patch.nodes, (len(corners), 1)), moved).all():
            return patch
    return None
