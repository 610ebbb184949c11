import pickle
from functools import partial

import numpy as np
import pytest
from gmsh_files import ROD, areas, rod, written
from support import shared

import femfiber as ff
from femfiber.geometry.designs import lattice
from femfiber.geometry.section import layout_of
from femfiber.meshing import session
from femfiber.meshing.files import elements
from femfiber.meshing.files.ordering import ring_by_ring
from femfiber.meshing.imported import tiling_of

FORMATS = [{"MshFileVersion": v, "Binary": b} for v in (2.2, 4.1) for b in (0, 1)]


def assert_same(first, second):
    mine, theirs = (
        np.sort(np.abs(tiling_of(f).triangles.nodes - 0.3 - 1j).ravel()) for f in (first, second)
    )
    np.testing.assert_allclose(mine, theirs, atol=1e-12)
    np.testing.assert_allclose(areas(first), areas(second))
    assert layout_of(first).materials == layout_of(second).materials


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return ff.load_mesh(written(tmp_path_factory.mktemp("plain")), ROD)


@pytest.mark.parametrize(
    "options", [*FORMATS, {"SaveAll": 1}, {"SaveParametric": 1}, {"SaveAll": 1, "Binary": 1}]
)
def test_every_format_gives_the_same_fiber(tmp_path, plain, options):
    assert_same(ff.load_mesh(written(tmp_path, **options), ROD), plain)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows(tmp_path, plain, encoding):
    path = written(tmp_path)
    path.write_text(path.read_text().replace("core", "cœur dopé"), encoding, newline="\r\n")
    assert_same(ff.load_mesh(path, {"cœur dopé": 1.47, "cladding": 1.45}), plain)


@pytest.mark.parametrize(("unit", "scale"), [("m", 1e-6), ("mm", 1e-3), ("µm", 1), ("nm", 1e3)])
def test_units(tmp_path, plain, unit, scale):
    assert_same(ff.load_mesh(written(tmp_path, ScalingFactor=scale), ROD, unit=unit), plain)


def test_our_node_layouts_are_those_of_gmsh():
    with session.model({}) as gmsh:
        for kind, count in elements.NODE_COUNT.items():
            _, _, order, nodes, local, _ = gmsh.model.mesh.getElementProperties(kind)
            assert nodes == count
            if kind in elements.ORDER:
                assert order == elements.ORDER[kind]
                np.testing.assert_allclose(local, elements.points(order).T[:count].ravel())


@pytest.mark.parametrize("incomplete", [0, 1])
@pytest.mark.parametrize(
    ("order", "error"), [(1, 0.1), (2, 1e-3), (4, 1e-6), (6, 1e-9), (10, 1e-9)]
)
def test_higher_orders_follow_the_circle(tmp_path, order, error, incomplete):
    path = written(tmp_path, ElementOrder=order, SecondOrderIncomplete=incomplete)
    fiber = ff.load_mesh(path, ROD)
    assert np.abs(np.abs(layout_of(fiber).border(1)) - 2).max() < error
    np.testing.assert_array_equal(*tiling_of(fiber).sides.points[tiling_of(fiber).sides.pairs])


@pytest.mark.parametrize("outline", ["disc", "square", "notched"])
def test_any_outline(tmp_path, outline):
    fiber = ff.load_mesh(written(tmp_path, partial(rod, outline=outline)), ROD)
    points = np.array([[0, 1.99j], [2.01, 50]])
    assert layout_of(fiber).part_at(points).tolist() == [[1, 1], [0, 0]]
    assert layout_of(fiber).part_at(np.array([99j])).tolist() == [0]
    assert fiber.background == 1.45


def test_a_curve_may_share_a_tag_and_a_name_with_a_surface(tmp_path, plain):
    def draw(gmsh):
        rod(gmsh)
        gmsh.model.addPhysicalGroup(1, [1], 2, "wall")

    path = written(tmp_path, draw)
    path.write_text(path.read_text().replace('"wall"', '"core"'))
    assert_same(ff.load_mesh(path, ROD), plain)


def test_either_sense_of_rotation_is_valid(tmp_path, plain):
    path = written(tmp_path, after=lambda gmsh: gmsh.model.mesh.reverse([(2, 1)]))
    assert_same(ff.load_mesh(path, ROD), plain)


@pytest.mark.parametrize("options", FORMATS)
def test_overlapping_groups(tmp_path, plain, options):
    draw = partial(rod, groups={"all": [1, 2], "core": [1], "cladding": [2]})
    path = written(tmp_path, draw, **options)
    assert_same(ff.load_mesh(path, ROD), plain)
    with pytest.raises(ff.InputError, match="'all' and 'core' share triangles"):
        ff.load_mesh(path, {"all": 1.45, "core": 1.47})


