"""Many realizations at once, on the ports alone.

A patch answers an incident field a with the load f = −T a, and the fibre carries the loads to
the other patches: a = Ψ c + G f, with (β² − β_n²) c = Ψᵀ f for the resonant states. The loads
are sought in a small space that gains the residual at each step, so that the work is products
of all realizations' loads with G.
"""

from dataclasses import dataclass, fields

import numpy as np

from femfiber.fem.space import times
from femfiber.rse.reduced.patches.green import Panel

_STEPS = 24
_NEAR = 1.3  # half-widths within which another state is an unknown, and not a term of G
_ASTRAY = 1e3  # half-widths beyond which the panel's polynomial only drives a root further off


@dataclass(frozen=True)
class Targets:
    """The states being followed: their β², their traces (states, ports), and their families."""

    values: np.ndarray
    traces: np.ndarray
    family: np.ndarray


@dataclass
class Roots:
    """Arrays (realizations, states).

    Attributes:
        error: What the iteration and the panel's polynomial leave in β².
        share: How much of each mode is its own family of states.
        incident: The fields a (realizations, states, ports), scaled to unit norm.
    """

    values: np.ndarray
    error: np.ndarray
    share: np.ndarray
    incident: np.ndarray


def scattered(T: np.ndarray, a: np.ndarray) -> np.ndarray:
    """Block-diagonal T (realizations, patches, n, n) on fields (realizations, k, patches × n)."""
    columns = np.ascontiguousarray(a.mT).reshape(*T.shape[:3], -1)
    return np.ascontiguousarray(times(T, columns).reshape(len(a), a.shape[2], -1).mT)


class _Space:
    """Each realization's incident fields, the loads that they cause, and where those arrive."""

    def __init__(self, count: int, degrees: int, states: int) -> None:
        self.blocks: list[tuple[np.ndarray, ...]] = []
        self.D = np.zeros((count, degrees, 0, 0), complex)  # fᵀ(T⁻¹ + G)f, by powers of x
        self.C = np.zeros((count, 0, states), complex)  # fᵀΨ

    def add(self, a: np.ndarray, f: np.ndarray, panel: Panel, traces: np.ndarray) -> None:
        count, k, ports = f.shape
        flat, single = f.reshape(-1, ports), f.reshape(-1, ports).astype(np.complex64)
        arriving = [
            ((flat if G.dtype == complex else single) @ G).reshape(f.shape) for G in panel.smooth
        ]
        arriving[0] -= a
        together = np.concatenate(arriving, axis=1)
        self.blocks.append((a, f, together))
        columns = np.concatenate([old @ together.mT for _, old, _ in self.blocks], axis=1)
        columns = columns.reshape(count, -1, len(arriving), k).swapaxes(1, 2)
        self.D = np.pad(self.D, ((0, 0), (0, 0), (0, k), (0, k)))
        self.D[..., -k:], self.D[..., -k:, :] = columns, columns.mT
        self.C = np.concatenate([self.C, (flat @ traces.T).reshape(count, k, -1)], axis=1)

    def keep(self, which: np.ndarray) -> None:
        self.blocks = [tuple(array[which] for array in block) for block in self.blocks]
        self.D, self.C = self.D[which], self.C[which]


def find_roots(
    T: np.ndarray, start: np.ndarray, targets: Targets, panel: Panel, tolerance: float
) -> Roots:
    """The perturbed β² near `start` (realizations,), to within `tolerance`."""
    count, (k, ports) = len(T), targets.traces.shape
    poles, traces = (
        np.concatenate([targets.values, panel.values]),
        np.vstack([targets.traces, panel.traces]),
    )
    near = k + int((np.abs(panel.values - panel.center) < _NEAR * panel.half).sum())
    shape = count, k
    done = Roots(
        np.empty(shape, complex),
        np.empty(shape),
        np.empty(shape),
        np.empty((*shape, ports), complex),
    )
    space, active = _Space(count, len(panel.smooth), len(poles)), np.arange(count)
    a = np.broadcast_to(targets.traces, (count, k, ports))
    f, previous = -scattered(T, a), np.full((count, k), np.inf)
    guess = start
    for step in range(_STEPS):
        scale = 1 / (np.linalg.norm(a, axis=2, keepdims=True) + 1e-300)
        space.add(a * scale, f * scale, panel, traces)
        values, c, y, norm, share = _ritz(space, poles, near, panel, start, targets.family)
        powers = ((values - panel.center) / panel.half)[..., None] ** np.arange(len(panel.smooth))
        a = (c.reshape(-1, len(poles)) @ traces).reshape(f.shape)
        for i, (_, _, arriving) in enumerate(space.blocks):
            a += (powers[..., None] * y[:, :, None, k * i : k * (i + 1)]).reshape(
                len(y), k, -1
            ) @ arriving
        f = -scattered(T, a)  # a is now the residual
        products = a * f
        values = values + products.sum(2) / norm
        left = np.abs(products).sum(2) / np.abs(norm)
        loss_settled = np.abs((values - previous).imag) < 5e-3 * np.abs(values.imag) + 1e-13
        over = ((left < tolerance) & loss_settled | (left < 1e-5 * tolerance)).all(1) | (
            step == _STEPS - 1
        )
        astray = ~(np.abs(values - panel.center) < _ASTRAY * panel.half).all(1)
        over |= astray
        if over.any():
            weights = np.split(y[over], len(space.blocks), axis=2)
            incident = sum(
                w @ block[0][over] for w, block in zip(weights, space.blocks, strict=True)
            )
            doubt = _polynomial_error(
                space.D[over, -1], y[over], powers[over, :, 1], panel
            ) / np.abs(norm[over])
            last = Roots(
                values[over],
                0.3 * left[over] + doubt,
                share[over],
                incident / np.sqrt(norm[over, :, None]),
            )
            for field in fields(Roots):
                getattr(done, field.name)[active[over]] = getattr(last, field.name)
            lost = active[astray]  # left at their guess, for a panel nearer to it
            done.values[lost], done.error[lost] = guess[lost, None], np.inf
            done.incident[lost] = targets.traces
            if over.all():
                break
            space.keep(~over)
            active, T, a, f, values = (array[~over] for array in (active, T, a, f, values))
        start, previous = values.mean(1), values
    return done


