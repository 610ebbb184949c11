"""`save` and `load`."""

import itertools
import json
import zipfile

import numpy as np
import pytest
import saved_files

import femfiber as ff
from femfiber import rse
from femfiber.io import archive, fibers
from femfiber.io.saved import _KINDS

X, Y = np.linspace(-2.9, 3, 23), np.linspace(-0.8, 1, 23)


@pytest.fixture
def again(tmp_path):
    """Saves a result, lets `edit` change the file's contents, and loads it."""
    numbers = itertools.count()

    def again(result, edit=None):
        result.save(path := tmp_path / f"{next(numbers)}.npz")
        if edit:
            edit(data := archive.read(path))
            archive.write(path, data)
        return ff.load(path)

    return again


def close(first, second, tolerance=1e-12):
    np.testing.assert_allclose(first, second, rtol=0, atol=tolerance)


def same_modes(loaded, modes, tolerance=1e-12):
    assert type(loaded) is type(modes)
    assert np.array_equal(loaded.n_eff, modes.n_eff)
    assert np.array_equal(loaded.error, modes.error)
    assert repr(loaded) == repr(modes)
    close([m.fields(X, Y) for m in loaded], [m.fields(X, Y) for m in modes], tolerance)


@pytest.mark.parametrize("path", sorted(saved_files.FOLDER.glob("*.npz")), ids=lambda p: p.stem)
def test_files_of_earlier_releases_open(path):
    result, expected = ff.load(path), json.loads(path.with_suffix(".json").read_text())
    observed = saved_files.observed(result)
    # An expansion may have been set up again, and a quadrature may have become finer.
    loose = {"solved": getattr(result, "accuracy", 0) / 10, "power": 1e-6}
    for name, values in expected.items():
        close(np.ravel(observed[name]), np.array(values).view(complex), loose.get(name, 1e-9))


def test_each_kind_has_a_kept_file():
    assert {archive.read(path)["kind"] for path in saved_files.FOLDER.glob("*.npz")} == {*_KINDS}


def test_loaded_modes_are_whole(holey, expansion, serial, again):
    loaded = again(holey)
    same_modes(loaded, holey)
    same_modes(again(again(holey[1:])), holey[1:])
    for points in ((30.0, 5.0), (X, 0), (0, X)):  # far away, and on the sides of triangles
        close(loaded[0].fields(*points), holey[0].fields(*points))
    close(loaded[0].normalization(5.0).total, holey[0].normalization(5.0).total)
    close(rse.perturb(loaded, {0: 0.01}).n_eff, rse.perturb(holey, {0: 0.01}).n_eff)
    close(rse.Expansion(loaded, radius=0.02).sample(60, seed=3).n_eff, serial.n_eff, 1e-9)


@pytest.mark.parametrize(
    "change",
    [
        {"change": {0: 0.01 + 1e-4j}, "delta_mu": {0: [0.01, 0.0, 0.02]}},
        {"change": {0: 0.01}, "remainder": False},
        {"change": ff.layered([2.02], [1.5, ff.SILICA])},
        {"displacement": lambda x, y: (0.01 * np.exp(-(x**2 + y**2) / 2), 0 * y)},
    ],
)
def test_perturbed_modes(step, again, change):
    perturbed = rse.perturb(step, **change)
    loaded = again(perturbed)
    same_modes(loaded, perturbed)
    assert np.array_equal(loaded.coefficients, perturbed.coefficients)
    assert loaded.fiber == perturbed.fiber


def test_exact_leaky_modes(again):
    modes = ff.exact_modes(ff.layered([8.0], [1.0, 1.44]), 1.0, count=5, near=0.999)
    same_modes(again(modes), modes, 0)


