"""Files of refractiveindex.info."""

import numpy as np
import pytest
from support import shared

import femfiber as ff
from femfiber.cli.study import read

ARGON = "6.432135E-5 2.8606021E-2 144"  # Peck and Fisher, at 15 °C and one atmosphere
STANDARD = "CONDITIONS:\n    temperature: 288.15\n    pressure: 101325\n"
BK7 = "0 1.03961212 0.00600069867 0.231792344 0.0200179144 1.01046945 103.560653"


def written(folder, number, coefficients, rest="", top=12):
    entry = (
        f"type: formula {number}\n    wavelength_range: 0.4 {top}\n    coefficients: {coefficients}"
    )
    (folder / "m.yml").write_text(f"DATA:\n  - {entry}\n{rest}", "utf-8")
    return folder / "m.yml"


# Silica, N-BK7 three ways, β-barium borate, argon, silicon, silver bromide and urea. Each index is
# a tabulated one, to as many digits as the formula's source fits it.
@pytest.mark.parametrize(
    ("number", "coefficients", "wavelength", "index", "within"),
    [
        (1, "0 0.6961663 0.0684043 0.4079426 0.1162414 0.8974794 9.896161", 0.58756, 1.45846, 1e-5),
        (2, BK7, 0.58756, 1.51680, 1e-5),
        (3, "2.2718929 -1.0108077e-2 2 1.0592509e-2 -2 2.0816965e-4 -4 -7.6472538e-6 -6 "
            "4.9240991e-7 -8", 0.48613, 1.52238, 1e-5),
        (4, "2.7405 0.0184 0 0.0179 1 0 0 0 1 -0.0155 2", 1.064, 1.6551, 1e-4),
        (5, "1.5046 0.00420 -2", 0.58756, 1.5168, 1e-4),
        (6, ARGON, 0.54623, 1.0002676, 2e-7),
        (7, "3.41983 0.159906 -0.123109 1.26878E-6 -1.95104E-9", 10, 3.4215, 1e-4),
        (8, "0.452505 0.09939 0.070537 -0.000150", 0.5893, 2.257, 2e-3),
        (9, "2.51527 0.0240 0.0300 0.020 1.52 0.8771", 0.6, 1.6054, 1e-4),
    ],
)  # fmt: skip
def test_each_formula(tmp_path, number, coefficients, wavelength, index, within):
    material = ff.load_material(written(tmp_path, number, coefficients))
    assert material(wavelength) == pytest.approx(index, abs=within)
    assert material([[wavelength, 1.0]]).shape == (1, 2)
    with pytest.warns(ff.FemfiberWarning, match="0.4 to 1.1"):
        ff.load_material(written(tmp_path, number, coefficients, top=1.1))(1.2)


@pytest.mark.parametrize(
    ("name", "wavelength", "index", "within"),
    [
        ("Ag_Johnson", 1.61, 0.15 + 11.85j, 5e-3),
        ("Ar_Peck-15C", 0.54623, 1.0002676, 2e-7),
        ("As2S3_Rodney", 1.55, 2.4373, 2e-4),
        ("Au_Johnson", 0.6595, 0.14 + 3.697j, 5e-3),
        ("H2O_Hale", 0.3, 1.349 + 1.6e-8j, 5e-4),
        ("SiO2_Franta", 1.55, 1.444, 1e-3),
        ("SiO2_Malitson", 1.55, ff.SILICA(1.55), 1e-14),
    ],
)
def test_files_of_the_database(name, wavelength, index, within):
    material = ff.load_material(shared(f"data/materials/{name}.yml"))
    assert material(wavelength) == pytest.approx(index, abs=within)


def test_a_formula_with_a_table_of_k_is_solved_and_saved(tmp_path):
    table = "  - type: tabulated k\n    data: |\n        1 1e-6\n        2 2e-6\n        2 4e-6\n"
    glass = ff.load_material(written(tmp_path, 2, BK7, table))
    assert glass(1.5).imag == pytest.approx(2e-6)
    with pytest.warns(ff.FemfiberWarning, match="k of m"):
        glass(0.9)
    ff.exact_modes(ff.layered([2], [glass, 1.45]), 1.55).save(tmp_path / "modes.npz")
    assert ff.load(tmp_path / "modes.npz").fiber.inclusions[0].material(1.2) == glass(1.2)


@pytest.mark.parametrize(
    "conditions", [STANDARD, 'SPECS:\n    temperature: 15 °C\n    pressure: "760 torr"\n']
)
def test_a_gas_follows_its_density(tmp_path, conditions):
    path = written(tmp_path, 6, ARGON, conditions)
    cold = ff.load_material(path, temperature=273.15)
    assert cold(0.54623) == pytest.approx(1.0002823, abs=2e-7)  # Peck and Fisher, at 0 °C
    n = np.array([ff.load_material(path, pressure=p)(0.8) for p in (0, 1.01325, 10.1325)])
    refractivity = (n**2 - 1) / (n**2 + 2)
    np.testing.assert_allclose(refractivity / refractivity[1], [0, 1, 10], rtol=1e-10)
    assert n[1] == pytest.approx(ff.load_material(path)(0.8), abs=1e-15)
    with pytest.warns(ff.FemfiberWarning, match="no longer ideal"):
        ff.load_material(path, pressure=100)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((6, ARGON, STANDARD), {"pressure": 101325}, "in bar"),
        ((6, ARGON, STANDARD), {"temperature": 20}, "kelvin"),
        ((6, ARGON), {"pressure": 2}, "CONDITIONS"),
        ((2, BK7, STANDARD), {"pressure": 2}, "Only a gas"),
        ((10, BK7), {}, "formula 1 to 9"),
        ((2, "0 1,03 x"), {}, "coefficients"),
        ((2, BK7, "  - type: tabulated k\n    data: 1 2 3"), {}, "2 numbers"),
        ((2, BK7, "\t["), {}, "not valid YAML"),
    ],
)
def test_bad_input_is_named(tmp_path, arguments, options, message):
    with pytest.raises(ff.InputError, match=message):
        ff.load_material(written(tmp_path, *arguments), **options)


def test_a_cut_file_gives_a_material_or_an_input_error(tmp_path):
    path = written(
        tmp_path, 2, BK7, "  - type: tabulated k\n    data: |\n      1 1e-6\n      2 0\n"
    )
    text, refused = path.read_text(), 0
    for length in range(len(text)):
        path.write_text(text[:length])
        try:
            assert callable(ff.load_material(path))
        except ff.InputError:
            refused += 1
    assert 0 < refused < len(text)


def test_a_study_names_files_beside_it(tmp_path):
    path = written(tmp_path, 6, ARGON, STANDARD)
    (tmp_path / "study.toml").write_text(
        'wavelength = 0.8\n[fiber]\ndesign = "layered"\nradii = [20, 30]\n'
        'materials = [{ file = "m.yml", pressure = 5 }, "silica", "m.yml"]\n'
    )
    fiber = read(str(tmp_path / "study.toml")).fiber
    assert fiber.inclusions[0].material == ff.load_material(path, pressure=5)
    assert fiber.background == ff.load_material(path)
