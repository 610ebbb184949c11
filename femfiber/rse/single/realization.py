"""One realization in full: as a changed fibre, and as modes with their fields."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Anisotropic, Graded, IndexProfile, Material, index_at
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.geometry.shapes import Affine, Shape, figure_of, mapped
from femfiber.modes.mode import Modes
from femfiber.rse import unperturbed
from femfiber.rse.deformation.patches import Patch, all_changed, find_patches
from femfiber.rse.single.perturbation import PerturbedModes, followed
from femfiber.runs import threads


def chosen_parts(fiber: CrossSection, inclusions: Any) -> tuple[int, ...]:
    """The parts for a region, a list of regions and inclusions' numbers, or None for all."""
    if inclusions is None:
        return tuple(range(1, len(layout_of(fiber).materials)))
    listed = (
        inclusions
        if isinstance(inclusions, Iterable) and not isinstance(inclusions, str)
        else [inclusions]
    )
    parts = [part for region in listed for part in layout_of(fiber).select(region)]
    if not parts or 0 in parts or len(set(parts)) < len(parts):
        raise InputError(
            f"inclusions is {checks.shown(inclusions)}. Name each inclusion once, and leave out "
            "the unbounded background, which cannot change."
        )
    return tuple(parts)


@dataclass(frozen=True, eq=False)
class Variation:
    """Modes, and which parts of their fibre may change.

    Attributes:
        moving: Whether any change moves a wall.
        collars: Whether the patches are the mesh's collars where it has them.
    """

    modes: Modes
    parts: tuple[int, ...]
    moving: bool
    collars: bool = True

    @cached_property
    def patches(self) -> list[Patch]:
        return find_patches(
            unperturbed.finite(self.modes), list(self.parts), self.moving, self.collars
        )

    @cached_property
    def centers(self) -> np.ndarray:
        return np.array([patch.center for patch in self.patches])

    @threads.single_blas()
    def perturbed(self, theta: np.ndarray) -> PerturbedModes:
        """The modes for parameters (inclusions, 6)."""
        try:
            fiber: CrossSection = self.drawn(theta)
        except InputError:
            fiber = self.modes.fiber
        return followed(
            self.modes,
            fiber,
            *all_changed(self.patches, unperturbed.finite(self.modes).medium, theta),
        )

    def drawn(self, theta: np.ndarray) -> Fiber:
        """The fibre for parameters (inclusions, 6)."""
        fiber = self.modes.fiber
        if not isinstance(fiber, Fiber) or not unperturbed.finite(self.modes).drawn:
            raise InputError(
                "A loaded mesh or a perturbed fibre has no shapes to redraw. Use modes() instead."
            )
        shapes = list(fiber.inclusions)
        for part, row in zip(self.parts, theta, strict=True):
            shape = _moved(shapes[part - 1], row)
            material = _refilled(shape.material, row[5], self.modes.wavelength)
            shapes[part - 1] = replace(shape, material=material)  # type: ignore[type-var]
        return replace(fiber, inclusions=shapes)


def _moved(shape: Shape, theta: np.ndarray) -> Shape:
    """The shape once each point w from its centre has gone to s (w + e w*) + d."""
    scale = 1 + theta[0] / np.sqrt(figure_of(shape).area / np.pi)
    e, d = complex(*theta[3:5]), complex(*theta[1:3])
    return mapped(shape, Affine(scale=scale, ellipticity=e, shift=d))


def _refilled(material: Material, change: float, wavelength: float) -> Material:
    if not change:
        return material
    if isinstance(material, Anisotropic | Graded | IndexProfile):
        raise InputError("Only a uniform, isotropic inclusion can be redrawn with another index.")
    return index_at(material, wavelength) + change
