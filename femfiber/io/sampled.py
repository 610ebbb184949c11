"""Stand-ins for users' own material functions, whose code a file cannot hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femfiber.base.errors import InputError
from femfiber.fem.medium import fitted, plain
from femfiber.geometry.materials import IndexProfile, index_at
from femfiber.meshing import reference
from femfiber.meshing.locate import Locator


@dataclass(frozen=True, repr=False)
class _Saved:
    name: str
    wavelengths: tuple[float, ...]

    def __repr__(self) -> str:
        return f"<saved values of {self.name}>"

    def _row(self, wavelength: float) -> int:
        apart = np.abs(np.array(self.wavelengths) - wavelength)
        if apart.min() > 1e-12 * wavelength:
            raise InputError(
                f"The material {self.name} was a function, and the file holds its values only at "
                f"the wavelengths used: {self.wavelengths[apart.argmin()]:.12g} µm is the nearest "
                f"to {wavelength:.12g} µm. Build the fibre again with the function."
            )
        return int(apart.argmin())


@dataclass(frozen=True, repr=False)
class SavedIndex(_Saved):
    """A function of the wavelength, by its values."""

    indices: tuple[complex, ...]

    def __call__(self, wavelength: float) -> complex:
        return self.indices[self._row(wavelength)]


@dataclass(frozen=True, repr=False, eq=False)
class SavedProfile(_Saved):
    """An `IndexProfile`'s function, as a polynomial on each curved triangle of its region.

    Attributes:
        nodes: (triangles, nodes) positions.
        indices: (wavelengths, triangles, nodes) values there.
    """

    nodes: np.ndarray
    indices: np.ndarray

    __eq__, __hash__ = object.__eq__, object.__hash__

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.nodes)

    def __call__(self, x: Any, y: Any, wavelength: float) -> np.ndarray:
        z, indices = np.asarray(x + 1j * y), self.indices[self._row(wavelength)]
        triangle, local, _ = self._locator(z.ravel())
        return (indices[triangle].T * reference.values(local)).sum(0).reshape(z.shape)


def saved_index(function: Any, wavelengths: Sequence[float], taken: list[str]) -> SavedIndex:
    """Its name is not among those `taken`, so that two materials stay two even if they agree."""
    if isinstance(function, SavedIndex):
        return function
    indices = plain(np.array([index_at(function, wavelength) for wavelength in wavelengths]))
    name = _name(function) + f" ({len(taken) + 1})" * (_name(function) in taken)
    return SavedIndex(name, tuple(wavelengths), tuple(indices.tolist()))


def saved_profile(
    profile: IndexProfile, wavelengths: Sequence[float], nodes: np.ndarray
) -> SavedProfile:
    def at(wavelength: float) -> np.ndarray:
        def index(z: np.ndarray) -> np.ndarray:
            values = profile.function(z.real, z.imag, wavelength)
            return np.broadcast_to(values, z.shape)[..., None]

        return fitted(index, nodes)[..., 0]

    indices = plain(np.array([at(wavelength) for wavelength in wavelengths]))
    return SavedProfile(_name(profile.function), tuple(wavelengths), nodes, indices)


def _name(function: Any) -> str:
    return getattr(function, "__name__", type(function).__name__)
