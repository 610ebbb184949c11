"""The reduced model for inclusions that stand apart: multiple scattering between patches.

The method is under "Many changes" in docs/theory.md. With λ = β², each patch answers the field a
on its ports with the load f = −T(θ, λ) a, and the unchanged fibre carries loads to all ports:

    a = Σ_n ψ_n ψ_nᵀ f / (λ − λ_n) + G_rest(λ) f.

A perturbed mode is a λ at which this has a solution. The files follow the steps:

    limits       a mesh on which every change within the limits can be made
    congruence   patches that share a table
    condensed    a patch's exact change ΔS on its rim; `prototype` samples it
    ports        the few combinations of the rim's unknowns that matter
    tables       T as a polynomial in θ and λ
    rotation     the blocks into which the fibre's symmetry splits G
    sampling     G at one λ, from solves on one wedge
    green        ψ_n and G_rest over a panel of λ; `panels` keeps them
    setup        those steps in order, for one cluster of states, within the `ranges`
    scattering   the roots λ of many realizations at once, through `ritz`
    errors       what ports and tables miss
    cluster      one cluster's fast path
"""

import zlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from femfiber.base.errors import InputError, collected
from femfiber.modes.mode import Modes, numbers_of
from femfiber.modes.report import counted, note, timed
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse import unperturbed
from femfiber.rse.deformation import draws
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.kinds import COUNT
from femfiber.rse.reduced import stored
from femfiber.rse.reduced.interface import Estimates, ReducedModel, Request
from femfiber.rse.reduced.patches.cluster import Cluster, Group
from femfiber.rse.reduced.patches.congruence import congruent
from femfiber.rse.reduced.patches.errors import ErrorRates
from femfiber.rse.reduced.patches.green import Panel
from femfiber.rse.reduced.patches.limits import fitted, refuse_collision
from femfiber.rse.reduced.patches.panels import Panels
from femfiber.rse.reduced.patches.ranges import Span, partner_distance, ranges, spreads
from femfiber.rse.reduced.patches.rotation import Slices
from femfiber.rse.reduced.patches.scattering import Targets
from femfiber.rse.reduced.patches.setup import SetUp
from femfiber.rse.reduced.patches.tables import Table
from femfiber.rse.single.derivatives import first_order
from femfiber.rse.single.realization import Variation

_LAYOUT = 3  # raise it when the meaning of any field of these classes changes
_CLASSES = (Cluster, Span, Targets, Group, Table, Panels, Panel, Slices, ErrorRates)
_CHECKED_TRIANGLES = 3000  # in all the checks on the whole mesh, which then take a few seconds
_MOST_CHECKS = 4  # two opposite pairs
# Tables that miss by this much at a tenth of the limits are of no use anywhere.
_HOPELESS, _HOPELESS_OVER_ACCURACY = 1e-4, 100


@dataclass(frozen=True, kw_only=True, eq=False)
class PatchModel(ReducedModel):
    """One `Cluster` for each set of states that the changes can mix.

    Attributes:
        rows: The inclusions, by their rows in θ, that have a limit and so a patch.
    """

    name = "patches"
    variation: Variation
    rows: np.ndarray
    clusters: list[Cluster]

    @classmethod
    def suits(cls, deformation: Deformation) -> bool:
        return not deformation.slides

    @classmethod
    def check(cls, deformation: Deformation, limits: np.ndarray) -> None:
        refuse_collision(deformation, limits)

    @classmethod
    def set_up(cls, modes: Modes, request: Request) -> Self:
        variation = fitted(Variation(modes=modes, deformation=request.deformation), request.limits)
        rows = np.flatnonzero(request.limits.any(1))
        patches, limits = [variation.patches[row] for row in rows], request.limits[rows]
        basis = unperturbed.finite(variation.modes)
        which = np.array(unperturbed.with_partners(variation.modes)[0])
        copies = congruent(patches, limits, basis)
        note("patches", f"{len(patches)}, which share {counted(len(copies), 'table')}")

        slopes = first_order(basis, which.tolist(), patches, np.flatnonzero(limits.any(0)))
        mixing = max(spreads(slopes, limits).typical, partner_distance(basis))
        number = unperturbed.linked(basis.beta[which] ** 2, mixing)
        clusters = []
        for own in (np.flatnonzero(number == n) for n in np.unique(number)):
            states, spread = which[own].tolist(), spreads(slopes[:, :, own[:, None], own], limits)
            steps = SetUp(
                basis=basis,
                which=states,
                patches=patches,
                copies=copies,
                limits=limits,
                ranges=ranges(basis, states, spread, request),
                request=request,
            )
            clusters.append(steps.cluster())
        model = cls(variation=variation, rows=rows, clusters=clusters)
        model._check_against_the_mesh(request)
        return model

    @timed("checks")
    def _check_against_the_mesh(self, request: Request) -> None:
        """Solve some realizations both ways, and widen the estimates by what they did not foresee.

        This catches whatever the clusters' own trials cannot see.
        """
        modes, limits = self.variation.modes, request.limits
        basis = unperturbed.finite(modes)
        count = np.clip(_CHECKED_TRIANGLES // len(basis.space.mesh), 1, _MOST_CHECKS)
        unit = draws.opposites(count, len(limits))
        slight = self.solve(unit * limits / 10).error
        slight = (slight / np.abs(2 * basis.medium.k0**2 * modes.n_eff)).max()
        if not slight < max(_HOPELESS_OVER_ACCURACY * request.accuracy, _HOPELESS):
            raise InputError(
                "The limits change these modes too much to tabulate: even a tenth of them has an "
                f"estimated error of {slight:.1e}. Lower the limits."
            )
        # The root pushes the draws towards the limits, where the errors are largest.
        for theta in np.sign(unit) * np.sqrt(np.abs(unit)) * limits:
            with collected():
                full = unperturbed.finite(self.variation.perturbed(theta))
            for cluster in self.clusters:
                cluster.learn(theta[self.rows], full)
        note("check", f"{counted(int(count), 'realization')} solved on the whole mesh")

    def solve(self, theta: np.ndarray) -> Estimates:
        order = [state for cluster in self.clusters for state in cluster.which]
        columns = [order.index(state) for state in numbers_of(self.variation.modes)]
        each = [vars(cluster.solve(theta[:, self.rows])) for cluster in self.clusters]
        return Estimates(**{key: np.hstack([e[key] for e in each])[:, columns] for key in each[0]})

    def dump(self) -> dict[str, Any]:
        layout = _layout(unperturbed.finite(self.variation.modes))
        return {"layout": layout, "models": stored.dumped(self.clusters)}

    @classmethod
    def restore(cls, variation: Variation, request: Request, data: dict[str, Any]) -> Self | None:
        basis = unperturbed.finite(variation.modes)
        if data.get("layout") != _layout(basis):
            return None
        clusters = stored.restored(data["models"], _CLASSES, basis)
        rows = np.flatnonzero(request.limits.any(1))
        return cls(variation=variation, rows=rows, clusters=clusters)


def _layout(basis: FiniteStates) -> dict[str, Any]:
    """All that the tables rely on. Their ports go by the numbering of the unknowns."""
    numbering = zlib.crc32(basis.space.dofs.astype("<i8").tobytes())
    return stored.layout(_LAYOUT, _CLASSES) | {"numbering": numbering, "parameters": COUNT}
