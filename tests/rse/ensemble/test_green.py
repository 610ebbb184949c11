"""The Green's function between ports, by symmetry, against plain solves on the whole mesh."""

import numpy as np
import pytest
from scipy.sparse import csc_array

import femfiber as ff
from femfiber.fem.sectors import wedge_of
from femfiber.rse import unperturbed
from femfiber.rse.reduced.patches.rotation import Slices, applied
from femfiber.rse.reduced.patches.sampling import Sampler


@pytest.mark.parametrize(("holes", "repeating"), [(3, True), (4, True), (6, True), (6, False)])
def test_one_slice_gives_the_whole_greens_function(holes, repeating):
    sites = 2 * np.exp(2j * np.pi * np.arange(holes) / holes)
    fiber = ff.Fiber(1.44, [ff.Circle(z.real, z.imag, 0.7, 1) for z in sites])
    basis = unperturbed.finite(ff.solve(fiber, 1.55, accuracy=1e-3))
    wedge, rng = wedge_of(basis.space), np.random.default_rng(0)
    # Each patch has three ports, which straddle a mirror line and have no symmetry of their own.
    ports, weights = np.zeros((basis.space.skeleton, holes, 3)), rng.normal(size=(2, 20, 3))
    rows = np.append(np.flatnonzero(wedge.on_mirror)[:10], np.flatnonzero(~wedge.on_mirror)[:10])
    for turn, patch in enumerate(rng.permutation(holes)):
        for side in (0, 1):
            ports[wedge.images[rows, 2 * turn + side], patch] += weights[side]
    ports[:, 0] *= 1 if repeating else 1.01
    ports = ports.reshape(len(ports), -1)

    slices = Slices.found(basis.space, csc_array(ports), holes)
    assert slices.turns == (holes if repeating else 1)
    first = slices.sorted(np.arange(3 * holes))[0]
    rows = Sampler(wedge, csc_array(ports), np.zeros(3 * holes), first)(basis.factorization)
    f = rng.normal(size=(2, 3 * holes)) + 1j
    fields = applied(slices.blocks(rows)[None], slices.transformed(f))[:, 0]

    expected = f @ ports.T @ basis.factorization.solve_skeleton(ports)
    np.testing.assert_allclose(slices.restored(fields), expected, rtol=1e-7)
    np.testing.assert_allclose(slices.dual(slices.transformed(f)) @ fields.T, f @ expected.T, 1e-7)
