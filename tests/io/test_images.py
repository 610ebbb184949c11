"""Micrographs whose true holes are known."""

import io

import micrographs
import numpy as np
import pytest
import tifffile
from micrographs import PIXEL, depth_of, disordered, grid, photographed
from PIL import Image
from support import ROOT, peer, shared

import femfiber as ff
from femfiber import plot, rse
from femfiber.cli import main
from femfiber.cli.study import read
from femfiber.geometry.shapes import figure_of

CENTERS, RADII = disordered(seed=1)
SIX = disordered(seed=2, rings=1)


def saved(folder, grey, name="sem.png", bits=8, **options):
    levels = np.round(grey * (2**bits - 1)).astype(f"uint{bits}")
    if name.endswith(".tif"):
        tifffile.imwrite(folder / name, levels, **options)
    else:
        Image.fromarray(levels).save(folder / name, **options)
    return folder / name


def traced(folder, grey, **options):
    return ff.load_image(saved(folder, grey), 1.44, pixel_size=PIXEL, **options)


def assert_holes(fiber, centers, radii, pixels=0.2):
    figures = [figure_of(shape) for shape in fiber.inclusions]
    assert len(figures) == len(centers)
    found = np.array([figure.disc[0] for figure in figures])
    assert np.abs(found - (centers - centers.mean())).max() < 3 * pixels * PIXEL
    assert np.abs(np.sqrt([f.area / np.pi for f in figures]) - radii).max() < pixels * PIXEL


@pytest.fixture(scope="module")
def depth():
    return depth_of(CENTERS, RADII, 7.2)


@pytest.fixture(scope="module")
def six():
    return photographed(depth_of(*SIX, 3.2))


@pytest.mark.parametrize(
    "conditions",
    [{}, {"rim": 0.25}, {"blur": 2.5, "shading": 0.4}, {"blur": 0.7, "noise": 0, "bar": False}],
)
def test_all_holes_are_found_in_order_to_a_fifth_of_a_pixel(tmp_path, depth, conditions):
    fiber = traced(tmp_path, photographed(depth, **conditions))
    assert_holes(fiber, CENTERS, RADII)
    assert ("bar" in repr(fiber)) == conditions.get("bar", True)


def test_the_index_and_the_disorder_are_those_of_the_true_holes(tmp_path, depth):
    fiber = traced(tmp_path, photographed(depth, seed=5))
    holes = [ff.Circle(z.real, z.imag, r, 1.0) for z, r in zip(CENTERS, RADII, strict=True)]
    fit, true = rse.fit_lattice(fiber), rse.fit_lattice(ff.Fiber(1.44, holes))
    assert (fit.radius, fit.position) == pytest.approx((true.radius, true.position), rel=0.1)
    n_eff = ff.solve(fiber, 1.55, accuracy=1e-5).n_eff
    table = np.c_[CENTERS.real, CENTERS.imag, RADII, np.ones(len(RADII))]
    exact = peer("multipole").solve(table, 1.44, 1.55, n_eff.mean(), 4)
    assert np.abs(np.sort(n_eff) - np.sort(exact)).max() < 1e-4


@pytest.mark.parametrize(
    ("name", "bits", "options"),
    [("a.png", 16, {}), ("a.jpg", 8, {"quality": 80}), ("a.tif", 8, {}), ("a.tif", 16, {})],
)
def test_formats(tmp_path, six, name, bits, options):
    path = saved(tmp_path, six, name, bits, **options)
    assert_holes(ff.load_image(path, 1.44, pixel_size=PIXEL), *SIX)


def test_colour_compression_and_bright_holes(tmp_path, six):
    colour = np.uint8((1 - six)[..., None] * [250, 200, 120])
    Image.fromarray(colour).save(tmp_path / "a.tif", compression="tiff_lzw")
    assert_holes(ff.load_image(tmp_path / "a.tif", 1.44, pixel_size=PIXEL), *SIX)


