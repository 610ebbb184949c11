"""The unperturbed Green's function between the ports, over a range of λ = β².

With K(λ) = A + λB, the ports P (skeleton, ports), and states x_n with x_nᵀBx_n = 1,

    G(λ) = Pᵀ K(λ)⁻¹ P = Σ_n ψ_n ψ_nᵀ / (λ − λ_n) + G_rest(λ),     ψ_n = Pᵀx_n.

The sum is over the resonant states near that range. The remainder holds the cut and all other
states; it is smooth, so a few samples give it as a polynomial. This is step 4 of "Many changes" in
docs/theory.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import sqrtm
from scipy.sparse import csc_array

from femfiber.fem.eigen import expanding
from femfiber.fem.factor import Factorization
from femfiber.fem.sectors import wedge_of
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.reduced.patches.ranges import edge
from femfiber.rse.reduced.patches.rotation import Slices
from femfiber.rse.reduced.patches.sampling import Sampler
from femfiber.rse.unperturbed import linked

_CLEAR = 3.2  # half-widths around a panel's centre in which every state is kept apart
_LEAST_CLEAR = 2.5  # half-widths; with a pole nearer than this the polynomial converges too slowly
_TO_EDGE = 0.6  # of the way to the edge, beyond which the PML's states crowd
_CUBIC = 0.1  # half-width over clear distance, above which a parabola is not enough
_SAME_SHIFT = 0.1  # of the search's radius, within which the solve's own factorization serves
_OFF_CENTER = 1.3e-3  # of that radius, since the centre may be a state's own λ
_BLOCKS = 2, 4  # start vectors with symmetry classes and without, enough for all partners
_MOST_STATES = 60  # a panel narrows rather than keep more
_PARTNERS = 1e-4  # of that radius: states this close may come out mixed, and are made orthogonal
_FOLLOWED = 0.5  # a state with more than this share in those that are followed is one of them
_NODE_RANGE = 0.85  # of the half-width, which leaves a node room to move
_NODE_MOVES = np.array([0, 0.05, -0.05, 0.1, -0.1, 0.15, -0.15])  # the smallest first
_NODE_ROOM = 0.099  # from a pole is enough, and just under what two moves give
_MANY_PORTS = 200  # with fewer, the products with G are a small part of a realization's work
_FAINT = 1e-4  # half-widths of Im λ; rounding is below 1e-8 of one, so 1e-4 of such a loss
_ROWS = 256  # of G that are transformed at a time, which bounds the memory


@dataclass(frozen=True)
class Panel:
    """G(β²) = Σ traces_n traces_nᵀ / (β² − values_n) + Σ xʲ G_j, with x = (β² − center)/half.

    The states that are being followed are left out.

    Attributes:
        clear: The distance from the centre to the nearest state inside the polynomial.
        nodes: The x at which the polynomial is exact.
        values, traces: (states,) and (states, ports), the nearest first.
        slices: How the ports repeat under the fibre's rotations.
        lower, higher: G_0 and G_1, and the others, as blocks (powers, turns, m, m) of the `slices`.
    """

    center: complex
    half: float
    clear: float
    nodes: np.ndarray
    values: np.ndarray
    traces: np.ndarray
    slices: Slices
    lower: np.ndarray
    higher: np.ndarray

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """The polynomial's variable x."""
        return (values - self.center) / self.half

    def own(self) -> np.ndarray:
        """The field (patches, n, n) that a load causes on its own patch, at the centre."""
        return self._diagonal.mean(0)[self.slices.places % self.slices.patches.shape[1]]

    def relieve(self, own: np.ndarray) -> None:
        """Take symmetric matrices (patches, n, n) off the diagonal of G."""
        self._diagonal[:] -= own[self.slices.patches[0]]

    @property
    def _diagonal(self) -> np.ndarray:
        """A view (turns, patches in a slice, n, n) of the constant term."""
        G, count = self.lower[0], self.slices.patches.shape[1]
        n = G.shape[1] // count
        return np.einsum("cpipj->cpij", G.reshape(len(G), count, n, count, n))


