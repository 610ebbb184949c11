"""`SectorModel`: fused tubes as a ring of sectors, whose matrices are fitted to samples."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from femfiber.base.errors import InputError
from femfiber.geometry.materials import index_at
from femfiber.modes.mode import Modes, numbers_of
from femfiber.modes.report import counted, note
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse import unperturbed
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.kinds import effect
from femfiber.rse.reduced import stored
from femfiber.rse.reduced.interface import Estimates, ReducedModel, Request
from femfiber.rse.reduced.sectors.band import TOGETHER, Band
from femfiber.rse.reduced.sectors.cut import CONTACT, Cut, cut
from femfiber.rse.reduced.sectors.draws import Draws
from femfiber.rse.reduced.sectors.group import Group
from femfiber.rse.reduced.sectors.inputs import Inputs, refuse_resonance, walls
from femfiber.rse.reduced.sectors.kernel import Kernel, Regression, Sites
from femfiber.rse.reduced.sectors.ports import Packing
from femfiber.rse.reduced.sectors.ring import Ring
from femfiber.rse.reduced.sectors.setup import SetUp
from femfiber.rse.reduced.sectors.shapes import RADIUS, WALL
from femfiber.rse.single.realization import Variation
from femfiber.runs.threads import side_by_side

_STORED = Band, Ring, Packing, Inputs, Sites, Regression, Kernel
_LAYOUT = stored.layout(1, _STORED)
_FUNDAMENTAL = 2.2  # κ times the core's radius: under a capillary's 2.405, as the gaps add room
_LEAST_SPREAD = 0.02  # of κ². It covers what rolling does, which is of second order


@dataclass(frozen=True, kw_only=True, eq=False)
class SectorModel(ReducedModel):
    """The model for tubes that are fused round a hollow core.

    Attributes:
        bands: One for each group of modes that lie close together.
        states: The numbers of the unperturbed states that the bands follow, in their order.
    """

    name: ClassVar[str] = "sectors"
    variation: Variation
    cut: Cut
    bands: list[Band]
    states: list[int]

    @classmethod
    def suits(cls, deformation: Deformation) -> bool:
        return deformation.slides

    @classmethod
    def check(cls, deformation: Deformation, limits: np.ndarray) -> None:
        sectors = cut(deformation, limits)
        others = ~np.isin(deformation.inclusions, sectors.members) & limits.any(1)
        if others.any() or effect(limits).index.any():
            what = (
                f"inclusion {np.array(deformation.inclusions)[others][0]}"
                if others.any()
                else "an index"
            )
            raise InputError(
                f"An Expansion that moves fused tubes cannot change {what} too. Leave that out, or "
                "use rse.perturb for each changed fibre."
            )

    @classmethod
    def set_up(cls, modes: Modes, request: Request) -> Self:
        basis, limits = unperturbed.finite(modes), request.limits
        if not basis.drawn:
            raise InputError(
                "These modes are perturbed already, and fused tubes move only in a fibre as it is "
                "drawn. Draw the changed fibre, and give the modes of femfiber.solve for that."
            )
        sectors = _bent(basis, request)
        thinnest, thickest = (sectors.tubes(sign * limits)[..., WALL] for sign in (-1, 1))
        refuse_resonance(sectors.pattern, thinnest, thickest, sectors.members, basis.wavelength)
        count, each = sectors.members.shape
        rays = "follow the gaps" if sectors.following else "are fixed"
        note(
            "sectors",
            f"{count} of {counted(each, 'tube')} each, between rays that {rays}",
        )
        draws, (which, family) = Draws.within(sectors, limits), unperturbed.with_partners(modes)
        spread = _spread(basis, which, sectors, limits)
        cluster = unperturbed.linked((basis.beta[which] ** 2).real, spread.min())
        bands, states = [], []
        for own in (np.flatnonzero(cluster == number) for number in np.unique(cluster)):
            members = [which[i] for i in own]
            group = Group.of(basis, members, family[own], spread[own].max(), sectors, request)
            bands.append(SetUp(basis, sectors, draws, group).band())
            states += members
        variation = Variation(modes=modes, deformation=request.deformation)
        return cls(variation=variation, cut=sectors, bands=bands, states=states)

    def solve(self, theta: np.ndarray) -> Estimates:
        shapes, drawn = self.cut.shapes(theta), self.cut.shapes()
        results = np.empty((4, len(theta), len(self.states)), complex)
        results[:] = np.array([complex(np.nan, np.nan), np.inf, np.inf, 0])[:, None, None]
        apart = np.flatnonzero(self.cut.clearance(shapes).min(-1) >= CONTACT)

        def solve(rows: np.ndarray) -> None:
            sites = self.bands[0].inputs.sites(self.cut.pattern, shapes[rows], drawn)
            results[:, rows] = np.dstack([band.solve(sites) for band in self.bands])

        side_by_side(solve, (apart[i : i + TOGETHER] for i in range(0, len(apart), TOGETHER)))
        columns = [self.states.index(state) for state in numbers_of(self.variation.modes)]
        values, error, loss_error, overlap = results[..., columns]
        return Estimates(
            values=values, error=error.real, loss_error=loss_error.real, overlap=overlap.real
        )

    def dump(self) -> dict[str, Any]:
        return {"layout": _LAYOUT, "bands": stored.dumped(self.bands), "states": self.states}

    @classmethod
    def restore(cls, variation: Variation, request: Request, data: dict[str, Any]) -> Self | None:
        if data.get("layout") != _LAYOUT:
            return None
        basis = unperturbed.finite(variation.modes)
        bands = stored.restored(data["bands"], _STORED, basis)
        return cls(
            variation=variation, cut=_bent(basis, request), bands=bands, states=list(data["states"])
        )


def _bent(basis: FiniteStates, request: Request) -> Cut:
    return replace(cut(request.deformation, request.limits), curvature=complex(basis.curvature))


def _spread(basis: FiniteStates, which: list[int], sectors: Cut, limits: np.ndarray) -> np.ndarray:
    """How far (modes,) the changes may move β², in 1/µm².

    In a core of radius a, κ² = k0²ε − β² goes as 1/a². A tube that grows by δR takes 2δR from a.
    A wall of phase φ = Vt that thickens by δt acts as if it moved by (1 + ε)/2 · δt / sin²φ.
    """
    pattern, drawn = sectors.pattern, sectors.drawn[:, 0]
    core = (np.abs(pattern.centers(sectors.shapes())[:, 0]) - drawn[:, RADIUS]).min()
    air = (basis.medium.k0 * index_at(pattern.fill, basis.wavelength).real) ** 2
    square = np.maximum(air - (basis.beta[which] ** 2).real, (_FUNDAMENTAL / core) ** 2)
    change, (V, ratio) = sectors.tubes(limits)[:, 0] - drawn, walls(pattern, basis.wavelength)
    sine = np.abs(np.sin(V[0] * (drawn[:, WALL] + change[:, WALL] * [[1], [-1]]))).min(0)
    moved = 2 * change[:, RADIUS] + (1 + ratio[0]) / 2 * change[:, WALL] / sine**2
    return square * max(2 * moved.max() / core, _LEAST_SPREAD)
