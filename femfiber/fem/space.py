"""The numbering of the unknowns on a mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import skfem
from scipy.sparse import csc_array, csr_array
from skfem.assembly import Dofs

from femfiber.fem.dense import times
from femfiber.fem.elements import Element, element
from femfiber.meshing.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Space:
    """Elements of one order on a mesh. The skeleton's unknowns come first, then each interior.

    `copies` is the mesh's own if the medium shares its symmetry, and otherwise 1. Element
    matrices are needed for the first wedge only, and arrays by element put the copies last.
    """

    mesh: Mesh
    order: int
    copies: int = 1

    @property
    def element(self) -> Element:
        return element(self.order)

    @cached_property
    def dofs(self) -> np.ndarray:
        """The numbers (triangles, unknowns) of each triangle's unknowns."""
        local = self.element
        numbers = Dofs(self.mesh.topology, skfem.ElementComposite(*local.parts)).element_dofs
        places = np.concatenate([range(3), local.sides.ravel(), range(local.shared, local.size)])
        return np.ascontiguousarray(numbers[np.argsort(places)].T)

    @cached_property
    def size(self) -> int:
        return int(self.dofs.max()) + 1

    @cached_property
    def skeleton(self) -> int:
        return int(self.dofs[:, : self.element.shared].max()) + 1

    @property
    def wedge(self) -> int:
        """The number of triangles in one copy."""
        return len(self.mesh) // self.copies

    @cached_property
    def _by_wedge(self) -> np.ndarray:
        by_copy = self.dofs.reshape(self.copies, self.wedge, -1)
        return np.ascontiguousarray(by_copy.transpose(1, 2, 0))

    def gather(self, x: np.ndarray) -> np.ndarray:
        """Vectors (size, k) as (wedge triangles, unknowns, copies × k)."""
        return x.take(self._by_wedge, axis=0).reshape(self.wedge, self.element.size, -1)

    def scatter(self, local: np.ndarray) -> np.ndarray:
        """The transpose of `gather`."""
        return times(self._sum, local.reshape(self._by_wedge.size, -1))

    @cached_property
    def _sum(self) -> csr_array:
        return summation(self._by_wedge, self.size)


def summation(numbers: np.ndarray, size: int) -> csr_array:
    """The matrix (size, numbers.size) that adds up the entries which share a number."""
    entries = np.ones(numbers.size), numbers.ravel(), np.arange(numbers.size + 1)
    return csc_array(entries, shape=(size, numbers.size)).tocsr()


def assembled(matrices: np.ndarray, dofs: np.ndarray, size: int) -> csr_array:
    """The sum of element `matrices` (triangles, n, n) with unknowns `dofs` (triangles, n)."""
    columns = np.broadcast_to(dofs[:, None, :].astype(np.int32), matrices.shape).ravel()
    starts = np.arange(0, matrices.size + 1, dofs.shape[1])
    return summation(dofs, size) @ csr_array((matrices.ravel(), columns, starts), (dofs.size, size))