class Green:
    """Samples the Green's function for the states `which`, on `ports` (skeleton, patches × n).

    Patches with the same `orbit` number are images of each other under the mesh's symmetry.
    """

    def __init__(
        self, basis: FiniteStates, which: list[int], ports: csc_array, orbit: np.ndarray
    ) -> None:
        self.basis, self.ports, self.orbit = basis, ports, orbit
        self.states, self._values = basis.vectors[:, which], basis.beta[which] ** 2
        self.slices = Slices.found(basis.space, ports, len(orbit))
        self._first = self.slices.sorted(np.arange(ports.shape[1]))[0]
        by_port = np.repeat(orbit, ports.shape[1] // len(orbit))
        self._sampler = Sampler(wedge_of(basis.space), ports, by_port, self._first)

    def panel(self, center: complex, half: float, shrink: bool = False) -> Panel:
        """G for λ within `half` of `center`. With `shrink`, it narrows if states crowd it."""
        radius = min(_CLEAR * half, _TO_EDGE * abs(center - edge(self.basis)))
        values, traces, clear = self._others(center, radius)
        half = min(half, clear / _LEAST_CLEAR) if shrink else half
        own = (self.basis.medium.k0 * self.basis.n_eff) ** 2
        nodes = _nodes(4 if half > _CUBIC * clear else 3, (np.append(values, own) - center) / half)
        weights = np.linalg.inv(np.vander(nodes, increasing=True))
        turns, m = self.slices.turns, len(self._first)
        lower = np.zeros((2, turns, m, m), complex)
        higher: np.ndarray = np.zeros((len(nodes) - 2, turns, m, m), self._precision(half))
        for value, column in zip(center + half * nodes, weights.T, strict=True):
            rest = self._without_states(value)
            rest -= traces[:, self._first].T / (value - values) @ traces
            for start in range(0, m, _ROWS):
                blocks = self.slices.blocks(rest[start : start + _ROWS])
                for matrix, weight in zip([*lower, *higher], column, strict=True):
                    matrix[:, start : start + _ROWS] += weight * blocks
        return Panel(center, half, clear, nodes, values, traces, self.slices, lower, higher)

    def _precision(self, half: float) -> type:
        """For the higher powers. They are small, so single precision does where it pays.

        But Fourier classes mix real and imaginary parts, whose rounding would spoil a faint loss.
        """
        faint = np.abs(self._values.imag).min() < _FAINT * half and self.slices.turns > 1
        return np.complex128 if faint or self.ports.shape[1] < _MANY_PORTS else np.complex64

    def _others(self, center: complex, radius: float) -> tuple[np.ndarray, np.ndarray, float]:
        """The β² and traces of the other states within `radius`, and the radius reached."""
        basis, factor = self.basis, self.basis.factorization
        if abs(factor.shift - center) > _SAME_SHIFT * radius:
            factor = Factorization(basis.space, basis.medium, center + _OFF_CENTER * radius)
        offset, own = abs(factor.shift - center), factor.mass(self.states)
        own /= np.sqrt((self.states * own).sum(0))
        found = [(np.empty(0, complex), np.empty((0, self.ports.shape[1]), complex))]
        for reached, values, x in expanding(factor, _BLOCKS[basis.space.copies == 1], _MOST_STATES):
            family = linked(values, _PARTNERS * radius) if len(values) else np.empty(0)
            for members in (family == number for number in np.unique(family)):
                y = _orthonormal(x[:, members].astype(complex), factor)
                other = (np.abs(own.T @ y) ** 2).sum(0) < _FOLLOWED
                found.append(
                    (values[members][other], y[: self.ports.shape[0], other].T @ self.ports)
                )
            if reached - offset > radius:
                break
        values, traces = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(np.abs(values - center))
        return values[order], traces[order], reached - offset

    def _without_states(self, value: complex) -> np.ndarray:
        """The first slice's rows of G at one λ, less the poles of the followed states X.

        Their part is Ψ (XᵀB K⁻¹ B X) Ψᵀ with Ψ = PᵀX (XᵀBX)⁻¹. Taking it from the same factors
        cancels the rounding that is large near a pole.
        """
        factor = Factorization(self.basis.space, self.basis.medium, value)
        weighted = factor.mass(self.states)
        traces = self.ports.T @ self.states[: self.ports.shape[0]]
        traces = traces @ np.linalg.inv(self.states.T @ weighted)
        G = self._sampler(factor)
        G -= traces[self._first] @ (weighted.T @ factor.solve(weighted)) @ traces.T
        return G


def _orthonormal(y: np.ndarray, factor: Factorization) -> np.ndarray:
    """The combinations of nearly degenerate states (unknowns, k) with yᵀBy = 1 that lie nearest."""
    gram = y.T @ factor.mass(y)
    scale = gram.diagonal() ** -0.5
    # scipy before 1.15 returns long doubles, which numpy cannot invert.
    root = sqrtm(gram * scale * scale[:, None]).astype(complex)
    return y * scale @ np.linalg.inv(root)


def _nodes(count: int, poles: np.ndarray) -> np.ndarray:
    """Chebyshev's points, moved clear of the `poles`, where rounding would spoil a sample."""
    base = _NODE_RANGE * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    tries = base[:, None] + _NODE_MOVES
    room = np.minimum(np.abs(tries[..., None] - poles).min(-1), _NODE_ROOM)
    return tries[range(count), room.argmax(1)]
