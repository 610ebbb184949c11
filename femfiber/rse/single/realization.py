"""One realization in full: as a changed fibre, and as modes with their fields."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from femfiber.base.errors import InputError
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.section import CrossSection
from femfiber.modes.mode import Modes
from femfiber.rse import unperturbed
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.patches import Patch, all_changed, find_patches
from femfiber.rse.single.perturbed import PerturbedModes, followed, solved_anew
from femfiber.runs import threads


@dataclass(frozen=True, kw_only=True, eq=False)
class Variation:
    """Modes, and how their fibre may change.

    Attributes:
        collars: Whether the patches are the mesh's collars where it has them.
        saved_centers: What `centers` were when a file was written.
    """

    modes: Modes
    deformation: Deformation
    collars: bool = True
    saved_centers: np.ndarray | None = field(default=None, repr=False)

    @cached_property
    def patches(self) -> list[Patch]:
        """The triangles that move with each inclusion, unless the deformation `slides`."""
        return find_patches(unperturbed.finite(self.modes), self.deformation, self.collars)

    @cached_property
    def centers(self) -> np.ndarray:
        """The inclusions' centres x + iy, on which correlated draws depend."""
        if self.saved_centers is not None:
            return self.saved_centers
        if (tubes := self.deformation.tubes) and self.deformation.slides:
            return tubes.drawn.center[list(self.deformation.inclusions)]
        return np.array([patch.center for patch in self.patches])

    @threads.single_blas()
    def perturbed(self, theta: np.ndarray, near: np.ndarray | None = None) -> PerturbedModes:
        """The modes for θ (inclusions, COUNT), whose n_eff (modes,) are about `near`, if known."""
        if self.deformation.slides:
            return solved_anew(self.modes, self.drawn(theta), near)
        try:
            fiber: CrossSection = self.drawn(theta)
        except InputError:
            fiber = self.modes.fiber
        medium = unperturbed.finite(self.modes).medium
        return followed(self.modes, fiber, *all_changed(self.patches, medium, theta))

    def drawn(self, theta: np.ndarray) -> Fiber:
        """The fibre for θ (inclusions, COUNT)."""
        if not unperturbed.finite(self.modes).drawn:
            raise InputError(
                "A loaded mesh or a perturbed fibre has no shapes to redraw. Use modes() instead."
            )
        return self.deformation.fiber(theta, self.modes.wavelength)
