"""A step-index fibre's fundamental pair with femwell, on a curved and graded mesh."""

from dataclasses import replace

import gmsh
import numpy as np
import skfem
from femwell.maxwell.waveguide import compute_modes

SETTINGS = [(n,) for n in (48, 64)]  # sides around the core


def step_index(case, _accuracy, sides):
    fiber, wavelength, guess = case.fiber, case.wavelength, case.guess
    (core,) = fiber.inclusions
    decay = 2 * np.pi / wavelength * np.sqrt(guess**2 - fiber.background**2)
    size = 2 * np.pi * core.radius / sides
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        discs = [
            (2, gmsh.model.occ.addDisk(0, 0, 0, r, r))
            for r in (core.radius, core.radius + 7.5 / decay)
        ]
        gmsh.model.occ.fragment(discs[:1], discs[1:])
        gmsh.model.occ.synchronize()
        # The error of order 2 goes as h⁴ times the intensity, so this spreads it evenly.
        field = gmsh.model.mesh.field.add("MathEval")
        growth = f"Exp({decay / 2.5} * Max(Sqrt(x * x + y * y) - {core.radius}, 0))"
        gmsh.model.mesh.field.setString(field, "F", f"{size} * {growth}")
        gmsh.model.mesh.field.setAsBackgroundMesh(field)
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(2)
        tags, xyz, _ = gmsh.model.mesh.getNodes()
        cells = gmsh.model.mesh.getElementsByType(9)[1].reshape(-1, 6)
    finally:
        gmsh.finalize()
    order = np.argsort(tags)
    used, cells = np.unique(np.searchsorted(tags[order], cells), return_inverse=True)
    mesh = skfem.MeshTri2(
        xyz.reshape(-1, 3)[order][used, :2].T.copy(), cells.reshape(-1, 6).T.copy()
    )
    mesh = replace(mesh, sort_t=True)  # or its edge elements are silently wrong
    basis = skfem.Basis(mesh, skfem.ElementTriP0(), intorder=4)
    inside = np.hypot(*mesh.p[:, mesh.t].mean(1)) < core.radius
    eps = np.where(inside, core.material, fiber.background) ** 2
    modes = compute_modes(basis, eps, wavelength, num_modes=2, order=2, n_guess=guess)
    return np.array([mode.n_eff for mode in modes])
