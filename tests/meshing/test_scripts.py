import numpy as np
import pytest
from gmsh_files import ROD, areas
from support import ROOT

import femfiber as ff
from femfiber.base.files import shipped
from femfiber.geometry.designs import lattice
from femfiber.geometry.section import layout_of

MESHES = ROOT / "meshes"
PCF = {"glass": 1.44, "holes": 1.0}
SCRIPT = """SetFactory("OpenCASCADE");
DefineConstant[radius = 2];
outer = 3;
Disk(1) = {0, 0, 0, radius};
Disk(2) = {0, 0, 0, outer};
BooleanDifference(3) = {Surface{2}; Delete;}{Surface{1};};
Physical Surface("core") = {1};
Physical Surface("cladding") = {3};
"""


def test_the_scripts_are_shipped():
    names = {path.name for path in shipped()}
    assert {"pcf.geo", "capillary.geo", "step_index.geo", "hollow_core.geo"} <= names


def test_the_pcf_takes_a_radius_for_each_hole():
    radii = np.linspace(0.15, 0.35, 90)
    parameters = {"rings": 5, "radius": radii, "dr_70": 0.05}
    fiber = ff.load_mesh(MESHES / "pcf.geo", PCF, parameters=parameters)
    radii[70] += 0.05
    for part, (site, radius) in enumerate(zip(lattice(5, 2.3), radii, strict=True), 1):
        np.testing.assert_allclose(np.abs(layout_of(fiber).border(part) - site), radius, atol=1e-8)


def test_the_pcf_refuses_holes_that_overlap():
    with pytest.raises(ff.InputError, match="Holes 0 and 1 overlap"):
        ff.load_mesh(MESHES / "pcf.geo", PCF, parameters={"dr_0": 1.9})


@pytest.mark.parametrize("name", ["step_index", "capillary"])
def test_round_cores(name):
    fiber = ff.load_mesh(MESHES / f"{name}.geo", ROD, parameters={"radius": 3})
    np.testing.assert_allclose(np.abs(layout_of(fiber).border(1)), 3, atol=1e-8)


def test_the_hollow_core():
    parameters = {"tubes": 5, "thickness": 0.5}
    fiber = ff.load_mesh(MESHES / "hollow_core.geo", PCF | {"core": 1}, parameters=parameters)
    assert (layout_of(fiber).select("core"), layout_of(fiber).select("holes")) == (
        [1],
        [2, 3, 4, 5, 6],
    )
    np.testing.assert_allclose(areas(fiber)[2:], np.pi * 10**2, rtol=1e-3)


@pytest.mark.parametrize(("ending", "encoding"), [("", "utf-16"), ("Mesh 2;", "utf-8-sig")])
def test_a_users_script_is_curved_unless_it_chooses(tmp_path, ending, encoding):
    (tmp_path / "my rod.GEO").write_text(SCRIPT + ending, encoding, newline="\r\n")
    fiber = ff.load_mesh(tmp_path / "my rod.GEO", ROD)
    np.testing.assert_allclose(np.abs(layout_of(fiber).border(1)), 2, atol=1e-8)


@pytest.mark.parametrize(
    ("ending", "parameters", "message"),
    [
        ("", {"raduis": 1}, "no parameter 'raduis'. Did you mean 'radius'"),
        ("", {"outer": 4}, "assigns 'outer' itself"),
        ("", {"radius": [1, 2]}, "must be a number"),
        ("", {"radius": "1"}, "must be a number"),
        ("", {"radius": np.nan}, "must be finite"),
        ("Disk(;", {}, "line 9: syntax error"),
        ("Exit;", {}, "Remove any Exit"),
    ],
)
def test_bad_scripts_and_parameters(tmp_path, ending, parameters, message):
    (tmp_path / "rod.geo").write_text(SCRIPT + ending + "\n")
    with pytest.raises(ff.InputError, match=message):
        ff.load_mesh(tmp_path / "rod.geo", ROD, parameters=parameters)


def radius_of(path, text, encoding="utf-8", **parameters):
    """The least and the greatest radius of the core's border."""
    path.write_text(text, encoding)
    border = np.abs(layout_of(ff.load_mesh(path, ROD, parameters=parameters)).border(1))
    return [border.min(), border.max()]


@pytest.mark.parametrize(
    "ending",
    ['Mesh 2; OptimizeMesh "Laplace2D";', 'Mesh 2; OptimizeMesh "HighOrder"; RefineMesh;'],
)
def test_curves_stay_curved_when_a_script_works_on_its_mesh(tmp_path, ending):
    assert radius_of(tmp_path / "rod.geo", SCRIPT + ending) == pytest.approx([2, 2], abs=1e-8)


@pytest.mark.slow
def test_a_refined_rod_has_the_exact_mode(tmp_path):
    (tmp_path / "rod.geo").write_text(SCRIPT + "Mesh.MeshSizeMax = 1; Mesh 2; RefineMesh;")
    modes = ff.solve(ff.load_mesh(tmp_path / "rod.geo", ROD), 1.0)
    assert modes[0].n_eff == pytest.approx(1.463137161, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["Mesh.ElementOrder = 1;", "Mesh 2; SetOrder 1;"])
def test_a_script_may_choose_straight_sides(tmp_path, ending):
    assert radius_of(tmp_path / "rod.geo", SCRIPT + ending)[0] < 1.999


def test_a_script_from_windows_finds_its_neighbours_and_keeps_its_parameters(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/rod.geo").write_text('unit = "µm";\n' + SCRIPT, "cp1252")
    (tmp_path / "parts/all.geo").write_text('Include "rod.geo";\n')
    text = 'Delete All;\nInclude "parts/all.geo";\n'
    found = radius_of(tmp_path / "main.geo", text, "utf-8-sig", radius=1.5)
    assert found == pytest.approx([1.5, 1.5], abs=1e-8)


def test_a_parameter_may_be_scaled_but_not_overwritten(tmp_path):
    scaled = SCRIPT.replace("outer = 3;", "outer = 3; radius = radius / 2;")
    assert radius_of(tmp_path / "rod.geo", scaled, radius=2) == pytest.approx([1, 1], abs=1e-8)
    derived = SCRIPT.replace("[radius = 2];", "[d = 3]; radius = d / 2;")
    with pytest.raises(ff.InputError, match="assigns 'radius' itself"):
        radius_of(tmp_path / "rod.geo", derived, d=3.2, radius=2)
