"""`sensitivity`: the derivatives of n_eff with respect to every inclusion, from one solve."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.modes.mode import Modes, decibels_per_metre, numbers_of
from femfiber.rse import unperturbed
from femfiber.rse.deformation import arguments
from femfiber.rse.deformation.deformation import Deformation, numbers
from femfiber.rse.deformation.kinds import KINDS, Kind, named
from femfiber.rse.single import walls
from femfiber.rse.single.derivatives import first_order
from femfiber.rse.single.realization import Variation
from femfiber.runs import threads


def sensitivity(modes: Modes, *, inclusions: Any = None) -> "Sensitivity":
    """How n_eff and the loss of `modes` respond to each inclusion, to first order.

    For fused tubes it first solves the fibre again, more accurately.

    Args:
        modes: From `solve`.
        inclusions: A region's name, or a list of names and numbers. By default all, and for each
            kind of change the arrays list those that an `Expansion` of that kind would.
    """
    fiber = unperturbed.checked(modes).fiber
    return Sensitivity(modes, None if inclusions is None else numbers(fiber, inclusions))


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(arguments.ByKind):
    """Complex derivatives of n_eff, with the changes defined as for `Expansion`.

    One inclusion's change splits a degenerate pair into polarizations of its own choosing. The
    pair's entries are then the slopes of the two branches, the larger real part first. Branches
    of different inclusions do not add up, so use `shift` for a joint change.

    Attributes:
        modes: The unperturbed modes.
    """

    modes: Modes
    _chosen: tuple[int, ...] | None

    def __repr__(self) -> str:
        return f"Sensitivity({len(self.modes)} modes, {len(self.inclusions)} inclusions)"

    @property
    def inclusions(self) -> tuple[int, ...]:
        """The numbers of the inclusions, in the order that the arrays list them.

        Unless they were chosen, the arrays for a change of tubes list only the tubes among them.
        """
        return numbers(self.modes.fiber, self._chosen)

    def loss_db_per_m(self, kind: str) -> np.ndarray:
        """The derivatives of the loss, in dB/m for each unit of the change.

        Args:
            kind: The name of a kind of change, such as "radius".
        """
        slopes = _derivatives(self, named(kind))
        return checks.frozen(decibels_per_metre(slopes, self.modes.wavelength))

    @arguments.keywords(None)
    def shift(self, **changes: Any) -> np.ndarray:
        """The first-order change (..., modes) in n_eff.

        Args:
            radius, position, ellipticity, index, thickness, angle: Arrays as in `Expansion.solve`.
        """
        deformation = self._deformation(name for name in changes if changes[name] is not None)
        arrays = arguments.gathered(changes, lambda _: np.full(len(deformation.inclusions), np.inf))
        source = self._source(deformation)
        terms = (
            np.tensordot(array, source._matrices(deformation, KINDS[name]), 2)
            for name, array in arrays.items()
        )
        return source._branches(np.asarray(sum(terms)))

    def _source(self, deformation: Deformation) -> "Sensitivity":
        return self._accurate if deformation.slides else self

    @cached_property
    def _accurate(self) -> "Sensitivity":
        return replace(self, modes=walls.accurate(self.modes))

    def _deformation(self, kinds: Iterable[str]) -> Deformation:
        return Deformation.chosen(self.modes.fiber, kinds, self._chosen)

    @cached_property
    def _known(self) -> dict[Any, np.ndarray]:
        return {}

    @threads.single_blas()
    def _matrices(self, deformation: Deformation, kind: Kind) -> np.ndarray:
        """(inclusions, components, states, states), with the eigenvalues in units of n_eff."""
        if not kind.moves:  # it needs no room to move in, whatever else changes
            deformation = replace(deformation, kinds=(kind.name,))
        if (key := (kind.name, deformation.inclusions, deformation.keeps_walls)) not in self._known:
            for inclusion in deformation.inclusions:
                deformation.refuse_unsuited(kind, inclusion)
            derive = self._along_walls if deformation.slides else self._on_patches
            self._known[key] = derive(deformation, kind)
        return self._known[key]

    def _on_patches(self, deformation: Deformation, kind: Kind) -> np.ndarray:
        basis, which = unperturbed.finite(self.modes), unperturbed.with_partners(self.modes)[0]
        patches = Variation(modes=self.modes, deformation=deformation).patches
        slopes = first_order(basis, which, patches, kind.axes)[:, kind.axes]
        return slopes / (2 * basis.medium.k0 * basis.beta[which])

    def _along_walls(self, deformation: Deformation, kind: Kind) -> np.ndarray:
        if "walls" not in self._known:
            assert deformation.tubes
            basis, which = unperturbed.finite(self.modes), unperturbed.with_partners(self.modes)[0]
            self._known["walls"] = walls.moments(basis, which, deformation.tubes.drawn)
        return walls.slopes(self._known["walls"], deformation, kind)[:, None]

    def _branches(self, matrices: np.ndarray) -> np.ndarray:
        """The eigenvalues (..., modes) within each degenerate family."""
        basis, which = unperturbed.finite(self.modes), unperturbed.with_partners(self.modes)[0]
        family = unperturbed.linked(basis.n_eff[which], basis.error[which].max())
        slopes = np.empty(matrices.shape[:-1], complex)
        for own in (np.flatnonzero(family == number) for number in np.unique(family)):
            values = np.linalg.eigvals(matrices[..., own[:, None], own])
            slopes[..., own] = np.take_along_axis(values, np.argsort(-values.real), -1)
        if basis.medium.lossless:  # a guided mode stays lossless
            slopes = np.where(basis.n_eff[which].imag == 0, slopes.real, slopes)
        return slopes[..., [which.index(i) for i in numbers_of(self.modes)]]


def listed_in(result: Sensitivity, kind: Kind) -> tuple[int, ...]:
    """The inclusions that the derivatives for one kind of change list."""
    return result._deformation([kind.name]).inclusions


def _derivatives(result: Sensitivity, kind: Kind) -> np.ndarray:
    source = result._source(deformation := result._deformation([kind.name]))
    slopes = source._branches(source._matrices(deformation, kind))
    return checks.frozen(slopes if kind.tail else slopes[:, 0])


arguments.attributes(Sensitivity, _derivatives, "The slopes (inclusions{pair}, modes), per {unit}.")
