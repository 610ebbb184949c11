"""Iteration from given loads, in just those symmetry classes that they excite."""

import numpy as np

from femfiber.fem.factor import Factorization
from femfiber.fem.sectors import wedge_of

_FAINT = 1e-12  # of the loads' square: a class with less is excited by rounding alone


class Excited:
    """The operator on the classes of some `loads` (unknowns, k). A centred beam lies in one of six.

    Its vectors (size, k) hold those classes alone. A load times a field is what it is on the
    whole mesh.

    Attributes:
        loads: The same loads, as such vectors.
    """

    def __init__(self, factor: Factorization, loads: np.ndarray) -> None:
        self._factor, self._wedge = factor, wedge_of(factor.space)
        parts = self._wedge.in_classes(loads)
        sizes = [sector.partners**2 for sector in factor.sectors]
        number = np.repeat(np.arange(len(sizes)), sizes)
        # What a load on a mirror line adds to a class that has no field there means nothing.
        off_mirror = np.delete(parts, np.flatnonzero(self._wedge.on_mirror), axis=0)
        squares = np.bincount(number, (np.abs(off_mirror) ** 2).sum((0, 2)))
        excited = squares > _FAINT * squares.sum()
        self._sectors = [sector for sector in factor.sectors if excited[sector.number]]
        self.loads = parts[:, excited[number]].reshape(-1, loads.shape[1])
        factor.prepare(self._sectors)

    def solve(self, load: np.ndarray) -> np.ndarray:
        """K⁻¹ load."""
        classes = [(sector, sector.partners * load.shape[1]) for sector in self._sectors]
        return self._factor.solve_wedge(self._by_unknown(load), classes).reshape(load.shape)

    def step(self, x: np.ndarray) -> np.ndarray:
        """K⁻¹B x."""
        local = self._factor.weighted(self._by_unknown(x).take(self._wedge.dofs, axis=0))
        return self.solve(self._wedge.assembled(local).reshape(x.shape))

    def _by_unknown(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(len(self._wedge.images), -1)
