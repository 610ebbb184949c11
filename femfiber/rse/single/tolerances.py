"""`sensitivity`: the derivatives of n_eff with respect to every inclusion, from one solve."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.modes.mode import Modes, decibels_per_metre, numbers_of
from femfiber.rse import unperturbed
from femfiber.rse.deformation import parameters
from femfiber.rse.deformation.parameters import COUNT, KINDS
from femfiber.rse.single.derivatives import first_order
from femfiber.rse.single.realization import Variation, chosen_parts
from femfiber.runs import threads


def sensitivity(modes: Modes, *, inclusions: Any = None) -> "Sensitivity":
    """How n_eff and the loss of `modes` respond to each inclusion, to first order.

    Args:
        inclusions: A region's name, or a list of names and numbers. By default all.
    """
    return Sensitivity(unperturbed.checked(modes), chosen_parts(modes.fiber, inclusions))


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity:
    """Complex derivatives of n_eff, with the changes defined as for `Expansion`.

    One inclusion's change splits a degenerate pair into polarizations of its own choosing. The
    pair's entries are then the slopes of the two branches, the larger real part first. Branches
    of different inclusions do not add up, so use `shift` for a joint change.
    """

    modes: Modes
    _parts: tuple[int, ...]

    def __repr__(self) -> str:
        return f"Sensitivity({len(self.modes)} modes, {len(self._parts)} inclusions)"

    @property
    def inclusions(self) -> tuple[int, ...]:
        """The numbers of the inclusions, in the order that the arrays list them."""
        return tuple(part - 1 for part in self._parts)

    @property
    def radius(self) -> np.ndarray:
        """(inclusions, modes), per µm."""
        return self._derivatives("radius")

    @property
    def position(self) -> np.ndarray:
        """(inclusions, 2, modes) along x and y, per µm."""
        return self._derivatives("position")

    @property
    def ellipticity(self) -> np.ndarray:
        """(inclusions, 2, modes)."""
        return self._derivatives("ellipticity")

    @property
    def index(self) -> np.ndarray:
        """(inclusions, modes)."""
        return self._derivatives("index")

    def loss_db_per_m(self, kind: str) -> np.ndarray:
        """The derivatives of the loss for "radius", "position", "ellipticity" or "index"."""
        return checks.frozen(decibels_per_metre(self._derivatives(kind), self.modes.wavelength))

    def shift(
        self,
        *,
        radius: Any = None,
        position: Any = None,
        ellipticity: Any = None,
        index: Any = None,
    ) -> np.ndarray:
        """The first-order change (..., modes) in n_eff, for arrays as in `Expansion.solve`."""
        given = dict(zip(KINDS, (radius, position, ellipticity, index), strict=True))
        changes = parameters.gathered(given, len(self._parts), None)
        total = sum(np.tensordot(array, self._matrices(kind), 2) for kind, array in changes.items())
        return self._branches(np.asarray(total))

    def _derivatives(self, kind: str) -> np.ndarray:
        if kind not in KINDS:
            raise InputError(
                f"kind is {checks.shown(kind)}.{checks.nearest(kind, KINDS)} Use one of "
                f"{', '.join(KINDS)}."
            )
        slopes = self._branches(self._matrices(kind))
        return checks.frozen(slopes[:, 0] if slopes.shape[1] == 1 else slopes)

    @cached_property
    def _known(self) -> dict[str, np.ndarray]:
        return {}

    @threads.single_blas()
    def _matrices(self, kind: str) -> np.ndarray:
        """(inclusions, components, states, states), with the eigenvalues in units of n_eff."""
        if kind not in self._known:
            basis, which = unperturbed.finite(self.modes), unperturbed.with_partners(self.modes)[0]
            patches = Variation(self.modes, self._parts, kind != "index").patches
            slopes = first_order(basis, which, patches, np.arange(COUNT)[KINDS[kind]])
            self._known[kind] = slopes[:, KINDS[kind]] / (2 * basis.medium.k0 * basis.beta[which])
        return self._known[kind]

    def _branches(self, matrices: np.ndarray) -> np.ndarray:
        basis, which = unperturbed.finite(self.modes), unperturbed.with_partners(self.modes)[0]
        family = unperturbed.linked(basis.n_eff[which], basis.error[which].max())
        slopes = np.empty(matrices.shape[:-1], complex)
        for own in (np.flatnonzero(family == number) for number in np.unique(family)):
            values = np.linalg.eigvals(matrices[..., own[:, None], own])
            slopes[..., own] = np.take_along_axis(values, np.argsort(-values.real), -1)
        if basis.medium.lossless:  # a guided mode stays lossless
            slopes = np.where(basis.n_eff[which].imag == 0, slopes.real, slopes)
        return slopes[..., [which.index(i) for i in numbers_of(self.modes)]]
