"""Any cut or altered file gives a result or an InputError, and nothing else."""

import contextlib
import re
from functools import partial

import pytest
from gmsh_files import ROD, written
from hypothesis import given, settings
from hypothesis import strategies as st

import femfiber as ff
from femfiber.base.errors import collected
from femfiber.cli.study import read

QUICK = settings(derandomize=True, database=None, deadline=None, max_examples=40)
WORDS = [
    *b"0 1 -1 2.5 1e4 1e308 1e-320 99999999999999999999 nan inf".split(),
    *b'true "" "a" [] {} [[1]] [1,2] {a=1} 2024-01-01 "\\u0000"'.split(),
    *b'Mean nm x # , ; " = $Nodes \xff\xff\xff\x7f \x00 \xef\xbb\xbf'.split(),
    *(b"", b"\n", b" ", b"9" * 400),
]
TABLES = [
    "Fibre 7\nhole;x (um);y (um);r (nm);n\n1;2,3;0;500;1,0\n2;-2,3;0;500;1,3\nMean;0;0;500;\n",
    " ,Area,X,Y,Major,Minor,Angle\n1,2,9,4,2,1,30\n2,2,5,4,2,1,10\n# in um\n",
    "x y radius\n# um um um\n2.3 0 0.5\n-2.3 0 0.5\n",
]
STUDIES = [
    'wavelength = 1.55\n[fiber]\ndesign = "hexagonal_pcf"\nrings = 1\npitch = 2.3\nradius = 0.5\n'
    'background = "silica"\n[solve]\ncount = 2\nnear = "1.4+1e-5j"\nbend_radius = 1e4\n',
    'wavelength = 1.55\n[fiber]\ndesign = "layered"\nradii = [ 2, 4 ]\n'
    "materials = [ { germania = 0.1 }, { gain = 1.4 }, 1.44 ]\n",
    'wavelength = 1.55\n[fiber]\ntable = "holes.csv"\nbackground = 1.44\nunit = "um"\n'
    'decimal = "."\nignore = [ ]\ncore = [ 0, 0 ]\n',
    'wavelength = 1.55\n[fiber]\ndesign = "antiresonant"\ncore_radius = 15\ntube_radius = 8\n'
    "thickness = 0.4\nglass = 1.44\ntubes = 5\nnested_radius = 4\n",
]


@st.composite
def damaged(draw, contents):
    """With words replaced or added, with bytes changed, or cut short."""
    for _ in range(draw(st.integers(1, 2))):
        spans = [word.span() for word in re.finditer(rb'"\w*"|[-\w.]+', contents)] or [(0, 0)]
        values = [word.span(1) for word in re.finditer(rb"= (.+)", contents)] or spans
        at = st.integers(0, len(contents))
        places = at.map(lambda i: (i, i + 1)), at.map(lambda i: (i, 10**9))
        start, stop = draw(st.one_of(st.sampled_from(values), st.sampled_from(spans), *places))
        new = draw(st.sampled_from(WORDS) | st.binary(min_size=1, max_size=1))
        contents = contents[:start] + new + contents[stop:]
    return contents


def survives(path, contents, load):
    @QUICK
    @given(damaged(contents))
    def check(altered):
        path.write_bytes(altered)
        with collected(), contextlib.suppress(ff.InputError):
            assert load(path).regions

    path.write_bytes(contents)
    assert load(path).regions
    check()


@pytest.mark.parametrize("table", TABLES, ids=["German", "ImageJ", "spaces"])
def test_tables(tmp_path, table):
    load = partial(ff.load_holes, background=1.44, unit="um" if "Area" in table else None)
    survives(tmp_path / "holes.csv", table.encode(), load)


@pytest.mark.parametrize("study", STUDIES, ids=["holes", "layers", "table", "tubes"])
def test_studies(tmp_path, study):
    def load(path):
        checked = read(path)
        checked.check_solve(checked.one_wavelength())
        return checked.fiber

    (tmp_path / "holes.csv").write_text(TABLES[2])
    survives(tmp_path / "study.toml", study.encode(), load)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
def test_meshes(tmp_path, version, binary):
    path = written(tmp_path, MshFileVersion=version, Binary=binary, MeshSizeMax=4, ElementOrder=1)
    survives(path, path.read_bytes(), lambda path: ff.load_mesh(path, ROD))


@pytest.mark.parametrize("suffix", ["inp", "bdf", "mesh", "vtk"])
def test_meshes_of_other_formats(tmp_path, suffix):
    path, materials = tmp_path / f"rod.{suffix}", ROD if suffix == "inp" else {1: 1.47, 2: 1.45}
    written(tmp_path, after=lambda gmsh: gmsh.write(str(path)), MeshSizeMax=4, ElementOrder=1)
    survives(path, path.read_bytes(), lambda path: ff.load_mesh(path, materials))
