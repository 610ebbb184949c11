"""Setting up the sectors' model for one group of modes: mesh, ports, samples and regression."""

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from femfiber.base.errors import InputError
from femfiber.base.log import log
from femfiber.geometry.materials import index_at
from femfiber.meshing.sector import Frame
from femfiber.modes.report import note, timed
from femfiber.modes.search.problem import Problem, Window
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.reduced.interface import Request
from femfiber.rse.reduced.sectors.band import Band, witnessed
from femfiber.rse.reduced.sectors.condensed import Condenser
from femfiber.rse.reduced.sectors.cut import Cut
from femfiber.rse.reduced.sectors.draws import Draws
from femfiber.rse.reduced.sectors.inputs import Inputs
from femfiber.rse.reduced.sectors.kernel import Kernel, Regression
from femfiber.rse.reduced.sectors.ports import Packing, compressed, ray_functions
from femfiber.rse.reduced.sectors.ring import Follower, Roots
from femfiber.rse.reduced.sectors.shapes import DEPTH

_ORDERS = range(5, 9)  # of the elements, tried in turn
_PHASE = 6.0  # radians across a triangle in the glass. Large ones of order 5 proved the cheapest
_NODES = np.cos(np.pi * np.arange(1, 6, 2) / 6)  # the Chebyshev points in x for a quadratic
_OFF_CENTER = 1e-3  # in x: K₀ is inverted, so no mode should lie exactly at x = 0
_AIM = 0.05 + 0.4j  # the shares of the two accuracies that the trials' estimates should stay under
_FLOOR = 0.1  # the share of that which the mesh may take, and the ports likewise
_MISMATCH = 1e-3  # in x: beyond this and the solver's errors, a mode of the ring is another one
_RINGS, _HELD_OUT = 12, 4  # trial rings that give the ports, and that test them
_PORTS = range(16, 200, 4)  # on a ray, tried in turn
_FIRST, _GROWTH, _MOST = 32, 1.4, 400  # samples: at first, the factor of each round, and at most
_COVERED = 90  # per cent of the trials must meet the aim


@dataclass(frozen=True, kw_only=True, eq=False)
class Group:
    """Unperturbed modes that lie close together.

    Attributes:
        values: (modes,) their β².
        error: (modes,) its error.
        family: (modes,) a number that partners share.
        spread: How far the changes may move them.
    """

    values: np.ndarray
    error: np.ndarray
    family: np.ndarray
    spread: float


