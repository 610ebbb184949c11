"""The fast path for one cluster of states. Nothing here is the size of the mesh.

T depends on λ = β², which is what is sought. So T is taken at an anchor, first the λ of first-order
theory, and the rest of the way to the root is a small perturbation. A realization whose root ends
far from its anchor, or outside the panel, is solved again from where it ended.
"""

from dataclasses import dataclass

import numpy as np

from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.states.outgoing import transverse_wavenumber
from femfiber.rse.deformation.kinds import turned
from femfiber.rse.reduced.interface import Estimates
from femfiber.rse.reduced.patches import errors
from femfiber.rse.reduced.patches.errors import ErrorRates
from femfiber.rse.reduced.patches.green import Panel
from femfiber.rse.reduced.patches.panels import Panels
from femfiber.rse.reduced.patches.ranges import Span, edge
from femfiber.rse.reduced.patches.scattering import Targets, find_roots, scattered
from femfiber.rse.reduced.patches.tables import Table
from femfiber.runs.threads import side_by_side

FEW_PORTS = 64  # up to this many in all, a further panel costs next to nothing
_BATCH = 64  # columns in each product with G: enough for BLAS, and few enough for the cache
_FEWEST = 4  # realizations in a batch, however many states there are
_OUTERMOST = 4  # spans; this far out the tables would only explode, and the estimate condemns it
_STEPS = 8  # of the fixed-point iteration from the anchor to the root, each gaining a digit or so
_LEAST_TERM = 0.1  # of its size at the ends, for the tables' next term: a fit spreads it evenly
_RETRIES = 3  # and one more for each state, since each retry starts from one state's root
_OWN_SHARE = 0.5  # below it a root may be another mode than the full solve's, and teaches nothing
_SAFETY = 1.5  # on an error that was seen in a few realizations
# In units of the tolerance:
_ROOT = 2  # where the iteration stops; the estimate counts only a share of its last step
_RETRY = 3  # an error worth a second start
_NEW_PANEL = 7  # one worth another panel, which is as costly as the set-up
_SAME_START = 100  # an anchor this near the last would end at the same root


@dataclass(frozen=True, kw_only=True)
class Group:
    """Congruent patches with equal limits.

    Attributes:
        members, turns: As in `Copies`.
        limits: (COUNT,) of θ.
        own: (n, n) the field g that a load causes on its own patch's ports.
        table: The prototype's T = (1 + ΔS g)⁻¹ ΔS.
    """

    members: np.ndarray
    turns: np.ndarray
    limits: np.ndarray
    own: np.ndarray
    table: Table

    def series(self, theta: np.ndarray) -> np.ndarray:
        """T (realizations, members, powers of x, n, n) for θ (realizations, patches, COUNT)."""
        local = turned(theta[:, self.members], self.turns)
        series = self.table(local.reshape(-1, local.shape[2]))
        return series.reshape(*local.shape[:2], *series.shape[1:])


@dataclass(frozen=True, kw_only=True)
class _Attempt:
    """Arrays (realizations, states).

    Attributes:
        values: λ.
        movable, loss_movable: The errors in λ and in Im λ that a nearer start would reduce.
        fixed, loss_fixed: Those of the ports and tables.
        share: How much of each mode is its own family of states.
    """

    values: np.ndarray
    movable: np.ndarray
    fixed: np.ndarray
    loss_movable: np.ndarray
    loss_fixed: np.ndarray
    share: np.ndarray

    def improve(self, rows: np.ndarray, again: "_Attempt") -> None:
        """Take each root of a second attempt at some `rows` that is better."""
        better = again.movable < self.movable[rows]
        for name, old in vars(self).items():
            old[rows] = np.where(better, getattr(again, name), old[rows])


