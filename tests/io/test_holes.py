import codecs

import numpy as np
import pytest

import femfiber as ff

HOLES = [(2.3, 0.0, 0.25), (-1.15, 1.992, 0.26), (-1.15, -1.992, 0.245)]
BODY = "2.3,0,0.25\n-1.15,1.992,0.26\n-1.15,-1.992,0.245\n"
CLEAN = "x,y,radius\n" + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
MICRO = "X (µm),Y (µm),Radius (µm)\n" + BODY
NANO = "2300,0,250\n-1150,1992,260\n-1150,-1992,245\n"
IMAGEJ = """ ,Label,Area,X,Y,XM,YM,Major,Minor,Angle,Feret
1,sem.tif,628,1000.000,400.000,1001.000,401.000,40.000,20.000,30.000,40.500
2,sem.tif,314,1100.000,500.000,1101.000,501.000,20.000,20.000,0.000,20.900
"""


@pytest.fixture
def load(tmp_path):
    def load(contents, **options):
        path = tmp_path / "holes.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return ff.load_holes(path, 1.44, **options)

    return load


def circles(fiber):
    return np.array([(hole.x, hole.y, hole.radius) for hole in fiber.inclusions])


def test_a_clean_table(load):
    holes = [ff.Circle(*hole, 1.33, name="holes") for hole in HOLES]
    assert load(CLEAN, fill=1.33) == ff.Fiber(1.44, holes)


SAME = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "# x and y of the holes\n# x (um)  y (um)  r (um)\n" + BODY.replace(",", "   "),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "byte-order mark": MICRO.encode("utf-8-sig"),
    "UTF-16": MICRO.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "big-endian UTF-16": codecs.BOM_UTF16_BE + MICRO.encode("utf-16-be"),
    "UTF-16 without a mark": MICRO.encode("utf-16-le"),
    "Windows-1252": MICRO.encode("cp1252"),
    **{page: MICRO.replace("µ", "μ").encode(page) for page in ("cp1253", "cp932", "gbk")},
    "encoded twice": MICRO.encode().decode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "capitals": MICRO.upper(),
    "long names": "Centre X [microns],centerY/um,Hole radius in µm\n" + BODY,
    "units as suffixes": "x_nm,y_nm,r_nm\n" + NANO,
    "a row of units": "x,y,r\n(nm),(nm),(nm)\n" + NANO,
    "a column of units": "x,y,r,unit\n" + NANO.replace("\n", ",nm\n"),
    "diameters in another unit": "Diameter (nm),y (um),x (mm)\n500,0,2.3e-3\n"
    "520,1.992,-1.15E-03\n490,-1.992,-.00115\n",
    "title and empty rows": "Fibre 7, x, y at 1550 nm\n,,\n\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "separator line": "sep=;\n" + GERMAN,
    "notes": "note,x,y,r,\n" + "".join(f'"#1, ok",{row},\n' for row in BODY.split()),
    "numbered rows": "x,y,r,\n" + BODY.replace("\n", ",7\n"),
    "pandas": ",x,y,r\n" + "".join(f"0,{row}\n" for row in BODY.split()),
    "summary rows": "n,x,y,r\n" + "".join(f"1,{r}\n" for r in BODY.split()) + "Mean,0,0,0.25\n",
    "typographic minus": CLEAN.replace("-", "−"),
    "grouped digits": "x/nm;y/nm;r/nm\n2 300,0;0;250\n-1 150;1 992;260\n-1 150;-1 992;245\n",
}


@pytest.mark.parametrize("name", SAME)
def test_a_saved_table_gives_the_clean_fibre(load, name):
    assert circles(load(SAME[name])) == pytest.approx(np.array(HOLES), rel=1e-14)