class SetUp:
    """The steps that make a `Band`."""

    def __init__(
        self, basis: FiniteStates, cut: Cut, draws: Draws, group: Group, request: Request
    ) -> None:
        self.basis, self.cut, self.draws, self.group = basis, cut, draws, group
        # The solver measures a bend from its mesh's centre, and the sectors from the bore's.
        self.stretch = (1 + (cut.curvature.conjugate() * (cut.center - basis.center)).real) ** 2
        values = group.values / self.stretch
        self.half = np.ptp(values.real) / 2 + group.spread
        self.middle = values.real.min() + self.half * (1 + _OFF_CENTER) - group.spread
        self.x = (values - self.middle) / self.half
        accuracy = request.accuracy * 2 * basis.medium.k0 * np.sqrt(self.middle)
        self.aim = complex(_AIM.real * accuracy, _AIM.imag * request.loss_accuracy)
        self.inputs = Inputs.spanning(
            cut.pattern, np.vstack([draws.pool, cut.shapes()]), basis.wavelength
        )
        self.pool = self.inputs.sites(cut.pattern, draws.pool, cut.shapes()[draws.sector])

    def band(self) -> Band:
        with timed("drawn sectors"):
            condenser, rich, follower, mesh_error = self._converged()
        kernels = [Kernel.usual(self.pool)] * 2
        chosen = kernels[0].most_telling(self.pool, self.draws.x, [], _FIRST)
        first = [self._sample(condenser, rich, i) for i in chosen]
        with timed("ports"):
            functions, port_error = self._ports(condenser, rich, follower, np.array(first))
        moments, floor = len(condenser.moments), mesh_error + port_error
        packing = Packing(ray=functions.shape[1], moments=condenser.moments)
        drawn = compressed(rich, functions, moments)
        changes = [packing.packed(compressed(each, functions, moments)) for each in first]
        while True:
            with timed("regression"):
                band = self._fitted(drawn, packing, chosen, np.stack(changes, 1), kernels, floor)
                kernels, errors = [band.loss_fit.kernel, band.real_fit.kernel], self._tried(band)
            log.info("With %d sampled sectors, %s", len(chosen), self._worded(errors))
            excess = [errors.imag / self.aim.imag, errors.real / self.aim.real]
            more = min(round(_GROWTH * len(chosen)), _MOST) - len(chosen)
            if max(excess) <= 1 or not more:
                break
            with timed("regression"):
                added = kernels[np.argmax(excess)].most_telling(
                    self.pool, self.draws.x, chosen, more
                )
            chosen += added
            samples = (self._sample(condenser, rich, i) for i in added)
            changes += [packing.packed(compressed(each, functions, moments)) for each in samples]
        n_eff = np.sqrt(self.middle) / self.basis.medium.k0
        note(
            f"modes near {n_eff:.6f}",
            f"{len(chosen)} sampled sectors of order {condenser.order}, {packing.ray} ports on a "
            f"ray and {moments} in a sector; {self._worded(errors)}",
        )
        return band

    def _worded(self, errors: complex) -> str:
        n_eff = errors.real / (2 * self.basis.medium.k0 * np.sqrt(self.middle))
        sizes = f"{n_eff:.1e} in n_eff and {errors.imag:.1%} in the loss"
        return f"{_COVERED}% of the estimates are under {sizes}"

    def _condenser(self) -> Condenser:
        basis, pattern, shapes = self.basis, self.cut.pattern, self.cut.shapes()
        problem = Problem(pattern.fiber(shapes[0]), basis.wavelength, basis.options)
        gap = abs(problem.edge - self.middle)
        window = Window(self.middle - self.half, self.middle + self.half, gap, True)
        sizing = problem.sizing(window)
        glass = _PHASE / np.sqrt(problem.k0**2 * sizing.eps[:-1].real - window.low)
        sizing = replace(sizing, largest=np.append(glass, sizing.largest[-1]), crossed=False)
        # Only a tube of another glass than the jacket's shows where it is sunk into that.
        same = all(index_at(m, basis.wavelength) ** 2 == sizing.eps[0] for m in pattern.materials)
        sunk = pattern.tubes(shapes)[..., DEPTH].sum(1).max()
        radius = pattern.bore + max(glass[0] / 2, (1 if same else 2) * sunk + glass[0] / 4)
        frame = Frame.past(self.cut.walls(self.draws.nearest), pattern.bore, radius, sizing)
        return Condenser(
            pattern=pattern,
            frame=frame,
            wavelength=basis.wavelength,
            angle=problem.angle(window),
            middle=self.middle,
            order=_ORDERS[0],
        )

    def _converged(self) -> tuple[Condenser, np.ndarray, Follower, np.ndarray]:
        """The lowest order that the next one confirms, its unchanged ring, and the difference."""
        first = self._condenser()
        shapes, kind = np.unique(self.cut.shapes(), axis=0, return_inverse=True)
        meshes, fit = (
            [first.mesh(shape) for shape in shapes],
            np.linalg.inv(np.vander(_NODES, increasing=True)),
        )

        def solved(order: int) -> tuple[Condenser, np.ndarray, Follower, Roots]:
            condenser, values = replace(first, order=order), self.middle + self.half * _NODES
            each = [condenser.matrices(*own, values) for own in zip(shapes, meshes, strict=True)]
            K = np.einsum("pv,svij->spij", fit, each)[kind.ravel()]
            follower = self._follower(K, len(condenser.moments))
            return condenser, K, follower, follower.roots(K)

        coarse = solved(_ORDERS[0])
        for order in _ORDERS[1:]:
            fine = solved(order)
            error = self._apart(coarse[-1], fine[-1])
            if self._slight(error) or order == _ORDERS[-1]:
                break
            coarse = fine
        missed = np.abs(fine[-1].x - self.x) - 10 * self.group.error / self.half
        if missed.max() > _MISMATCH:
            self._refuse()
        return *coarse[:-1], 2 * error

    def _follower(self, K: np.ndarray, moments: int) -> Follower:
        return Follower.of(K, moments, self.x, self.group.family) or self._refuse()

    def _refuse(self) -> NoReturn:
        n_eff = np.sqrt(self.middle) / self.basis.medium.k0
        raise InputError(
            f"The ring of sectors does not find the modes near n_eff = {n_eff:.6f} again. It "
            "follows only modes that live in the air. Choose the core's, or use rse.perturb."
        )

    def _apart(self, first: Roots, second: Roots) -> np.ndarray:
        """The difference (modes,) in Re β², and as the imaginary part the relative one in Im β²."""
        difference = first.x - second.x
        return self.half * np.abs(difference.real) + 1j * np.abs(difference.imag / second.x.imag)

    def _slight(self, error: np.ndarray) -> bool:
        aim = _FLOOR * self.aim
        return bool(error.real.max() <= aim.real and error.imag.max() <= aim.imag)

    @timed("sampled sectors")
    def _sample(self, condenser: Condenser, drawn: np.ndarray, i: int) -> np.ndarray:
        """How sector `i` of the pool differs from its drawn self, at its own x."""
        shape, x = self.draws.pool[i], self.draws.x[i]
        values = np.array([self.middle + self.half * x])
        K = condenser.matrices(shape, condenser.mesh(shape), values)[0]
        return K - np.tensordot(x ** np.arange(3), drawn[self.draws.sector[i]], 1)

    def _ports(
        self, condenser: Condenser, drawn: np.ndarray, follower: Follower, changes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The fewest functions on a ray that reproduce rings which they were not made from."""
        rng, moments = np.random.default_rng(0), len(condenser.moments)
        taught, held = np.split(changes, [len(changes) * _RINGS // (_RINGS + _HELD_OUT)])

        def rings(own: np.ndarray, count: int) -> list[np.ndarray]:
            return [
                own[rng.permutation(max(len(own), len(drawn)))[: len(drawn)] % len(own)]
                for _ in range(count)
            ]

        def changed(K: np.ndarray, change: np.ndarray) -> np.ndarray:
            return np.concatenate([K[:, :1] + change[:, None], K[:, 1:]], 1)

        vectors = [
            follower.roots(changed(drawn, each)).vectors
            for each in [0 * drawn[:, 0], *rings(taught, _RINGS)]
        ]
        functions = ray_functions(drawn, vectors, moments, 2 * condenser.order)
        tests = rings(held, _HELD_OUT)
        wanted = [follower.roots(changed(drawn, each)) for each in tests]
        for count in _PORTS:
            K = compressed(drawn, functions[:, :count], moments)
            reduced = Follower.of(K, moments, self.x, self.group.family)
            if reduced:
                found = (
                    reduced.roots(changed(K, compressed(each, functions[:, :count], moments)))
                    for each in tests
                )
                errors = np.array([self._apart(*pair) for pair in zip(found, wanted, strict=True)])
                error = errors.real.max(0) + 1j * errors.imag.max(0)
                if self._slight(error) or count >= functions.shape[1]:
                    return functions[:, :count], error
        self._refuse()

    def _fitted(
        self,
        drawn: np.ndarray,
        packing: Packing,
        chosen: list[int],
        changes: np.ndarray,
        kernels: list[Kernel],
        floor: np.ndarray,
    ) -> Band:
        follower, sites, x = (
            self._follower(drawn, len(packing.moments)),
            self.pool[chosen],
            self.draws.x[chosen],
        )
        roots = follower.roots(drawn)
        effects = witnessed(packing, changes, roots.vectors)
        parts = effects.imag / roots.x.imag[:, None, None], effects.real
        loss_fit, real_fit = (
            Regression.of(kernel.fitted(sites, x, part.reshape(2, -1, len(x)).mT), sites, x)
            for kernel, part in zip(kernels, parts, strict=True)
        )
        return Band(
            middle=self.middle * self.stretch,
            half=self.half * self.stretch,
            drawn=drawn,
            follower=follower,
            packing=packing,
            inputs=self.inputs,
            sites=sites,
            changes=np.ascontiguousarray(changes),
            loss_fit=loss_fit,
            real_fit=real_fit,
            offset=self.half * self.stretch * (self.x - roots.x),
            floor=floor,
        )

    def _tried(self, band: Band) -> complex:
        """What most trials' estimates are under: in β², and as the imaginary part in the loss."""
        pattern, drawn = self.cut.pattern, self.cut.shapes()
        solved = [band.solve(self.inputs.sites(pattern, ring, drawn)) for ring in self.draws.trials]
        values, error, loss_error, _ = map(np.array, zip(*solved, strict=True))
        worst = [(error - loss_error).max(1), (loss_error / np.abs(values.imag)).max(1)]
        return complex(
            *np.percentile(np.nan_to_num(worst, nan=np.inf), _COVERED, axis=1, method="lower")
        )
