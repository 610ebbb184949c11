"""pint's and pandas's objects, wherever numbers are taken."""

import subprocess
import sys

import numpy as np
import pytest
from support import ROOT

import femfiber as ff
from femfiber import rse

pd, pint = pytest.importorskip("pandas"), pytest.importorskip("pint")
UNITS = pint.UnitRegistry()
ROD = ff.layered([2.0], [1.47, 1.45])
SQUARE = [(0, 0), (2, 0), (2, 2), (0, 2)]


def plain(value):
    return value


def nanometres(value):
    return (np.multiply(value, 1000.0) * UNITS.nm) if np.ndim(value) else value * 1000 * UNITS.nm


def radians(value):
    return np.radians(value) * UNITS.rad


@pytest.fixture(scope="module")
def modes():
    return ff.solve(ROD, 1.0, accuracy=1e-4)


def inclusions(fiber):
    """Every number that describes the shapes."""
    sizes = [v for s in fiber.inclusions for k, v in vars(s).items() if type(v) in (float, tuple)]
    return np.concatenate([np.ravel(size) for size in [*sizes, fiber.core or ()]])


def drawn(shape):
    return inclusions(ff.Fiber(1.4, [shape]))


# Each takes what turns a length in µm and an angle in degrees into an argument, and some modes.
CALLS = {
    "Circle": lambda um, deg, _: drawn(ff.Circle(um(1), um(-2), um(3), 1.5)),
    "Ellipse": lambda um, deg, _: drawn(ff.Ellipse(0, um(1), um(2), um(3), 1.5, angle=deg(30))),
    "Tube": lambda um, deg, _: drawn(ff.Tube(0, 0, um(2), um(0.5), 1.5)),
    "Polygon": lambda um, deg, _: drawn(ff.Polygon(um(SQUARE), 1.5, corner_radius=um(0.5))),
    "Spline": lambda um, deg, _: drawn(ff.Spline([(um(x), um(y)) for x, y in SQUARE], 1.5)),
    "core": lambda um, deg, _: inclusions(ff.Fiber(1, ROD.inclusions, core=(um(1), 0.5))),
    "layered": lambda um, deg, _: inclusions(ff.layered(um([1, 2]), [1.5, 1.4, 1])),
    "hexagonal": lambda um, deg, _: inclusions(ff.hexagonal_pcf(1, um(2), um(0.5), 1.4)),
    "birefringent": lambda um, *_: inclusions(ff.birefringent_pcf(1, um(3), um(1), um(1.5), 1.4)),
    "suspended": lambda um, deg, _: inclusions(ff.suspended_core(um(1), um(0.25), um(4), 1.4)),
    "antiresonant": lambda um, deg, _: inclusions(
        ff.antiresonant(um(15), um(9), um(0.5), 1.4, nested_radius=um(5), penetration=um(0.25))
    ),
    "Anisotropic": lambda um, deg, _: ff.Anisotropic(1, 2, 3, angle=deg(30)).angle,
    "SILICA": lambda um, deg, _: ff.SILICA(um([1, 1.5])),
    "Tabulated": lambda um, deg, _: ff.Tabulated(um([1, 2]), [1.5, 1.4])(um(1.25)),
    "exact_modes": lambda um, deg, _: ff.exact_modes(ROD, um(1)).n_eff,
    "solve": lambda um, deg, _: (
        ff.solve(ROD, um(1), accuracy=1e-3, bend_radius=um(5e3), bend_direction=deg(90)).n_eff
    ),
    "sweep": lambda um, deg, _: ff.sweep(ROD, um([1.0]), accuracy=1e-3).n_eff,
    "fields": lambda um, deg, modes: modes[0].fields(um(0.5), um([0, 1]))[0],
    "overlap": lambda um, deg, modes: modes[0].overlap(modes[0], offset=um([0.5, 0])),
    "Expansion": lambda um, deg, modes: changed(rse.Expansion(modes, radius=um(0.02)), um),
}


def changed(expansion, um):
    drawn = expansion.sample(2, seed=0, radius=um(0.01), correlation_length=um(2))
    return np.append(drawn.n_eff, expansion.solve(radius=um([0.01])).n_eff)


@pytest.mark.parametrize("name", CALLS)
def test_lengths_and_angles_are_converted(name, modes):
    expected = CALLS[name](plain, plain, modes)
    assert CALLS[name](nanometres, radians, modes) == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ff.Circle(0, 0, 1 * UNITS.second, 1.5),
        lambda: ff.Circle(0, 0, 1 * UNITS.dimensionless, 1.5),
        lambda: ff.Circle(0, 0, 1, 1.5 * UNITS.um),
        lambda: ff.Ellipse(0, 0, 1, 2, 1.5, angle=UNITS.Quantity(30)),
        lambda: ff.Graded(1.5, 1.4, exponent=2 * UNITS.degree),
        lambda: ff.solve(ROD, 193 * UNITS.THz),
        lambda: ff.sweep(lambda r: ff.layered([r], [1.5, 1]), [1, 2] * UNITS.nm, wavelength=1),
    ],
)
def test_a_unit_of_another_kind_is_refused(call):
    with pytest.raises(ff.InputError, match="has the unit"):
        call()


def test_pure_numbers_may_be_quantities():
    assert ff.germania_silica(5 * UNITS.percent) == ff.germania_silica(0.05)


def test_pandas_objects_are_read_by_position():
    radii, indices = pd.Series([1, 2], [7, 3], "Int64"), pd.Series([1.5, ff.SILICA, 1], [2, 0, 1])
    assert ff.layered(radii, indices) == ff.layered([1, 2], [1.5, ff.SILICA, 1])
    assert ff.layered(pd.Series([1 * UNITS.mm]), pd.Series([1.5, 1])).inclusions[0].radius == 1000
    corners = pd.DataFrame(SQUARE, columns=["x", "unit"]).convert_dtypes()
    assert ff.Polygon(corners, 1.5) == ff.Polygon(SQUARE, 1.5)
    swept = ff.sweep(ROD, pd.Series([1.0], ["a"]), accuracy=1e-3)
    assert swept.wavelengths.tolist() == [1.0]
    with pytest.raises(ff.InputError, match="radii must"):
        ff.layered(pd.Series([1, None], dtype="Int64"), [1.5, 1.4, 1])


def test_neither_library_is_imported_unasked():
    program = "import sys, femfiber as ff; ff.layered([1], [1.5, 1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True, cwd=ROOT)
    assert not {"pandas", "pint"} & set(loaded.split())
