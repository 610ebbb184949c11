import pickle

import numpy as np
import pytest
from scipy.spatial import Delaunay

from femfiber.fem.frontal.fronts import Inverse, schur_complement
from femfiber.fem.frontal.plan import Plan
from femfiber.fem.space import assembled


def random_elements(points, seed, complex_share):
    """Indefinite matrices on a random mesh, with an unknown at each vertex and two on a side."""
    rng = np.random.default_rng(seed)
    xy = rng.random((points, 2))
    vertices = np.sort(Delaunay(xy).simplices)
    codes = vertices[:, [0, 1, 0]] * points + vertices[:, [1, 2, 2]]
    sides = points + 2 * np.unique(codes, return_inverse=True)[1].reshape(-1, 3)
    dofs = np.hstack([vertices, sides, sides + 1])
    matrices = rng.normal(size=(len(dofs), 9, 9))
    matrices += matrices.mT + np.diag([5.0] * 6 + [-5.0] * 3)
    lossy = xy[vertices, 0].mean(1) < complex_share
    groups = [(dofs[~lossy], matrices[~lossy]), (dofs[lossy], matrices[lossy] * (1 + 0.3j))]
    dofs, matrices = zip(*(group for group in groups if len(group[0])), strict=True)
    size = sides.max() + 2
    whole = sum(assembled(S, d, size) for d, S in zip(dofs, matrices, strict=True)).toarray()
    return dofs, matrices, whole


def factorized(dofs, matrices, size):
    return Inverse(Plan(dofs, list(map(np.iscomplexobj, matrices)), np.zeros(size, bool)), matrices)


@pytest.mark.parametrize("complex_share", [0, 0.3, 1])
@pytest.mark.parametrize("points", [3, 4, 25, 120])
def test_solves_agree_with_dense_algebra(points, complex_share):
    dofs, matrices, whole = random_elements(points, points, complex_share)
    inverse = pickle.loads(pickle.dumps(factorized(dofs, matrices, len(whole))))
    real = np.random.default_rng(0).normal(size=(len(whole), 3))
    for load in (real, real + 1j * real[::-1]):
        x, expected = inverse.solve(load), np.linalg.solve(whole, load)
        assert x.dtype == expected.dtype
        assert np.abs(x - expected).max() < 1e-8 * np.abs(expected).max()


@pytest.mark.parametrize("seed", range(3))
def test_negative_eigenvalues_are_counted(seed):
    dofs, matrices, whole = random_elements(80, seed, 0)
    expected = (np.linalg.eigvalsh(whole) < 0).sum()
    assert factorized(dofs, matrices, len(whole)).negatives() == expected


@pytest.mark.parametrize(("points", "complex_share"), [(3, 0), (90, 0), (90, 0.3)])
def test_the_schur_complement_inverts_a_block_of_the_inverse(points, complex_share):
    dofs, matrices, whole = random_elements(points, 1, complex_share)
    kept = np.random.default_rng(0).permutation(len(whole))[: points // 2]
    product = schur_complement(dofs, matrices, kept) @ np.linalg.inv(whole)[np.ix_(kept, kept)]
    assert np.abs(product - np.eye(len(kept))).max() < 1e-8