FEI = "[User]\r\nUser=a\r\n[Scan]\r\nPixelWidth=2e-008\r\nPixelHeight=2e-008\r\n"
ZEISS = "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 20.00 nm\r\n"
TESCAN = b"PixelSizeX=20e-9\r\nPixelSizeY=20e-9\r\n"
OME = {f"PhysicalSize{a}{k}": v for a in "XY" for k, v in (("", 20), ("Unit", "nm"))}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.tif", {"imagej": True, "resolution": (50, 50), "metadata": {"unit": "micron"}}),
        ("a.tif", {"resolution": (5e5, 5e5), "resolutionunit": "CENTIMETER"}),
        ("a.tif", {"extratags": [(34682, "s", 0, FEI)], "resolution": (96, 96)}),
        ("a.tif", {"extratags": [(34118, "s", 0, ZEISS)]}),
        ("a.tif", {"extratags": [(50431, "B", len(TESCAN), TESCAN)]}),
        ("a.ome.tif", {"metadata": OME}),
        ("a.png", {"dpi": (1.27e6, 1.27e6)}),
    ],
)
def test_the_scale_comes_from_the_file(tmp_path, six, name, options):
    fiber = ff.load_image(saved(tmp_path, six, name, **options), 1.44)
    assert fiber.pixel_size == pytest.approx(PIXEL)


def test_a_scale_is_asked_for_and_a_contradicted_one_warns(tmp_path, six):
    with pytest.raises(ff.InputError, match="pixel_size="):
        ff.load_image(saved(tmp_path, six, dpi=(300, 300)), 1.44)
    with pytest.warns(ff.FemfiberWarning, match="stores 0.02"):
        ff.load_image(saved(tmp_path, six, dpi=(1.27e6, 1.27e6)), 1.44, pixel_size=0.03)


def test_debris_dirt_a_drawn_bar_and_the_surroundings_are_left_out(tmp_path):
    z, (centers, radii) = grid(4.5), SIX
    depth = np.minimum(depth_of(centers, radii, 4.5), (4.2 - np.abs(z)) / PIXEL)
    grey = photographed(depth, noise=0.02)
    picture = grey[: len(z)]
    picture[np.abs(z - centers[0] - radii[0] * 1j) < 0.2] = 0.95
    picture[np.abs(z - centers[1]) < 0.1] = 0.9
    picture[np.abs(z - 0.3) < 0.05] = 0.1
    picture[(np.abs(z.real) < 1) & (np.abs(z.imag + 3.2) < 0.08)] = 0
    fiber = traced(tmp_path, grey)
    assert_holes(fiber, centers, radii)
    for kind in ("debris on holes: 2", "surroundings", "drawn bars: 1", "specks"):
        assert kind in " ".join(fiber.left_out)


def test_what_may_be_a_hole_is_named_in_a_warning(tmp_path, six):
    with pytest.warns(ff.FemfiberWarning, match="frame cuts: 1"):
        assert len(traced(tmp_path, six[:, 50:]).inclusions) == 5
    bored = photographed(depth_of([0, *SIX[0]], [0.12, *SIX[1]], 3.2), noise=0.02)
    with pytest.warns(ff.FemfiberWarning, match="min_radius"):
        assert len(traced(tmp_path, bored).inclusions) == 6
    assert len(traced(tmp_path, bored, min_radius=0.1).inclusions) == 7


def test_each_hole_gets_the_simplest_shape_that_fits(tmp_path):
    z = grid(3.4)
    w = z * np.exp(-1j * np.radians(30))
    oval = (np.hypot(w.real / 0.8, w.imag / 0.6) - 1) * 0.7
    lobed = np.abs(z - 2.2) - 0.7 * (1 + 0.12 * np.cos(3 * np.angle(z - 2.2)))
    depth = np.min([np.abs(z + 2.2) - 0.6, oval, lobed], axis=0) / PIXEL
    fiber = traced(tmp_path, photographed(depth, noise=0.02))
    circle, ellipse, spline = sorted(fiber.inclusions, key=lambda s: figure_of(s).disc[0].real)
    assert (type(circle), type(ellipse), type(spline)) == (ff.Circle, ff.Ellipse, ff.Spline)
    assert (ellipse.radius_x, ellipse.radius_y) == pytest.approx((0.8, 0.6), abs=0.2 * PIXEL)
    assert ellipse.angle == pytest.approx(30, abs=0.5)
    w = figure_of(spline).outline[0].points() - 2.2
    assert np.abs(np.abs(w) - 0.7 * (1 + 0.12 * np.cos(3 * np.angle(w)))).max() < 0.6 * PIXEL