REFUSED = {
    "is empty": "\n",
    "no holes": "x,y,r\n",
    "No row names": BODY,
    "No column gives the holes' size": "x,y,size\n" + BODY,
    "workbook": b"PK\x03\x04...",
    "cut short": CLEAN.encode("utf-16")[:-1],
    "line 3 has 'n/a' under 'y'": CLEAN.replace(",1.992", ",n/a"),
    "line 2 has '#REF!' under 'x'": CLEAN.replace("2.3", "#REF!"),
    "line 2 has '1e999'": CLEAN.replace("2.3", "1e999"),
    "Line 3 has 2 cells": CLEAN.replace(",1.992", ""),
    "separate the cells by semicolons": GERMAN.replace(";", ","),
    "Line 2 has 6 cells": "x,y,r,,,\n2,3,1,5,0,25\n",
    "quotes": "x,y,r,note\n" + BODY.replace("\n", ',"5\n', 1),
    "are mixed": GERMAN.replace("2,3", "2.3"),
    "'2.300' under 'x/nm', which may be 2.3 or 2300": "x/nm;y/nm;r/nm\n2.300;0;250\n0;2.300;250",
    "'2,300' under 'x/nm', which may be 2300 or 2.3": "x/nm\ty/nm\tr/nm\n2,300\t0\t250",
    "Line 4 has the radius -0.245": CLEAN.replace("0.245", "-0.245"),
    "lines 2 and 5 overlap": CLEAN + "2.3,0,0.25\n",
    "each give x": "x,X,y,r\n1,2,3,0.5\n",
    "not twice the radius": "x,y,r,d\n1,2,0.5,0.5\n",
    "is in 'mil'": "x,y,r (mil)\n" + BODY,
    "other columns are in nm": "x,y,r (nm)\n" + BODY,
    "the title mentions nm": "All lengths in nm\n" + CLEAN,
    "unlike a fibre": "x,y,r\n" + NANO,
    "Give pixel_size": "x (px),y (px),r (px)\n" + BODY,
    "ImageJ writes pixels": IMAGEJ,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_doubtful_table_is_refused_with_its_cause(load, cause):
    with pytest.raises(ff.InputError) as error:
        load(REFUSED[cause])
    assert cause in str(error.value)
    assert "holes.csv" in str(error.value)


def test_options_settle_what_the_table_leaves_open(load):
    assert circles(load("x,y,r\n" + NANO, unit="nm")) == pytest.approx(np.array(HOLES))
    grouped = load("x;y;r\n2.300;0;250\n", unit="nm", decimal=",")
    assert circles(grouped) == pytest.approx(np.array(HOLES[:1]))
    assert circles(load(CLEAN, y_down=True))[1, 1] == -1.992
    with pytest.raises(ff.FemfiberWarning, match="nanometres"):  # only a wavelength can tell
        ff.solve(load("x,y,r\n" + NANO, unit="um"), 1.55)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"unit": "nm"}, "the header says um"),
        ({"pixel_size": 0.1}, "the header says um"),
        ({"unit": "um", "pixel_size": 0.1}, "Keep one"),
        ({"unit": "yard"}, "unit is 'yard'"),
        ({"pixel_size": 0}, "positive"),
        ({"y_down": "false"}, "true or false"),
        ({"decimal": ";"}, "decimal is ';'"),
    ],
)
def test_bad_options(load, options, cause):
    with pytest.raises(ff.InputError, match=cause):
        load(MICRO, **options)


def test_imagej_is_scaled_and_turned_the_way_the_image_looks(load):
    summary = "3,Mean,471,1050,450,1051,451,30,20,15,30.7\n4,SD,222,70,70,70,70,14,0,21,13.9\n"
    ellipse, circle = load(IMAGEJ + summary, pixel_size=0.5).inclusions
    # The second hole is lower in the image, and the first leans up to the right.
    assert ellipse == ff.Ellipse(500, -200, 10, 5, 1.0, angle=30, name="holes")
    assert circle == ff.Circle(550, -250, 5, 1.0, name="holes")
    rounds = load(IMAGEJ, unit="um", ellipses=False, y_down=False)
    assert circles(rounds)[0] == pytest.approx([1000, 400, np.sqrt(628 / np.pi)])
    assert circles(load(IMAGEJ, pixel_size=0.5, ellipses=False))[1, 2] == pytest.approx(5, 1e-3)


def test_imagej_with_few_measurements(load):
    with pytest.warns(ff.FemfiberWarning, match="longest chord"):
        assert circles(load(" \tXM\tYM\tFeret\n1\t4\t5\t2\n", unit="um")).tolist() == [[4, -5, 1]]
    with pytest.raises(ff.InputError, match="need an Angle"):
        load("X,Y,Major,Minor\n1,2,4,1\n", unit="um")
    assert circles(load("X,Y,Major,Minor\n1,2,4,1\n", unit="um", ellipses=False))[0, 2] == 1


def test_a_fibre_far_from_the_origin_has_the_same_modes(load):
    centred = ff.hexagonal_pcf(1, 6.75, 2.5, 1.44)
    rows = [f"{hole.x + 812.3!r},{hole.y - 2406.9!r},2.5" for hole in centred.inclusions]
    far = ff.solve(load("\n".join(["x,y,r", *rows])), 1.45, accuracy=1e-6)
    near = ff.solve(centred, 1.45, accuracy=1e-6)
    assert far.n_eff == pytest.approx(near.n_eff, abs=2e-6)
    assert far.loss_db_per_m == pytest.approx(near.loss_db_per_m, rel=0.01)