def _polynomial_error(top: np.ndarray, y: np.ndarray, x: np.ndarray, panel: Panel) -> np.ndarray:
    """The next term of the remainder's polynomial, judged from the last."""
    ratio = panel.half / np.maximum(panel.clear - np.abs(x) * panel.half, 0.1 * panel.half)
    last = np.abs(y @ top @ y.mT).sum(2)
    return 1.5 * last * ratio * np.abs(x[..., None] - panel.nodes).prod(-1)


def _ritz(
    space: _Space, poles: np.ndarray, near: int, panel: Panel, start: np.ndarray, family: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The projected problem's roots, their amplitudes c and loads y, their norms, and shares."""
    start = start + 1e-3 * panel.half
    D, C, far = space.D, space.C[..., :near], space.C[..., near:]
    degree, x = np.arange(D.shape[1]), (start - panel.center) / panel.half
    distance = 1 / (start[:, None, None] - poles[near:])
    value = np.einsum("rd,rdij->rij", x[:, None] ** degree, D) + (far * distance) @ far.mT
    slope = np.einsum("rd,rdij->rij", degree[1:] * x[:, None] ** degree[:-1] / panel.half, D[:, 1:])
    slope -= (far * distance**2) @ far.mT
    value += (1e-13 * np.abs(value).max((1, 2), keepdims=True) + 1e-100) * np.eye(D.shape[2])
    own = np.eye(near) * (poles[:near] - start[:, None, None])
    level = np.block([[own, C.mT], [C, value]])
    change = np.block([[-np.broadcast_to(np.eye(near), own.shape), 0 * C.mT], [0 * C, slope]])
    inverse, vectors = np.linalg.eig(np.linalg.solve(level, change))

    c, y = vectors[:, :near], vectors[:, near:]
    size = (np.abs(c) ** 2).sum(1) + np.abs((y.conj() * (slope @ y)).sum(1)) + 1e-300
    shares = (family[:, None] == family) @ np.abs(c[:, : len(family)]) ** 2 / size[:, None]
    shares *= (np.abs(inverse) * 30 * panel.clear > 1)[:, None]
    roots = start[:, None] - 1 / np.where(inverse == 0, 1e-30, inverse)
    chosen = _assigned(shares, roots, family)
    rows = np.arange(len(start))[:, None]
    roots, c, y = roots[rows, chosen], c[rows, :, chosen], y[rows, :, chosen]

    # One Newton step takes each root from the linearized problem to the true one.
    x, coupling = (roots - panel.center) / panel.half, y @ space.C
    forms = (y[:, None] @ D * y[:, None]).sum(3).swapaxes(1, 2)
    others = coupling[..., near:] / (roots[..., None] - poles[near:])
    excess = (c * ((poles[:near] - roots[..., None]) * c + 2 * coupling[..., :near])).sum(2)
    excess += (x[..., None] ** degree * forms).sum(2) + (others * coupling[..., near:]).sum(2)
    c = np.concatenate([c, others], axis=2)
    norm = (c**2).sum(2) - (degree[1:] * x[..., None] ** degree[:-1] * forms[..., 1:]).sum(
        2
    ) / panel.half
    return roots + excess / norm, c, y, norm, shares[rows, range(len(family)), chosen]


def _assigned(shares: np.ndarray, roots: np.ndarray, family: np.ndarray) -> np.ndarray:
    """A root (realizations, states) for each state: the largest shares first, each root once."""
    count, k, size = shares.shape
    rows, chosen, left = np.arange(count), np.empty((count, k), int), shares.copy()
    for _ in range(k):
        state, root = np.divmod(left.reshape(count, -1).argmax(1), size)
        chosen[rows, state], left[rows, state], left[rows, :, root] = root, -1, -1
    for number in np.unique(family):
        members = chosen[:, family == number]
        order = np.argsort(-np.take_along_axis(roots.real, members, 1), axis=1)
        chosen[:, family == number] = np.take_along_axis(members, order, 1)
    return chosen