def test_bent_modes_of_a_loaded_mesh(step, again, tmp_path):
    materials = ff.save_mesh(step.fiber, tmp_path / "step.msh", wavelength=1.55)
    fiber = ff.load_mesh(tmp_path / "step.msh", materials=materials, unit="um")
    modes = ff.solve(fiber, 1.55, accuracy=1e-3, bend_radius=2000, bend_direction=30)
    loaded = again(modes)
    same_modes(loaded, modes)
    assert (repr(loaded.fiber), loaded.fiber.regions) == (repr(fiber), fiber.regions)


def test_every_shape_and_material(tmp_path):
    table = ff.Tabulated([1.0, 2.0], [1.5, 1.4 + 1e-6j], name="Ångström")
    shapes = [
        ff.Circle(0, 0, 1, ff.Graded(ff.germania_silica(0.1), ff.SILICA, exponent=3), name="array"),
        ff.Ellipse(3, 0, 1, 0.5, ff.Anisotropic(1.5, table, 1.6 + 0.1j, angle=10), angle=20),
        ff.Tube(6, 0, 1, 0.2, ff.WATER),
        ff.Polygon([(0, 2), (1, 2), (0, 3)], ff.AIR),
    ]
    fiber = ff.Fiber(1.44, shapes, overlap=True, core=(0.1, 0.0))
    archive.write(tmp_path / "a.npz", {"fiber": fibers.saved_fiber(fiber, [1.0])})
    assert fibers.read_fiber(archive.read(tmp_path / "a.npz")["fiber"]) == fiber


def test_a_function_is_saved_by_its_values(holey, again):
    fiber = again(holey).fiber
    assert fiber.background(1.55) == holey.fiber.background(1.55)
    with pytest.raises(ff.InputError, match=r"was a function.*1\.55 µm is the nearest to 1\.3 µm"):
        ff.solve(fiber, 1.3)


def test_two_functions_that_agree_stay_two(again):
    fiber = ff.layered([1.0, 2.0], [lambda w: 1.5, lambda w: 0.5 + w, 1.44])
    modes = ff.exact_modes(fiber, 1.0)
    same_modes(again(modes), modes)


def test_a_profile_is_saved_by_its_values(again):
    profile = ff.IndexProfile(lambda x, y, w: 1.45 + 0.05 * np.exp(-(x**2 + y**2) / w))
    fiber = ff.Fiber(1.44, [ff.Circle(0, 0, 2.5, profile)])
    modes = ff.solve(fiber, 1.0, accuracy=1e-5)
    loaded = again(again(modes))
    same_modes(loaded, modes)
    close(ff.solve(loaded.fiber, 1.0, accuracy=1e-5).n_eff, modes.n_eff, 1e-7)
    for result in (loaded, again(rse.perturb(modes, {0: 1e-3}))):
        saved = result.fiber.inclusions[0].material.function
        close(saved(X / 2, Y, 1.0), profile.function(X / 2, Y, 1.0), 1e-6)
    with pytest.raises(ff.InputError, match="was a function"):
        ff.solve(loaded.fiber, 1.1)


def test_sweeps(swept, again):
    sized = ff.sweep(lambda r: ff.layered([r], [1.5, 1.44]), [2, 2.1], wavelength=1, accuracy=1e-3)
    assert swept.lost.any()
    for sweep in (swept, sized):
        loaded = again(sweep)
        for name in vars(sweep).keys() - {"fibers"}:
            np.testing.assert_equal(getattr(loaded, name), getattr(sweep, name))
    assert loaded.fibers == sized.fibers


def test_ensembles_and_realizations(expansion, again):
    ensemble = expansion.sample(
        6, seed=2**70, distribution="normal", correlation_length=3.0, antithetic=True
    )
    loaded = again(ensemble)
    assert loaded.disorder == ensemble.disorder
    for name in ("n_eff", "error", "overlap", "radius", "ideal"):
        assert np.array_equal(getattr(loaded, name), getattr(ensemble, name))
        assert not getattr(loaded, name).flags.writeable
    assert loaded.fiber(3).inclusions == ensemble.fiber(3).inclusions
    close(loaded.modes(3).n_eff, ensemble.modes(3).n_eff)
    given = expansion.solve(radius=ensemble.radius.reshape(2, 3, 6))
    assert np.array_equal(again(given).n_eff, given.n_eff)
    assert again(given).fiber((1, 0)).inclusions == ensemble.fiber(3).inclusions


