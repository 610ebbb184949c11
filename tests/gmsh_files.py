"""Small gmsh files, made as users make theirs."""

import numpy as np

from femfiber.meshing import session
from femfiber.meshing.files.sides import Sides
from femfiber.meshing.imported import tiling_of

ROD = {"core": 1.47, "cladding": 1.45}
_DEFAULTS = {"Mesh.MeshSizeMax": 1.2, "Mesh.ElementOrder": 2}


def rod(gmsh, outline="disc", fuse=True, groups=None):
    """A core of radius 2, which is surface 1, in a cladding, which is surface 2."""
    occ = gmsh.model.occ
    core = occ.addDisk(0, 0, 0, 2, 2)
    outer = occ.addDisk(0, 0, 0, 3, 3) if outline == "disc" else occ.addRectangle(-3, -3, 0, 7, 7)
    if outline == "notched":
        occ.cut([(2, outer)], [(2, occ.addRectangle(2, 2, 0, 3, 3))])
    if fuse:
        occ.cut([(2, outer)], [(2, core)], removeTool=False)
    occ.synchronize()
    for name, surfaces in ({"core": [1], "cladding": [2]} if groups is None else groups).items():
        tag, label = (name, "") if isinstance(name, int) else (-1, name)
        gmsh.model.addPhysicalGroup(2, surfaces, tag, label)


def written(folder, draw=rod, after=None, **options):
    """The file of a geometry. `options` are gmsh's `Mesh.` options; `after` edits the mesh."""
    with session.model(_DEFAULTS | {f"Mesh.{k}": v for k, v in options.items()}) as gmsh:
        draw(gmsh)
        gmsh.model.mesh.generate(3)
        if after:
            after(gmsh)
        gmsh.write(str(folder / "fiber.msh"))
    return folder / "fiber.msh"


def areas(fiber):
    """The area of each part, from the polygons through its nodes."""
    nodes = tiling_of(fiber).triangles.nodes
    sides = Sides(np.arange(3 * len(nodes)).reshape(-1, 3), nodes)
    return np.bincount(tiling_of(fiber).triangles.part, np.abs(sides.signed_areas))
