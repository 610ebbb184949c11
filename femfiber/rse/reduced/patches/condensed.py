"""A patch condensed onto its rim. Its change ΔS is exact for any change inside.

S has a pole wherever the patch resonates with its rim held fixed, as a core that holds the mode
does. The amplitudes of such resonances are kept beside the rim, which takes the poles away.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.linalg import orth
from scipy.sparse import csr_array
from scipy.sparse.linalg import SuperLU, splu

from femfiber.fem.assembly import matrices, shifted
from femfiber.fem.dense import condense
from femfiber.fem.frontal.fronts import Fronts
from femfiber.fem.frontal.plan import Plan
from femfiber.fem.krylov import Arnoldi
from femfiber.fem.medium import Medium
from femfiber.fem.space import Space, assembled
from femfiber.meshing import reference
from femfiber.rse.deformation.kinds import COUNT
from femfiber.rse.deformation.patches import Patch

_ROUNDS = 3  # of pinning; each finds the resonances that the last has left or made
_OFF_CENTER = 1 / 97  # of the margin, an odd share, so that the shift is never on a resonance
_BLOCK, _UNKNOWNS_EACH = 6, 24  # start vectors: enough for LP11's four, and few in a tiny patch
_ARNOLDI_STEPS = 10  # the resonances need only be roughly right
_ROUGH = 0.3  # the relative residual up to which a Ritz value counts as a resonance
_INDEPENDENT = 0.03  # the singular value below which a further pin adds nothing
_LEAST_CLEAR = 0.25  # of the margin; a pole that no pin holds is weak, or it had been found


def _held(lu: SuperLU, M: csr_array, pins: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """x → K⁻¹ M x among the fields that `pins` (unknowns, n) measure as zero."""
    reactions = lu.solve(pins)
    reactions = reactions @ np.linalg.inv(pins.T @ reactions)

    def step(x: np.ndarray) -> np.ndarray:
        y = lu.solve(M @ x)
        return y - reactions @ (pins.T @ y)

    return step


class Condensed:
    """A patch with elements of `order` + `extra` inside, and of `order` on its rim.

    Attributes:
        pins: (skeleton, resonances) the functionals that measure the resonances. A patch that has
            any takes no `extra`.
        clear: The distance in β² to the nearest other resonance.
    """

    def __init__(self, patch: Patch, medium: Medium, order: int, extra: int = 0) -> None:
        self.patch, self.medium, self.extra = patch, medium, extra
        self._space = space = Space(patch.changed(medium, np.zeros(COUNT))[0], order + extra)
        local, triangle, side = space.element, *np.nonzero(patch.rim)
        places = np.hstack([reference.SIDES, local.sides])[side]
        self._inner = np.setdiff1d(range(space.skeleton), space.dofs[triangle[:, None], places])
        coarse = np.unique(space.dofs[:, local.within(order)[: 6 * order]])
        self._rim = np.setdiff1d(coarse, self._inner)
        self._rim_places, self._skeleton = np.searchsorted(coarse, self._rim), len(coarse)
        self._plans: dict[bool, Plan] = {}
        self.pins, self.clear = np.zeros((space.skeleton, 0)), np.inf

    def pin(self, center: float, margin: float) -> None:
        """Keep the amplitude of each resonance within `margin` of the β² `center`."""
        space, local = self._space, self._space.element
        A, B = self._matrices(np.zeros(COUNT))
        free = np.concatenate([self._inner, range(space.skeleton, space.size)]).astype(int)
        K, M = (
            assembled(m, space.dofs, space.size)[free][:, free]
            for m in (shifted(A, B, center + _OFF_CENTER * margin, local), B)
        )
        lu = splu(K.tocsc())
        start = np.random.default_rng(0).normal(
            size=(len(free), min(_BLOCK, len(free) // _UNKNOWNS_EACH + 1))
        )
        pins, tried = self.pins, list[tuple[float, np.ndarray]]()
        while True:  # holding some resonances can leave others, or make new ones
            step = _held(lu, M, np.pad(pins, ((0, space.size - space.skeleton), (0, 0)))[free])
            run = Arnoldi(step, step(start))
            run.extend(_ARNOLDI_STEPS)
            theta, vectors, residuals = run.ritz()
            near = (np.abs(theta) * margin > 1) & (residuals < _ROUGH * np.abs(theta))
            tried.append((1 / np.abs(theta).max(), pins))
            if len(tried) > _ROUNDS or not near.any():
                break
            loads = np.zeros((space.size, near.sum()), complex)
            loads[free] = M @ (run.basis @ vectors[:, near])
            loads[space.dofs[:, local.nodal]] = 0
            loads = loads[: space.skeleton] - pins @ (pins.T @ loads[: space.skeleton])
            loads /= np.linalg.norm(loads, axis=0)
            # The span of the real and imaginary parts holds each resonance, whatever its phase.
            pins = np.hstack([pins, orth(np.hstack([loads.real, loads.imag]), _INDEPENDENT)])
        clear, self.pins = max(tried, key=lambda each: each[0])
        self.clear = max(clear, _LEAST_CLEAR * margin)

    @property
    def kept(self) -> np.ndarray:
        """The functionals (skeleton, kept) that give the rim's unknowns and the amplitudes."""
        rim = np.zeros((self._skeleton, len(self._rim)))
        rim[self._rim_places, range(len(self._rim))] = 1
        return np.hstack([rim, self.pins]) if self.pins.size else rim

    def _matrices(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mesh, medium = self.patch.changed(self.medium, theta)
        return matrices(mesh, medium, self._space.element, np.arange(len(mesh)))

    def __call__(
        self, theta: np.ndarray, values: Iterable[float], traces: np.ndarray | None = None
    ) -> np.ndarray:
        """S (values, kept, kept) at each β², or its projection on the columns of `traces`.

        S = K_rr − K_ri K_ii⁻¹ K_ir for K = A + β²B, with r the rim and i the inside. Lagrange
        multipliers hold the resonances' amplitudes at the values that `traces` gives them.
        """
        local, rim = self._space.element, len(self._rim)
        traces = np.eye(rim + self.pins.shape[1]) if traces is None else traces
        (A, B), result = self._matrices(theta), []
        for value in values:
            K = self._eliminated(condense(shifted(A, B, value, local), local.shared)[0])
            load = K[:, :rim] @ traces[:rim]
            drive = load[rim:]
            drive[len(drive) - self.pins.shape[1] :] -= traces[rim:]
            outer = traces[:rim].T @ load[:rim]
            result.append(outer - drive.T @ np.linalg.solve(K[rim:, rim:], drive))
        return (np.array(result) + np.array(result).mT) / 2

    def _eliminated(self, triangles: np.ndarray) -> np.ndarray:
        """Their sum, on the rim, the few inner unknowns that fronts leave, and the multipliers."""
        plan = self._plan(np.iscomplexobj(triangles))
        fronts = Fronts(plan, [triangles])
        K = fronts.complement()
        if not self.pins.size:
            return K
        pins = np.vstack([np.zeros((len(self._rim), self.pins.shape[1])), self.pins[self._inner]])
        x, passed = fronts.held(pins)
        return np.block([[K, passed], [passed.T, -pins.T @ x]])

    def _plan(self, is_complex: bool) -> Plan:
        """For the rim's unknowns and then the inner ones. The rim's higher orders stay zero."""
        if is_complex not in self._plans:
            space, used = self._space, np.append(self._rim, self._inner)
            number = np.full(space.skeleton, -1)
            number[used] = range(len(used))
            dofs, kept = space.dofs[:, : space.element.shared], np.isin(used, self._rim)
            self._plans[is_complex] = Plan([number[dofs]], [is_complex], kept)
        return self._plans[is_complex]
