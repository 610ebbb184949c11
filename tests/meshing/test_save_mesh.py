import numpy as np
import pytest
from gmsh_files import ROD, areas, written

import femfiber as ff
from femfiber.base import files
from femfiber.geometry.section import layout_of
from femfiber.meshing import session
from femfiber.meshing.files.write import write_msh
from femfiber.meshing.imported import tiling_of
from femfiber.meshing.mesh import plane, tree


@pytest.mark.parametrize("order", [1, 2, 5, 8])
def test_a_saved_mesh_loads_unchanged_and_opens_in_gmsh(tmp_path, order):
    fiber = ff.load_mesh(written(tmp_path, ElementOrder=order), ROD)
    assert ff.save_mesh(fiber, tmp_path / "out.msh") == ROD
    again = ff.load_mesh(tmp_path / "out.msh", ROD)
    distance, _ = tree(tiling_of(fiber).triangles.nodes.ravel()).query(
        plane(tiling_of(again).triangles.nodes)
    )
    assert distance.max() < 1e-10
    np.testing.assert_allclose(areas(again), areas(fiber))
    with session.model({}) as gmsh:
        gmsh.merge(str(tmp_path / "out.msh"))
        assert {gmsh.model.getPhysicalName(*g) for g in gmsh.model.getPhysicalGroups()} == {*ROD}
        (kind,), (tags,), _ = gmsh.model.mesh.getElements(2)
        assert gmsh.model.mesh.getElementProperties(kind)[2] <= order
        assert len(tags) == len(tiling_of(fiber).triangles.part)
        assert gmsh.model.mesh.getElementQualities(tags, "minSJ").min() > 0


def test_a_graded_core_keeps_its_profile(tmp_path):
    fiber = ff.layered([2], [ff.Graded(1.47, 1.45), 1.45])
    triangles = tiling_of(ff.load_mesh(written(tmp_path), ROD)).triangles
    again = ff.load_mesh(tmp_path / "out.msh", write_msh(tmp_path / "out.msh", triangles, fiber))
    z = np.linspace(0, 4, 8) + 0.1j
    np.testing.assert_allclose(
        layout_of(again).permittivity_at(1.0, z), layout_of(fiber).permittivity_at(1.0, z)
    )


def test_nothing_is_overwritten_unasked(tmp_path):
    path = written(tmp_path)
    before, fiber = path.read_bytes(), ff.load_mesh(path, ROD)
    for target, message in [(path, "overwrite=True"), ("a.vtu", ".msh"), ("no/a.msh", "no folder")]:
        with pytest.raises(ff.InputError, match=message):
            ff.save_mesh(fiber, tmp_path / target)
    with pytest.raises(ff.InputError, match="wavelength="):
        ff.save_mesh(ff.layered([2], [1.47, 1.45]), path, overwrite=True)
    with pytest.raises(KeyError), files.atomic(path, overwrite=True) as draft:
        draft.write_text("half")
        raise KeyError
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)
    ff.save_mesh(fiber, path, overwrite=True)
    assert path.read_bytes() != before
