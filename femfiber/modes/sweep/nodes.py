"""The followed modes at one point of a sweep, on a mesh that is good enough for derivatives."""

from contextlib import suppress
from dataclasses import dataclass, fields, replace

import numpy as np

from femfiber.fem.space import Space
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.taylor import FACTORIALS, TERMS
from femfiber.modes.search import strategy
from femfiber.modes.search.memory import TooLarge
from femfiber.modes.search.problem import Problem
from femfiber.modes.states.finite import Discretization
from femfiber.modes.sweep.detour import cleared_series
from femfiber.modes.sweep.series import square_root
from femfiber.modes.sweep.slopes import material_series
from femfiber.modes.sweep.station import MARGIN, Pairs, Station, Wanted

DAMPING = 11  # decay lengths: each derivative multiplies the echo of the domain's end by 20 or more
FAINTEST_LOSS = 1e-12  # in Im n_eff; below it a loss is rounding noise
_HIGHEST_ORDER = 9  # beyond it a denser mesh is cheaper
_DENSITIES = 1.5, 2.25  # tried when the order stops helping; each has about twice the triangles
_RAISES = 4, 2  # of the order at most, on a search's mesh and on a denser one
_DRIFT = 1.5  # the growth of the error over wavelength that is put up with before meshing anew
_WEAK = 0.3  # the normalized propagation constant b below which cut-off may be one step away
_HELD = 8  # vectors for each mode in the series, counted in the estimate of memory


@dataclass(frozen=True, kw_only=True)
class Followed:
    """The followed modes at one wavelength of one fibre.

    Attributes:
        station: The mesh that they were found on.
        modes: What finds them again.
        columns: (modes,) the place of each among those that the march began with.
        jets: (TERMS, modes) derivatives of β with respect to k0.
        error: (modes,) estimated, in n_eff.
        excess: (modes,) the estimated error in n_eff or the loss, over that asked for.
        overlap: (modes,) with the node before.
        tolerated: The excess at which the station is given up.
    """

    station: Station
    modes: Wanted
    columns: np.ndarray
    jets: np.ndarray
    error: np.ndarray
    excess: np.ndarray
    overlap: np.ndarray
    tolerated: float

    def at(self, problem: Problem) -> "Node":
        """The modes together with their problem."""
        return Node(problem=problem, **vars(self))


@dataclass(frozen=True, kw_only=True)
class Node(Followed):
    """Followed modes, with the problem that they solve.

    Attributes:
        fields: The grid and the vectors (unknowns, modes), where they have just been solved for.
    """

    problem: Problem
    fields: tuple[Discretization, np.ndarray] | None = None

    def bare(self) -> Followed:
        """Without the fields, and the problem, whose materials may be unsavable functions."""
        return Followed(**{item.name: getattr(self, item.name) for item in fields(Followed)})


def guided(problem: Problem, values: np.ndarray) -> np.ndarray:
    """Which of these β² lie above the background's, in a straight fibre."""
    return (values.real > problem.edge.real) & (not problem.curvature)


def fading(problem: Problem, values: np.ndarray) -> np.ndarray:
    """Whether guided modes are so weakly held that one step may take them past cut-off."""
    edge = problem.edge.real
    return guided(problem, values) & (values.real - edge < _WEAK * (problem.ceiling - edge))


