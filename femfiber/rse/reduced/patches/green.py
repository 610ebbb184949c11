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
from scipy.sparse import csc_array, hstack

from femfiber.fem.dense import times
from femfiber.fem.eigen import expanding
from femfiber.fem.factor import Factorization
from femfiber.fem.sectors import Sector
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.reduced.patches.ranges import edge
from femfiber.rse.unperturbed import linked
from femfiber.runs.threads import side_by_side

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
_INDEPENDENT = 1e-8  # the singular value below which a load is a combination of the others
_VANISHED = 1e-6  # of the largest entry: a port this small in a class is rounding, not scaled up
_NODE_RANGE = 0.85  # of the half-width, which leaves a node room to move
_NODE_MOVES = np.array([0, 0.05, -0.05, 0.1, -0.1, 0.15, -0.15])  # the smallest first
_NODE_ROOM = 0.099  # from a pole is enough, and just under what two moves give
_COLUMNS = 48  # solved at a time, which bounds the memory
_ENTRIES = 2**22  # of G that are scaled at a time, for the same reason


@dataclass(frozen=True)
class Panel:
    """G(β²) = Σ traces_n traces_nᵀ / (β² − values_n) + Σ xʲ smooth[j], x = (β² − center)/half.

    The states that are being followed are left out.

    Attributes:
        clear: The distance from the centre to the nearest state inside `smooth`.
        nodes: The x at which `smooth` is exact.
        values, traces: (states,) and (states, ports), the nearest first.
        smooth: (ports, ports) matrices. Those past the second are small, and in single precision.
    """

    center: complex
    half: float
    clear: float
    nodes: np.ndarray
    values: np.ndarray
    traces: np.ndarray
    smooth: tuple[np.ndarray, ...]

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """The polynomial's variable x."""
        return (values - self.center) / self.half


class Green:
    """Samples the Green's function for the states `which`, on `ports` (skeleton, ports).

    Ports with the same `orbit` number are images of each other under the mesh's symmetry, which
    makes most of their loads redundant within a symmetry class.
    """

    def __init__(
        self, basis: FiniteStates, which: list[int], ports: csc_array, orbit: np.ndarray
    ) -> None:
        self.basis, self.ports, self.orbit = basis, ports, orbit
        self.states = basis.vectors[:, which]
        self._orbits = [np.flatnonzero(orbit == number) for number in np.unique(orbit)]
        self._loads = [self._independent(sector) for sector in basis.factorization.sectors]

    def _independent(self, sector: Sector) -> tuple[csc_array, list[np.ndarray]]:
        """The loads that a class needs, and each orbit's ports (partners, loads, ports) in them."""
        folded = [(U.T @ self.ports).tocsc() for U in sector.rows]
        loads, mixings = [], []
        for columns in self._orbits:
            block = hstack([F[:, columns] for F in folded], "csr")
            rows = np.flatnonzero(np.diff(block.indptr))
            dense = block[rows].toarray()
            scale = np.linalg.norm(dense, axis=0) + _VANISHED * np.abs(dense).max(initial=0)
            u, strengths, _ = np.linalg.svd(dense / np.where(scale, scale, 1), full_matrices=False)
            u = u[:, strengths > _INDEPENDENT]
            starts = len(rows) * np.arange(u.shape[1] + 1)
            loads.append(
                csc_array(
                    (u.T.ravel(), np.tile(rows, u.shape[1]), starts), (block.shape[0], u.shape[1])
                )
            )
            mixings.append((u.T @ dense).reshape(-1, sector.partners, len(columns)).swapaxes(0, 1))
        return hstack(loads, "csc"), mixings

    def panel(self, center: complex, half: float, shrink: bool = False) -> Panel:
        """G for λ within `half` of `center`. With `shrink`, it narrows if states crowd it."""
        radius = min(_CLEAR * half, _TO_EDGE * abs(center - edge(self.basis)))
        values, traces, clear = self._others(center, radius)
        half = min(half, clear / _LEAST_CLEAR) if shrink else half
        own = (self.basis.medium.k0 * self.basis.n_eff) ** 2
        nodes = _nodes(4 if half > _CUBIC * clear else 3, (np.append(values, own) - center) / half)
        weights = np.linalg.inv(np.vander(nodes, increasing=True))
        kinds = [np.complex128] * 2 + [np.complex64] * (len(nodes) - 2)
        smooth = tuple(np.zeros((self.ports.shape[1],) * 2, kind) for kind in kinds)
        for node, column in zip(nodes, weights.T, strict=True):
            rest = self._without_states(center + half * node)
            rest -= traces.T / (center + half * node - values) @ traces
            for matrix, weight in zip(smooth, column, strict=True):
                for rows in np.array_split(np.arange(len(rest)), 1 + rest.size // _ENTRIES):
                    matrix[rows] += weight * rest[rows]  # type: ignore[misc]
        return Panel(center, half, clear, nodes, values, traces, smooth)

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
        """G at one λ, less the poles of the states X that are being followed.

        Their part is Ψ (XᵀB K⁻¹ B X) Ψᵀ with Ψ = PᵀX (XᵀBX)⁻¹. Taking it from the same factors
        cancels the rounding that is large near a pole.
        """
        factor = Factorization(self.basis.space, self.basis.medium, value)
        weighted = factor.mass(self.states)
        traces = self.ports.T @ self.states[: self.ports.shape[0]]
        traces = traces @ np.linalg.inv(self.states.T @ weighted)
        G = self._sampled(factor)
        G -= traces @ (weighted.T @ factor.solve(weighted)) @ traces.T
        return G

    def _sampled(self, factor: Factorization) -> np.ndarray:
        """Pᵀ K⁻¹ P as Σ Mᵀ (Lᵀ K⁻¹ L) M over the classes, with their loads L and mixings M."""

        def among_loads(number: int) -> np.ndarray:
            loads, sector = self._loads[number][0], factor.sectors[number]
            blocks = (
                loads[:, i : i + _COLUMNS].toarray() for i in range(0, loads.shape[1], _COLUMNS)
            )
            return np.hstack(
                [
                    np.empty((loads.shape[1], 0)),
                    *(loads.T @ factor.solve_sector(sector, b) for b in blocks),
                ]
            )

        G = np.zeros((self.ports.shape[1],) * 2, complex)
        small = side_by_side(among_loads, range(len(factor.sectors)))
        for sector, (_, mixings), among in zip(factor.sectors, self._loads, small, strict=True):
            cuts = np.cumsum([mixing.shape[1] for mixing in mixings])[:-1]
            for row in range(sector.partners):
                half = np.empty((len(G), len(among)), among.dtype)
                for columns, mixing, rows in zip(
                    self._orbits, mixings, np.split(among, cuts), strict=True
                ):
                    half[columns] = times(sector.share * mixing[row].T, rows)
                for columns, mixing, rows in zip(
                    self._orbits, mixings, np.split(half.T, cuts), strict=True
                ):
                    G[columns] += times(mixing[row].T, rows)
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
