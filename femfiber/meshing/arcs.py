"""The curves that the free mesh must follow: split where they meet, and cut into sides."""

from dataclasses import dataclass, replace

import numpy as np

from femfiber.geometry.curves import TOUCH, Curve
from femfiber.geometry.loops import Loop
from femfiber.geometry.meetings import close_pairs, lying_on, meetings
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.meshing.gaps import Neighbours
from femfiber.meshing.mesh import merge
from femfiber.meshing.rings import astray, lobatto
from femfiber.meshing.sizing import GRADING, LAYER_SLACK, Sizing, divide, graded, sampled

_TURN = np.pi / 4  # the most that one side turns
_SPREAD = 1.3  # by which a side may be longer than one beside it
_GAP = 1.5  # a gap g beside a radius r changes over a length √(2gr), and a side is a little shorter
_ALONG_FILM = 4  # first layers along a metal film; its plasmons are about that much longer
_BESIDE = 1e-6  # of an arc's length: how far off it the materials on its banks are probed

Sources = tuple[np.ndarray, np.ndarray]  # the points of fine features, and their sizes


@dataclass(frozen=True)
class Arc:
    """A stretch of a curve between two junctions, with its sides' ends at parameters `t`.

    Nothing is to be meshed to the right of a `wall`.
    """

    curve: Curve
    t: np.ndarray
    wall: bool = False

    @property
    def middle(self) -> complex:
        return complex(self.curve.at((self.t[0] + self.t[-1]) / 2))

    def sides(self) -> np.ndarray:
        """Points (sides, DEGREE + 1)."""
        return self.curve.at(lobatto(self.t))

    def halved(self, which: np.ndarray) -> "Arc":
        """With the sides `which` cut in two.

        A side at a junction is cut at a power of two from it, so that the sides on either
        bank of a cusp become equally long.
        """
        share = np.full(len(which), 0.5)
        length = np.abs(np.diff(self.curve.at(self.t)))[which]
        shell = 2.0 ** np.round(np.log2(length / 2)) / length
        share = np.where(which == 0, shell, np.where(which == len(self.t) - 2, 1 - shell, share))
        added = self.t[which] + share * np.diff(self.t)[which]
        return replace(self, t=np.insert(self.t, which + 1, added))


def junctions(curves: list[Curve]) -> np.ndarray:
    """The points where any two of the curves cross or touch."""
    sizes = np.array([curve.size for curve in curves])
    pairs = close_pairs(np.array([curve.center for curve in curves]), sizes)
    points = np.concatenate(
        [np.empty(0, complex), *(meetings(curves[i], curves[j]) for i, j in pairs)]
    )
    if not len(points):
        return points
    return points[np.unique(merge(points, 3 * TOUCH * sizes.max()), return_index=True)[1]]


def split(curve: Curve, points: np.ndarray, wall: bool = False) -> list[Arc]:
    """The arcs of a curve between those `points` that lie on it."""
    t = np.sort(curve.parameter(lying_on(curve, points)))
    if curve.closed:
        t = np.append(t, t[0] + 2 * np.pi) if len(t) else np.array([0, 2 * np.pi])
    else:
        t = np.concatenate([[0], t, [1]])
    return [Arc(curve, t[i : i + 2], wall) for i in np.flatnonzero(np.diff(t) > 10 * TOUCH)]


def distinct(arcs: list[Arc], tolerance: float) -> list[Arc]:
    """Without the arcs that repeat an earlier one, as where two polygons share a side."""
    if not arcs:
        return arcs
    marks = merge(np.array([[arc.middle, *arc.curve.at(arc.t)] for arc in arcs]), tolerance)
    marks[:, 1:].sort(axis=1)
    return [arcs[i] for i in np.sort(np.unique(marks, axis=0, return_index=True)[1])]


def discretized(
    arcs: list[Arc],
    section: CrossSection,
    curves: list[Curve],
    sizing: Sizing,
    sources: Sources,
) -> list[Arc]:
    """Cut the arcs into sides, graded from each other and from `sources` (points, sizes)."""
    if not arcs:
        return arcs
    neighbours = Neighbours(curves)
    samples = [_sampled(arc, section, neighbours, sizing, sources) for arc in arcs]
    drafts = [
        arc.curve.at(divide(*s, least=2))
        for arc, s in zip(arcs, samples, strict=True)
        if not _across_a_wall(arc, section, sizing)
    ]
    middles = np.concatenate([[], *((z[1:] + z[:-1]) / 2 for z in drafts)])
    lengths = _SPREAD * np.concatenate([[], *(np.abs(np.diff(z)) for z in drafts)])
    return [
        _followed(_cut(arc, t, sizes, (middles, lengths)), sizing)
        for arc, (t, _, sizes) in zip(arcs, samples, strict=True)
    ]


