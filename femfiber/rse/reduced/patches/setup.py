"""Setting up the model of one cluster of states: its ports, its tables and its error."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack

from femfiber.fem.factor import Factorization
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.deformation.parameters import COUNT, Amounts
from femfiber.rse.deformation.patches import Patch
from femfiber.rse.reduced.patches import ports as porting
from femfiber.rse.reduced.patches.condensed import Condensed
from femfiber.rse.reduced.patches.congruence import Kind
from femfiber.rse.reduced.patches.green import Green, Panel
from femfiber.rse.reduced.patches.model import FEW_PORTS, Group, Model, Span
from femfiber.rse.reduced.patches.scattering import Targets
from femfiber.rse.reduced.patches.tables import design, tabulate
from femfiber.rse.unperturbed import degenerate, linked
from femfiber.runs.threads import side_by_side

_MOST_PORTS = 72
_SPARE = 6  # ports for the change of shape that a large shift brings, and trials do not show
_TRIALS, _CHECKS = 16, 8
_SMALL_PATCH = 120  # triangles; a larger patch is fine enough to bear distortion as it is
_LOSS = 5e-4  # the relative error in the loss to aim at
_FAINTEST_LOSS = 1e-13  # in Im n_eff


def spreads(derivatives: np.ndarray, limits: Amounts) -> tuple[float, float]:
    """The standard deviation of β² under uniform disorder at the limits, and its largest shift."""
    each = np.linalg.norm(derivatives, axis=(2, 3)) / np.sqrt(derivatives.shape[2]) * limits._each
    return float(np.sqrt((each**2).sum() / 3)), float(each.sum())


@dataclass(frozen=True, eq=False)
class SetUp:
    """The steps from the states `which` to their `model`. `spread` is from `spreads`."""

    basis: FiniteStates
    which: list[int]
    patches: list[Patch]
    kinds: list[Kind]
    limits: Amounts
    spread: tuple[float, float]
    accuracy: float

    @cached_property
    def values(self) -> np.ndarray:
        return self.basis.beta[self.which] ** 2

    @cached_property
    def states(self) -> np.ndarray:
        """Their skeletons, scaled so that N = 1 makes xᵀBx = 1."""
        basis, which = self.basis, self.which
        skeleton = basis.vectors[: basis.space.skeleton, which]
        return skeleton / np.sqrt(basis.beta[which] * basis.medium.k0)

    @cached_property
    def tolerance(self) -> complex:
        """For the real and the imaginary part of β², in each step that approximates."""
        scale = 2 * self.basis.medium.k0 * np.abs(self.values).min() ** 0.5
        loss = max(np.abs(self.values.imag).min(), _FAINTEST_LOSS * scale)
        return complex(0.06 * self.accuracy * scale, _LOSS * loss)

    @cached_property
    def edge(self) -> complex:
        return self.basis.medium.k0**2 * self.basis.background

    @cached_property
    def usual(self) -> float:
        """The half-width of the range of β² that nearly all independent disorder stays in."""
        center = self.values.mean()
        room = min(abs(center - self.edge), 10 / self.basis.discretization.extent**2)
        return max(3.5 * self.spread[0], 0.03 * room) + np.abs(self.values - center).max()

    @cached_property
    def span(self) -> Span:
        center = complex(self.values.mean())
        return Span(center.real, max(1.3 * self.spread[1], self.usual, 2 * abs(center.imag)))

    @cached_property
    def condensed(self) -> list[tuple[Condensed, Condensed, float]]:
        """Each kind's patch as tabulated and as checked, and the distance to its nearest pole."""
        return side_by_side(self._condense, self.kinds)

    def _condense(self, kind: Kind) -> tuple[Condensed, Condensed, float]:
        patch = self.patches[kind.members[0]]
        build = partial(Condensed, patch, self.basis.medium, self.basis.space.order)
        plain, reach = build(), np.abs(patch.nodes - patch.center).max()
        plain.pin(self.span.center, max(5 * self.span.half, 2 / reach**2))
        fine = self.basis.error[self.which].max() < self.accuracy / 50
        if plain.pins.size or fine or len(patch.triangles) > _SMALL_PATCH:
            return plain, plain, plain.clear
        # A moved patch is no longer graded as it should be, and one more order makes up for that.
        return build(1), build(2), plain.clear

    def _placed(self, functionals: list[np.ndarray]) -> list[csr_array]:
        pairs = zip(self.kinds, functionals, strict=True)
        return [porting.placed(kind, f, self.basis.space.skeleton) for kind, f in pairs]

    def _points(self, start: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Parameters (count, 6) and values of β² at which to take snapshots."""
        values = self.span.center + self.usual / 2 * (np.arange(count) % 3 - 1)
        return design(self.limits._any_direction, start, start + count), values

    def _snapshots(self, role: int, thetas: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
        """For each kind of patch, ΔS (points, kept, kept)."""
        distinct, which = np.unique(values, return_inverse=True)

        def changes(models: tuple) -> np.ndarray:
            points = zip(thetas, values, strict=True)
            S = side_by_side(lambda point: models[role](point[0], [point[1]])[0], points)
            return S - models[role](np.zeros(COUNT), distinct)[which]

        return side_by_side(changes, self.condensed)

    def _trials(self, count: int, checks: tuple[np.ndarray, np.ndarray]) -> list[porting.Trials]:
        """One set to choose the ports by, and one to judge them by."""
        kept = self._placed([model.kept for model, _, _ in self.condensed])
        value = self.span.center + np.clip(
            (self.edge.real - self.span.center) / 6, -self.usual, self.usual
        )
        factor = Factorization(self.basis.space, self.basis.medium, value)
        own = []
        for P, (model, _, _) in zip(kept, self.condensed, strict=True):
            first = P[:, : model.kept.shape[1]]  # only a resonant patch scatters much on itself
            own.append(
                first.T @ factor.solve_skeleton(first.toarray())
                if model.pins.size
                else 0 * (first.T @ first).toarray()
            )
        return [
            porting.trials(factor, kept, self._snapshots(0, *points), own, self.states, trials)
            for points, trials in ((self._points(0, count), _TRIALS), (checks, _CHECKS))
        ]

    def model(self) -> Model:
        count = 2 + 3 * int(np.count_nonzero(self.limits._each))
        count = max(count, 16 // len(self.patches))  # few patches make for poor statistics
        thetas, values = checks = self._points(5000, min(count, _CHECKS))
        seen, unseen = self._trials(count, checks)
        pairs = porting.balanced(seen, _MOST_PORTS, self.tolerance)
        n = porting.needed(unseen, pairs, self.tolerance)
        if (spare := min(FEW_PORTS // len(self.patches), n + _SPARE)) > n:
            n = min(spare, porting.needed(unseen, pairs, self.tolerance / 300))
        traces, functionals = ([pair[i][:, :n] for pair in pairs] for i in (0, 1))
        loads = [m.kept @ Q for (m, _, _), Q in zip(self.condensed, functionals, strict=True)]
        ports = csc_array(hstack(self._placed(loads)))
        members = np.concatenate([kind.members for kind in self.kinds])
        first = [(self.patches[i].triangles % self.basis.space.wedge).min() for i in members]
        green = Green(self.basis, self.which, ports, np.repeat(first, n))
        panel = self._home(green)

        refined = any(model.extra for model, _, _ in self.condensed)
        exact = self._snapshots(1, thetas, values) if refined else unseen.changes
        starts = n * np.cumsum([0, *(len(kind.members) for kind in self.kinds)])
        groups = side_by_side(
            lambda i: self._group(
                i, traces[i], exact[i], panel, range(starts[i], starts[i + 1], n)
            ),
            range(len(self.kinds)),
        )
        lost, powers = [], self.span.scaled(values)[:, None] ** np.arange(self._degrees)
        for group, change, Z, Q in zip(groups, exact, traces, functionals, strict=True):
            reduced = Z.T @ change @ Z
            missed = np.linalg.solve(np.eye(n) + reduced @ group.own, reduced)
            missed -= np.einsum("pd,pdij->pij", powers, group.table(thetas))
            lost.append(change - Q @ (reduced - missed) @ Q.T)
        random, mean = self._calibration(unseen, lost, functionals, thetas)

        k0 = self.basis.medium.k0
        family = linked(self.values, max(0.01 * panel.half, 3 * k0**2 * degenerate(self.basis)))
        targets = Targets(self.values, (ports.T @ self.states).T, family)
        result = Model(
            self.basis, self.which, self.limits._each, self.span, targets, tuple(groups), ports,
            np.repeat(first, n), random, mean, self._decay, refined, self.tolerance.real, {}, green,
        )  # fmt: skip
        result.panels[0] = result.without_own(panel)
        return result

    def _home(self, green: Green) -> Panel:
        center = complex(self.values.mean())
        half = min(self.usual, 0.17 * abs(center - self.edge))
        level = center if abs(center.imag) > 0.2 * half else center.real
        return green.panel(level, half, self.edge, shrink=True)

    @property
    def _decay(self) -> float:
        return self.span.half / min(clear for _, _, clear in self.condensed)

    @property
    def _degrees(self) -> int:
        """How many powers of β² the tables need."""
        needed = np.log(self.tolerance.real / (4 * self.usual)) / np.log(self._decay / 2)
        return int(np.clip(np.ceil(needed), 2, 7))

    def _group(
        self, i: int, Z: np.ndarray, changes: np.ndarray, panel: Panel, rows: range
    ) -> Group:
        """Tabulate T = (1 + ΔS g)⁻¹ ΔS, where g is the field that a load causes at its own patch.

        T then sums the scattering of a patch on itself, and the iteration has only the weak
        scattering between patches left. Any g is exact. A real one keeps a faint loss clean, and
        is reduced if T would be large; but a patch that radiates strongly is smooth only with
        the true, complex one.
        """
        n, model, changes = rows.step, self.condensed[i][0], Z.T @ changes @ Z
        nodes = 0.8 * np.cos(np.pi * (np.arange(self._degrees) + 0.5) / self._degrees)
        values = self.span.center + self.span.half * nodes
        fit = np.linalg.inv(np.vander(nodes, increasing=True))
        unchanged = model(np.zeros(COUNT), values, Z)
        own = np.mean([panel.smooth[0][r : r + n, r : r + n] for r in rows], axis=0)
        own, tolerance = (own + own.T) / 2, self.tolerance.real
        if np.abs(np.linalg.eigvals(changes @ own.imag)).max() > 0.2:
            tolerance = min(tolerance, max(self.tolerance.imag, tolerance / 100))
        else:
            own = own.real
            while np.linalg.eigvals(changes @ own).real.min() < -0.6:
                own = own / 2

        def coefficients(theta: np.ndarray) -> np.ndarray:
            change = model(theta, values, Z) - unchanged
            T = np.linalg.solve(np.eye(n) + change @ own, change)
            return np.tensordot(fit, (T + T.mT) / 2, 1)

        table = tabulate(
            coefficients, self.limits._any_direction, tolerance / np.sqrt(len(self.kinds))
        )
        return Group(self.kinds[i].members, self.kinds[i].turns, own, table)

    def _calibration(
        self,
        unseen: porting.Trials,
        lost: list[np.ndarray],
        functionals: list[np.ndarray],
        thetas: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each patch's random and mean error in β², per unit of its change and its incident |a|².

        `lost` is what the ports and tables miss of changes that they were not built on.
        """
        errors, k = np.concatenate(porting.shifts(unseen, lost)), len(self.which)
        incident = np.concatenate(
            [Q.T @ u for Q, u in zip(functionals, unseen.traces, strict=True)]
        )
        sizes = np.abs(thetas / np.where(self.limits._each, self.limits._each, 1)).max(1)
        exposure = (
            sizes[np.concatenate(unseen.picks)] * (np.abs(incident) ** 2).sum(2).mean(2) + 1e-100
        )
        floor = 0.01 * self.tolerance.real * exposure.sum(1) / exposure.sum()
        random = np.sqrt(
            ((np.abs(errors) ** 2).sum((1, 2, 3)) / k + floor**2) / (exposure**2).sum(1)
        )
        return random, np.einsum("ptkk->p", errors) / k / exposure.sum(1)
