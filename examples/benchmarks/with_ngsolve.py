"""The fundamental pair with NGSolve, set up as an expert would.

Curved elements of high order, a radial PML, static condensation, NGSolve's own sparse
Cholesky factorization, block inverse iteration, and every core.
"""

from itertools import islice

import meshio
import ngsolve as ng
import numpy as np
from netgen import meshing, occ
from netgen.geom2d import SplineGeometry
from scipy.linalg import eigvals, qr

ng.ngsglobals.msg_level = 0


def holey(case, accuracy, order, size, per_radius):
    """n_eff for circular air holes.

    `size` is the largest element in µm, and `per_radius` the elements per radius of curvature.
    """
    fiber = case.fiber
    start = max(np.hypot(hole.x, hole.y) + hole.radius for hole in fiber.inclusions) + 1
    drawing = SplineGeometry()
    for number, name in enumerate(("absorber", "glass", "air"), 1):
        drawing.SetMaterial(number, name)
    drawing.AddCircle((0, 0), start + 3 * size, leftdomain=1, rightdomain=0)
    drawing.AddCircle((0, 0), start, leftdomain=2, rightdomain=1)
    for hole in fiber.inclusions:
        drawing.AddCircle((hole.x, hole.y), hole.radius, leftdomain=3, rightdomain=2)
    mesh = ng.Mesh(drawing.GenerateMesh(maxh=size, curvaturesafety=per_radius, grading=0.7))
    return _modes(case, accuracy, _curved(mesh, order), order, start, 3 * size, 2)


def tubes(case, accuracy, order, size, half):
    """n_eff for tubes in a bore. `size` is that of the elements in the glass, in µm.

    With `half`, a magnetic wall stands on the x axis, and one polarization is found.
    """
    *rings, bore = case.fiber.inclusions

    def disc(x, y, radius):
        return occ.Circle((x, round(y, 12)), radius).Face()

    air, start, depth = disc(0, 0, bore.radius), bore.radius + size, 2 * size
    for ring in rings:
        x, y, radius = ring.x, ring.y, ring.radius
        air -= disc(x, y, radius) - disc(x, y, radius - ring.thickness)
    parts = [air, disc(0, 0, start) - air, disc(0, 0, start + depth) - disc(0, 0, start)]
    if half:
        upper = occ.MoveTo(-2 * start, 0).Rectangle(4 * start, 2 * start).Face()
        parts = [part * upper for part in parts]
    for part, name in zip(parts, ("air", "glass", "absorber"), strict=True):
        part.faces.name, part.faces.maxh = name, 4.0 if name == "air" else size
    drawing = occ.OCCGeometry(occ.Glue(parts), dim=2)
    mesh = ng.Mesh(drawing.GenerateMesh(grading=0.7, closeedgefac=None))
    return _modes(case, accuracy, _curved(mesh, order), order, start, depth, 1 if half else 2)


def imported(case, accuracy, order, path, groups):
    """n_eff on a file's straight triangles. `groups` are its air, glass and outer ring."""
    file, drawn = meshio.gmsh.read(path), meshing.Mesh(dim=2)
    drawn.AddPoints(file.points)
    triangles, members = file.cells_dict["triangle"].astype(np.int32), file.cell_sets_dict
    for group, name in zip(groups, ("air", "glass", "absorber"), strict=True):
        cells = triangles[members[group]["triangle"]]
        drawn.AddElements(dim=2, index=drawn.AddRegion(name, dim=2), data=cells, base=0)
    radii = np.linalg.norm(file.points[cells], axis=-1)
    return _modes(case, accuracy, ng.Mesh(drawn), order, radii.min(), np.ptp(radii), 2)


def _curved(mesh, order):
    with ng.TaskManager():
        mesh.Curve(order + 1)
    return mesh


def _modes(case, accuracy, mesh, order, start, depth, count):
    """The `count` n_eff nearest to the guess, with a PML from the radius `start` outwards."""
    glass, guess = case.fiber.background, case.guess
    with ng.TaskManager():
        k0 = 2 * np.pi / case.wavelength
        shift, reach = (k0 * guess) ** 2, (2 + 7j) / (k0 * abs(glass**2 - guess**2) ** 0.5)
        space = ng.HCurl(mesh, order=order, complex=True) * ng.H1(
            mesh, order=order + 1, complex=True
        )
        (e, p), (w, q) = space.TnT()
        eps = k0**2 * mesh.MaterialCF({"air": 1}, default=glass**2)

        radius = ng.Norm(ng.CF((ng.x, ng.y)))
        normal, s = ng.CF((ng.x, ng.y)) / radius, (radius - start) / depth
        radial, azimuthal = (
            1 + reach / depth * (0.3 + 1.4 * s),
            1 + reach / radius * s * (0.3 + 0.7 * s),
        )
        ratio = radial / azimuthal

        def stretched(u, v):
            return ratio * u * v + (1 / ratio - ratio) * (u * normal) * (v * normal)

        K = ng.BilinearForm(space, symmetric=True, condense=True)
        B = ng.BilinearForm(space, symmetric=True)
        zones = {"glass|air": (lambda u, v: u * v, 1), "absorber": (stretched, radial * azimuthal)}
        for names, (product, area) in zones.items():
            measure = ng.dx(names, bonus_intorder=2)
            mass = product(e + ng.grad(p), w + ng.grad(q)) - area * eps * p * q
            B += mass * measure
            K += (ng.curl(e) * ng.curl(w) / area - eps * product(e, w) + shift * mass) * measure
        before = np.zeros(count)
        for values in islice(_inverse_iteration(space, K.Assemble(), B.Assemble(), count), 40):
            n_eff = np.sort(np.sqrt(shift - 1 / values) / k0)
            change, before = n_eff - before, n_eff
            if abs(change).max() < accuracy and abs(change.imag / n_eff.imag).max() < 5e-3:
                break
        return n_eff


def _inverse_iteration(space, K, B, count):
    """Yield ever better estimates of the `count` largest eigenvalues of K⁻¹B."""
    skeleton = K.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    x, load, y = (B.mat.CreateColVector() for _ in range(3))
    block = np.random.default_rng(0).normal(size=(count, space.ndof)).astype(complex)
    while True:
        loads, images = np.empty_like(block), np.empty_like(block)
        for i, column in enumerate(block):
            x.FV().NumPy()[:] = column
            load.data = B.mat * x
            loads[i] = load.FV().NumPy()
            load.data += K.harmonic_extension_trans * load
            y.data = skeleton * load
            y.data += K.harmonic_extension * y
            y.data += K.inner_solve * load
            images[i] = y.FV().NumPy()
        yield eigvals(loads @ images.T, loads @ block.T)
        block = qr(images.T, mode="economic", check_finite=False)[0].T.copy()
