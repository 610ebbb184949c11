"""Which modes a search is for, and which of those that it has seen meet that goal."""

from dataclasses import dataclass

import numpy as np

LIT = 0.4  # of the strongest mode's share of a beam: one that is half a hybrid still has that much
_ALIKE = 0.75  # of the strongest share. Among such modes, as of several cores, the highest leads
_STRAY = 0.05  # of the expected share. Twenty uncoupled cores divide the beam no further
_SPLIT_MARGIN = 1.3  # on a birefringence that was measured on a coarse mesh


@dataclass(frozen=True)
class Goal:
    """The `count` modes nearest to the β² `target`; every guided one if `count` is None.

    Attributes:
        downwards: Only modes at or below the target count.
        launch: If set, the target is only rough. The `fundamental` of the modes that take at
            least this share of a Gaussian beam in the core replaces it.
        split: Roughly how far apart in β² its polarizations lie. They come first, even if other
            modes lie between them.
        floor: No mode with a lower Re β² counts.
        core_only: Skip modes that are not in the core.
        known: The β² that a coarser solve found. Only their neighbourhoods are searched.
        slack: How far those may be off.
    """

    count: int | None
    target: complex
    downwards: bool = False
    launch: float = 0.0
    core_only: bool = False
    known: tuple[complex, ...] = ()
    slack: float = 0.0
    split: float = 0.0
    floor: float = -np.inf


@dataclass(frozen=True, kw_only=True)
class Ranking:
    """The best modes so far.

    Attributes:
        order: The numbers of the `chosen` ones, best first, and then of their degenerate partners.
        low, high: The range of Re β² that could hold a better one.
    """

    order: np.ndarray
    chosen: int
    low: float
    high: float


def fundamental(values: np.ndarray, launches: np.ndarray) -> np.ndarray:
    """The numbers of the mode that a beam excites best and of its other polarization, higher first.

    Args:
        values: (modes,) β² of modes that the beam excites well. Of a single one, it is that one.
        launches: (modes, 2) the amplitudes with which x- and y-polarized beams excite them.
    """

    def leader(shares: np.ndarray) -> int:
        return int(np.where(shares >= _ALIKE * shares.max(), values.real, -np.inf).argmax())

    first = leader((np.abs(launches) ** 2).sum(1))
    x, y = launches[first]
    crossed = np.abs(launches @ [y, -x]) ** 2
    crossed[first] = 0
    pair = np.unique([first, leader(crossed)])
    return pair[np.argsort(-values[pair].real, kind="stable")]


def ranked(
    goal: Goal, values: np.ndarray, launches: np.ndarray, *, k0: float, partners: float
) -> Ranking:
    """Rank modes by their distance from the target in n_eff.

    Args:
        values: (modes,) β².
        launches: (modes, 2) as for `fundamental`.
        partners: Modes this close in n_eff may be degenerate, and are not parted.
    """
    n_eff, target = np.sqrt(values) / k0, np.sqrt(complex(goal.target)) / k0
    allowed, pair, split = values.real > goal.floor, np.empty(0, int), 0.0
    if goal.launch:
        shares = (np.abs(launches) ** 2).sum(1)
        if (strongest := shares.max(initial=0)) < _STRAY * goal.launch:
            return Ranking(order=np.empty(0, int), chosen=0, low=-np.inf, high=np.inf)
        lit = np.flatnonzero(shares >= min(goal.launch, LIT * strongest))
        pair = lit[fundamental(values[lit], launches[lit])]
        target = n_eff[pair[0]]
        split = _SPLIT_MARGIN * goal.split / (2 * k0**2 * abs(target))
        pair = pair[np.abs(n_eff[pair] - target) <= split + partners]
        allowed &= n_eff.real <= target.real
    distance = np.abs(n_eff - target)
    order = np.lexsort((distance, ~np.isin(np.arange(len(values)), pair)))
    order = order[allowed[order]]
    # A beam's mode is always sought with its other polarization, which may lie above it.
    needed = len(order) + 1 if goal.count is None else max(goal.count, 2 * bool(goal.launch))
    reach = np.inf
    if len(order) >= needed:
        reach = max(distance[order[:needed]].max(), split * (len(pair) < 2)) + partners
    chosen, rest = np.split(order, [len(order) if goal.count is None else goal.count])
    alike = (np.abs(n_eff[rest, None] - n_eff[chosen]) <= partners).any(1)
    return Ranking(
        order=np.concatenate([chosen, rest[alike]]),
        chosen=len(chosen),
        low=max((k0 * max(target.real - reach, 0)) ** 2, goal.floor),
        high=(k0 * (target.real + (0 if goal.downwards else reach))) ** 2,
    )
