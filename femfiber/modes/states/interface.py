"""What a set of modes is backed by: finite elements, or the exact solution of a layered fibre."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femfiber.geometry.section import CrossSection
from femfiber.modes.options import SolveOptions


@dataclass(frozen=True)
class Samples:
    """Modes at the points of a quadrature rule for the disc that holds the cross-section.

    Attributes:
        z: (points,) positions x + iy.
        weight: (points,) areas in µm².
        part: (points,) the part of the cross-section at each point.
        eps: (points, 4) permittivity components xx, xy, yy, zz.
        E, H: (modes, 3, points) normalized fields.
    """

    z: np.ndarray
    weight: np.ndarray
    part: np.ndarray
    eps: np.ndarray
    E: np.ndarray
    H: np.ndarray


class States(ABC):
    """Normalized modes of one fibre at one wavelength. `which` selects some by number.

    Attributes:
        options: What the solve was asked for. Exact modes have the defaults.
        n_eff: (modes,) effective indices.
        error: (modes,) estimates of their absolute error.
        loss_error: (modes,) estimates of the absolute error in their imaginary parts.
        center, radius: A circle outside which the fibre is uniform.
        background: The permittivity outside that circle.
        curvature: 1/R of a bend, as x + iy in the direction away from its centre.
    """

    fiber: CrossSection
    wavelength: float
    options: SolveOptions = SolveOptions()
    n_eff: np.ndarray
    error: np.ndarray
    loss_error: np.ndarray
    center: complex
    radius: float
    background: complex
    curvature: complex = 0

    @abstractmethod
    def fields(self, which: Sequence[int], z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E and H, each (modes, 3, points), at any points `z` (points,)."""

    @abstractmethod
    def samples(self, which: Sequence[int]) -> Samples:
        """The modes on a rule that integrates their products over the disc, part by part."""

    @abstractmethod
    def terms(self, which: int, radius: float) -> tuple[complex, complex]:
        """The surface and line terms on a circle about `center` that encloses the inclusions."""

    def label(self, which: int) -> tuple[str | None, str | None] | None:
        """The vector and LP labels, if the states know them without looking at the fields."""
        return None
