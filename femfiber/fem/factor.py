"""The factorized operator K = A + shift·B."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from femfiber.fem.assembly import batches, matrices, shifted
from femfiber.fem.dense import condense, negatives, times
from femfiber.fem.medium import Medium
from femfiber.fem.sectors import Sector, wedge_of
from femfiber.fem.skeleton import Classes, Skeleton, columns
from femfiber.fem.space import Space
from femfiber.runs.threads import side_by_side

_COLUMNS = 32  # on the wedge in one solve: enough for fast products, and few enough for the cache
_THREADED = 6  # batches; the products with fewer take less time than it takes to start threads


@dataclass(frozen=True)
class _Batch:
    """The triangles `which`, with their B and the results of `condense`."""

    which: np.ndarray
    B: np.ndarray
    inverse: np.ndarray
    W: np.ndarray


class Factorization:
    """Each triangle's interior is condensed out, and the skeleton that is left is factorized.

    Attributes:
        sectors: The symmetry classes, each of which is factorized when it is first needed.
        dtype: Real if the shift and the medium are.
    """

    def __init__(self, space: Space, medium: Medium, shift: complex) -> None:
        self.space, self.medium = space, medium
        self.shift = shift if np.imag(shift) else float(np.real(shift))
        local, self._wedge = space.element, wedge_of(space)
        self.sectors = self._wedge.sectors()

        def condensed(which: np.ndarray) -> tuple[_Batch, np.ndarray]:
            A, B = matrices(space.mesh, medium, local, which)
            S, inverse, W = condense(shifted(A, B, self.shift, local), local.shared)
            return _Batch(which, B, inverse, W), S

        pieces = list(batches(space.mesh, local, np.arange(space.wedge)))
        self._batches, complements = zip(*side_by_side(condensed, pieces), strict=True)
        self.dtype = np.result_type(*{S.dtype for S in complements})
        self._skeleton = Skeleton(self._wedge, pieces, complements)

    def negatives(self) -> int:
        """How many eigenvalues of a real K are negative."""
        inner = sum(negatives(batch.inverse) for batch in self._batches)
        return self._skeleton.negatives() + self.space.copies * inner

    def solve(self, load: np.ndarray) -> np.ndarray:
        """K⁻¹ load for any vectors (unknowns, k)."""
        return self._in_all_classes(self.solve_wedge, load)

    def solve_skeleton(self, load: np.ndarray) -> np.ndarray:
        """The skeleton's response to loads (skeleton unknowns, k) on it alone."""
        return self._in_all_classes(self._skeleton.solve, load)

    def between(self, loads: csc_array) -> list[np.ndarray]:
        """Lᵀ K⁻¹ L (k × partners, k × partners) in each class, for loads (wedge's skeleton, k)."""
        self.prepare(self.sectors)
        return self._skeleton.between(loads, self.sectors)

    def mass(self, x: np.ndarray) -> np.ndarray:
        """B x for any vectors (unknowns, k)."""
        return self.space.scatter(self.weighted(self.space.gather(x)))

    def weighted(self, local: np.ndarray) -> np.ndarray:
        """B applied triangle by triangle to (wedge triangles, unknowns, columns)."""
        result = np.empty(local.shape, np.result_type(local, self.dtype))

        def weigh(batch: _Batch) -> None:
            result[batch.which] = times(batch.B, local[batch.which])

        self._for_each(weigh)
        return result

    def step(self, sector: Sector, v: np.ndarray) -> np.ndarray:
        """K⁻¹B v for vectors (size, k) of one symmetry class."""
        return self.steps({sector: v})[0]

    def steps(self, vectors: Mapping[Sector, np.ndarray]) -> list[np.ndarray]:
        """`step` in several classes at once, which costs little more than in one."""
        side = np.hstack([v.reshape(len(self._wedge.images), -1) for v in vectors.values()])
        load = self.weighted(side.take(self._wedge.dofs, axis=0))
        return self._responses(load, [(sector, v.shape[1]) for sector, v in vectors.items()])

    def noise(self, sector: Sector, k: int) -> np.ndarray:
        """`noises` (size, k) in one class."""
        return self.noises([(sector, k)])[0]

    def noises(self, classes: Classes) -> list[np.ndarray]:
        """For each (sector, k), the response (size, k) to random currents inside the circle.

        They excite all of the fibre's modes about equally, and the PML's own but little. Being
        real, they keep a nearly guided mode's small imaginary part free of noise.
        """
        space, local = self.space, self.space.element
        load = np.zeros((space.wedge, local.size, sum(s.partners * k for s, k in classes)))
        smooth = np.ix_(~space.mesh.outside[: space.wedge], local.sides[:, 0])
        load[smooth] = np.random.default_rng(0).normal(size=load[smooth].shape)
        return self._responses(load, classes)

    def response(self, sector: Sector, load: np.ndarray) -> np.ndarray:
        """Vectors (size, k) of one class from loads (wedge triangles, unknowns, partners × k)."""
        return self._responses(load, [(sector, load.shape[2] // sector.partners)])[0]

    def _responses(self, load: np.ndarray, classes: Classes) -> list[np.ndarray]:
        x = self.solve_wedge(self._wedge.assembled(load), classes)
        return [x[:, own].reshape(sector.size, -1) for sector, own in columns(classes)]

    def _in_all_classes(
        self, solve: Callable[[np.ndarray, Classes], np.ndarray], load: np.ndarray
    ) -> np.ndarray:
        """Split loads (rows, k) into their classes, `solve` there, and add up the responses."""
        wedge = self._wedge
        result = np.empty(load.shape, np.result_type(load, self.dtype))

        def respond(start: int) -> None:
            block = slice(start, start + width)
            parts = wedge.in_classes(load[:, block])
            classes = [(sector, sector.partners * parts.shape[2]) for sector in self.sectors]
            x = solve(parts.reshape(len(parts), -1), classes)
            result[:, block] = wedge.from_classes(x.reshape(parts.shape))

        width = -(-_COLUMNS // wedge.copies)
        self.prepare(self.sectors)
        side_by_side(respond, range(0, load.shape[1], width))
        return result

    def prepare(self, sectors: Sequence[Sector]) -> None:
        """Factorize these classes now, side by side."""
        side_by_side(self._skeleton.prepare, [s for s in sectors if s not in self._skeleton])

    def solve_wedge(self, load: np.ndarray, classes: Classes) -> np.ndarray:
        """K⁻¹ load for vectors (wedge's unknowns, columns) whose columns lie in `classes`."""
        wedge, x = self._wedge, np.empty(load.shape, np.result_type(load, self.dtype))
        shape = len(wedge.dofs), self.space.element.size - wedge.shared, load.shape[1]
        inner_load, inner = (v[wedge.skeleton :].reshape(shape) for v in (load, x))
        moved = np.empty((shape[0], wedge.shared, shape[2]), x.dtype)

        def inwards(batch: _Batch) -> None:
            moved[batch.which] = times(batch.W.mT, inner_load[batch.which])

        def outwards(batch: _Batch) -> None:
            rim = x.take(wedge.dofs[batch.which, : wedge.shared], axis=0)
            inner[batch.which] = times(batch.inverse, inner_load[batch.which]) - times(batch.W, rim)

        self._for_each(inwards)
        rim_load = load[: wedge.skeleton] - wedge.assembled(moved)
        x[: wedge.skeleton] = self._skeleton.solve(rim_load, classes)
        self._for_each(outwards)
        return x

    def _for_each(self, work: Callable[[_Batch], None]) -> None:
        each = side_by_side if len(self._batches) >= _THREADED else map
        list(each(work, self._batches))
