"""All that `rse`, `io` and `plot` may ask of solved modes, which they reach by `states_of`.

There are three kinds. `FiniteStates` are finite element vectors, and add their `space`, `medium`,
`vectors` and `factorization` for those who work on the mesh. `ExactStates` solve a layered fibre.
The published expansion's `Superposition` sums states of any kind.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import skfem

from femfiber.base.errors import InputError
from femfiber.fem.space import Space
from femfiber.geometry.section import CrossSection
from femfiber.modes.options import SolveOptions
from femfiber.modes.report import Note, Report, counted, report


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
        fiber, wavelength: Whose modes they are. The wavelength is in µm.
        options: What the solve was asked for. Exact modes have the defaults.
        n_eff: (modes,) effective indices.
        error: (modes,) estimates of their absolute error.
        loss_error: (modes,) estimates of the absolute error in their imaginary parts.
        center, radius: A circle outside which the fibre is uniform.
        background: The permittivity outside that circle.
        curvature: 1/R of a bend, as x + iy in the direction away from its centre.
        eigenmodes: False for sums of other states, whose fields are far less accurate than n_eff.
        recorded: The report that was made while they were computed, if one was.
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
    eigenmodes: bool = True
    recorded: Report | None = None

    @property
    @abstractmethod
    def method(self) -> str:
        """How they were found, as in "by finite elements"."""

    @property
    def beta(self) -> np.ndarray:
        """(modes,) propagation constants in 1/µm."""
        return 2 * np.pi / self.wavelength * self.n_eff

    @abstractmethod
    def fields(self, which: Sequence[int], z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E and H, each (modes, 3, points), at any points `z` (points,)."""

    @abstractmethod
    def samples(self, which: Sequence[int]) -> Samples:
        """The modes on a rule that integrates their products over the disc, part by part."""

    @abstractmethod
    def terms(self, which: int, radius: float) -> tuple[complex, complex]:
        """The surface and line terms on a circle about `center` that encloses the inclusions."""

    def require_eigenmodes(self, quantity: str) -> None:
        """Refuse a quantity that needs accurate fields, if these are not."""
        if not self.eigenmodes:
            raise InputError(
                f"These modes were found {self.method}, whose fields are too rough for {quantity}. "
                "Get them from femfiber.solve, or from rse.perturb with its remainder."
            )

    def label(self, which: int) -> tuple[str | None, str | None] | None:
        """The vector and LP labels, if the states know them without looking at the fields."""
        return None

    def report(self) -> Report:
        """How the states were found: as recorded, or else as far as they show it themselves."""
        if self.recorded:
            return self.recorded
        title = f"{counted(len(self.n_eff), 'mode')} at {self.wavelength:g} µm, {self.method}"
        notes = [("estimate", f"{self.error.max(initial=0):.1e} in n_eff")]
        if (space := self.elements()) is None:
            return report(title, notes)
        return report(title, notes + described(space), order=space.order, unknowns=space.size)

    def elements(self) -> Space | None:
        """The finite elements that the fields are made of, if any."""
        return None

    def to_skfem(self, which: Sequence[int]) -> tuple[skfem.CellBasis, np.ndarray]:
        """A basis for (E_t, E_z) inside the circle, and the coefficients (basis.N, modes)."""
        raise InputError(
            f"These modes were found {self.method}, and have no finite element coefficients. "
            "Get them from femfiber.solve, or from rse.perturb with its remainder."
        )


def described(space: Space) -> list[Note]:
    """A report's lines on the mesh and the elements."""
    mesh = space.mesh
    triangles = f"{counted(len(mesh), 'triangle')}, {mesh.outside.sum():,} of them in the PML"
    return [
        ("mesh", f"{triangles} beyond a radius of {mesh.radius:.4g} µm"),
        ("elements", f"order {space.order}, {counted(space.size, 'unknown')}"),
    ]
