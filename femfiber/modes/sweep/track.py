"""What is known of the followed modes at consecutive points of a sweep."""

from typing import NamedTuple

import numpy as np

from femfiber.modes.sweep.nodes import Node
from femfiber.modes.sweep.overlap import y_share

ORDERS = 5  # β and its first four derivatives are reported


class Track(NamedTuple):
    """Modes at consecutive points. Arrays are (points, modes), and NaN where a mode is lost.

    A checkpoint holds the arrays in this order.

    Attributes:
        jets: (points, modes, ORDERS) derivatives of β with respect to k0.
        error, excess, overlap: As in `Followed`.
        x_polarized: From 0 to 1, at the first and last point. It tells partners apart.
        zeros: (zeros, 2) each zero of the dispersion, as its mode and its wavelength.
    """

    jets: np.ndarray
    error: np.ndarray
    excess: np.ndarray
    overlap: np.ndarray
    x_polarized: np.ndarray
    zeros: np.ndarray

    @classmethod
    def empty(cls, points: int, modes: int) -> "Track":
        """A track on which every mode is lost."""
        jets = np.full((points, modes, ORDERS), complex(np.nan, np.nan))
        error, excess, overlap, x_polarized = np.full((4, points, modes), np.nan)
        return cls(jets, error, excess, overlap, x_polarized, np.empty((0, 2)))

    @property
    def by_point(self) -> tuple[np.ndarray, ...]:
        """The arrays whose first axes are (points, modes)."""
        return self.jets, self.error, self.excess, self.overlap, self.x_polarized

    def record(self, point: int, node: Node) -> None:
        """Enter a node's modes at a point."""
        jets, x_polarized = node.jets[:ORDERS].T, y_share(node.modes.prints)
        values = jets, node.error, node.excess, node.overlap, x_polarized
        for array, value in zip(self.by_point, values, strict=True):
            array[point, node.columns] = value

    def with_zeros(self, zeros: np.ndarray | list[tuple[int, float]]) -> "Track":
        """The same track with more zeros of the dispersion."""
        return self._replace(zeros=np.concatenate([self.zeros, np.reshape(zeros, (-1, 2))]))
