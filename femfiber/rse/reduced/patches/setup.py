"""Setting up one cluster of states: steps 1 to 4 of "Many changes" in docs/theory.md.

Symbols:
    λ     β², and x = λ scaled to the tables' span
    ΔS    (kept, kept) the change of a patch's matrix, condensed onto its rim
    Z, Q  (kept, n) the traces and functionals of its n ports, with ΔS ≈ Q (Zᵀ ΔS Z) Qᵀ
    g     (n, n) the field that a load on a patch's ports causes on those same ports
    T     (n, n) its scattering matrix (1 + Zᵀ ΔS Z g)⁻¹ Zᵀ ΔS Z

Lists have one entry for each set of congruent patches, the `copies`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack

from femfiber.fem.factor import Factorization
from femfiber.modes.report import counted, note, timed
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.deformation.kinds import any_direction
from femfiber.rse.deformation.patches import Patch
from femfiber.rse.reduced.interface import Request
from femfiber.rse.reduced.patches import errors, ports
from femfiber.rse.reduced.patches.cluster import FEW_PORTS, Cluster, Group
from femfiber.rse.reduced.patches.congruence import Copies
from femfiber.rse.reduced.patches.errors import ErrorRates
from femfiber.rse.reduced.patches.green import Green, Panel
from femfiber.rse.reduced.patches.panels import Panels, home_panel
from femfiber.rse.reduced.patches.ports import Ports, Trials
from femfiber.rse.reduced.patches.prototype import Points, Prototype
from femfiber.rse.reduced.patches.ranges import Ranges, edge, partner_distance
from femfiber.rse.reduced.patches.scattering import Targets
from femfiber.rse.reduced.patches.tables import design
from femfiber.rse.unperturbed import linked
from femfiber.runs.threads import side_by_side

_MOST_PORTS = 72  # of one patch; a table's size goes with the square of this
_SPARE = 6  # ports for the change of shape that a large shift brings, and trials do not show
_SPARE_GAIN = 300  # they are added only until the trials are this far within the tolerance
_TRIALS, _CHECKS = 16, 8  # realizations to choose the ports by, and to judge them by
_UNSEEN = 5000  # where the checks start in the design, beyond any table's own points
_FINE_MESH = 50  # a mesh whose error is this far below the accuracy bears distortion as it is
_TOWARDS_EDGE = 6  # trials are solved this part of the way to the edge, clear of the states' poles
_FAMILY = 0.01  # of the panel's half-width: states this close mix under almost any change
_DEGREES = 2, 7  # the fewest and most powers of x: a slope at least, and a fit that stays stable


@dataclass(frozen=True, kw_only=True, eq=False)
class SetUp:
    """The steps from the states `which` of `basis` to their `cluster`.

    Attributes:
        limits: (patches, COUNT) of θ.
    """

    basis: FiniteStates
    which: list[int]
    patches: list[Patch]
    copies: list[Copies]
    limits: np.ndarray
    ranges: Ranges
    request: Request

    def cluster(self) -> Cluster:
        """Choose the ports, sample G between them, tabulate T, and measure what was lost."""
        # Each number of θ needs both signs and a value between. Few patches need more snapshots,
        # or all trials would be alike.
        count = max(2 + 3 * int(self.limits.any(0).sum()), _TRIALS // len(self.patches))
        checks = self._points(_UNSEEN, min(count, _CHECKS))
        seen, unseen = self._trials(self._points(0, count), checks)
        chosen = self._ports(seen, unseen)
        n = chosen[0].traces.shape[1]
        note("ports", f"{n} on each patch, for {counted(len(self.which), 'state')}")

        with timed("Green's function"):
            home = home_panel(green := self._green(chosen), self.ranges)
        others = counted(len(home.values), "further state")
        note("Green's function", f"{others}, and a remainder of degree {len(home.nodes) - 1}")

        exact = unseen.changes
        if refined := any(prototype.refined for prototype in self.prototypes):
            exact = side_by_side(lambda each: each.changes(checks, best=True), self.prototypes)
        groups = self._groups(chosen, exact, home)
        terms = counted(max(len(group.table.powers) for group in groups), "term")
        note("tables", f"up to {terms} in the changes, of degree {self._degrees - 1} in β²")
        rates, loss_rates = self._rates(groups, chosen, exact, unseen, checks)

        own = np.array([group.own for group in groups for _ in group.members])
        panels = Panels(
            basis=self.basis, which=self.which, ports=green.ports, orbit=green.orbit, own=own
        )
        panels.start(green, home)
        values = self.ranges.values
        family = linked(values, max(_FAMILY * home.half, partner_distance(self.basis)))
        return Cluster(
            basis=self.basis,
            which=self.which,
            span=self.ranges.span,
            targets=Targets(values, (green.ports.T @ self.states).T, family),
            groups=tuple(groups),
            panels=panels,
            rates=rates,
            loss_rates=loss_rates,
            decay=self._decay,
            refined=refined,
            tolerance=self.ranges.tolerance.real,
            loss_accuracy=self.request.loss_accuracy,
        )

    @cached_property
    def states(self) -> np.ndarray:
        """(skeleton, states), scaled so that N = 1 makes xᵀBx = 1."""
        basis, which = self.basis, self.which
        skeleton = basis.vectors[: basis.space.skeleton, which]
        return skeleton / np.sqrt(basis.beta[which] * basis.medium.k0)

    @cached_property
    def prototypes(self) -> list[Prototype]:
        """Step 1: the first patch of each set, condensed onto its rim."""
        fine = self.basis.error[self.which].max() < self.request.accuracy / _FINE_MESH

        def condensed(copies: Copies) -> Prototype:
            first = copies.members[0]
            patch, limits = self.patches[first], self.limits[first]
            return Prototype(patch, limits, self.basis, self.ranges, refine=not fine)

        return side_by_side(condensed, self.copies)

    def _points(self, start: int, count: int) -> Points:
        """Where to take snapshots. λ alternates between the middle and half-way out each side."""
        widest = any_direction(self.limits.max(0))
        values = self.ranges.span.center + self.ranges.usual / 2 * (np.arange(count) % 3 - 1)
        return Points(unit=design(np.sign(widest), start, start + count), values=values)

    def _placed(self, functionals: list[np.ndarray]) -> list[csr_array]:
        pairs = zip(self.copies, functionals, strict=True)
        return [ports.placed(copies, f, self.basis.space.skeleton) for copies, f in pairs]

    @timed("ports")
    def _trials(self, points: Points, checks: Points) -> tuple[Trials, Trials]:
        """Step 2: one set of trial realizations to choose the ports by, and one to judge them."""
        center, usual = self.ranges.span.center, self.ranges.usual
        offset = np.clip((edge(self.basis).real - center) / _TOWARDS_EDGE, -usual, usual)
        factor = Factorization(self.basis.space, self.basis.medium, center + offset)
        kept, own = self._placed([prototype.kept for prototype in self.prototypes]), []
        for P, prototype in zip(kept, self.prototypes, strict=True):
            first = P[:, : prototype.kept.shape[1]]
            if prototype.resonant:  # only such a patch scatters much on itself
                own.append(first.T @ factor.solve_skeleton(first.toarray()))
            else:
                own.append(np.zeros((first.shape[1],) * 2))

        def trials(at: Points, count: int) -> Trials:
            changes = side_by_side(lambda each: each.changes(at), self.prototypes)
            return ports.trials(factor, kept, changes, own, self.states, count)

        return trials(points, _TRIALS), trials(checks, _CHECKS)

    @timed("ports")
    def _ports(self, seen: Trials, unseen: Trials) -> list[Ports]:
        """The leading ports of the `seen` trials, as many as the `unseen` ones need."""
        tolerance = self.ranges.tolerance
        ranked = ports.balanced(seen, _MOST_PORTS, tolerance)
        n = ports.needed(unseen, ranked, tolerance)
        if (spare := min(FEW_PORTS // len(self.patches), n + _SPARE)) > n:
            n = min(spare, ports.needed(unseen, ranked, tolerance / _SPARE_GAIN))
        return [each.leading(n) for each in ranked]

    def _green(self, chosen: list[Ports]) -> Green:
        """Step 4: the sampler of G on all patches' ports, in the order of the `copies`."""
        loads = [p.kept @ c.functionals for p, c in zip(self.prototypes, chosen, strict=True)]
        members = np.concatenate([copies.members for copies in self.copies])
        # Patches that are images under the mesh's symmetry have the same triangles in the wedge.
        first = [(self.patches[i].triangles % self.basis.space.wedge).min() for i in members]
        return Green(
            self.basis, self.which, csc_array(hstack(self._placed(loads))), np.array(first)
        )

    @property
    def _decay(self) -> float:
        """The ratio of successive powers of x in T, which the nearest pole of a patch sets."""
        return self.ranges.span.half / min(prototype.clear for prototype in self.prototypes)

    @property
    def _degrees(self) -> int:
        """How many powers of x the tables need. Chebyshev terms fall by half the `_decay`."""
        needed = np.log(self.ranges.tolerance.real / (4 * self.ranges.usual))
        return int(np.clip(np.ceil(needed / np.log(self._decay / 2)), *_DEGREES))

    @timed("tables")
    def _groups(self, chosen: list[Ports], exact: list[np.ndarray], home: Panel) -> list[Group]:
        """Step 3: the tables. g starts as the mean of the members' diagonal blocks of G."""
        diagonal = np.split(home.own(), np.cumsum([len(each.members) for each in self.copies]))

        def group(i: int) -> Group:
            g, prototype = diagonal[i].mean(0), self.prototypes[i]
            own, table = prototype.tabulated(
                chosen[i].traces, (g + g.T) / 2, exact[i], self._degrees, len(self.copies)
            )
            members, turns = self.copies[i].members, self.copies[i].turns
            return Group(
                members=members, turns=turns, limits=prototype.limits, own=own, table=table
            )

        return side_by_side(group, range(len(self.copies)))

    def _rates(
        self,
        groups: list[Group],
        chosen: list[Ports],
        exact: list[np.ndarray],
        unseen: Trials,
        checks: Points,
    ) -> tuple[ErrorRates, ErrorRates]:
        """The errors in λ and in Im λ, from changes that the ports and tables were not built on."""
        powers = self.ranges.span.scaled(checks.values)[:, None] ** np.arange(self._degrees)
        lost, sizes, incident = [], [], []
        for i, (group, change) in enumerate(zip(groups, exact, strict=True)):
            Z, Q, thetas = chosen[i].traces, chosen[i].functionals, checks.thetas(group.limits)
            reduced = Z.T @ change @ Z
            missed = np.linalg.solve(np.eye(len(group.own)) + reduced @ group.own, reduced)
            missed -= np.einsum("pd,pdij->pij", powers, group.table(thetas))
            lost.append(change - Q @ (reduced - missed) @ Q.T)
            sizes.append(errors.sizes(thetas, group.limits)[unseen.picks[i]])
            incident.append(Q.T @ unseen.traces[i])
        shifts, size = np.concatenate(ports.shifts(unseen, lost)), np.concatenate(sizes)
        whole, lossy = errors.intensities(np.concatenate(incident), axis=2)
        tolerance = self.ranges.tolerance
        return (
            ErrorRates.measured(shifts, size * whole.mean(2), tolerance.real),
            ErrorRates.measured(shifts.imag, size * lossy.mean(2), tolerance.imag),
        )
