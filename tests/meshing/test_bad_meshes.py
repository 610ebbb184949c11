from functools import partial

import numpy as np
import pytest
from gmsh_files import ROD, rod, written

import femfiber as ff


def refused(path, message, materials=ROD, **options):
    with pytest.raises(ff.InputError, match=message):
        ff.load_mesh(path, materials, **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"x,y\n1,2\n", "not a gmsh mesh"),
        (bytes(range(256)), "not a gmsh mesh"),
        (b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n", r"no \$Nodes"),
    ],
)
def test_files_that_are_no_mesh(tmp_path, data, message):
    (tmp_path / "a.msh").write_bytes(data)
    refused(tmp_path / "a.msh", f"a.msh: .*{message}")


def test_paths_that_are_no_file(tmp_path):
    written(tmp_path)
    refused(tmp_path / "fibre.msh", "Did you mean 'fiber.msh'")
    refused(tmp_path, "Cannot read")
    refused(None, "name of a file")


def test_script_text_in_a_mesh_file_is_not_run(tmp_path):
    (tmp_path / "a.msh").write_text(f'Printf("ran") > "{tmp_path / "ran"}";\n')
    refused(tmp_path / "a.msh", "not a gmsh mesh")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_truncated_files(tmp_path, version, binary):
    path = written(tmp_path, MshFileVersion=version, Binary=binary)
    data = path.read_bytes()
    for end in np.linspace(15, len(data) - 3, 40).astype(int):
        path.write_bytes(data[:end])
        refused(path, "cut short")
    for start in np.linspace(data.find(b"$Nodes") + 20, len(data) - 200, 40).astype(int):
        path.write_bytes(data[:start] + data[start + 100 :])
        refused(path, "fiber.msh")


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_solids_and_quadrilaterals(tmp_path, version):
    def solid(gmsh):
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()

    refused(written(tmp_path, solid, MshFileVersion=version), "3D")
    refused(written(tmp_path, RecombineAll=1, MshFileVersion=version), "quadrilaterals")


def test_an_old_format(tmp_path):
    refused(written(tmp_path, MshFileVersion=4.0), "Save the mesh as 4.1 or 2.2")


@pytest.mark.parametrize(
    ("materials", "message"),
    [
        ({"core": 1.47}, "no material for 'cladding'.*groups are 'core', 'cladding'"),
        ({"core": 1.47, "Clading": 1.45}, "Did you mean 'cladding'"),
        (ROD | {"air": 1}, "'air', which is no group"),
        (ROD | {1: 1.5}, "twice"),
        (ROD | {"core": "glass"}, "group 'core'.*must be a number"),
        (ROD | {"core": 1.45}, "uniform medium"),
        (ROD | {"core": ff.Graded(1.47, 1.45)}, "IndexProfile"),
        (ROD | {"cladding": ff.Anisotropic(1.4, 1.41, 1.4)}, "uniform, isotropic"),
        ([1.47, 1.45], "must map groups"),
    ],
)
def test_bad_materials(tmp_path, materials, message):
    refused(written(tmp_path), message, materials)


def test_bad_options(tmp_path):
    path = written(tmp_path)
    refused(path, "unit is 'cm'", unit="cm")
    refused(path, "Only a .geo", parameters={"radius": 1})
    refused(path, "core must be a pair", core=1.0)


def halves(gmsh, fuse=True, groups=("core", "cladding")):
    for x in (-2, 0):
        gmsh.model.occ.addRectangle(x, 0, 0, 2, 2)
    if fuse:
        gmsh.model.occ.removeAllDuplicates()
    gmsh.model.occ.synchronize()
    for tag, name in enumerate(groups, 1):
        gmsh.model.addPhysicalGroup(2, [tag], name=name)


def test_two_materials_at_the_outline(tmp_path):
    refused(written(tmp_path, halves), r"outline .* 'core' \(1.47\), 'cladding' \(1.45\)")


def test_surfaces_left_out(tmp_path):
    draw = partial(rod, groups={"cladding": [2]})
    for version in (2.2, 4.1):
        refused(written(tmp_path, draw, MshFileVersion=version), "a surface is left out")
    refused(written(tmp_path, draw, SaveAll=1), r"Surfaces \[1\] are in no physical group")
    refused(written(tmp_path, SaveAll=1, MshFileVersion=2.2), "SaveAll = 1 erases")


def test_a_surface_left_out_beyond_the_outline(tmp_path):
    def draw(gmsh):
        rod(gmsh)
        gmsh.model.occ.addDisk(9, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()

    with pytest.warns(ff.FemfiberWarning, match=r"Surfaces \[3\] .* left out"):
        ff.load_mesh(written(tmp_path, draw), ROD)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("draw", [rod, halves])
def test_unfused_surfaces(tmp_path, draw, order):
    refused(written(tmp_path, partial(draw, fuse=False), ElementOrder=order), "Fuse duplicate")


def test_a_surface_drawn_twice(tmp_path):
    def draw(gmsh):
        rod(gmsh, groups={"cladding": [2]})
        twin = gmsh.model.occ.addDisk(0, 0, 0, 2, 2)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [1, twin], name="core")

    refused(written(tmp_path, draw), "Fuse duplicate")


@pytest.mark.parametrize(("order", "node"), [(1, 0), (2, -1)])
def test_inverted_triangles(tmp_path, order, node):
    def move(gmsh):
        tags, points, _ = gmsh.model.mesh.getNodes(2, 1)
        gmsh.model.mesh.setNode(tags[node], -1.1 * points.reshape(-1, 3)[node] + [0.7, 0.7, 0], [])

    refused(written(tmp_path, after=move, ElementOrder=order), "inverted")


def test_wrong_units(tmp_path):
    refused(written(tmp_path, ScalingFactor=1e-6), "6e-06 µm wide. With unit='m'")
    refused(written(tmp_path, ScalingFactor=1e-3), "With unit='mm'")
    refused(written(tmp_path), "With unit='um'", unit="m")
    large = ff.load_mesh(written(tmp_path, ScalingFactor=1e3), ROD)  # a fibre for terahertz waves
    with pytest.raises(ff.FemfiberWarning, match="nanometres"):
        ff.solve(large, 1.55)
