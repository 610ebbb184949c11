"""Setting up a `Band`: sectors are sampled where the regression knows least, until it suffices."""

import numpy as np

from femfiber.base.log import log
from femfiber.modes.report import note, timed
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.reduced.sectors import resolution
from femfiber.rse.reduced.sectors.band import TOGETHER, Band, first_order
from femfiber.rse.reduced.sectors.cut import Cut
from femfiber.rse.reduced.sectors.draws import Draws
from femfiber.rse.reduced.sectors.group import Group
from femfiber.rse.reduced.sectors.inputs import Inputs
from femfiber.rse.reduced.sectors.kernel import Kernel, Regression
from femfiber.rse.reduced.sectors.ports import Packing, compressed
from femfiber.rse.reduced.sectors.ring import Ring
from femfiber.runs.threads import side_by_side

_FIRST = 32  # samples. With fewer, the kernel's numbers and so the estimates are guesswork
_GROWTH = 1.35  # of their number in each round
_MOST = 400  # beyond which the regression's matrices cost more than the sectors
_PROGRESS = 0.85  # two rounds that leave more than this share of the error are the last
_COVERED = 90  # per cent of the trial realizations must meet the aim


class SetUp:
    """The steps that make a `Band`."""

    def __init__(self, basis: FiniteStates, cut: Cut, draws: Draws, group: Group) -> None:
        self._cut, self._draws, self._group, drawn = cut, draws, group, cut.shapes()
        self._inputs = Inputs.spanning(
            cut.pattern, np.vstack([draws.pool, drawn]), basis.wavelength
        )
        self._pool = self._inputs.sites(cut.pattern, draws.pool, drawn[draws.sector])
        first = resolution.first_condenser(basis, cut, draws.nearest, group)
        self._condenser, self._whole, self._mesh_error = resolution.converged(first, drawn, group)
        self._kernels = [Kernel.usual(self._pool)] * 2  # for the loss, and for Re β²
        self._chosen: list[int] = []

    def band(self) -> Band:
        group, order, moments = self._group, self._condenser.order, self._condenser.moments
        samples = self._sampled(self._kernels[0], _FIRST)
        functions, ring, error = resolution.fewest_ports(
            self._whole, np.array(samples), order, group
        )
        packing, changes, history = (
            Packing(ray=functions.shape[1], moments=moments),
            [],
            [np.inf] * 2,
        )
        while True:
            changes += [packing.packed(compressed(K, functions, len(moments))) for K in samples]
            with timed("regression"):
                band = self._fitted(ring, packing, np.stack(changes, 1), error + self._mesh_error)
                reached = self._tried(band)
            outcome = f"{_COVERED}% of trial estimates are under {group.worded(reached)}"
            log.info("With %d sampled sectors, %s", len(changes), outcome)
            excess = [reached.imag / group.aim.imag, reached.real / group.aim.real]
            history.append(max(excess))
            more = min(round(_GROWTH * len(changes)), _MOST) - len(changes)
            if history[-1] <= 1 or not more or history[-1] >= _PROGRESS * history[-3]:
                break
            samples = self._sampled(self._kernels[np.argmax(excess)], more)
        sizes = f"{len(changes)} sampled sectors of order {order}, {packing.ray} ports on each ray"
        note(f"modes near {group.n_eff:.6f}", f"{sizes}; {outcome}")
        return band

    @timed("sampled sectors")
    def _sampled(self, kernel: Kernel, count: int) -> list[np.ndarray]:
        """How `count` more sectors of the pool differ from their drawn selves, each at its x."""
        draws, group, condenser = self._draws, self._group, self._condenser
        added = kernel.most_telling(self._pool, draws.x, self._chosen, count)
        meshes = {i: condenser.mesh(draws.pool[i]) for i in added}
        self._chosen += added

        def change(i: int) -> np.ndarray:
            values = group.middle + group.half * draws.x[[i]]
            drawn = np.tensordot(draws.x[i] ** np.arange(3), self._whole.drawn[draws.sector[i]], 1)
            return condenser.matrices(draws.pool[i], meshes[i], values)[0] - drawn

        return side_by_side(change, added)

    def _fitted(self, ring: Ring, packing: Packing, changes: np.ndarray, floor: np.ndarray) -> Band:
        """With the kernels that best predict what the samples do to the unperturbed modes."""
        group, roots = self._group, ring.roots()
        sites, x = self._pool[self._chosen], self._draws.x[self._chosen]
        (effects,) = first_order(packing, changes, roots.vectors)
        parts = effects.imag / roots.x.imag.reshape(-1, 1, 1, 1), effects.real
        self._kernels = [
            kernel.fitted(sites, x, part.transpose(1, 3, 0, 2).reshape(2, len(x), -1))
            for kernel, part in zip(self._kernels, parts, strict=True)
        ]
        return Band(
            middle=group.middle * group.stretch,
            half=group.half * group.stretch,
            ring=ring,
            packing=packing,
            inputs=self._inputs,
            sites=sites,
            changes=changes,
            loss_fit=Regression.of(self._kernels[0], sites, x),
            real_fit=Regression.of(self._kernels[1], sites, x),
            shifts=effects.real.mean(0),
            offset=group.half * group.stretch * (group.x - roots.x[0]),
            floor=floor,
        )

    def _tried(self, band: Band) -> complex:
        """The error that most trials' estimates are under."""
        trials, pattern, drawn = self._draws.trials, self._cut.pattern, self._cut.shapes()
        pieces = np.split(trials, range(TOGETHER, len(trials), TOGETHER))
        solved = side_by_side(
            lambda own: band.solve(self._inputs.sites(pattern, own, drawn)), pieces
        )
        values, error, loss_error, _ = np.hstack(solved)
        worst = [error.real.max(1), (loss_error.real / np.abs(values.imag)).max(1)]
        return complex(*np.percentile(worst, _COVERED, axis=1, method="lower"))
