"""Finite element modes as scikit-fem's own objects, for users' forms and integrals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import skfem
from scipy.interpolate import BarycentricInterpolator
from skfem.assembly import Dofs
from skfem.refdom import RefLine, RefTri

from femfiber.fem.elements import ElementTriLagrange, quadrature
from femfiber.fem.medium import Medium
from femfiber.fem.space import Space
from femfiber.meshing import reference


class _TriangleMap(skfem.ElementH1):
    """The polynomials that curve a triangle, each 1 at one of `reference.NODES`."""

    refdom, maxdeg, doflocs = RefTri, reference.DEGREE, reference.NODES.T
    nodal_dofs, facet_dofs = 1, reference.DEGREE - 1
    interior_dofs = len(doflocs) - 3 * reference.DEGREE
    dofnames = ["u"] * (nodal_dofs + facet_dofs + interior_dofs)

    def __init__(self) -> None:
        self._points, self._table = np.empty(0), np.empty(0)

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        if not np.array_equal(X, self._points):  # scikit-fem asks for one function at a time
            self._points, self._table = X.copy(), reference.interpolation(X.reshape(2, -1))
        jet = self._table[:, i].reshape(3, *X.shape[1:])
        return jet[0], jet[1:]


class _SideMap(skfem.ElementH1):
    """The same along one side: its two ends, and then the nodes between them."""

    refdom, maxdeg = RefLine, reference.DEGREE
    nodal_dofs, interior_dofs = 1, reference.DEGREE - 1
    doflocs = np.array([0, 1, *reference.LOBATTO[1:-1]])[:, None]
    dofnames = ["u"] * (nodal_dofs + interior_dofs)

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        nodes = self.doflocs[:, 0]
        function = BarycentricInterpolator(nodes, nodes == nodes[i])
        return function(X[0]), function.derivative(X[0])[None]


@dataclass(repr=False)
class CurvedMesh(skfem.MeshTri2):
    """Triangles with maps of degree `reference.DEGREE`, whose vertex numbers rise."""

    elem: type[skfem.Element] = _TriangleMap

    @property
    def bndelem(self) -> skfem.Element:
        return _SideMap()


def electric_fields(
    space: Space, medium: Medium, x: np.ndarray, beta: np.ndarray, regions: Mapping[str, list[int]]
) -> tuple[skfem.CellBasis, np.ndarray]:
    """A basis for (E_t, E_z) inside the circle, and the coefficients (basis.N, k) of vectors `x`.

    The unknowns are e = βE_t and p = iE_z (1 + x/R), as in `fields`. `regions` gives the parts in
    each of the mesh's subdomains.
    """
    inside, local = np.flatnonzero(~space.mesh.outside), space.element
    part = space.mesh.part[inside]
    mesh = _curved(space.mesh.vertices[inside], space.mesh.nodes[inside]).with_subdomains(
        {name: np.flatnonzero(np.isin(part, parts)) for name, parts in regions.items()}
    )
    edge, nodal = local.parts
    e = _renumbered(mesh, edge, x, space.dofs[inside][:, local.edge])
    p = _renumbered(mesh, nodal, x, space.dofs[inside][:, local.nodal])
    rule = local.rule
    if medium.curvature:  # E_z is no polynomial there, and one more order follows it closely
        given, nodal = nodal, ElementTriLagrange(space.order + 1)
        rule = quadrature(2 * nodal.order + 2)
        old, new = (skfem.CellBasis(mesh, kind, quadrature=rule) for kind in (given, nodal))
        z = np.tensordot([1, 1j], np.asarray(old.global_coordinates()), 1) - space.mesh.center
        path = medium.path_length(z.real, z.imag)
        p = np.column_stack([new.project(old.interpolate(v) / path, dtype=complex) for v in p.T])
    basis = skfem.CellBasis(mesh, edge * nodal, quadrature=rule)
    coefficients = np.empty((basis.N, x.shape[1]), complex)
    transverse, axial = basis.split_indices()
    coefficients[transverse], coefficients[axial] = e / beta, -1j * p
    return basis, coefficients


def _curved(vertices: np.ndarray, nodes: np.ndarray) -> CurvedMesh:
    """The mesh of some triangles. Closing the gaps in the vertex numbers keeps them rising."""
    t = np.unique(vertices, return_inverse=True)[1].reshape(-1, 3).T
    numbers = Dofs(skfem.MeshTri(np.zeros((2, t.max() + 1)), t), _TriangleMap()).element_dofs
    points = np.empty(numbers.max() + 1, complex)
    points[numbers] = nodes.T
    return CurvedMesh(np.array([points.real, points.imag]), t)


def _renumbered(
    mesh: CurvedMesh, kind: skfem.Element, x: np.ndarray, ours: np.ndarray
) -> np.ndarray:
    """The rows `ours` (triangles, functions) of x, in scikit-fem's order for one element."""
    theirs = Dofs(mesh, kind).element_dofs.T
    source = np.empty(theirs.max() + 1, int)
    source[theirs] = ours
    return x[source]
