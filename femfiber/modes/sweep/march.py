"""Following modes through consecutive points of a sweep, one node at a time.

Over wavelength, only some points become nodes. The others are interpolated, and where the points
lie far apart there are nodes between them. Areas have no derivatives to interpolate with, so for
them every point is a node.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femfiber.base.errors import collected
from femfiber.base.log import log
from femfiber.modes.search.problem import Problem
from femfiber.modes.sweep import interpolation
from femfiber.modes.sweep.measures import Measures
from femfiber.modes.sweep.nodes import Followed, Node
from femfiber.modes.sweep.series import FACTORIALS, TERMS, extrapolated
from femfiber.modes.sweep.steps import first_node, next_node
from femfiber.modes.sweep.track import Track
from femfiber.runs import threads

_STRIDES = 0.01, 0.2  # of the frequency: shorter ones crawl, and longer ones outrun the materials
_SKIPPED = 24  # points at most between nodes, so that no feature which they resolve is stepped over
_STRETCH = 1.2  # a point this little beyond a stride is not worth a node on the way
_REGAIN = 1.4  # of the trusted stride at each success: two undo the halving after a failure
_FORETOLD = 1e-3  # of the distance to other modes, so that a guess serves as the shift
_SPACING = 2.4  # over the core's radius, squared, is about the distance in β² to the next mode


@dataclass(frozen=True, kw_only=True)
class March:
    """How far a march has come. It holds no fibre, so it can be pickled and saved.

    Attributes:
        track: Filled in before `point`.
        point: The first point that is still to do. All are done when the last mode is lost.
        last, wavelength: The modes at the last node, if there are any, and its wavelength in µm.
        trusted: The longest stride in k0 over which interpolation is expected to succeed.
    """

    track: Track
    point: int
    last: Followed | None = None
    wavelength: float = np.nan
    trusted: float = np.inf

    @property
    def ended(self) -> bool:
        return self.point == len(self.track.error)


@threads.single_blas()
def step(problems: Sequence[Problem], march: March | None, measures: Measures | None) -> March:
    """Pick modes in the first problem, or else follow those of `march` by one more node."""
    with collected():  # the materials have had their say before the march
        if march is None:
            return _picked(problems, measures)
        assert march.last is not None
        before = problems[march.point - 1]
        if before.wavelength != march.wavelength:
            before = replace(before, wavelength=march.wavelength)
        over_fibers = problems[0].wavelength == problems[-1].wavelength
        return (_next_fiber if over_fibers else _next_stride)(
            problems, march, march.last.at(before), measures
        )


def _picked(problems: Sequence[Problem], measures: Measures | None) -> March:
    if (node := first_node(problems[0])) is None:
        return March(track=Track.empty(len(problems), 0), point=len(problems))
    track = Track.empty(len(problems), len(node.columns))
    track.record(0, node, measures)
    return _reached(March(track=track, point=1), node)


def _reached(march: March, node: Node) -> March:
    space = node.station.space
    log.info(
        "Sweep: %d modes at %.6g µm, on %d triangles of order %d, with an error of %.1e",
        *(len(node.columns), node.problem.wavelength, len(space.mesh), space.order),
        node.error.max(),
    )
    return replace(march, last=node.bare(), wavelength=node.problem.wavelength)


def _next_fiber(
    problems: Sequence[Problem], march: March, node: Node, measures: Measures | None
) -> March:
    if (new := next_node(node, problems[march.point], node.modes.values)) is None:
        return March(track=march.track, point=len(problems))
    march.track.record(march.point, new, measures)
    return _reached(replace(march, point=march.point + 1), new)


def _next_stride(
    problems: Sequence[Problem], march: March, node: Node, measures: Measures | None
) -> March:
    """Go as far as the points on the way can be interpolated, halving the stride until they can."""
    point, trusted, stride = march.point, march.trusted, _stride(node)
    within = problems[point : point + (1 if measures else _SKIPPED)]
    ahead = np.array([p.k0 for p in within]) - node.problem.k0
    on_the_way = abs(ahead[0]) > _STRETCH * stride  # the new node lies before the next point
    while True:
        skipped = max(int((np.abs(ahead) <= min(stride, trusted)).sum()) - 1, 0)
        problem = problems[point + skipped]
        if on_the_way:
            part = ahead[0] / np.ceil(abs(ahead[0]) / stride)
            problem = replace(problem, wavelength=2 * np.pi / (node.problem.k0 + part))
        new = next_node(node, problem, _guesses(node, problem))
        if not skipped or (
            new and interpolation.fill(march.track, node, new, point, ahead[:skipped])
        ):
            break
        trusted = abs(problem.k0 - node.problem.k0) / 2
    if new is None:
        return March(track=march.track, point=len(problems))
    if not on_the_way:
        march.track.record(point + skipped, new, measures)
        point += skipped + 1
    track = march.track.with_zeros(interpolation.zeros(node, new))
    return _reached(March(track=track, point=point, trusted=_REGAIN * trusted), new)


def _stride(node: Node) -> float:
    """How far in k0 the jets foretell β² to a small part of its distance from other modes.

    That is where the last two terms of its series, 2 β β⁽ᵏ⁾ Δᵏ / k!, grow to that part.
    """
    problem, values = node.problem, node.modes.values
    room = np.minimum(np.abs(values - problem.edge), (_SPACING / problem.survey.core.radius) ** 2)
    terms = 2 * np.abs(node.jets[0] * node.jets[-2:]) / FACTORIALS[-2:, None]
    reach = (_FORETOLD * room / (terms + 1e-300)) ** (1 / np.arange(TERMS - 2, TERMS)[:, None])
    return float(np.clip(reach.min() / problem.k0, *_STRIDES) * problem.k0)


def _guesses(node: Node, problem: Problem) -> np.ndarray:
    """β² from the Taylor series, or from its tangent where the series diverges."""
    span = problem.k0 - node.problem.k0
    tangent, series = node.jets[0] + span * node.jets[1], extrapolated(node.jets, span)
    terms = np.abs(node.jets) * (abs(span) ** np.arange(TERMS) / FACTORIALS)[:, None]
    return np.where(terms[-1] < terms[2:4].max(0), series, tangent) ** 2
