"""Every row and column of a table is understood, or named in a message."""

import numpy as np
import pytest

import femfiber as ff

SITES = 2.3 * np.exp(1j * np.pi / 3 * np.arange(6))
RING = "".join(f"{k},{z.real:.3f},{z.imag:.3f},0.6\n" for k, z in enumerate(SITES, 1))
NUMBERED = "hole,x,y,radius\n" + RING
TWO = "x,y,radius\n800,0,150\n-800,0,150\n"
ELLIPSES = "x (um),y (um),major (um),minor (um),angle (deg)\n" + "".join(
    f"{z.real},{z.imag},1.8,1,{60 * k % 180}\n" for k, z in enumerate(SITES)
)


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "holes.csv").write_text(text, "utf-8")
        return ff.load_holes(tmp_path / "holes.csv", 1.44, **options)

    return load


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (NUMBERED + "Mean value,0,0,0.6\n", 6),
        (NUMBERED + "Mean,,,0.6\nCount,6\nMax,2.3,1.992,0.6\n", 6),
        (NUMBERED.replace("4,-", "mean,0.767,1.328,0.6\n4,-"), 6),
        ("n;x;y;radius\n1;2,3;0;0,5\n2;-2,3;0;0,5\nMoyenne;0;0;0,5\n", 2),
        ("probe,x,y,radius\nA,2.3,0,0.5\nMax,-2.3,0,0.5\nA,0,2.3,0.5\n", 3),
        (NUMBERED + "7,0,0,0.6\n", 7),
        (NUMBERED + "core,0,0,1.0\n", 7),
        (NUMBERED + "Measured by Ana in March\n", 6),
    ],
)
def test_summaries_are_told_from_holes(load, text, count):
    assert len(load(text).inclusions) == count


@pytest.mark.parametrize("label", ["Keskiarvo", "平均", "Среднее", "", "Ø"])
def test_a_summary_in_any_language_is_skipped_and_named(load, label):
    with pytest.warns(ff.FemfiberWarning, match="Line 8 is taken for a summary"):
        assert len(load(f"{NUMBERED}{label},1E-17,0,0.6\n").inclusions) == 6


def test_a_last_row_without_a_label_that_equals_the_mean_is_named(load):
    with pytest.warns(ff.FemfiberWarning, match="Line 4 .* equals the mean"):
        assert len(load("x,y,r\n2,1,0.5\n-3,1,0.7\n-0.5,1,0.6\n").inclusions) == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (NUMBERED + "Mean,0.2,0,0.5\n", "Line 8 looks like a summary"),
        (NUMBERED + "Mean,0,0,0.6\nÉcart,5,5,0.1\n", "Line 9 looks like a summary"),
        ("x,y,r\n2,0,0.5\n####,1,0.5\n", "line 3 has '####'"),
        ("x,y,r\n2,0,0.5\n-,1,0.5\n", "line 3 has '-'"),
        ("x,y,r\n2,0,0.5\nn/a,n/a,n/a\n", "Line 3|line 3"),
        ("name,x,y,r\nA,2,0,0.5\nMax,?,1,0.5\n", r"line 3 has '\?'"),
        (TWO + "# all lengths in nm\n", "line 4 mentions nm"),
        (TWO + "All lengths are in nanometres,,\n", "line 4 mentions nm"),
        (TWO + "#units: m\n", "line 4 mentions m"),
        (TWO + "# 1 px = 20 nm\n", "line 4 mentions px"),
        (TWO.replace("150\n", "150,all in nm\n", 1), "line 2 mentions nm"),
        ("x,y,r,material\n0,0,1,gold\n", "'material' in line 2 is 'gold'"),
        ("x,y,r,n,index\n0,0,1,1.4,1.5\n", "each give a material"),
        ("x,y,r\n" + "1,2,3\n" * 20_000, "limit of 10,000 holes"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_doubtful_row_is_refused(load, text, cause):
    with pytest.raises(ff.InputError, match=cause):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        TWO.replace("\n", "\n# nm,nm,nm\n", 1),
        TWO.replace("\n", "\n# nm,nm,nm\n", 1).replace(",", " "),
        TWO + "[nm],[nm],[nm]\n",
    ],
)
def test_a_row_of_units_counts_wherever_it_stands(load, text):
    assert load(text).inclusions[0] == ff.Circle(0.8, 0, 0.15, 1.0, name="holes")


def test_typed_ellipses_are_not_mirrored(load):
    modes = ff.solve(load(ELLIPSES), 1.55, accuracy=1e-5)
    assert modes.n_eff.real == pytest.approx([1.40520, 1.40520], abs=2e-5)
    bare = "x,y,major,minor,angle\n1,2,2,1,30\n"
    assert load(bare, unit="um").inclusions[0].y == 2
    assert load(bare, pixel_size=1).inclusions[0].y == -2
    assert load(bare.title(), unit="um").inclusions[0].y == -2
    assert load("XM (um),YM (um),Area (um2)\n1,2,3\n").inclusions[0].y == -2


def test_a_column_of_indices_is_used(load):
    def materials(text, **options):
        return [hole.material for hole in load(text, **options).inclusions]

    table = "x,y,radius,index\n0,0,2,1.46\n6,0,1,1.0\n-6,0,1,1.0\n"
    assert materials(table) == [1.46, 1, 1]
    assert materials(table, ignore=["index"]) == [1, 1, 1]
    mixed = "index;x;y;r;n\n0;0;0;2;1,46+1e-5i\n1;6;0;1;Water\n2;-7;0;1;\n"
    assert materials(mixed, fill=1.2) == [1.46 + 1e-5j, ff.WATER, 1.2]
    with pytest.warns(ff.FemfiberWarning, match="fill is not used"):
        load(table, fill=1.33)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("dopant", "0.03 0"),
        ("type", "rod hole"),
        ("major", "3 2"),
        ("n", "2 2"),
        ("n", "1.0 2.0"),
        ("wall", "1 2"),
    ],
)
def test_a_column_that_is_not_used_is_named(load, heading, cells):
    text = "x,y,r,{}\n0,0,1,{}\n6,0,1,{}\n".format(heading, *cells.split())
    with pytest.warns(ff.FemfiberWarning, match=f"not used: '{heading}'"):
        load(text)
    assert len(load(text, ignore=[heading]).inclusions) == 2


def test_a_terahertz_table(load):
    assert load("x (mm),y (mm),r (mm)\n3,0,1\n-3,0,1\n").inclusions[0].radius == 1000