@dataclass(kw_only=True, eq=False)
class Cluster:
    """Everything that a realization needs. Patches and ports go group by group.

    Attributes:
        which: The states, by their numbers in `basis`.
        rates, loss_rates: The errors of ports and tables, in λ and in Im λ.
        loss_share: A further relative error in Im λ at the limits, seen on the whole mesh.
        decay: How much smaller each power of x in the tables is than the one before.
        refined: The tables were made with a higher order than the mesh's.
        tolerance: In λ.
        loss_accuracy: The relative error in Im λ to stay below.
    """

    basis: FiniteStates
    which: list[int]
    span: Span
    targets: Targets
    groups: tuple[Group, ...]
    panels: Panels
    rates: ErrorRates
    loss_rates: ErrorRates
    loss_share: float = 0.0
    decay: float
    refined: bool
    tolerance: float
    loss_accuracy: float

    def solve(self, theta: np.ndarray) -> Estimates:
        """For θ (realizations, patches, COUNT), with a column for each of the states."""
        found = self._best(theta)
        values, reflected = found.values, self._reflection(found.values)
        error = found.movable + found.fixed + reflected * np.abs(edge(self.basis) - values)
        # A wave that comes back with the amplitude r changes the outflow by up to 2r each way.
        relative = 4 * reflected + self.loss_share * self._sizes(theta).max(1, keepdims=True)
        loss_error = found.loss_movable + found.loss_fixed + relative * np.abs(values.imag)
        # The rates of a lossless state say nothing about the loss that it may gain.
        loss_error = np.where(self.targets.values.imag == 0, error, np.fmin(loss_error, error))
        return Estimates(values=values, error=error, loss_error=loss_error, overlap=found.share)

    def learn(self, theta: np.ndarray, full: FiniteStates) -> None:
        """Raise the errors to cover the difference from a `full` solve of θ (patches, COUNT)."""
        cheap = self.panels.ports.shape[1] <= FEW_PORTS
        found = self._best(theta[None]) if cheap else self._attempt(theta[None], None, 0)
        values, fixed = found.values[0], found.fixed[0]
        nearest = np.abs(values[:, None] - full.beta**2).argmin(1)
        miss, trusted = (
            values - full.beta[nearest] ** 2,
            (found.share[0] > _OWN_SHARE) & (fixed > 0),
        )
        per_index = 2 * full.medium.k0 * np.abs(full.beta[nearest])

        def unforeseen(seen: np.ndarray, distorted: np.ndarray) -> np.ndarray:
            """Tables of a higher order than the mesh's escape its distortion; others share it."""
            own = per_index * np.maximum(distorted, 0)
            return (_SAFETY * (seen - own) if self.refined else _SAFETY * seen + own)[trusted]

        distorted = full.error[nearest] - self.basis.error[self.which]
        needed = unforeseen(np.abs(miss) - found.movable[0], distorted)
        self.rates = self.rates.times((needed / fixed[trusted]).max(initial=1))

        if (values.imag > 0).all() and self.targets.values.imag.all():
            growth = values.imag / np.abs(self.targets.values.imag)
            distorted = full.loss_error[nearest] - growth * self.basis.loss_error[self.which]
            needed = unforeseen(np.abs(miss.imag) - found.loss_movable[0], distorted)
            share = (needed - found.loss_fixed[0, trusted]) / values.imag[trusted]
            self.loss_share = float(share.max(initial=self.loss_share))

    def _best(self, theta: np.ndarray) -> _Attempt:
        """Solve from the home panel, and again from nearer where that can help."""
        found = self._attempt(theta, None, 0)
        anchors, tried = np.full(len(theta), np.nan + 0j), np.zeros(len(theta), int)
        for retry in range(_RETRIES + len(self.which)):
            worst = found.values[range(len(theta)), found.movable.argmax(1)]
            error = found.movable.max(1)
            numbers = self.panels.numbers(worst) * (error > _NEW_PANEL * self.tolerance)
            if retry == 0:  # the home panel often reaches into its neighbours
                numbers[np.abs(numbers) == 1] = 0
            same = (np.abs(worst - anchors) < _SAME_START * self.tolerance) & (numbers == tried)
            wanted = (error > _RETRY * self.tolerance) & ~same
            for number in np.unique(numbers[wanted]):
                rows = np.flatnonzero(wanted & (numbers == number))
                anchors[rows], tried[rows] = worst[rows], number
                found.improve(rows, self._attempt(theta[rows], anchors[rows], int(number)))
        return found

    def _attempt(self, theta: np.ndarray, anchors: np.ndarray | None, number: int) -> _Attempt:
        """One pass through all realizations in one panel, in batches."""
        panel, size = self.panels[number], max(_BATCH // len(self.which), _FEWEST)

        def batch(rows: slice) -> dict[str, np.ndarray]:
            return vars(self._batch(panel, theta[rows], None if anchors is None else anchors[rows]))

        each = side_by_side(batch, [slice(i, i + size) for i in range(0, len(theta), size)])
        return _Attempt(**{name: np.concatenate([e[name] for e in each]) for name in each[0]})

    def _batch(self, panel: Panel, theta: np.ndarray, anchors: np.ndarray | None) -> _Attempt:
        """The roots with T = Σ xʲ T_j taken at x₀, and then moved by aᵀ (T(x₀) − T(x)) a."""
        series = np.concatenate([group.series(theta) for group in self.groups], axis=1)
        anchors = self._first_order(series[:, :, 0]) if anchors is None else anchors
        start = self.span.scaled(anchors.real[:, None]).clip(-_OUTERMOST, _OUTERMOST)
        degree = np.arange(series.shape[2])
        T = (start**degree)[:, None, None] @ series.reshape(*series.shape[:3], -1)
        T = T.reshape(*series.shape[:2], *series.shape[3:])
        roots = find_roots(
            T, anchors, self.targets, panel, _ROOT * self.tolerance, self.loss_accuracy
        )

        a = roots.incident.reshape(*roots.values.shape, *T.shape[1:3])
        loads = scattered(series.reshape(*T.shape[:2], -1, T.shape[3]), roots.incident)
        by_port = a[:, :, :, None] * loads.reshape(*a.shape[:3], len(degree), -1)
        terms = np.einsum("rkpjn->rkj", by_port)
        step = np.zeros_like(roots.values)
        for _ in range(_STEPS):
            x = self.span.scaled(roots.values + step)
            x /= np.maximum(np.abs(x) / _OUTERMOST, 1)
            step = (terms * (start[..., None] ** degree - x[..., None] ** degree)).sum(2)

        # That step leaves out how a itself changes, by about the share by which T has.
        strength = np.abs(a * scattered(T, roots.incident)).sum((2, 3)) + np.finfo(float).tiny
        neglected = np.minimum(np.abs(step) / strength, 1)
        beyond = terms[..., -1] * self.decay * np.maximum(np.abs(x) ** len(degree), _LEAST_TERM)
        sizes = self._sizes(theta)[:, None]
        whole, lossy = errors.intensities(a, axis=3)
        return _Attempt(
            values=roots.values + step,
            movable=roots.error + np.abs(step) * neglected,
            fixed=self.rates.error(sizes * whole) + np.abs(beyond),
            loss_movable=roots.loss_error + 2 * np.abs(step.imag) * neglected,
            loss_fixed=self.loss_rates.error(sizes * lossy) + np.abs(beyond.imag),
            share=roots.share,
        )

    def _first_order(self, T: np.ndarray) -> np.ndarray:
        """The mean of λ_n − ψ_nᵀ T ψ_n (realizations,), for T (realizations, patches, n, n)."""
        traces = self.targets.traces.reshape(len(self.which), T.shape[1], -1)
        weights = np.einsum("kpi,kpj->pij", traces, traces).ravel() / len(self.which)
        flat = T.reshape(len(T), -1)  # it may be real, and two real products are then cheaper
        return self.targets.values.mean() - flat @ weights.real - 1j * (flat @ weights.imag)

    def _sizes(self, theta: np.ndarray) -> np.ndarray:
        """(realizations, patches) each change as a share of its limits, group by group."""
        return np.hstack([errors.sizes(theta[:, g.members], g.limits) for g in self.groups])

    def _reflection(self, values: np.ndarray) -> np.ndarray:
        """The amplitude that the PML returns, which grows as λ nears the edge."""
        mesh, medium = self.basis.space.mesh, self.basis.medium
        if medium.curvature:  # the field outside is then no wave of one wavenumber
            return np.zeros(values.shape)
        depth = np.abs(mesh.nodes[mesh.outside, :3] - mesh.center).max() - mesh.radius
        kappa = transverse_wavenumber(edge(self.basis) - values)
        return np.exp(-2 * ((kappa * np.exp(1j * medium.angle)).imag * depth).clip(0))
