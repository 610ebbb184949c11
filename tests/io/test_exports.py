"""CSV, xarray and VTU."""

import csv
import sys

import meshio
import numpy as np
import pytest

import femfiber as ff
from femfiber import rse


def rows(result, folder):
    result.to_csv(folder / "table.csv", overwrite=True)
    with (folder / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def n_eff(table):
    return [complex(float(r["n_eff_real"] or "nan"), float(r["n_eff_imag"] or 0)) for r in table]


def test_tables_keep_every_digit(holey, serial, swept, expansion, tmp_path):
    batches = [expansion.solve(radius=np.full((*shape, 6), 0.01)) for shape in ((), (2, 3), (0,))]
    for result in (holey, serial, swept, *batches):
        np.testing.assert_array_equal(n_eff(rows(result, tmp_path)), result.n_eff.ravel())
    first = rows(holey, tmp_path)[0]
    assert first["label"] == "HE11"
    assert float(first["power_fraction[holes]"]) == holey[0].power_fraction("holes")
    assert list(rows(serial, tmp_path)[5].values())[:3] == ["2", "1", "1.55"]
    table = rows(swept, tmp_path)
    assert (table[3]["wavelength"], table[-1]["dispersion"]) == ("1.6", "")
    with pytest.raises(ff.InputError, match="overwrite=True"):
        holey.to_csv(tmp_path / "table.csv")


def test_names_stay_text_at_any_separator(tmp_path):
    names = ["=1+1", "-2", "007", "1-2", "a;=1", 'b",@c', "d\n+1\t=2", "Kern ü"]
    shapes = [ff.Circle(0, 0, 1 + i / 4, 1.5 - i / 200, name=name) for i, name in enumerate(names)]
    table = rows(ff.exact_modes(ff.Fiber(1.44, shapes), 1.55), tmp_path)
    assert {"power_fraction[007]", "power_fraction[Kern ü]"} < table[0].keys()
    assert (tmp_path / "table.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    lines = (tmp_path / "table.csv").read_text("utf-8-sig").splitlines()
    assert len(lines) == 3
    for separator in ",;\t":
        assert all(cell[0].isalpha() for cell in next(csv.reader(lines, delimiter=separator)))


def test_xarray(serial, swept, holey, expansion):
    pytest.importorskip("xarray")
    ensemble, sweep = serial.to_xarray(), swept.to_xarray()
    assert np.array_equal(ensemble.n_eff.mean("realization"), serial.mean)
    assert np.array_equal(ensemble.radius.sel(inclusion=2), serial.radius[:, 2])
    assert (ensemble.attrs["seed"], ensemble.radius.units) == (3, "µm")
    assert sweep.dispersion.sel(wavelength=1.6, mode=0) == swept.dispersion[1, 0]
    assert holey.to_xarray().label[0] == "HE11"
    given = expansion.solve(radius=serial.radius[:2], position=np.zeros((6, 2))).to_xarray()
    assert given.position.dims == ("realization", "inclusion", "component")


def test_without_xarray(serial, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    monkeypatch.delitem(sys.modules, "femfiber.io.datasets", raising=False)
    with pytest.raises(ImportError, match="pip install xarray"):
        serial.to_xarray()


def exported(modes, folder, **options):
    """The grid, and the area of each cell."""
    modes.to_vtu(folder / "fields.vtu", overwrite=True, **options)
    grid = meshio.read(folder / "fields.vtu")
    a, b, c = (grid.points @ [1, 1j, 0])[grid.cells[0].data.T]
    return grid, ((b - a).conj() * (c - a)).imag / 2


def test_vtu_holds_the_fields_and_the_regions(holey, tmp_path):
    grid, area = exported(holey, tmp_path, subdivisions=4)
    middles = np.arange(6, len(grid.points), 15 * 7)  # points inside the curved triangles
    for name, field in zip("EH", holey[1].fields(*grid.points[middles, :2].T), strict=True):
        saved = grid.point_data[f"{name}_real_1"] + 1j * grid.point_data[f"{name}_imag_1"]
        np.testing.assert_allclose(saved[middles].T, field, atol=1e-6)
    region, inclusion = (grid.cell_data[name][0] for name in ("region", "inclusion"))
    assert area.min() > 0
    assert np.array_equal(region == holey.fiber.regions.index("holes"), inclusion >= 0)
    assert area[inclusion == 2].sum() == pytest.approx(np.pi * 0.6**2, rel=0.01)


def test_vtu_holds_the_power_of_a_guided_mode_and_its_jumps(step, tmp_path):
    exact = ff.exact_modes(step.fiber, 1.55)
    for modes in (step, exact, rse.perturb(exact, {0: 1e-9}, remainder=False)):
        grid, area = exported(modes[:1], tmp_path)
        cells, data = grid.cells[0].data, grid.point_data
        assert data["intensity_0"][cells].mean(1) @ area == pytest.approx(1, abs=0.01)
        wall = data["E_real_0"][np.abs(grid.points @ [1, 1j, 0] - 2) < 1e-9, 0]
        assert wall.max() / wall.min() == pytest.approx((1.5 / ff.SILICA(1.55)) ** 2, rel=0.01)


def test_vtu_of_a_bent_mode(step, tmp_path):
    bent = ff.solve(step.fiber, 1.55, accuracy=1e-3, bend_radius=2000)
    grid, area = exported(bent, tmp_path)
    power = grid.point_data["intensity_0"][grid.cells[0].data].mean(1) @ area
    assert power == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.vtk", {}), ("a.vtu", {"subdivisions": 0}), ("a.vtu", {"subdivisions": 999})],
)
def test_bad_vtu_options(step, tmp_path, name, options):
    with pytest.raises(ff.InputError, match=r"subdivisions|\.vtu"):
        step.to_vtu(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
