"""The fast path for one cluster of states. Nothing here is the size of the mesh."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.states.outgoing import transverse_wavenumber
from femfiber.rse.deformation.parameters import turned
from femfiber.rse.reduced.patches.green import Green, Panel
from femfiber.rse.reduced.patches.scattering import Targets, find_roots, scattered
from femfiber.rse.reduced.patches.tables import Table
from femfiber.runs.threads import side_by_side

FEW_PORTS = 64
_BATCH = 128  # columns in each product with G
_PANEL_BYTES = 2e9  # beyond which the oldest panel is dropped
_FARTHEST_PANEL = 60


@dataclass(frozen=True)
class Span:
    """The range of β² over which the tables hold."""

    center: float
    half: float

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return (values - self.center) / self.half


@dataclass(frozen=True)
class Group:
    """Congruent patches, with the rotations onto their prototype, its own field and its table."""

    members: np.ndarray
    turns: np.ndarray
    own: np.ndarray
    table: Table


@dataclass(eq=False)
class Model:
    """Everything that a realization needs. Patches and ports go group by group.

    Attributes:
        which: The states, by their numbers in `basis`.
        limits: (6,) of the parameters.
        ports, orbit: What `Green` needs to make more panels.
        random, mean: (patches,) the errors of ports and tables, per unit of change and of |a|².
        decay: How much smaller each power of β² in the tables is than the one before.
        refined: The tables were made with a higher order than the mesh's.
        tolerance: In β².
        panels: By number. Panel 0 is around the unperturbed states, and others are made when a
            realization first lands in them.
    """

    basis: FiniteStates
    which: list[int]
    limits: np.ndarray
    span: Span
    targets: Targets
    groups: tuple[Group, ...]
    ports: csc_array
    orbit: np.ndarray
    random: np.ndarray
    mean: np.ndarray
    decay: float
    refined: bool
    tolerance: float
    panels: dict[int, Panel]
    _green: Green | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_green": None}

    def solve(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """β², its error and its states' share, each (realizations, states)."""
        values, movable, fixed, share = self._passes(theta)
        return values, movable + fixed + self._truncation(values), share

    def _passes(self, theta: np.ndarray) -> list[np.ndarray]:
        values, movable, fixed, share = self._pass(theta, None, self.panels[0])
        anchors, tried = np.full(len(theta), np.nan + 0j), np.zeros(len(theta), int)
        for attempt in range(3 + len(self.which)):  # again, from nearer, where that can help
            worst, error = values[range(len(theta)), movable.argmax(1)], movable.max(1)
            # A new panel is as costly as the set-up, so only an error that matters calls for one.
            numbers = self._panel_numbers(worst) * (error > 7 * self.tolerance)
            numbers[np.abs(numbers) < (2 if attempt == 0 else 0)] = 0
            same = (np.abs(worst - anchors) < 100 * self.tolerance) & (numbers == tried)
            wanted = (error > 3 * self.tolerance) & ~same
            for number in np.unique(numbers[wanted]):
                some = np.flatnonzero(wanted & (numbers == number))
                anchors[some], tried[some] = worst[some], number
                again = self._pass(theta[some], anchors[some], self._panel(int(number)))
                better = again[1] < movable[some]
                for old, new in zip((values, movable, fixed, share), again, strict=True):
                    old[some] = np.where(better, new, old[some])
        return [values, movable, fixed, share]

    def learn(self, theta: np.ndarray, full: FiniteStates) -> None:
        """Raise the error of each patch so that it covers the difference from a `full` solve."""
        if self.ports.shape[1] <= FEW_PORTS:  # so that more panels cost little
            roots, movable, fixed, share = self._passes(theta[None])
        else:
            roots, movable, fixed, share = self._pass(theta[None], None, self.panels[0])
        nearest = np.abs(roots.T - full.beta**2).argmin(1)
        scale = 2 * full.medium.k0 * np.abs(full.beta[nearest])
        miss = np.abs(roots[0] - full.beta[nearest] ** 2)
        own = scale * np.maximum(full.error[nearest] - self.basis.error[self.which], 0)
        # Tables of a higher order than the mesh's escape its error; the others share it.
        needed = (
            1.5 * (miss - own - movable[0]) if self.refined else 1.5 * (miss - movable[0]) + own
        )
        trusted = (share[0] > 0.5) & (fixed[0] > 0)
        factor = max((needed / (fixed[0] + 1e-300))[trusted].max(initial=1), 1)
        self.random, self.mean = factor * self.random, factor * self.mean

    def _pass(
        self, theta: np.ndarray, anchors: np.ndarray | None, panel: Panel
    ) -> list[np.ndarray]:
        size = max(_BATCH // len(self.which), 4)
        parts = [slice(i, i + size) for i in range(0, len(theta), size)]
        work = partial(self._batch, panel)
        results = side_by_side(
            lambda p: work(theta[p], None if anchors is None else anchors[p]), parts
        )
        return [np.concatenate(arrays) for arrays in zip(*results, strict=True)]

    def _batch(
        self, panel: Panel, theta: np.ndarray, anchors: np.ndarray | None
    ) -> tuple[np.ndarray, ...]:
        """Also returns the error in two parts: what a nearer start would reduce, and the rest."""
        count, span, targets = len(theta), self.span, self.targets
        series = np.concatenate([self._tables(group, theta) for group in self.groups], axis=1)
        if anchors is None:
            traces = targets.traces.reshape(len(self.which), series.shape[1], -1)
            weights = np.einsum("kpi,kpj->pij", traces, traces) / len(self.which)
            first = series[:, :, 0].reshape(count, -1)
            anchors = (
                targets.values.mean()
                - first @ weights.real.ravel()
                - 1j * (first @ weights.imag.ravel())
            )
        start, degree = span.scaled(anchors.real[:, None]).clip(-4, 4), np.arange(series.shape[2])
        T = (start**degree)[:, None, None] @ series.reshape(*series.shape[:3], -1)
        T = T.reshape(*series.shape[:2], *series.shape[3:])
        roots = find_roots(T, anchors, targets, panel, 2 * self.tolerance)

        # T was taken at the anchor. The rest of the way to the root is a small perturbation.
        a = roots.incident
        terms = np.stack([(a * scattered(series[:, :, j], a)).sum(2) for j in degree], axis=2)
        step = np.zeros_like(roots.values)
        for _ in range(8):
            x = span.scaled(roots.values + step)
            x /= np.maximum(np.abs(x) / 4, 1)  # this far out, the estimate condemns the result
            step = (terms * (start[..., None] ** degree - x[..., None] ** degree)).sum(2)
        strength = np.abs(a * scattered(T, a)).sum(2) + 1e-300
        movable = roots.error + np.abs(step) * np.minimum(np.abs(step) / strength, 1)
        beyond = np.abs(terms[..., -1]) * self.decay * np.maximum(np.abs(x) ** len(degree), 0.1)
        return roots.values + step, movable, self._model_error(theta, a) + beyond, roots.share

    def without_own(self, panel: Panel) -> Panel:
        """Take from a new panel the part of G that the tables already hold."""
        blocks = [group.own for group in self.groups for _ in group.members]
        for i, own in enumerate(blocks):
            rows = slice(i * len(own), (i + 1) * len(own))
            panel.smooth[0][rows, rows] -= own
        return panel

    def _tables(self, group: Group, theta: np.ndarray) -> np.ndarray:
        series = group.table(
            turned(theta[:, group.members], group.turns).reshape(-1, theta.shape[2])
        )
        return series.reshape(len(theta), len(group.members), *series.shape[1:])

    def _model_error(self, theta: np.ndarray, a: np.ndarray) -> np.ndarray:
        order = np.concatenate([group.members for group in self.groups])
        size = np.abs(theta[:, order] / np.where(self.limits, self.limits, 1)).max(2)
        exposure = size[:, None] * (np.abs(a) ** 2).reshape(*a.shape[:2], len(order), -1).sum(3)
        return 1.5 * np.linalg.norm(exposure * self.random, axis=2) + np.abs(exposure @ self.mean)

    @property
    def _edge(self) -> complex:
        return self.basis.medium.k0**2 * self.basis.background

    def _truncation(self, values: np.ndarray) -> np.ndarray:
        """What the PML reflects of a mode that has come nearer to the edge than it was made for."""
        mesh, medium, square = self.basis.space.mesh, self.basis.medium, self._edge - values
        depth = np.abs(mesh.nodes[mesh.outside, :3] - mesh.center).max() - mesh.radius
        damping = (transverse_wavenumber(square) * np.exp(1j * medium.angle)).imag * depth
        return 0 if medium.curvature else np.abs(square) * np.exp(-2 * damping.clip(0))  # type: ignore[return-value]

    def _panel_numbers(self, values: np.ndarray) -> np.ndarray:
        """Panels widen in proportion to their distance from the edge."""
        home, edge = self.panels[0], self._edge.real
        ratio = np.maximum((values.real - edge) / (home.center.real - edge), 0.02)
        number = np.round(np.log(ratio) * abs(home.center - self._edge) / (1.7 * home.half))
        return np.where(np.abs(number) > _FARTHEST_PANEL, 0, np.nan_to_num(number)).astype(int)

    def _panel(self, number: int) -> Panel:
        if (panel := self.panels.get(number)) is None:
            home, edge = self.panels[0], self._edge
            growth = np.exp(1.7 * number * home.half / abs(home.center - edge))
            center = home.center + (home.center - edge).real * (growth - 1)
            while (
                len(self.panels) > 1 and len(self.panels) * 2 * home.smooth[0].nbytes > _PANEL_BYTES
            ):
                self.panels.pop(next(n for n in self.panels if n))
            self._green = self._green or Green(self.basis, self.which, self.ports, self.orbit)
            panel = self.panels[number] = self.without_own(
                self._green.panel(center, home.half * growth, edge)
            )
        return panel
