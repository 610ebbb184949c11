"""Known modes found again on a given mesh, each in its own symmetry class."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from femfiber.base.errors import SolverError
from femfiber.base.limits import default_memory_limit
from femfiber.fem.factor import Factorization
from femfiber.fem.krylov import Arnoldi
from femfiber.fem.medium import Medium
from femfiber.fem.sectors import Sector, wedge_of
from femfiber.fem.space import Space
from femfiber.modes.search import memory
from femfiber.modes.search.problem import Problem, Window
from femfiber.modes.states.finish import Assessed, assess
from femfiber.modes.states.finite import Discretization
from femfiber.modes.sweep.overlap import Points, match
from femfiber.modes.sweep.slopes import Changes, Resolvent, eigenvalue_series

MARGIN = 10  # the error of a mesh grows by about this factor with each derivative
EXACT_SPLIT = 1e-12  # in n_eff: partners on a mesh with mirrors differ only by rounding
_NEAR = 0.03  # a mode's distance from the shift over the nearest unknown one's; `Resolvent`'s rate
_OFFSET = 1e-4  # of the modes' spacing: a shift on an eigenvalue drowns its neighbours in rounding
_SHARED = 30  # offsets within which modes share a shift, and are all still near it
_SHIFTS = 3  # tried for a group; the second is already beside the modes
_STEPS = 30  # of Arnoldi's method, several times what a good shift needs
_KEPT = 8  # factorizations that are kept for the series at most; the others are made again
_ALIVE = 3  # `Pairs` at once: the best so far, one of a higher order, and one off the real axis


@dataclass(frozen=True, eq=False)
class Station:
    """A mesh and an order, which serve for as many wavelengths as they are good enough for.

    Attributes:
        medium: That of the first of those wavelengths.
    """

    space: Space
    medium: Medium
    window: Window

    def __reduce__(self) -> tuple[type, tuple]:
        """Travel to a worker without what is cached."""
        return Station, (self.space, self.medium, self.window)

    @cached_property
    def sectors(self) -> list[Sector]:
        return wedge_of(self.space).sectors()

    @cached_property
    def points(self) -> Points:
        return Points.of(Discretization(self.space, self.medium))

    def classes(self, x: np.ndarray) -> np.ndarray:
        """The symmetry class of each vector, by its place in `sectors`."""
        skeleton = x[: self.space.skeleton]
        sizes = [sum(np.linalg.norm(U.T @ skeleton, axis=0) for U in s.rows) for s in self.sectors]
        return np.argmax(sizes, axis=0)


@dataclass(frozen=True)
class Wanted:
    """Modes to be found: estimates of β², symmetry classes, and prints on a station's points."""

    values: np.ndarray
    classes: np.ndarray
    prints: np.ndarray

    def __getitem__(self, which: np.ndarray) -> "Wanted":
        return Wanted(self.values[which], self.classes[which], self.prints[which])


@dataclass(frozen=True, kw_only=True)
class _Group:
    """The modes that one factorization has found. Symmetry partners are one distinct mode.

    Attributes:
        found, overlap: For each mode.
        distinct: (modes,) the place of each among the distinct ones.
        values, vectors: (distinct,) β², and (sector's size, distinct) their sector vectors.
        near, gaps: (sector's size, near) and (distinct, near), as `Resolvent` takes them.
        mixing: (partners × near, modes) each mode in terms of the unfolded `near`.
        factor: The factorization at `shift`, if there was room to keep it.
    """

    found: Wanted
    overlap: np.ndarray
    distinct: np.ndarray
    sector: Sector
    values: np.ndarray
    vectors: np.ndarray
    near: np.ndarray
    gaps: np.ndarray
    mixing: np.ndarray
    shift: complex
    factor: Factorization | None


