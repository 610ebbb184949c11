"""The numerical parts of the sectors' model, each against a plain calculation."""

import numpy as np
from scipy.linalg import eigvals

import femfiber as ff
from femfiber import rse
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.reduced.sectors.cut import cut
from femfiber.rse.reduced.sectors.kernel import Kernel, Pairs, Regression, Sites, at
from femfiber.rse.reduced.sectors.ports import Packing
from femfiber.rse.reduced.sectors.ring import Ring


def symmetric(rng, *shape):
    matrix = rng.normal(size=(*shape, shape[-1]))
    return matrix + matrix.mT


def test_sectors_hold_the_tubes_of_the_changed_fibre():
    fiber = ff.antiresonant(14, 12, 0.5, 1.444, tubes=5, nested_radius=[8, 4])
    amounts = rse.Amounts(radius=0.3, thickness=0.05, angle=3.0)
    deformation = Deformation.chosen(fiber, ["radius", "thickness", "angle"], None)
    limits = deformation.limits(amounts)
    theta, sectors = (
        limits * np.random.default_rng(0).uniform(-1, 1, limits.shape),
        cut(deformation, limits),
    )
    shapes = sectors.shapes(theta)
    centers = sectors.pattern.centers(shapes) * np.exp(1j * sectors.directions)[:, None]
    assert np.allclose(centers, deformation.rings(theta).center[sectors.members], 0, 1e-9)
    assert np.isclose(np.diff(sectors.pattern.rays(shapes)).sum(), 2 * np.pi)


def test_packing_keeps_a_matrix_and_its_quadratic_form():
    rng, packing = np.random.default_rng(0), Packing(ray=3, moments=np.array([1, -1, -1, 1]))
    K, y = symmetric(rng, 11), rng.normal(size=11)
    parts = packing.packed(K)
    assert parts.shape[1] < len(np.triu_indices(11)[0])
    assert np.allclose(packing.unpacked(parts[None, :, None]), K)
    assert np.isclose(packing.forms(parts[:, None], y[None, None]).sum(), y @ K @ y)


def test_the_roots_of_a_ring_are_eigenvalues_of_the_assembled_quadratic():
    rng, index = np.random.default_rng(0), np.array([[0, 1, 2, 4], [0, 2, 3, 5], [0, 3, 1, 6]])
    K = symmetric(rng, 3, 3, 4) * np.array([3, 0.02, 0.001])[:, None, None] + 0j
    K[:, 1] += np.eye(4)
    change = symmetric(rng, 1, 3, 4) * (0.02 + 0.01j)

    def eigenvalues(K):
        whole = np.zeros((3, 7, 7), complex)
        for own, matrices in zip(index, K, strict=True):
            whole[:, own[:, None], own] += matrices
        zero, one = np.zeros((7, 7)), np.eye(7)
        left = np.block([[zero, one], [-whole[0], -whole[1]]])
        return min(eigvals(left, np.block([[one, zero], [zero, whole[2]]])), key=abs)

    K[:, 0] += (eigenvalues(K).real - 0.1) * K[:, 1]
    ring = Ring.of(K, 1, np.array([eigenvalues(K)]), np.zeros(1, int))
    K = np.concatenate([K[:, :1] + change[0, :, None], K[:, 1:]], 1)
    assert abs(ring.roots(change).x[0, 0] - eigenvalues(K)) < 1e-6


def test_regression_follows_a_ripple_and_knows_its_error():
    """Twelve periods of the ripple would take thousands of samples without its phase."""
    rng = np.random.default_rng(0)
    z, x = rng.uniform(-1, 1, (2, 500, 3)) * [[[1]], [[0]]], rng.uniform(-1, 1, 500)
    phase = 20 * z[..., 0] + 17 * z[..., 1]
    sites = Sites(z=z, phases=np.exp(1j * phase)[..., None], mirror=np.array([1, 1, -1]))
    trend = np.exp(0.3 * z[..., 0] + 0.1 * z[..., 1]) * (1 + 0.05 * x)
    parts = (
        trend * np.cosh(0.3 * z[..., 2]) + 0.02 * np.sin(phase),
        trend * np.sinh(0.3 * z[..., 2]),
    )
    values = np.array([changed - drawn for changed, drawn in parts])

    chosen = Kernel.usual(sites).most_telling(sites, x, [], 40)
    kernel = Kernel.usual(sites).fitted(sites[chosen], x[chosen], values[:, chosen, None])
    fit, rest = Regression.of(kernel, sites[chosen], x[chosen]), np.setdiff1d(range(500), chosen)
    alone, where, known = sites[rest].apart(), x[rest, None, None, None], values[:, None, chosen]
    weights, whitened = fit.weights(Pairs(alone, sites[chosen]))
    error = np.abs((at(weights, where) * known).sum((1, 2, 3)) - values[:, rest].sum(0))
    deviation = fit.deviation(Pairs(alone, alone), whitened, where, known[None, None])[:, 0]
    assert error.max() < 0.004
    assert (error < 6 * deviation).all() and np.median(deviation) < 10 * np.median(error)
