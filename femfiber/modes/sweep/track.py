"""What is known of the followed modes at consecutive points of a sweep."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femfiber.modes.sweep.measures import Measures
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
        measured: (points, modes, 2) as from `Measures.of`, or NaN.
    """

    jets: np.ndarray
    error: np.ndarray
    excess: np.ndarray
    overlap: np.ndarray
    x_polarized: np.ndarray
    zeros: np.ndarray
    measured: np.ndarray

    @classmethod
    def restored(cls, arrays: Sequence[np.ndarray]) -> "Track":
        """From a checkpoint, which in format 1 lacks the last array."""
        return cls(*arrays, *cls.empty(*arrays[1].shape)[len(arrays) :])

    @classmethod
    def empty(cls, points: int, modes: int) -> "Track":
        """A track on which every mode is lost."""
        jets = np.full((points, modes, ORDERS), complex(np.nan, np.nan))
        error, excess, overlap, x_polarized = np.full((4, points, modes), np.nan)
        return cls(
            jets, error, excess, overlap, x_polarized, np.empty((0, 2)), jets[..., :2].copy()
        )

    @property
    def by_point(self) -> tuple[np.ndarray, ...]:
        """The arrays whose first axes are (points, modes)."""
        return self.jets, self.error, self.excess, self.overlap, self.x_polarized, self.measured

    def record(self, point: int, node: Node, measures: Measures | None) -> None:
        """Enter a node's modes at a point."""
        jets, x_polarized = node.jets[:ORDERS].T, y_share(node.modes.prints)
        measured = measures.of(node) if measures else np.nan
        values = jets, node.error, node.excess, node.overlap, x_polarized, measured
        for array, value in zip(self.by_point, values, strict=True):
            array[point, node.columns] = value

    def with_zeros(self, zeros: np.ndarray | list[tuple[int, float]]) -> "Track":
        """The same track with more zeros of the dispersion."""
        return self._replace(zeros=np.concatenate([self.zeros, np.reshape(zeros, (-1, 2))]))
