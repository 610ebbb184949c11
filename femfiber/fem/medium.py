"""The materials on a mesh, and the maps that act on them: the PML and a bend."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from femfiber.fem.elements import quadrature
from femfiber.geometry.materials import ISOTROPIC, varies
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.meshing import reference
from femfiber.meshing.mesh import Mesh

FIT = 18  # the degree of the rule on which profiles are sampled
_NO_GAIN = 1e-14  # a negative Im ε this small is only rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class Misfit:
    """How the fibre's true ε differs from a medium's. Arrays are (triangles,).

    Attributes:
        bias: By how much a profile's mean may be off.
        missed: The mean square of the detail that its polynomial leaves out.
        slivers: The change in the mean ε if the sides followed their curves exactly.
    """

    bias: np.ndarray
    missed: np.ndarray
    slivers: np.ndarray


@dataclass(frozen=True, eq=False)
class Medium:
    """What fills the triangles.

    Attributes:
        k0: The vacuum wavenumber in 1/µm.
        eps, mu: (triangles, 1 or nodes, 4) components xx, xy, yy, zz. No `mu` means 1.
        angle: The PML takes the radius r to R + (r − R) exp(i·angle) beyond the circle R.
        curvature: 1/R of a bend, as x + iy in the direction away from the bend's centre.
        misfit: What `eps` misses of the fibre, for the error estimate, if that is known.
    """

    k0: float
    eps: np.ndarray
    mu: np.ndarray | None = None
    angle: float = 0.0
    curvature: complex = 0
    misfit: Misfit | None = None

    @property
    def lossless(self) -> bool:
        return all(t is None or np.isrealobj(t) for t in (self.eps, self.mu))

    @property
    def passive(self) -> bool:
        diagonals = (t.imag[..., [0, 2, 3]] for t in (self.eps, self.mu) if t is not None)
        return all(diagonal.min() > -_NO_GAIN for diagonal in diagonals)

    def tensors(self, which: np.ndarray | slice, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ε and μ, each (4, triangles, 1 or points).

        `at` (nodes, points) interpolates from the nodes; (triangles, nodes, 1) does so for a
        point of each triangle's own.
        """

        def values(tensor: np.ndarray | None) -> np.ndarray:
            if tensor is None:
                return ISOTROPIC[:, None, None]
            nodal = tensor[which].transpose(0, 2, 1)
            return (nodal if tensor.shape[1] == 1 else nodal @ at).transpose(1, 0, 2)

        return values(self.eps), values(self.mu)

    def path_length(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """1 + x/R of a bend, at coordinates measured from the mesh's centre."""
        return 1 + x * self.curvature.real + y * self.curvature.imag


def permittivities(section: CrossSection, wavelength: float, mesh: Mesh) -> np.ndarray:
    """The `eps` of a `Medium` for a cross-section on its mesh."""
    materials = layout_of(section).materials
    uniform = np.zeros((len(materials), 4), complex)
    profiled = [part for part, material in enumerate(materials) if varies(material)]
    for part in set(range(len(materials))) - set(profiled):
        uniform[part] = layout_of(section).permittivity(part, wavelength, np.zeros(1))[0]
    eps = np.repeat(uniform[mesh.part, None], len(reference.BARYCENTRIC) if profiled else 1, axis=1)
    for part in profiled:
        eps[mesh.part == part] = fitted(
            lambda z, part=part: layout_of(section).permittivity(part, wavelength, z),  # type: ignore[misc]
            mesh.nodes[mesh.part == part],
        )
    return plain(eps)


def fitted(function: Callable[[np.ndarray], np.ndarray], nodes: np.ndarray) -> np.ndarray:
    """Nodal values (triangles, nodes, 4) of the polynomials nearest to `function(z)`.

    Only points inside the triangles are used, so the function may jump at their sides.
    """
    at, fit = fit_rule()
    return fit @ function(nodes @ at)


@cache
def fit_rule() -> tuple[np.ndarray, np.ndarray]:
    """Matrices (nodes, points): from nodes to a rule's points, and the least-squares way back."""
    points, weights = quadrature(FIT)
    at = reference.interpolation(points)[0]
    return at, np.linalg.solve(at * weights @ at.T, at * weights)


def plain(values: np.ndarray) -> np.ndarray:
    """As a real array if it has no imaginary part, which halves the work that follows."""
    return values if np.iscomplexobj(values) and values.imag.any() else values.real.copy()
