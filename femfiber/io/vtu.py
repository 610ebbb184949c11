"""Fields for ParaView. Each curved triangle has points of its own, so that jumps stay sharp."""

from typing import Any

import numpy as np

from femfiber.base import checks, files
from femfiber.base.errors import InputError
from femfiber.geometry.curves import Oval
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.meshing import reference
from femfiber.meshing.rings import ring_nodes
from femfiber.modes.mode import Modes, numbers_of, states_of
from femfiber.modes.solver import preview_mesh
from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.states.interface import States
from femfiber.rse.single.published import Superposition

_MOST = 32  # subdivisions
_INWARD = 1e-6  # fields are taken this far inside a triangle, to be on its side of an interface


def to_vtu(modes: Modes, path: files.PathLike, *, subdivisions: Any, overwrite: bool) -> None:
    import meshio

    if files.writable(path, overwrite).suffix.lower() != ".vtu":
        raise InputError(f"{path} does not end in .vtu, by which ParaView knows the format.")
    nodes, part, order = _triangles(modes)
    steps = order + 1 if subdivisions is None else checks.integer("subdivisions", subdivisions)
    if steps > _MOST:
        raise InputError(f"subdivisions is {steps}. Give {_MOST} or fewer.")
    local, pattern = _lattice(steps)
    z = (nodes @ reference.values(local)).ravel()
    cells = (local.shape[1] * np.arange(len(nodes))[:, None, None] + pattern).reshape(-1, 3)
    clockwise = ((z[cells[:, 2]] - z[cells[:, 0]]) / (z[cells[:, 1]] - z[cells[:, 0]])).imag < 0
    cells[clockwise] = cells[clockwise, ::-1]
    inner = (nodes @ reference.values(local + _INWARD * (1 / 3 - local))).ravel()
    part = np.repeat(part, len(pattern))
    grid = meshio.Mesh(
        np.column_stack([z.real, z.imag, np.zeros(len(z))]),
        [("triangle", cells)],
        point_data=_point_data(*states_of(modes).fields(numbers_of(modes), inner)),
        cell_data={"inclusion": [part - 1], "region": [_regions(modes.fiber)[part]]},
    )
    with files.atomic(path, overwrite=overwrite) as draft:
        meshio.write(draft, grid, "vtu")


def _triangles(modes: Modes) -> tuple[np.ndarray, np.ndarray, int]:
    """Nodes (triangles, nodes), their parts, and the degree that the fields have on them."""
    basis: States = states_of(modes)
    while isinstance(basis, Superposition):
        basis = basis.states
    if isinstance(basis, FiniteStates):
        mesh, order = basis.space.mesh, basis.space.order
    else:
        mesh, order = preview_mesh(basis.fiber, basis.wavelength), 7
    nodes, part = mesh.nodes[~mesh.outside], mesh.part[~mesh.outside]
    if basis.fiber is not modes.fiber:
        part = layout_of(modes.fiber).part_at(
            nodes @ reference.values(np.full((2, 1), 1 / 3))[:, 0]
        )
    tails = _tails(modes, Oval(mesh.center, mesh.radius, mesh.radius))
    return np.vstack([nodes, *tails]), np.pad(part, (0, sum(map(len, tails)))), order


def _tails(modes: Modes, circle: Oval) -> list[np.ndarray]:
    """Rings outside the mesh's circle for the tails of guided modes, three decay lengths deep."""
    basis = states_of(modes)
    decay = 2 * np.pi / modes.wavelength * np.sqrt(modes.n_eff**2 - basis.background)
    bound = decay.real[decay.real > np.abs(decay.imag)]
    if basis.curvature or not len(bound):
        return []
    rings = [circle.grown(d) for d in np.linspace(0, min(3 / bound.min(), 3 * circle.size), 5)]
    nodes = ring_nodes(rings, [False] * len(rings), np.linspace(0, 2 * np.pi, 37))
    return [nodes.reshape(-1, nodes.shape[-1])]


def _lattice(steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (2, n) of the reference triangle, and the steps² triangles (steps², 3) between."""
    points = [(i, j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    number = {point: k for k, point in enumerate(points)}
    cells = [
        [number[corner] for corner in corners]
        for i, j in points
        for corners in ([(i, j), (i + 1, j), (i, j + 1)], [(i + 1, j), (i + 1, j + 1), (i, j + 1)])
        if all(corner in number for corner in corners)
    ]
    return np.array(points).T / steps, np.array(cells)


def _point_data(E: np.ndarray, H: np.ndarray) -> dict[str, np.ndarray]:
    data = {}
    for i, (e, h) in enumerate(zip(E, H, strict=True)):
        data[f"intensity_{i}"] = (e[0] * h[1].conj() - e[1] * h[0].conj()).real
        for name, field in (("E", e.T), ("H", h.T)):
            data[f"{name}_real_{i}"], data[f"{name}_imag_{i}"] = field.real, field.imag
    return {name: np.ascontiguousarray(values) for name, values in data.items()}


def _regions(fiber: CrossSection) -> np.ndarray:
    """Each part's place in `fiber.regions`, or −1 for an inclusion without a name."""
    places = {name: i for i, name in enumerate(fiber.regions)}
    return np.array([0, *(places.get(name or "", -1) for name in layout_of(fiber).names[1:])])
