import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import femfiber as ff
from femfiber.plot._labels import literal


def rod(radius):
    return ff.layered([radius], [1.45, 1.0])


@pytest.fixture(scope="module")
def result():
    return ff.sweep(rod(0.4), [1.2, 0.9, 1.0], 3, accuracy=1e-5)


def test_lines_rise_in_wavelength_and_mark_the_cut_off(result):
    ax = Figure().subplots()
    assert ff.plot.sweep(result, "dispersion", ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("wavelength (µm)", "dispersion (ps/(nm·km))")
    first, partner, _, cross = ax.lines[:4]
    assert np.array_equal(first.get_ydata(), result.dispersion[[1, 2, 0], 0])
    assert partner.get_linestyle() == "--"
    assert cross.get_xydata().tolist() == [[1.0, result.dispersion[2, 2]]]


def test_a_parameter_takes_its_own_label():
    swept = ff.sweep(rod, [0.4, 0.5], 1, wavelength=1.0, accuracy=1e-5)
    ax = ff.plot.sweep(swept, xlabel="radius (µm)", ax=Figure().subplots())
    assert ax.get_xlabel() == "radius (µm)"
    assert ax.lines[0].get_xdata().tolist() == [0.4, 0.5]


def test_bad_input(result):
    with pytest.raises(ff.InputError, match="Did you mean 'group_index'"):
        ff.plot.sweep(result, "group")
    with pytest.raises(ff.InputError, match="Give the Sweep"):
        ff.plot.sweep(result.n_eff)


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize(
    ("label", "shown"),
    [
        ("materials.$c_$", r"materials.\$c_\$"),
        (r"$\Lambda$ (µm)", r"$\Lambda$ (µm)"),
        (literal("$a$"), r"\$a\$"),
        ("core ⌭", "core ⌭"),  # among matplotlib's own fonts, only STIX has it
        ("materials.纤芯", None),  # in a font that has them, or else spelled out
        ("$r_1$ 纤芯", None),
        ("$纤_$", None),
    ],
)
def test_any_name_can_be_drawn(swept, label, shown):
    figure = Figure()
    ax = ff.plot.sweep(swept, xlabel=label, ax=figure.add_subplot())
    figure.savefig(io.BytesIO())
    assert ax.get_xlabel() == shown or "纤" in ax.get_xlabel() or "u7ea4" in ax.get_xlabel()