def settled(
    problem: Problem,
    outcome: strategy.Outcome,
    values: np.ndarray,
    x: np.ndarray,
    columns: np.ndarray,
    overlap: np.ndarray,
) -> Node:
    """The node for vectors `x` of a search, on a mesh that is good enough for derivatives."""
    grid, window = outcome.grid, outcome.plan.window
    if not _keeps_symmetry(problem, grid.space):
        grid = replace(grid, space=replace(grid.space, copies=1))
    station = Station(grid.space, grid.medium, window)
    wanted = Wanted(values, station.classes(x), station.points.prints(x))

    def remeshed(problem: Problem, order: int) -> Pairs:
        mesh = problem.mesh(window)
        space = problem.space(mesh, order, len(values))
        if grid.space.copies == 1:
            space = replace(space, copies=1)
        other = Station(space, problem.medium(mesh, window), window)
        seen, held = other.points.foreign(grid, x)
        prints = np.zeros((len(values), 2, len(held)), complex)
        prints[..., held] = seen
        return Pairs(problem, other, replace(wanted, prints=prints))

    damping = np.inf if problem.curvature else problem.damping(window, values).min()
    if damping < DAMPING + 1:  # twice what is needed then lasts for many wavelengths
        window = replace(window, gap=window.gap * (damping / (2 * DAMPING)) ** 2)
        pairs = remeshed(problem, grid.space.order)
    else:
        pairs = Pairs(problem, station, wanted)
    pairs = raised(pairs, 1 / MARGIN, _RAISES[0])
    with suppress(TooLarge):
        for density in _DENSITIES if isinstance(problem.section, Fiber) else ():
            if excess_of(pairs).max() > 1:
                denser = remeshed(replace(problem, density=density), pairs.station.space.order)
                pairs = raised(denser, 1, _RAISES[1])
    excess = excess_of(pairs).max()
    tolerated = _DRIFT * excess if excess > 1 else np.clip(_DRIFT * excess, 1 / MARGIN, 1)
    return replace(as_node(pairs, columns, overlap, tolerated), problem=problem)


def _keeps_symmetry(problem: Problem, space: Space) -> bool:
    """Two materials may have the same index at one wavelength, and yet disperse differently."""
    if space.copies == 1:
        return True
    means = material_series(problem, space.mesh)[:3, ..., 3].mean(-1).reshape(3, space.copies, -1)
    return bool(np.allclose(means, means[:, :1], rtol=1e-7, atol=1e-7))


def excess_of(pairs: Pairs) -> np.ndarray:
    """(modes,) the estimated error in n_eff or the loss, over that asked for."""
    assessed = pairs.assessed
    allowed = np.maximum(
        pairs.problem.options.loss_accuracy * np.abs(assessed.n_eff.imag), FAINTEST_LOSS
    )
    return np.maximum(
        assessed.error / pairs.problem.accuracy, assessed.loss_error / allowed / MARGIN
    )


def raised(pairs: Pairs, goal: float, most: int) -> Pairs:
    """Raise the order by up to `most`, while that is needed and at least halves the error."""
    problem, station = pairs.problem, pairs.station
    for order in range(
        station.space.order + 1, min(station.space.order + most, _HIGHEST_ORDER) + 1
    ):
        if (before := excess_of(pairs).max()) <= goal:
            break
        space = station.space
        try:
            problem.check_memory(len(space.mesh), space.copies, order, _HELD * len(pairs.overlap))
        except TooLarge:
            break
        pairs = Pairs(problem, replace(station, space=replace(space, order=order)), pairs.found)
        if excess_of(pairs).max() > before / 2:
            break
    return pairs


def as_node(pairs: Pairs, columns: np.ndarray, overlap: np.ndarray, tolerated: float) -> Node:
    """Add the derivatives dᵏβ/dk0ᵏ = k! bₖ / k0ᵏ, where β = Σ bₖ (ω/ω₀ − 1)ᵏ."""
    problem, station, assessed = pairs.problem, pairs.station, pairs.assessed
    beta = square_root(cleared_series(pairs, material_series(problem, station.space.mesh)))
    jets = beta * (FACTORIALS / problem.k0 ** np.arange(TERMS))[:, None]
    jets[0] = problem.k0 * assessed.n_eff
    jets = np.where(assessed.loss_error == 0, jets.real, jets)
    return Node(
        problem=problem,
        station=station,
        fields=(pairs.grid, pairs.vectors()),
        modes=pairs.found,
        columns=columns,
        jets=jets,
        error=assessed.error,
        excess=excess_of(pairs),
        overlap=overlap,
        tolerated=tolerated,
    )
