"""A mesh moved onto another fibre's interfaces, or by a displacement field.

A moved mesh is a map of the cross-section, and so a tensor Δε and Δμ. Unlike the plain
difference in ε, it keeps each jump of the field on the sides of triangles.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.geometry.curves import Closed, Curve
from femfiber.geometry.fiber import Fiber, drawing_of
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.geometry.shapes import figure_of
from femfiber.meshing import reference
from femfiber.meshing.deform import follow, outer_sides, side_owners, spread
from femfiber.meshing.mesh import Mesh, distortion

_SQUEEZE = 0.03  # the least share of its former quality that a moved triangle must keep
_SHRINK = 0.01  # and of its area, whose sign shows a triangle that has flipped over whole


def unfolded(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Whether each triangle is still valid after its nodes have moved."""

    def area(nodes: np.ndarray) -> np.ndarray:
        along, across = (nodes @ reference.interpolation(np.full((2, 1), 1 / 3))[1:])[..., 0]
        return (along.conj() * across).imag

    return (distortion(after) > _SQUEEZE * distortion(before)) & (
        area(after) / area(before) > _SHRINK
    )


def onto(mesh: Mesh, old: CrossSection, new: CrossSection) -> tuple[np.ndarray, list[int]]:
    """Nodes moved onto as many of the new inclusions as will go, and the parts left over."""
    others = list(range(1, len(layout_of(new).materials)))
    if not (isinstance(old, Fiber) and isinstance(new, Fiber)):
        return mesh.nodes, others
    owners, inside = side_owners(mesh), np.flatnonzero(~mesh.outside)
    sides = mesh.nodes[:, reference.SIDE_NODES]
    motion, pairs = np.zeros(sides.shape, complex), _partners(old, new)
    for i, j in list(pairs.items()):
        before, after = figure_of(old.inclusions[i]).outline, figure_of(new.inclusions[j]).outline
        own = owners == i + 1
        if before == after:
            continue
        ends = mesh.vertices[:, reference.SIDES]
        if np.isin(ends[own], ends[(owners > 0) & ~own]).any() or not own.any():
            del pairs[i]  # a junction would have to slide along the curves
        elif follow(carried := _carried(sides[own], before, after), after):
            motion[own] = carried - sides[own]
        else:
            del pairs[i]  # the new outline has finer detail than the sides can take
    held = (owners[inside] > 0) | outer_sides(mesh, inside)
    while motion.any():
        nodes = mesh.nodes.copy()
        nodes[inside] += spread(mesh, inside, held, motion[None, inside])[0]
        folded = ~unfolded(mesh.nodes[inside], nodes[inside])
        if not folded.any():
            break
        moving = motion.any(-1)
        nearest = np.abs(sides[moving][:, 0] - mesh.nodes[inside[folded][0], :3].mean()).argmin()
        motion[owners == owners[moving][nearest]] = 0
        del pairs[owners[moving][nearest] - 1]
    else:
        nodes = mesh.nodes
    return nodes, [part for part in others if part - 1 not in pairs.values()]


def _partners(old: Fiber, new: Fiber) -> dict[int, int]:
    """The inclusions of both fibres that are each other's nearest, and have outlines alike."""
    ours, theirs = (
        np.array([c.real, c.imag, r]).T for c, r in (drawing_of(old).discs, drawing_of(new).discs)
    )
    forth, back = KDTree(theirs).query(ours)[1], KDTree(ours).query(theirs)[1]
    return {
        i: int(j)
        for i, j in enumerate(forth)
        if back[j] == i
        and [curve.closed for curve in figure_of(old.inclusions[i]).outline]
        == [curve.closed for curve in figure_of(new.inclusions[j]).outline]
    }


def _carried(sides: np.ndarray, before: tuple[Curve, ...], after: tuple[Curve, ...]) -> np.ndarray:
    """Where the sides (n, points) of one outline lie on another."""
    middles, result = sides[:, reference.DEGREE // 2], np.empty_like(sides)
    nearest = np.argmin([np.abs(c.at(c.parameter(middles)) - middles) for c in before], axis=0)
    for k, (old, new) in enumerate(zip(before, after, strict=True)):
        t = old.parameter(sides[nearest == k])
        if isinstance(old, Closed) and isinstance(new, Closed):
            t = t + np.angle(old.axis / new.axis)  # stretch the oval, rather than turn it
        result[nearest == k] = new.at(t)
    return result


def displaced(mesh: Mesh, displacement: Callable[..., Any]) -> np.ndarray:
    """Nodes moved by `displacement(x, y) -> (dx, dy)`.

    The background is uniform, so there it only has to follow the inclusions and end at rest.
    """
    if not callable(displacement):
        raise InputError(
            f"displacement is {checks.shown(displacement)}. Give a function (x, y) -> (dx, dy)."
        )
    solid, rest = mesh.part > 0, np.flatnonzero((mesh.part == 0) & ~mesh.outside)

    def moves(z: np.ndarray) -> np.ndarray:
        pair = checks.called("displacement(x, y)", displacement, z.real.ravel(), z.imag.ravel())
        try:
            dx, dy = (np.broadcast_to(d, z.size) for d in pair)
        except (TypeError, ValueError):
            raise InputError(
                f"displacement gave {checks.shown(pair)} for {z.size} points. Return (dx, dy), "
                "each with one value per point."
            ) from None
        return (checks.array("the displacement", [dx, dy], unit="um").T @ [1, 1j]).reshape(z.shape)

    nodes, walls = mesh.nodes.copy(), side_owners(mesh)[rest] > 0
    nodes[solid] += moves(mesh.nodes[solid])
    motion = np.zeros((1, len(rest), *reference.SIDE_NODES.shape), complex)
    motion[0, walls] = moves(mesh.nodes[rest][:, reference.SIDE_NODES][walls])
    nodes[rest] += spread(mesh, rest, outer_sides(mesh, rest), motion)[0]
    if not (valid := unfolded(mesh.nodes, nodes)).all():
        z = mesh.nodes[~valid][0, :3].mean()
        raise InputError(
            f"The displacement folds the mesh near ({z.real:.4g}, {z.imag:.4g}). Make it smaller "
            "or smoother, or draw the changed fibre and use femfiber.solve."
        )
    return nodes
