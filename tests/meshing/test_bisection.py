"""Cutting chosen triangles keeps a mesh conforming, curved and symmetric."""

import numpy as np
import pytest

import femfiber as ff
from femfiber.fem.elements import quadrature
from femfiber.meshing import reference
from femfiber.meshing.bisection import bisected
from femfiber.modes.solver import preview_mesh

FIBERS = {
    "mirrored": ff.hexagonal_pcf(1, 2.3, 0.6, 1.44),
    "lopsided": ff.Fiber(1.0, [ff.Circle(0, 0, 0.6, 1.45), ff.Ellipse(1.2, 0.5, 0.4, 0.2, 1.3)]),
}


def areas(mesh):
    points, weights = quadrature(16)
    along, across = mesh.nodes @ reference.interpolation(points)[1:]
    return np.bincount(mesh.part, np.abs((along.conj() * across).imag) @ weights)


@pytest.mark.parametrize("name", FIBERS)
def test_random_cuts(name):
    rng, old = np.random.default_rng(0), preview_mesh(FIBERS[name], 1.55)
    mesh = old
    for _ in range(3):
        chosen = rng.random(len(mesh) // mesh.copies) < 0.1
        before, mesh = len(mesh), bisected(mesh, chosen)
        assert len(mesh) >= before + 3 * chosen.sum() * mesh.copies
    assert areas(mesh) == pytest.approx(areas(old), rel=1e-12)
    assert (np.diff(mesh.vertices) > 0).all()

    # Neighbours share every node of their side, and only the outline's sides have no neighbour.
    topology, sides = mesh.topology, mesh.nodes[:, reference.SIDE_NODES]
    shared = np.zeros((topology.nfacets, sides.shape[-1]), complex)
    shared[topology.t2f.T] = sides
    assert np.abs(shared[topology.t2f.T] - sides).max() < 1e-9
    outline = np.abs(shared[topology.boundary_facets()] - mesh.center)
    assert np.ptp(outline) < 1e-8 * outline.max()

    radii = np.abs(mesh.nodes - mesh.center).reshape(mesh.copies, -1)
    assert np.ptp(radii, axis=0).max() < 1e-9