def test_numbered_groups(tmp_path, plain):
    assert_same(ff.load_mesh(written(tmp_path), {1: 1.47, "2": 1.45}), plain)
    fiber = ff.load_mesh(written(tmp_path, partial(rod, groups={7: [1], 9: [2]})), {7: 2, 9: 1})
    assert fiber.regions == ("background", "7", "9")
    assert [layout_of(fiber).select(region) for region in (7, "7", 0, 9)] == [[1], [1], [1], [0]]


def test_a_number_that_is_both_a_group_and_an_inclusion(plain):
    nodes = tiling_of(plain).triangles.nodes[:3]
    fiber = ff.MeshedFiber(nodes, [0, 1, 2], [1, 2, 2], ["2", "1", "1"], {"1": [1, 2], "2": [0]})
    with pytest.raises(ff.InputError, match="group or an inclusion"):
        layout_of(fiber).select(1)
    assert (layout_of(fiber).select("1"), layout_of(fiber).select("inclusion 1")) == ([1, 2], [2])


def test_parts_of_layers(tmp_path):
    names = ["core", "trench", "cladding", "PML"]

    def draw(gmsh):
        occ = gmsh.model.occ
        occ.fragment([(2, occ.addDisk(0, 0, 0, r, r)) for r in (1, 2, 3, 4)], [])
        occ.synchronize()
        for tag, name in enumerate(names, 1):
            gmsh.model.addPhysicalGroup(2, [tag], name=name)

    fiber = ff.load_mesh(
        written(tmp_path, draw), dict(zip(names, [1.45, 1, 1.45, 1.45], strict=True))
    )
    np.testing.assert_allclose(areas(fiber) / np.pi, [12, 1, 3], rtol=1e-2)
    assert [layout_of(fiber).select(name) for name in ("background", *names[:3])] == [
        [0],
        [1],
        [2],
        [0],
    ]
    with pytest.warns(ff.FemfiberWarning, match="whole background"):
        assert layout_of(fiber).select("PML") == [0]
    with pytest.raises(ff.InputError, match="Did you mean 'trench'"):
        layout_of(fiber).select("trnch")


@pytest.mark.parametrize("rings", [1, 4, 14])
@pytest.mark.parametrize("skip", [0, 6])
def test_disordered_holes_are_ordered_like_the_design(rings, skip):
    rng, sites = np.random.default_rng(rings), lattice(rings + skip // 6, 2.3)[skip:]
    sites = sites + 5 - 3j + rng.uniform(-0.05, 0.05, (len(sites), 2)) @ [1, 1j]
    shuffle = rng.permutation(len(sites))
    nodes = sites[shuffle, None] + 0.25 * np.array([1, 1j, -1, -1j])
    order = ring_by_ring(nodes, np.ones(len(sites)), np.arange(len(sites)), None)
    np.testing.assert_array_equal(shuffle[order], np.arange(len(sites)))


def test_the_fiber_is_an_immutable_value(plain):
    copy = pickle.loads(pickle.dumps(plain))
    assert_same(copy, plain)
    assert repr(copy).startswith("MeshedFiber(background=1.45, inclusions=[1 × core], ")
    with pytest.raises(AttributeError):
        copy.core = (0, 0)
    with pytest.raises(ValueError, match="read-only"):
        tiling_of(copy).triangles.nodes[0] = 0


SIDES = ("xp", "xm", "yp", "ym", "xmyp", "xmym", "xpyp", "xpym")


@pytest.mark.parametrize(
    ("name", "materials", "inclusions"),
    [
        ("step_index_curved", {"Coeur": 1.47, "Gaine": 1.45}, 1),
        ("pcf_crlf", {"Air": 1, "Cladding": 1.444, "PML": 1.444}, 36),
        ("step_index_pml", {"core": 1.4457, "cladding": 1.4378, "pml_rp": 1.4378}, 1),
        ("exposed_core_metres", {"core": 1.444, "air": 1} | {f"pml_{s}": 1 for s in SIDES}, 6),
    ],
)
def test_other_peoples_meshes(name, materials, inclusions):
    unit = "m" if "metres" in name else "um"
    fiber = ff.load_mesh(shared(f"meshes/{name}.msh"), materials, unit=unit)
    assert len(areas(fiber)) == inclusions + 1
    assert set(fiber.regions) == {"background", *materials}
