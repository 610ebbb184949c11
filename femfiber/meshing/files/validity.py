"""Faults of a user's mesh that would otherwise give a plausible wrong answer."""

import numpy as np

from femfiber.base.errors import InputError, warn
from femfiber.meshing.files.sides import Sides, components
from femfiber.meshing.mesh import distortion

UNITS = {"m": 1e6, "mm": 1e3, "um": 1.0, "nm": 1e-3}
# Widths of a mesh in µm. One between the last two is judged later, against the wavelength.
_TYPICAL = 20.0  # by which the likeliest unit is named
_NARROWEST = 0.01  # a tenth of a plasmonic wire
_NARROW = 0.2  # the thinnest taper
_WIDEST = 1e6  # several times a pipe for millimetre waves

_FLAT = 1e-12  # a triangle's area over its longest side squared, where only rounding is left
_APART = 1e-6  # of a side's length; two copies of one side agree to single precision
_JUST_OUTSIDE = 1e-4  # of a side's length, and so beyond that precision
_MOST_PROBES = 2000  # each costs a sum over the whole outline


def place(z: complex) -> str:
    return f"({round(z.real, 6) + 0:.4g}, {round(z.imag, 6) + 0:.4g}) µm"


def check_width(width: float, unit: str) -> None:
    """Refuse a mesh whose `width`, in the file's own numbers, is no fibre's in this `unit`."""
    size = width * UNITS[unit]
    if _NARROW <= size <= _WIDEST:
        return
    if not width:
        raise InputError("All nodes of the mesh lie at one point. Mesh the geometry again.")
    best = min(UNITS, key=lambda other: abs(np.log(width * UNITS[other] / _TYPICAL)))
    message = f"Read with unit={unit!r}, the mesh is {size:.3g} µm wide. " + (
        f"With unit={best!r} it would be {width * UNITS[best]:.3g} µm: pass that if it fits."
        if best != unit
        else "Scale it to the size of the fibre."
    )
    if not _NARROWEST <= size <= _WIDEST:
        raise InputError(message)
    warn(message)


def check_tiling(sides: Sides, surface: np.ndarray) -> None:
    """Refuse triangles that do not cover one piece of the plane exactly once, with no hole."""
    middle, (first, second) = sides.points[:, sides.points.shape[1] // 2], sides.pairs
    apart = np.abs(sides.points[first] - sides.points[second]).max(1)
    length = np.abs(sides.points[:, -1] - sides.points[:, 0])
    _refuse_unfused(middle[sides.sharers > 2])
    # Either sense of rotation is valid, but neighbours must lie on opposite sides of their side.
    folded = sides.left[first] == sides.left[second]
    if (surface[first[folded] // 3] != surface[second[folded] // 3]).all():
        _refuse_unfused(middle[first[folded]])
    flat = np.abs(sides.signed_areas) <= _FLAT * length.reshape(-1, 3).max(1) ** 2
    bad = sides.nodes[flat | (distortion(sides.nodes) <= 0), :3].mean(1)
    if len(bad := np.concatenate([bad, middle[first[folded]]])):
        raise InputError(
            f"The mesh has inverted or flat triangles, the first near {place(bad[0])}. Make the "
            "mesh finer there, or set Mesh.HighOrderOptimize = 2 for curved triangles."
        )
    _refuse_unfused(middle[first[apart > _APART * length[first]]])
    free = np.flatnonzero(sides.sharers == 1)
    chain = sides.points[free][:, :: sides.points.shape[1] // 2]
    chain = np.where(sides.left[free, None], chain, chain[:, ::-1])
    _refuse_unfused(_covered_from_outside(chain))
    _refuse_gaps(sides.ends[free], chain)


def _refuse_unfused(where: np.ndarray) -> None:
    if len(where):
        raise InputError(
            f"Surfaces overlap, or touch without sharing their nodes, near {place(where[0])}. Fuse "
            "duplicate surfaces before meshing, with BooleanFragments or Coherence."
        )


def _covered_from_outside(chain: np.ndarray) -> np.ndarray:
    """Points just outside free sides that lie in a triangle after all.

    Each row of `chain` is a free side with its triangle on the left, so their winding number
    about a point counts the triangles that cover it.
    """
    start, end = chain[:, :-1].ravel(), chain[:, 1:].ravel()
    probes = ((start + end) / 2 - 1j * _JUST_OUTSIDE * (end - start))[
        :: 1 + len(start) // _MOST_PROBES
    ]
    turns = [np.angle((end - z) * (start - z).conj()).sum() for z in probes]
    return probes[np.array(turns) > np.pi]


def _refuse_gaps(ends: np.ndarray, chain: np.ndarray) -> None:
    loop = components(ends.T, ends.max() + 1)[ends[:, 0]]
    pinched = np.bincount(ends.ravel())[ends].max(1) > 2
    if np.ptp(loop) or pinched.any():
        area = np.bincount(loop, (chain[:, :-1].conj() * chain[:, 1:]).imag.sum(1))[loop]
        where = chain[np.argmax(pinched) if pinched.any() else np.argmin(area), 1]
        raise InputError(
            f"The mesh has a hole or a gap, with its edge at {place(where)}: a surface is left "
            "out. gmsh saves only surfaces in a physical group, so put each in one, air holes too."
        )
