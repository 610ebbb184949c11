"""The unperturbed Green's function between the ports, over a range of β².

It is a sum over the resonant states near that range, and a remainder. The remainder holds the
cut and all other states; it is smooth, so a few samples give it as a polynomial.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import sqrtm
from scipy.sparse import csc_array, hstack

from femfiber.fem.eigen import expanding
from femfiber.fem.factor import Factorization
from femfiber.fem.sectors import Sector
from femfiber.fem.space import times
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.unperturbed import linked
from femfiber.runs.threads import side_by_side

_CLEAR = 3.2  # half-widths around a panel's centre in which every state is kept apart
_COLUMNS = 48  # solved at a time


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


class Green:
    """Samples the Green's function for the states `which`, on `ports` (skeleton, ports).

    Ports with the same `orbit` number are images of each other under the mesh's symmetry, which
    makes most of their loads redundant within a symmetry class.
    """

    def __init__(
        self, basis: FiniteStates, which: list[int], ports: csc_array, orbit: np.ndarray
    ) -> None:
        self.basis, self.ports = basis, ports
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
            scale = np.linalg.norm(dense, axis=0) + 1e-30 + 1e-6 * np.abs(dense).max(initial=0)
            u, strengths, _ = np.linalg.svd(dense / scale, full_matrices=False)
            u = u[:, strengths > 1e-8]
            starts = len(rows) * np.arange(u.shape[1] + 1)
            loads.append(
                csc_array(
                    (u.T.ravel(), np.tile(rows, u.shape[1]), starts), (block.shape[0], u.shape[1])
                )
            )
            mixings.append((u.T @ dense).reshape(-1, sector.partners, len(columns)).swapaxes(0, 1))
        return hstack(loads, "csc"), mixings

    def panel(self, center: complex, half: float, edge: complex, shrink: bool = False) -> Panel:
        """With `shrink`, the panel narrows if there are too many states around it."""
        values, traces, clear = self._others(center, min(_CLEAR * half, 0.6 * abs(center - edge)))
        half = min(half, clear / 2.5) if shrink else half
        own = (self.basis.medium.k0 * self.basis.n_eff) ** 2
        nodes = _nodes(3 + (half > 0.1 * clear), (np.concatenate([values, own]) - center) / half)
        weights = np.linalg.inv(np.vander(nodes, increasing=True))
        kinds = [np.complex128] * 2 + [np.complex64] * (len(nodes) - 2)
        smooth = tuple(np.zeros((self.ports.shape[1],) * 2, kind) for kind in kinds)
        for node, column in zip(nodes, weights.T, strict=True):
            rest = self._without_states(center + half * node)
            rest -= traces.T / (center + half * node - values) @ traces
            for matrix, weight in zip(smooth, column, strict=True):
                for rows in np.array_split(np.arange(len(rest)), 1 + rest.size // 2**22):
                    matrix[rows] += weight * rest[rows]  # type: ignore[misc]
        return Panel(center, half, clear, nodes, values, traces, smooth)

    def _others(self, center: complex, radius: float) -> tuple[np.ndarray, np.ndarray, float]:
        """The β² and traces of the other states within `radius`, and the radius reached."""
        basis, factor = self.basis, self.basis.factorization
        if abs(factor.shift - center) > 0.1 * radius:
            factor = Factorization(basis.space, basis.medium, center + 1.3e-3 * radius)
        offset, own = abs(factor.shift - center), factor.mass(self.states)
        own /= np.sqrt((self.states * own).sum(0))
        found = [(np.empty(0, complex), np.empty((0, self.ports.shape[1]), complex))]
        for reached, values, x in expanding(factor, 2 if basis.space.copies > 1 else 4, 60):
            family = linked(values, 1e-4 * radius) if len(values) else np.empty(0)
            for members in (family == number for number in np.unique(family)):
                y = x[:, members].astype(complex)
                gram = y.T @ factor.mass(y)
                scale = gram.diagonal() ** -0.5
                # scipy before 1.15 returns long doubles, which numpy cannot invert.
                root = sqrtm(gram * scale * scale[:, None]).astype(complex)
                y = y * scale @ np.linalg.inv(root)
                other = (np.abs(own.T @ y) ** 2).sum(0) < 0.5
                found.append(
                    (values[members][other], y[: self.ports.shape[0], other].T @ self.ports)
                )
            if reached - offset > radius:
                break
        values, traces = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(np.abs(values - center))
        return values[order], traces[order], reached - offset

    def _without_states(self, value: complex) -> np.ndarray:
        """G at one β², less the poles of the states that are being followed."""
        factor = Factorization(self.basis.space, self.basis.medium, value)

        def among_loads(number: int) -> np.ndarray:
            loads, lu = self._loads[number][0], factor.factor(factor.sectors[number])
            blocks = (
                loads[:, i : i + _COLUMNS].toarray() for i in range(0, loads.shape[1], _COLUMNS)
            )
            return np.hstack(
                [np.empty((loads.shape[1], 0)), *(loads.T @ lu.solve(b) for b in blocks)]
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
        weighted = factor.mass(self.states)
        traces = (
            self.ports.T
            @ self.states[: self.ports.shape[0]]
            @ np.linalg.inv(self.states.T @ weighted)
        )
        G -= traces @ (weighted.T @ factor.solve(weighted)) @ traces.T
        return G


def _nodes(count: int, poles: np.ndarray) -> np.ndarray:
    """Chebyshev's points, moved clear of the `poles`, where rounding would spoil a sample."""
    base = 0.85 * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    moves = np.array([0, 0.05, -0.05, 0.1, -0.1, 0.15, -0.15])
    tries = base[:, None] + moves
    room = np.minimum(np.abs(tries[..., None] - poles).min(-1), 0.099)
    return tries[range(count), room.argmax(1)]