def _cut(arc: Arc, t: np.ndarray, own: np.ndarray, sources: Sources) -> Arc:
    """With sides of its `own` sizes at the parameters `t`, or less near the `sources`."""
    sources = _felt(arc.curve, own.max(), sources)

    def size(s: np.ndarray) -> np.ndarray:
        return np.minimum(np.interp(s, t, own), graded(arc.curve.at(s), *sources))

    least = 2 if arc.curve.closed else 1
    return replace(arc, t=divide(*sampled(size, arc.curve.at, t), least=least))


def _felt(curve: Curve, largest: float, sources: Sources) -> Sources:
    """The sources that may ask for less than `largest` somewhere on the curve."""
    points, sizes = sources
    near = sizes + GRADING * (np.abs(points - curve.center) - curve.size) < largest
    return points[near], sizes[near]


def _across_a_wall(arc: Arc, section: CrossSection, sizing: Sizing) -> bool:
    """Whether it is a mirror line's way through a wall. That is short, but no fine feature."""
    return arc.wall and not arc.curve.closed and bool(sizing.crosses(_banks(arc, section)).all())


def _banks(arc: Arc, section: CrossSection, least: float = 0.0) -> np.ndarray:
    """The parts to the left and right, at the `least` distance in µm or more."""
    step = 1j * _BESIDE * arc.curve.tangent(arc.t.mean()) * (arc.t[-1] - arc.t[0])
    step *= max(least / abs(step), 1)
    return layout_of(section).part_at(arc.middle + np.array([step, -step]))


def divides(arc: Arc, section: CrossSection, least: float = 0.0) -> bool:
    """Whether it is a wall or has two materials. One sunk in its own glass only marks regions.

    Slivers thinner than `least` in µm are looked past.
    """
    banks = _banks(arc, section, least)
    left, right = (layout_of(section).materials[part] for part in banks)
    return arc.wall or left != right


def _layers(arc: Arc, section: CrossSection, sizing: Sizing) -> np.ndarray:
    """The sizes that the field's decay asks for on the two banks.

    A film that is thinner than its first layer resolves the decay by itself, with long triangles.
    """
    banks, t = _banks(arc, section), np.linspace(arc.t[0], arc.t[-1], 9)[1:-1, None]
    normal = 1j * np.exp(1j * np.angle(arc.curve.tangent(t))) * [1, -1]
    beyond = layout_of(section).part_at(arc.curve.at(t) + normal * sizing.layer[banks])
    return sizing.layer[banks] * np.where((beyond != banks).all(0), _ALONG_FILM, 1)


def _followed(arc: Arc, sizing: Sizing) -> Arc:
    """With its sides cut until they follow a spline. Those of an oval always do."""
    while (
        isinstance(arc.curve, Loop) and (which := astray(arc.curve, arc.t, sizing.accuracy)).any()
    ):
        arc = arc.halved(np.flatnonzero(which))
    return arc


def _sampled(
    arc: Arc, section: CrossSection, neighbours: Neighbours, sizing: Sizing, sources: Sources
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arguments of `divide` for what the waves, the curvature and narrow gaps ask of an arc."""
    curve, (left, right) = arc.curve, _banks(arc, section)
    wave = min(sizing.along[[left, right]].min(), 2 * curve.size)
    if sizing.eps[left] != sizing.eps[right]:
        wave = min(wave, LAYER_SLACK * _layers(arc, section, sizing).min())
    near = [] if arc.wall else neighbours.near(curve, min(wave, curve.size))
    near = [other for other in near if not len(meetings(curve, other))]
    sources = _felt(curve, wave / sizing.density, sources)
    on_a_wall = not arc.wall and sizing.crosses([left, right]).sum() == 1

    def size(t: np.ndarray) -> np.ndarray:
        z = curve.at(t)
        longest = wave * sizing.shortening(z) if on_a_wall else wave
        own = 1 / np.maximum(1 / longest, curve.curvature(t) / _TURN)
        for other in near:
            own = np.minimum(own, np.sqrt(_GAP * other.distance(z) * min(curve.size, other.size)))
        return np.minimum(own / sizing.density, graded(z, *sources))

    t = np.linspace(arc.t[0], arc.t[-1], 17)
    if isinstance(curve, Loop):  # it may bend sharply anywhere
        laps = np.append(curve.samples, curve.samples + 2 * np.pi)
        t = np.union1d(t, laps[(laps > t[0]) & (laps < t[-1])])
    return sampled(size, curve.at, t)
