"""Whether the mesh can follow every change within the limits."""

from dataclasses import replace
from itertools import product

import numpy as np

from femfiber.base.errors import InputError
from femfiber.geometry.core import Survey
from femfiber.geometry.fiber import Fiber, drawing_of
from femfiber.rse import unperturbed
from femfiber.rse.deformation.deformation import Deformation, refuse_closing
from femfiber.rse.deformation.kinds import KINDS, any_direction, effect
from femfiber.rse.deformation.morph import unfolded
from femfiber.rse.deformation.patches import Patch
from femfiber.rse.reduced.patches.congruence import congruent
from femfiber.rse.single.realization import Variation

_TABLE_REACH = 3  # of the tables in β², over the change in k0² ε
_RESONANT = 10  # (wavenumber × side)², somewhat below the first resonance of a triangle
_MOST_RESONANCES = 40  # within that reach; set-up then takes minutes
_DIAGONAL = 1.5  # √2 rounded up: both components of a pair may be at their limits
_ROOM, _NEW_ROOM = 2.5, 3  # travels between a wall and the PML: the least, and on a new mesh
_FINER = 1.5  # the factor in wavenumber² below which meshing again would change little
_DIRECTIONS = 8  # in which a pair is tried; between them it reaches 92% as far


def fitted(variation: Variation, limits: np.ndarray) -> Variation:
    """The variation with patches that are roomy enough for the limits (inclusions, COUNT)."""
    basis, patches = unperturbed.finite(variation.modes), variation.patches
    largest, radii = effect(limits), np.array([patch.radius for patch in patches])
    for patch, growth in zip(patches, largest.growth, strict=True):
        refuse_closing(patch.part - 1, patch.radius, growth)
    _check_whole(variation, largest.index)
    stretched = (radii + largest.growth) * (1 + _DIAGONAL * largest.skew.real)
    travel = (stretched - radii + _DIAGONAL * largest.shift.real).max()
    extent, headroom = basis.discretization.extent, _headroom(variation, limits)
    if basis.drawn and (headroom or extent + _ROOM * travel > basis.radius):
        radius = max(extent + _NEW_ROOM * travel, basis.radius)
        variation = replace(variation, modes=unperturbed.widened(variation.modes, radius, headroom))
    if not variation.deformation.moving or _too_tight(variation, limits) is None:
        return variation
    variation = replace(variation, collars=False)
    if (tight := _too_tight(variation, limits)) is None:
        return variation
    raise _too_close(tight.part - 1, max(travel, largest.thickening.max()))


def _too_close(inclusion: int, travel: float) -> InputError:
    return InputError(
        f"Within these limits, the wall of inclusion {inclusion} can move by {travel:.3g} µm, "
        "which takes it too close to a neighbour or folds the mesh. Lower the limits, or use "
        "rse.perturb or femfiber.solve for each fibre."
    )


def refuse_collision(deformation: Deformation, limits: np.ndarray) -> None:
    """Refuse, from the drawing alone, limits that can take an inclusion to a neighbour's centre."""
    if not isinstance(fiber := deformation.section, Fiber):
        return
    (centers, radii), shifts = drawing_of(fiber).discs, effect(limits).shift.real
    for inclusion, shift in zip(deformation.inclusions, shifts, strict=True):
        distance = np.abs(centers - centers[inclusion])
        beside = distance > np.maximum(radii, radii[inclusion])
        if shift >= distance[beside].min(initial=np.inf):
            raise _too_close(inclusion, shift)


def _headroom(variation: Variation, limits: np.ndarray) -> float:
    """By how much k0² ε must be overstated in meshing, or zero if the mesh will do as it is.

    A single triangle of a core must not resonate anywhere in the tables: no pin can hold that.
    """
    basis = unperturbed.finite(variation.modes)
    if not ((steps := np.abs(effect(limits).index)).any() and basis.drawn):
        return 0.0
    mesh, survey = basis.space.mesh, Survey(basis.fiber, basis.wavelength)
    parts = np.array(variation.deformation.inclusions) + 1
    if not (step := steps[parts == survey.core.part].sum()):
        return 0.0
    k2, eps = basis.medium.k0**2, max(survey.highest[survey.core.part], 0)
    waves, shift = k2 * eps - (basis.beta**2).real.min(), 2 * k2 * np.sqrt(eps) * step
    corners = mesh.nodes[mesh.part == survey.core.part, :3]
    side, headroom = np.abs(corners - np.roll(corners, 1, 1)).max(), float(_TABLE_REACH * shift)
    if (resonances := survey.core.radius**2 * headroom / 2) > _MOST_RESONANCES:  # by Weyl's law
        raise InputError(
            f"index={step:g} moves these modes past too many others of the core to "
            f"tabulate. Lower it {resonances / _MOST_RESONANCES:.2g} times or more, leave the core "
            "out with inclusions=, or use rse.perturb for each change."
        )
    return headroom if waves + headroom > max(_RESONANT / side**2, _FINER * waves) else 0.0


def _check_whole(variation: Variation, steps: np.ndarray) -> None:
    """An inclusion whose index changes by one of the `steps` must lie all in its own patch."""
    part = unperturbed.finite(variation.modes).space.mesh.part
    counts = np.bincount(part)
    for patch, step in zip(variation.patches, steps, strict=True):
        if step and (part[patch.triangles] == patch.part).sum() < counts[patch.part]:
            raise InputError(
                f"Inclusion {patch.part - 1} holds another that moves, so its index cannot change "
                "in the same expansion. Choose one of the two with inclusions=, or set up one "
                "expansion for the index and one for the rest."
            )


def _too_tight(variation: Variation, limits: np.ndarray) -> Patch | None:
    """A patch that folds at some corner of the limits."""
    for copies in congruent(variation.patches, limits, unperturbed.finite(variation.modes)):
        patch, corners = variation.patches[copies.members[0]], _corners(limits[copies.members[0]])
        moved = np.concatenate([patch.moved(theta) for theta in corners])
        if not unfolded(np.tile(patch.nodes, (len(corners), 1)), moved).all():
            return patch
    return None


def _corners(limits: np.ndarray) -> list[np.ndarray]:
    """The θ (COUNT,) with every moving kind at its limit, in each sign or direction."""
    ring, scale = np.exp(2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS), any_direction(limits)
    choices = [
        scale * kind.vector(ring if kind.spin else [1, -1])
        for kind in KINDS.values()
        if kind.moves and kind.of(limits).any()
    ]
    return [sum(each, np.zeros_like(limits)) for each in product(*choices)]
