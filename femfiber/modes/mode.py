"""The modes of a solve as users see them. The other folders take `Mode` from here too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

import numpy as np
import skfem

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.base.saving import WithFields
from femfiber.modes import table
from femfiber.modes.observables.products import products
from femfiber.modes.report import Report, counted
from femfiber.modes.single import (
    Backed,
    Mode,
    Normalization,
    decibels_per_metre,
    domain_of,
    loss_text,
    states_of,
    views_of,
)

__all__ = [
    "Mode",
    "Modes",
    "Normalization",
    "decibels_per_metre",
    "domain_of",
    "numbers_of",
    "states_of",
    "views_of",
]


@dataclass(frozen=True, repr=False, eq=False)
class Modes(Backed, WithFields, Sequence[Mode]):
    """Modes of one fibre at one wavelength. Index it, slice it or iterate over it."""

    _indices: tuple[int, ...]

    @cached_property
    def _members(self) -> tuple[Mode, ...]:
        return tuple(Mode(self._states, index) for index in self._indices)

    def __len__(self) -> int:
        return len(self._indices)

    def __iter__(self) -> Iterator[Mode]:
        return iter(self._members)

    @overload
    def __getitem__(self, key: int) -> Mode: ...
    @overload
    def __getitem__(self, key: slice | Sequence[int]) -> "Modes": ...
    def __getitem__(self, key: Any) -> "Mode | Modes":
        if isinstance(key, slice) or np.ndim(key):
            places = np.arange(len(self))[key].tolist()
            chosen = Modes(self._states, tuple(self._indices[i] for i in places))
            vars(chosen)["_members"] = tuple(self._members[i] for i in places)  # with their caches
            return chosen
        return self._members[key]

    def __repr__(self) -> str:
        return table.text(*self._table())

    def _repr_html_(self) -> str:
        return table.html(*self._table())

    def _table(self) -> tuple[str, list[table.Row]]:
        def row(i: int) -> table.Row:
            mode = self[i]
            names = mode.label or "–", mode.lp_label or "–"
            index = f"{mode.n_eff.real:.10f}", f"{mode.n_eff.imag + 0:.4g}"
            return str(i), *names, *index, loss_text(mode), f"{mode.core_fraction:.1%}"

        head = "", "label", "LP", "Re n_eff", "Im n_eff", "loss (dB/m)", "in core"
        title = f"{counted(len(self), 'mode')} at {self.wavelength:g} µm"
        return title, [head, *table.abridged(row, len(self))]

    @property
    def report(self) -> Report:
        """How the modes were found, with `.order` and `.unknowns`. Print it for the account."""
        return self._states.report()

    def to_skfem(self) -> tuple[skfem.CellBasis, np.ndarray]:
        """The electric fields as scikit-fem's own objects, for writing forms and integrals.

        `E_t, E_z = basis.interpolate(x[:, 0])` is the first mode at `basis.global_coordinates()`,
        with `E_t.curl` and `E_z.grad`. The fields are complex, so forms need `dtype=complex`.

        Returns:
            A basis on the curved triangles inside the normalization circle, with lengths in µm and
            the fibre's regions as subdomains; and the coefficients x, of shape (basis.N, modes).

        Raises:
            InputError: For modes from `exact_modes`, or from `perturb` with `remainder=False`.
        """
        return self._states.to_skfem(self._indices)

    @property
    def n_eff(self) -> np.ndarray:
        """β/k0 of each mode."""
        return checks.frozen(self._states.n_eff[list(self._indices)], complex)

    @property
    def error(self) -> np.ndarray:
        """Estimates of the absolute error in `n_eff`."""
        return checks.frozen([mode.error for mode in self])

    @property
    def loss_db_per_m(self) -> np.ndarray:
        """The power loss of each mode in dB/m."""
        return checks.frozen(decibels_per_metre(self.n_eff, self.wavelength))

    @property
    def group_index(self) -> np.ndarray:
        """Each mode's c Re dβ/dω, with the materials' dispersion."""
        return checks.frozen([mode.group_index for mode in self])

    def overlaps(self, other: "Modes") -> np.ndarray:
        """The products ½ ∫ (Eᵢ × Hⱼ + Eⱼ × Hᵢ)·ẑ dA, without conjugation, as (modes, other modes).

        They are the amplitudes of each mode in the others, and the identity for `other=self`. For
        leaky modes the integral is continued analytically, as in N = S + L.

        Args:
            other: Modes of any fibre in the same coordinates, on any mesh or exact.

        Warns:
            FemfiberWarning: If neither fibre's mesh resolves the other's modes.
        """
        if not isinstance(other, Modes):
            raise InputError(
                f"other is a {type(other).__name__}. Give Modes; modes[[0]] holds just one."
            )
        return checks.frozen(
            products(self._states, self._indices, states_of(other), other._indices)
        )

    @property
    def label(self) -> tuple[str | None, ...]:
        """Each mode's name, such as "HE11", or None."""
        return tuple(mode.label for mode in self)

    @property
    def lp_label(self) -> tuple[str | None, ...]:
        """Each mode's LP family, such as "LP01", or None."""
        return tuple(mode.lp_label for mode in self)

    @property
    def core_fraction(self) -> np.ndarray:
        """The fraction of each mode's power that is in the core."""
        return checks.frozen([mode.core_fraction for mode in self])

    @property
    def effective_area(self) -> np.ndarray:
        """Each mode's (∫ I dA)² / ∫ I² dA in µm²."""
        return checks.frozen([mode.effective_area for mode in self])

    @property
    def birefringence(self) -> float:
        """|Re n_eff,0 − Re n_eff,1| of the first two modes. `modes[[2, 5]]` picks another pair.

        Warns:
            FemfiberWarning: If they are of different LP families, or the birefringence is
                unresolved: smaller than the error in n_eff.
        """
        if len(self) < 2:
            raise InputError(f"Birefringence needs two modes, not {len(self)}. Solve with count=2.")
        pair = self[:2]
        split, families = abs(float(np.diff(pair.n_eff.real)[0])), pair.lp_label
        error = self._states.error[list(pair._indices)].max()  # a table's moves both modes alike
        space = self._states.elements()
        by_symmetry = split == 0 and (space is None or space.mesh.copies > 1)
        if all(families) and families[0] != families[1]:
            warn(
                f"The first two modes are {families[0]} and {families[1]}, not two polarizations "
                "of one mode. Pick the pair, as in modes[[0, 2]]."
            )
        elif split < error and not by_symmetry:
            warn(
                f"The birefringence is unresolved: {split:.1e} is below the error in n_eff, "
                f"{error:.1e}. Solve with a smaller accuracy."
            )
        return split

    @property
    def beat_length(self) -> float:
        """The wavelength over the `birefringence`, in µm. Infinite for a degenerate pair."""
        split = self.birefringence
        return self.wavelength / split if split else np.inf


def numbers_of(modes: Modes) -> tuple[int, ...]:
    """Which of their `states_of` the modes are."""
    return modes._indices
