"""Meshes in the formats of other programs."""

import sys

import meshio
import numpy as np
import pytest
from gmsh_files import ROD, areas, written

import femfiber as ff
from femfiber.cli.study import read

NUMBERED = {1: 1.47, 2: 1.45}


@pytest.fixture(scope="module")
def rod(tmp_path_factory):
    """A .msh file whose nodes every format holds exactly, as meshio reads it, and as a fibre."""

    def rounded(gmsh):
        tags, points, _ = gmsh.model.mesh.getNodes()
        for tag, point in zip(tags, points.reshape(-1, 3), strict=True):
            gmsh.model.mesh.setNode(tag, point.round(5), [])

    folder = tmp_path_factory.mktemp("rod")
    path = written(folder, after=rounded, ElementOrder=1, MeshSizeMax=2)
    mesh = meshio.gmsh.read(path)
    triangles, groups = (
        mesh.get_cells_type("triangle"),
        mesh.get_cell_data("gmsh:physical", "triangle"),
    )
    return mesh.points, triangles, groups, ff.load_mesh(path, ROD)


def saved(path, rod, **regions):
    meshio.write(path, meshio.Mesh(rod[0], [("triangle", rod[1])], **regions))
    return path


def n_eff(fiber):
    return ff.solve(fiber, 1.0, accuracy=1e-5).n_eff


@pytest.mark.parametrize("suffix", ["vtu", "xdmf", "inp", "bdf", "mesh"])
def test_each_format_gives_the_modes_of_the_msh_file(tmp_path, rod, suffix):
    if suffix == "xdmf":
        pytest.importorskip("h5py")
    sets = {name: [np.flatnonzero(rod[2] == k)] for k, name in enumerate(ROD, 1)}
    data = {"nastran:ref" if suffix == "bdf" else "region": [rod[2]]}
    regions = {"cell_sets": sets} if suffix == "inp" else {"cell_data": data}
    path = saved(tmp_path / f"rod.{suffix}", rod, **regions)
    fiber = ff.load_mesh(path, ROD if suffix == "inp" else NUMBERED)
    assert n_eff(fiber) == pytest.approx(n_eff(rod[3]), abs=1e-9)


@pytest.mark.parametrize(
    ("suffix", "order", "materials"),
    [("inp", 2, ROD), ("vtk", 2, NUMBERED), ("bdf", 2, NUMBERED), ("mesh", 1, NUMBERED)],
)
def test_files_as_gmsh_exports_them(tmp_path, suffix, order, materials):
    other = tmp_path / f"rod.{suffix}"
    path = written(tmp_path, after=lambda gmsh: gmsh.write(str(other)), ElementOrder=order)
    expected = areas(ff.load_mesh(path, ROD))
    assert areas(ff.load_mesh(other, materials)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("binary", [0, 1])
def test_parametric_nodes_of_format_2(tmp_path, binary):
    expected = areas(ff.load_mesh(written(tmp_path), ROD))
    path = written(tmp_path, MshFileVersion=2.2, SaveParametric=1, Binary=binary)
    assert b"$ParametricNodes" in path.read_bytes()
    assert areas(ff.load_mesh(path, ROD)) == pytest.approx(expected)


def test_the_array_of_regions_is_found_or_asked_for(tmp_path, rod):
    data = {"part": [rod[2]], "quality": [rod[2] / 3], "owner": [np.arange(len(rod[2])) % 3]}
    path = saved(tmp_path / "rod.vtu", rod, cell_data=data)
    assert areas(ff.load_mesh(path, NUMBERED)) == pytest.approx(areas(rod[3]))
    saved(path, rod, cell_data=data | {"colour": [3 - rod[2]]})
    with pytest.raises(ff.InputError, match="one of 'part', 'owner', 'colour' as cell_data"):
        ff.load_mesh(path, NUMBERED)
    study = '[fiber]\nmesh = "rod.vtu"\ncell_data = "part"\nmaterials = { 1 = 1.47, 2 = 1.45 }'
    (tmp_path / "study.toml").write_text(study)
    assert areas(read(tmp_path / "study.toml").fiber) == pytest.approx(areas(rod[3]))


def test_sets_that_meshio_turned_into_cell_data_keep_their_names(tmp_path, rod):
    sets = {name: [np.flatnonzero(rod[2] == k)] for k, name in enumerate(ROD, 1)}
    fiber = ff.load_mesh(saved(tmp_path / "rod.vtu", rod, cell_sets=sets), ROD)
    assert fiber.background == 1.45


ABAQUS = """*Heading
** A triangle in a triangle
*Node
1, 0, 1
2, -1, -1
3, 1, -1
14, 0, 4
15, -4, -3
16, 4, -3
*Element, type=CPE3
1, 1, 14, 15
2, 1, 15, 2
3, 2, 15, 16
4, 2, 16, 3
*Element, type=DC2D3, elset=rod
7, 1, 2, 3
*Element, type=CPS3, elset=right
5, 3, 16, 14
6, 3, 14, 1
*Elset, elset=left, generate
1, 4
*Elset, elset=glass
LEFT, right
"""


def test_abaqus_sets_of_every_kind(tmp_path):
    (tmp_path / "rod.inp").write_text(ABAQUS, newline="\r\n")
    fiber = ff.load_mesh(tmp_path / "rod.inp", {"rod": 1.47, "glass": 1.45})
    assert areas(fiber) == pytest.approx([26, 2])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        *((f"a.{suffix}", "", "a.") for suffix in ("vtu", "xdmf", "inp", "mesh", "vtk")),
        ("a.bdf", "BEGIN BULK\n$ cut here\n", "cut short"),
        ("a.inp", ABAQUS.replace("CPE3", "CPS4"), "type CPS4"),
        ("a.inp", ABAQUS + "*Include, input=b.inp", "includes another"),
        ("a.inp", ABAQUS.replace(", elset=rod", ""), "1 triangles are in none"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(ff.InputError, match=cause):
        ff.load_mesh(tmp_path / name, {"rod": 1.47, "glass": 1.45})


def test_a_mesh_without_regions_is_refused(tmp_path, rod):
    with pytest.raises(ff.InputError, match="no regions"):
        ff.load_mesh(saved(tmp_path / "rod.vtu", rod), NUMBERED)


def test_the_missing_reader_of_hdf5_is_named(tmp_path, rod, monkeypatch):
    pytest.importorskip("h5py")
    path = saved(tmp_path / "rod.xdmf", rod, cell_data={"region": [rod[2]]})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ff.InputError, match=r"needs h5py.*femfiber\[xdmf\]"):
        ff.load_mesh(path, NUMBERED)
