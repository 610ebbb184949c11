"""The core that a user names with `core=`: a point, a region or a shape."""

from dataclasses import replace

import numpy as np

from femfiber.geometry.core.islands import Island
from femfiber.geometry.core.reading import Reader
from femfiber.geometry.core.sites import Hull, Site
from femfiber.geometry.curves import spiral
from femfiber.geometry.section import CoreChoice
from femfiber.geometry.shapes import Shape, figure_of

_SAME = 1e-3  # cores that differ by less in size and contrast share their modes
_SAMPLES = 400  # in a shape, to see what it is drawn over


def named(reader: Reader, choice: CoreChoice) -> list[Site]:
    """The sites that a checked `core=` stands for."""
    if isinstance(choice, Shape):
        return [_shape(reader, choice)]
    if isinstance(choice, tuple):
        return _point(reader, complex(*choice))
    return _region(reader, reader.terrain.layout.select(choice))


def _point(reader: Reader, point: complex) -> list[Site]:
    """The raised core that holds a point, with its exact twins; or else the gap there."""
    part = reader.terrain.part_at(point)
    innermost = reader.innermost()
    outer = [island for island in reader.islands if not island.solid and part in island.members]
    for island in innermost + outer:
        if part in island.members or (island.edge is not None and island.hull.contains(point)):
            site = _raised(reader, island)
            if site is None:
                break
            twins = [o for o in innermost if o is not island and _alike(o, island)]
            return [site, *filter(None, (_raised(reader, twin) for twin in twins))]
    return [reader.gaps.widest(point, holding=True)]


def _raised(reader: Reader, island: Island) -> Site | None:
    """None for the glass of a holey fibre."""
    if not island.solid:
        return island.site(reader.gaps.at(island.hull.center).radius)
    (site,) = reader.as_core(island).sites
    return None if site.cladding is None else site


def _alike(first: Island, second: Island) -> bool:
    a, b = ([i.size, i.peak - i.base, i.peak] for i in (first, second))
    return np.allclose(a, b, rtol=_SAME, atol=0)


def _region(reader: Reader, parts: list[int]) -> list[Site]:
    """A site for each group of a region's parts that touch."""
    left, sites = set(parts), []
    while left:
        group = [left.pop()]
        for part in group:
            group += sorted(left & reader.terrain.neighbours[part])
            left -= reader.terrain.neighbours[part]
        sites.append(_group(reader, group))
    return sites


def _group(reader: Reader, parts: list[int]) -> Site:
    terrain = reader.terrain
    hull = Hull(np.concatenate([terrain.borders[part - 1] for part in parts]))
    top = max(parts, key=lambda part: terrain.highest[part])
    outside = set().union(*(terrain.neighbours[part] for part in parts)) - set(parts)
    around, peak = reader.levels[list(outside)].max(), terrain.highest[top]
    middle = reader.gaps.at(hull.center)
    site = Site(
        kind="region",
        center=hull.center,
        radius=hull.radius,
        skew=hull.skew,
        part=top,
        peak=float(peak),
        cladding=float(around) if around < peak else None,
        parts=tuple(sorted(parts)),
    )
    if middle.part not in parts:
        return replace(site, bore=min(middle.radius / hull.radius, 0.99))
    # Tubes in a bore, or holes in a rod, leave the light only the gap between them.
    crowded = middle.part == top and not middle.parts and reader.gaps.surrounded(hull.center)
    return replace(site, radius=middle.radius, skew=0, cladding=None) if crowded else site


def _shape(reader: Reader, shape: Shape) -> Site:
    terrain, figure = reader.terrain, figure_of(shape)
    hull = Hull(np.concatenate([curve.points() for curve in figure.outline]))
    z = hull.center + hull.reach * spiral(_SAMPLES)
    z = np.append(z[figure.contains(z)], figure.outline[0].points(1))
    under = np.bincount(terrain.layout.part_at(z), minlength=len(terrain.eps))
    # A rod that the shape holds is what guides; a wall that it cuts into is not.
    held = np.array([False, *(hull.contains(border).all() for border in terrain.borders)])
    rods = [i.top for i in reader.islands if held[i.top] and i.solid]
    part = max([int(under.argmax()), *rods], key=lambda part: terrain.highest[part])
    inner = np.abs(figure.outline[-1].points() - hull.center).min() if figure.hollow else 0.0
    return Site(
        kind="shape",
        center=hull.center,
        radius=figure.oval.size if figure.is_disc else hull.radius,
        skew=hull.skew,
        part=part,
        peak=float(terrain.highest[part]),
        figure=None if figure.is_oval else figure,
        bore=float(inner / hull.radius),
    )