def test_holes_with_faint_webs_stay_apart(tmp_path):
    centers = micrographs.lattice(1, 1.6)
    fiber = traced(tmp_path, photographed(depth_of(centers, [0.785] * 6, 2.8), noise=0.01))
    assert_holes(fiber, centers, 0.785, pixels=1)


def test_bad_files_are_refused(tmp_path, six):
    whole = io.BytesIO()
    Image.fromarray(np.uint8(255 * six)).save(whole, "png")
    for data in (b"", b"x,y\n1,2\n", whole.getvalue()[:2000], b"II*\0" + bytes(40)):
        (tmp_path / "bad.png").write_bytes(data)
        with pytest.raises(ff.InputError, match="not a whole"):
            ff.load_image(tmp_path / "bad.png", 1.44, pixel_size=PIXEL)
    for glass in (np.full((50, 50), 0.5), photographed(np.ones((200, 200)), bar=False)):
        with pytest.raises(ff.InputError, match=r"blank|No hole"):
            traced(tmp_path, glass)


def test_a_traced_fiber_is_drawn_over_its_picture_and_survives_saving(tmp_path, six):
    fiber = traced(tmp_path, six)
    (image,) = plot.overlay(fiber).images
    left, right, bottom, top = image.get_extent()
    for hole in fiber.inclusions:
        row, column = (top - hole.y) / PIXEL, (hole.x - left) / PIXEL
        assert image.get_array()[int(row), int(column)] < 0.3 * 255
    assert (right - left, top - bottom) == pytest.approx(PIXEL * np.array(six.shape[::-1]))
    ff.solve(fiber, 1.55, accuracy=1e-3).save(tmp_path / "modes.npz")
    assert ff.load(tmp_path / "modes.npz").fiber.inclusions == fiber.inclusions


def test_a_real_micrograph_loads():
    fit = rse.fit_lattice(ff.load_image(shared("data/MOF_NRL.png"), 1.45, pixel_size=0.05))
    assert len(fit.fiber.inclusions) == 348
    assert fit.radius < 0.03 * fit.mean_radius


@pytest.mark.slow
def test_a_real_micrograph_solves():
    fiber = ff.load_image(shared("data/MOF_NRL.png"), 1.45, pixel_size=0.05)
    modes = ff.solve(fiber, 1.55, accuracy=1e-5)
    assert modes.lp_label == ("LP01", "LP01")
    ideal = ff.solve(rse.fit_lattice(fiber).fiber, 1.55, accuracy=1e-4)
    assert np.abs(modes.n_eff - ideal.n_eff).max() < 0.02


def test_a_study_names_a_picture(tmp_path, six):
    saved(tmp_path, six)
    (tmp_path / "study.toml").write_text(
        'wavelength = 1.55\n[fiber]\nimage = "sem.png"\nbackground = "silica"\npixel_size = 0.02\n'
    )
    assert_holes(read(str(tmp_path / "study.toml")).fiber, *SIX)


@pytest.mark.slow
def test_the_example_goes_from_a_picture_to_a_spread(tmp_path):
    assert (
        main(["disorder", str(ROOT / "examples/micrograph.toml"), "--output", str(tmp_path)]) == 0
    )
    ensemble = ff.load(tmp_path / "ensemble.npz")
    fit = rse.fit_lattice(ff.load_image(ROOT / "examples/micrograph.tif", ff.SILICA))
    assert ensemble.radius.std() == pytest.approx(fit.radius, rel=0.05)
    assert ensemble.position.std() == pytest.approx(fit.position, rel=0.05)


def test_a_white_margin_and_lettering_on_the_glass_are_left_out(tmp_path):
    z = grid(3.6)
    zero = np.abs(np.hypot((z.real - 2.9) / 0.7, z.imag + 2.9) - 0.4) - 0.07
    depth = np.minimum(depth_of(*SIX, 3.6), zero / PIXEL)
    fiber = traced(tmp_path, np.pad(photographed(depth, noise=0), 40, constant_values=1))
    assert_holes(fiber, *SIX)
    assert "lettering" in repr(fiber)