def test_an_expansion_needs_no_second_set_up(expansion, serial, again, monkeypatch):
    monkeypatch.delattr(rse.Expansion, "__init__")
    loaded = again(expansion)
    assert vars(loaded).keys() == vars(expansion).keys()
    assert repr(loaded) == repr(expansion)
    result = loaded.sample(60, seed=3)
    close([result.n_eff, result.error], [serial.n_eff, serial.error])


def test_tables_of_another_layout_are_set_up_again(step, again):
    def edit(data):
        data["tables"]["layout"]["number"] += 1
        data["tables"]["models"] = "unknown"

    expansion = rse.Expansion(step, radius=0.02, index=1e-3, accuracy=1e-4)
    loaded = again(expansion, edit)
    assert (loaded.limits, loaded.accuracy) == (expansion.limits, 1e-4)
    close(loaded.sample(4, seed=0).n_eff, expansion.sample(4, seed=0).n_eff, 1e-9)


def test_numpy_alone_reads_a_file(serial, tmp_path):
    serial.save(tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz", allow_pickle=False) as file:
        header, kinds = json.loads(file["header"].tobytes()), {a.dtype.kind for a in file.values()}
        assert np.array_equal(file["n_eff"], serial.n_eff)
    assert (header["version"], header["seed"], header["femfiber"]) == (2, 3, ff.__version__)
    assert kinds <= set("biufc")


def test_nothing_is_overwritten_unasked_or_left_half_written(step, tmp_path, monkeypatch):
    (path := tmp_path / "a.npz").write_text("earlier")
    with pytest.raises(ff.InputError, match="overwrite=True"):
        step.save(path)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(np.lib.format, "write_array", lambda *_, **__: 1 / 0)
        step.save(path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
    step.save(path, overwrite=True)
    assert len(ff.load(path)) == 2


def test_truncated_and_damaged_files(step, tmp_path):
    step.save(path := tmp_path / "a.npz")
    whole, middle = path.read_bytes(), path.stat().st_size // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for data in (b"", whole[:2], whole[:100], whole[:middle], whole[:-10], flipped):
        path.write_bytes(data)
        with pytest.raises(ff.InputError, match="truncated or damaged"):
            ff.load(path)


def test_foreign_files(tmp_path):
    np.savez(tmp_path / "arrays.npz", x=[1])
    np.savez(tmp_path / "header.npz", header=[1.5])
    np.savez(tmp_path / "objects.npz", header=np.array([{}]))
    np.save(tmp_path / "array.npy", [1])
    (tmp_path / "a.msh").write_text("$MeshFormat")
    zipfile.ZipFile(tmp_path / "empty.zip", "w").close()
    for path in tmp_path.iterdir():
        with pytest.raises(ff.InputError, match="not a result that femfiber saved"):
            ff.load(path)
    with pytest.raises(ff.InputError, match=r"Did you mean 'arrays\.npz'"):
        ff.load(tmp_path / "arrays.npx")
    (tmp_path / "run.json").touch()
    with pytest.raises(ff.InputError, match="is a checkpoint"):
        ff.load(tmp_path)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: data.update(version=9, femfiber="9.0"), "version 9, from femfiber 9.0"),
        (lambda data: data.update(kind="hologram"), "'hologram'.*Upgrade"),
        (lambda data: data.update(chosen=[7]), "damaged"),
        (lambda data: data["states"].update(order=2), "do not fit the mesh"),
        (lambda data: data["states"]["fiber"].update(type="pathlib.Path"), "damaged"),
    ],
)
def test_newer_and_inconsistent_files(step, again, edit, message):
    with pytest.raises(ff.InputError, match=message):
        again(step, edit)