class Pairs:
    """The eigenpairs at one wavelength that overlap most with those wanted."""

    def __init__(
        self, problem: Problem, station: Station, wanted: Wanted, medium: Medium | None = None
    ) -> None:
        self.problem, self.station = problem, station
        self.grid = Discretization(
            station.space, medium or problem.medium(station.space.mesh, station.window)
        )
        members = self._clusters(wanted)
        room = _room(problem, station.space)
        self._groups = [self._group(wanted[which], i < room) for i, which in enumerate(members)]
        self._back = np.argsort(np.concatenate(members))
        values, prints, self.overlap = (
            np.concatenate(parts)[self._back]
            for parts in zip(
                *((g.found.values, g.found.prints, g.overlap) for g in self._groups), strict=True
            )
        )
        self.found = Wanted(values, wanted.classes, prints)

    @cached_property
    def assessed(self) -> Assessed:
        values = np.concatenate([group.values for group in self._groups])
        x = np.hstack([group.sector.unfold(group.vectors, 0) for group in self._groups])
        return Assessed(*map(self._by_mode, vars(assess(self.grid, values, x)).values()))

    def vectors(self) -> np.ndarray:
        """The modes (unknowns, modes), with the polarizations of those wanted."""
        parts = [
            np.hstack([g.sector.unfold(g.near, row) for row in range(g.sector.partners)]) @ g.mixing
            for g in self._groups
        ]
        return np.hstack(parts)[:, self._back]

    def series(self, materials: np.ndarray) -> np.ndarray:
        """The Taylor coefficients (TERMS, modes) of β², from those of k0²ε."""
        changes = Changes(self.grid.space, self.grid.medium, materials)
        each = [series for group in self._groups for series in self._series(group, changes)]
        return self._by_mode(np.array(each)).T

    def _series(self, group: _Group, changes: Changes) -> list[np.ndarray]:
        factor = group.factor or Factorization(self.grid.space, self.grid.medium, group.shift)
        return [
            eigenvalue_series(changes, Resolvent(factor, group.sector, value, group.near, gaps), v)
            for value, gaps, v in zip(group.values, group.gaps, group.vectors.T, strict=True)
        ]

    def _by_mode(self, distinct: np.ndarray) -> np.ndarray:
        starts = np.cumsum([0, *(len(group.values) for group in self._groups)])
        places = [start + g.distinct for start, g in zip(starts, self._groups, strict=False)]
        return distinct[np.concatenate(places)[self._back]]

    def _offset(self, value: complex) -> float:
        return _OFFSET * min(abs(value - self.problem.edge), self.problem.extent**-2)

    def _resolution(self, value: complex) -> float:
        """Eigenvalues this close are degenerate: a mesh without mirrors splits partners."""
        split = (
            self.problem.accuracy / MARGIN if self.station.space.mesh.copies == 1 else EXACT_SPLIT
        )
        return float(2 * self.problem.k0 * abs(value) ** 0.5 * split)

    def _clusters(self, wanted: Wanted) -> list[np.ndarray]:
        """The modes that are close enough to share a shift."""
        result, left = [], np.arange(len(wanted.values))
        while len(left):
            value = wanted.values[left[0]]
            reach = _SHARED * self._offset(value) + 3 * self._resolution(value)
            same = wanted.classes[left] == wanted.classes[left[0]]
            same &= np.abs(wanted.values[left] - value) <= reach
            result.append(left[same])
            left = left[~same]
        return result

    def _group(self, wanted: Wanted, keep: bool) -> _Group:
        sector, guess = self.station.sectors[wanted.classes[0]], wanted.values.mean()
        d, count = sector.partners, -(-len(wanted.values) // sector.partners)
        for _ in range(_SHIFTS):
            factor = Factorization(self.grid.space, self.grid.medium, guess + self._offset(guess))
            values, v, radius = _nearest(factor, sector, count)
            alike = np.abs(values[:, None] - values) <= self._resolution(guess)
            prints = self.station.points.prints(np.hstack([sector.unfold(v, a) for a in range(d)]))
            best = match(wanted.prints, prints, np.tile(alike, (d, d)))
            own = best.index % len(values)
            guess = values[own].mean()
            if np.abs(values[own] - factor.shift).max() < _NEAR * radius:
                break
        mixing = best.mixing.reshape(d, len(values), -1)
        _, first, distinct = np.unique(own, return_index=True, return_inverse=True)
        # Where nothing but symmetry partners is degenerate, the eigenvector itself is the mode.
        rows = np.abs(mixing).sum(1).argmax(0)
        vectors = v @ (mixing[rows[first], :, first].T + 1e-30 * np.eye(len(values))[:, own[first]])
        return _Group(
            found=Wanted(values[own], wanted.classes, np.tensordot(best.mixing.T, prints, 1)),
            overlap=best.overlap,
            distinct=distinct,
            sector=sector,
            values=values[own[first]],
            vectors=vectors,
            near=v,
            gaps=np.where(alike, np.inf, values[:, None] - values)[own[first]],
            mixing=best.mixing,
            shift=factor.shift,
            factor=factor if keep else None,
        )


def _room(problem: Problem, space: Space) -> int:
    """How many factorizations one `Pairs` may keep, in half the memory limit."""
    triangles = len(space.mesh)
    each = memory.needed(triangles=triangles, solved=space.wedge, order=space.order, count=1)
    limit = problem.options.memory_limit or default_memory_limit()
    return min(int(limit / 2 / (_ALIVE * each)), _KEPT)


def _nearest(
    factor: Factorization, sector: Sector, count: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """At least `count` eigenpairs, and the radius about the shift in which there are no others."""
    apply = partial(factor.step, sector)
    run = Arnoldi(apply, apply(factor.noise(sector, count + 1)))
    for step in range(_STEPS):
        run.extend(1 if step else 3)
        theta, coefficients, bound = run.settled()
        if len(theta) >= count and (step > 3 or bound < _NEAR * np.abs(theta).max()):
            return factor.shift - 1 / theta, run.basis @ coefficients, 1 / bound
    raise SolverError("A followed mode was not found again. Sweep in smaller steps.")
