"""Ready-made fibres. Lengths are in micrometres."""

from collections.abc import Sequence

import numpy as np

from femfiber.base import checks, limits
from femfiber.base.errors import InputError
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Index, Material, checked_index, checked_material
from femfiber.geometry.section import CoreChoice
from femfiber.geometry.shapes import Circle


def lattice(rings: int, pitch: float) -> np.ndarray:
    """Sites x + iy around an empty centre, ring by ring, counter-clockwise from the +x axis."""
    rings = checks.integer("rings", rings)
    limits.RINGS.check("rings", rings)
    corners = checks.length("pitch", pitch) * np.exp(1j * np.pi / 3 * np.arange(7))
    sites = [
        ring * corners[side] + step * (corners[side + 1] - corners[side])
        for ring in range(1, rings + 1)
        for side in range(6)
        for step in range(ring)
    ]
    return np.round(sites, 14) + 0.0


def hexagonal_pcf(
    rings: int,
    pitch: float,
    radius: float | Sequence[float],
    background: Index,
    fill: Material = 1.0,
) -> Fiber:
    """A photonic crystal fibre with one missing hole for its core.

    The holes form the region "holes", and go ring by ring, each ring counter-clockwise from the
    hole on the +x axis.

    Args:
        rings: How many surround the core.
        pitch: The distance between neighbouring centres, in µm.
        radius: In µm: one number, or one for each hole.
        background: The material of the glass.
        fill: The material in the holes.
    """
    return Fiber(background, _lattice_circles(rings, pitch, radius, fill, "holes"))


def _lattice_circles(
    rings: int, pitch: float, radius: float | Sequence[float], material: Material, name: str
) -> list[Circle]:
    pitch = checks.length("pitch", pitch)
    sites, radii = lattice(rings, pitch), checks.array("radius", radius, unit="um")
    if radii.shape not in ((), sites.shape):
        raise InputError(
            f"radius has shape {radii.shape}. Give one number, or one for each of the "
            f"{len(sites)} {name}."
        )
    if radii.ndim == 0 and 2 * radii > pitch:
        raise InputError(
            f"{name.title()} of radius {radii:g} overlap at a pitch of {pitch:g}. Keep the "
            f"radius under {pitch / 2:g}; a diameter must be halved."
        )
    holes = zip(sites, np.broadcast_to(radii, sites.shape), strict=True)
    return [Circle(z.real, z.imag, r, material, name=name) for z, r in holes]


def birefringent_pcf(
    rings: int,
    pitch: float,
    radius: float,
    large_radius: float,
    background: Index,
    *,
    fill: Material = 1.0,
) -> Fiber:
    """A `hexagonal_pcf` in which the two holes beside the core on the x axis have `large_radius`.

    Those two form the region "large_holes", and the others "holes".

    Args:
        rings: How many surround the core.
        pitch: The distance between neighbouring centres, in µm.
        radius, large_radius: Of the two kinds of hole, in µm.
        background: The material of the glass.
        fill: The material in the holes.
    """
    holes = list(hexagonal_pcf(rings, pitch, radius, background, fill).inclusions)
    pitch, large = checks.length("pitch", pitch), checks.length("large_radius", large_radius)
    if large >= pitch:
        raise InputError(f"large_radius {large:g} covers the core. Keep it under the pitch.")
    for i, x in ((0, pitch), (3, -pitch)):
        holes[i] = Circle(x, 0.0, large, fill, name="large_holes")
    return Fiber(background, holes, core=(0.0, 0.0))


def bandgap_pcf(
    rings: int, pitch: float, radius: float, background: Index, rods: Material
) -> Fiber:
    """An all-solid band-gap fibre: high-index `rods` on the lattice of `hexagonal_pcf`.

    The core is the missing rod at the centre, and the rods form the region "rods".

    Args:
        rings: How many surround the core.
        pitch: The distance between neighbouring centres, in µm.
        radius: Of the rods, in µm.
        background: The material of the glass.
        rods: Their material.
    """
    circles = _lattice_circles(rings, pitch, radius, checked_material("rods", rods), "rods")
    return Fiber(background, circles, core=(0.0, 0.0))


def layered(
    radii: Sequence[float], materials: Sequence[Material], *, core: CoreChoice | None = None
) -> Fiber:
    """Concentric layers, from the centre outwards. The last material is unbounded.

    The regions are "core", "layer1", "layer2" and so on.

    Args:
        radii: Of the interfaces, rising, in µm.
        materials: One for each layer, and so one more than there are radii.
        core: Where the core is, if it is not found unaided, as for `Fiber`.
    """
    edges = checks.array("radii", radii, unit="um")
    if edges.ndim != 1 or not len(edges) or np.any(np.diff(edges, prepend=0) <= 0):
        raise InputError(f"radii must be a positive, rising list, but is {checks.shown(radii)}.")
    limits.HOLES.check("The number of layers", len(edges))
    if (
        not (np.iterable(materials) and hasattr(materials, "__len__"))
        or len(materials) != len(edges) + 1
    ):
        raise InputError(
            f"materials is {checks.shown(materials)}, but {len(edges)} radii need "
            f"{len(edges) + 1} materials: the last one is the unbounded background."
        )
    materials = list(materials)  # a pandas Series would be indexed by its labels
    layers = [
        Circle(0.0, 0.0, edge, materials[i], name=f"layer{i}" if i else "core")
        for i, edge in enumerate(edges)
    ]
    return Fiber(checked_index("the last material", materials[-1]), layers, core=core)
