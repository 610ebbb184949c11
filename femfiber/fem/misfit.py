"""What a mesh's polynomials miss of the fibre: the detail of profiles, and of free-form curves."""

from functools import cache

import numpy as np

from femfiber.fem.medium import Misfit, permittivities, plain
from femfiber.fem.projection import project
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.loops import Loop
from femfiber.geometry.materials import ISOTROPIC, varies
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.geometry.shapes import figure_of
from femfiber.meshing import reference
from femfiber.meshing.mesh import Mesh

_LATTICE = 24  # steps along a side, between the points at which a profile's fit is checked
_INSET = 1e-4  # keeps those points off the sides, where a profile may jump
_ROUGH = 1e-6  # in ε: a fit that misses by more is made again from integrals on small cells
_CELLS = 3000  # that a jump is followed with; the estimate then asks for smaller triangles
_UNCANCELLED = 0.02  # of a misfit's modulus: the share that the field's variation may pick up
_GAUSS = 2 * reference.DEGREE  # points on a side, twice as many as its misfit has zeros


def materials(section: CrossSection, wavelength: float, mesh: Mesh) -> tuple[np.ndarray, Misfit]:
    """The `eps` and the `misfit` of a `Medium`. Only the first wedge is examined."""
    eps, wedge = permittivities(section, wavelength, mesh), len(mesh) // mesh.copies
    bias, missed = np.zeros((2, wedge))
    for part in np.unique(mesh.part[:wedge]).tolist():
        if varies(layout_of(section).materials[part]):
            (which,) = np.nonzero(mesh.part[:wedge] == part)
            nodal, bias[which], missed[which] = _profile(
                section, part, wavelength, mesh.nodes[which], eps[which, :, 3]
            )
            eps = eps.astype(np.result_type(eps, nodal), copy=False)
            eps[np.add.outer(wedge * np.arange(mesh.copies), which)] = nodal[..., None] * ISOTROPIC
    slivers = _slivers(section, mesh, eps[..., 3].mean(1))
    bias, missed, slivers = (np.tile(array, mesh.copies) for array in (bias, missed, slivers))
    return eps, Misfit(bias=bias, missed=missed, slivers=slivers)


def _profile(
    section: CrossSection, part: int, wavelength: float, nodes: np.ndarray, fit: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Better nodal values than `fit` (triangles, nodes), with their `bias` and `missed`."""

    def profile(z: np.ndarray, *_: np.ndarray) -> np.ndarray:
        return layout_of(section).permittivity(part, wavelength, z)

    residual = np.abs(profile(nodes @ _lattice())[..., 3] - fit @ _lattice())
    bias, missed = _UNCANCELLED * residual.mean(1), (residual**2).mean(1)
    (rough,) = np.nonzero(residual.max(1) > _ROUGH)
    if len(rough):
        nodal, missed[rough] = project(profile, nodes[rough], np.arange(len(rough)), _CELLS)
        fit = fit.astype(complex)
        fit[rough], bias[rough] = nodal[..., 3], _UNCANCELLED**2 * np.sqrt(missed[rough])
    return plain(fit), bias, missed


@cache
def _lattice() -> np.ndarray:
    """The matrix (nodes, points) from nodal values to an even lattice that reaches the corners."""
    i, j = np.triu_indices(_LATTICE + 1)
    return reference.values(_INSET + (1 - 3 * _INSET) * np.array([i, j - i]) / _LATTICE)


def _slivers(section: CrossSection, mesh: Mesh, eps: np.ndarray) -> np.ndarray:
    """`Misfit.slivers` on the first wedge, where `eps` (triangles,) is the mean permittivity.

    Lines and ellipses are followed to 1e-10, so only free-form curves count.
    """
    wedge = len(mesh) // mesh.copies
    result = np.zeros(wedge)
    if not isinstance(section, Fiber):
        return result
    outlines = [(), *(figure_of(shape).outline for shape in section.inclusions)]
    free = np.array([any(isinstance(curve, Loop) for curve in own) for own in outlines])
    if not free.any():
        return result
    pair = mesh.topology.f2t[:, mesh.topology.t2f[:, :wedge]]
    other = np.where(pair.min(0) < 0, np.arange(wedge), pair.sum(0) - np.arange(wedge))
    parts = np.sort(np.broadcast_arrays(mesh.part[:wedge], mesh.part[other]), axis=0)
    on = (parts[0] != parts[1]) & free[parts].any(0)
    for first, second in np.unique(parts[:, on], axis=1).T:
        side, triangle = np.nonzero((parts[0] == first) & (parts[1] == second))
        nodes = mesh.nodes[triangle]
        z, step = np.einsum("tn,tdnq->dtq", nodes, _along_sides()[side])
        offsets = np.array([c.at(c.parameter(z)) - z for c in outlines[first] + outlines[second]])
        nearest = np.abs(offsets).sum(2).argmin(0)
        areas = (offsets[nearest, np.arange(len(z))] * step.conj()).imag
        sliver = np.abs(areas.sum(1)) + _UNCANCELLED * np.abs(areas).sum(1)
        size = np.abs(((nodes[:, 1] - nodes[:, 0]).conj() * (nodes[:, 2] - nodes[:, 0])).imag) / 2
        contrast = np.abs(eps[triangle] - eps[other[side, triangle]])
        np.add.at(result, triangle, contrast * sliver / size)
    return result


@cache
def _along_sides() -> np.ndarray:
    """(3, 2, nodes, points): from nodes to each side's Gauss points, and to tangent × weight."""
    t, weights = np.polynomial.legendre.leggauss(_GAUSS)
    tables = []
    for ends in reference.SIDES:
        start, stop = reference.NODES[:, ends].T
        maps = reference.interpolation(start[:, None] + np.outer(stop - start, (1 + t) / 2))
        tables.append([maps[0], np.tensordot(stop - start, maps[1:], 1) * weights / 2])
    return np.array(tables)
