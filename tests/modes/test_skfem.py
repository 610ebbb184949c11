"""`Modes.to_skfem`: scikit-fem, left to itself, finds the same fields on the same triangles."""

import numpy as np
import pytest
import skfem

import femfiber as ff
from femfiber import rse

ROD = ff.layered([2], [1.47, 1.45])
LOPSIDED = ff.Fiber(1.0, [ff.Ellipse(0.3, 0.1, 0.9, 0.5, 1.45 + 1e-3j, angle=20, name="core")])
MODES = {
    "mirrored": lambda: ff.solve(ROD, 1.0, 4, accuracy=1e-5)[[3, 0]],
    "lossy": lambda: ff.solve(LOPSIDED, 1.0, accuracy=1e-5),
    "bent": lambda: ff.solve(ff.layered([1], [1.5, 1.4]), 1.0, 1, accuracy=1e-5, bend_radius=150),
    "perturbed": lambda: rse.perturb(ff.solve(ROD, 1.0, accuracy=1e-5), {"core": 1e-3}),
}


@pytest.mark.parametrize("kind", MODES)
def test_interpolated_fields_are_the_modes_own(kind):
    modes = MODES[kind]()
    basis, x = modes.to_skfem()
    assert x.shape == (basis.N, len(modes))
    E_t, E_z = basis.interpolate(x[:, 0])
    E, H = modes[0].fields(*basis.global_coordinates())
    assert np.abs([*E_t, E_z] - E).max() < 1e-7 * np.abs(E).max()
    if kind != "bent":
        k0 = 2 * np.pi / modes.wavelength
        assert np.abs(E_t.curl / (1j * k0) - H[2]).max() < 1e-7 * np.abs(H).max()


def test_other_bases_on_the_mesh_are_curved_too():
    mesh = ff.solve(ROD, 1.0, accuracy=1e-5).to_skfem()[0].mesh
    one = skfem.Functional(lambda w: 1 + 0 * w.x[0])
    core = skfem.Basis(mesh, skfem.ElementTriP1(), elements="core", intorder=10)
    wall = skfem.FacetBasis(mesh, skfem.ElementTriP1(), facets=mesh.facets_around("core"))
    assert one.assemble(core) == pytest.approx(4 * np.pi, rel=1e-10)
    assert one.assemble(wall) == pytest.approx(4 * np.pi, rel=1e-10)


def test_exact_modes_have_no_coefficients():
    with pytest.raises(ff.InputError, match=r"exact solution.*femfiber\.solve"):
        ff.exact_modes(ROD, 1.0).to_skfem()
