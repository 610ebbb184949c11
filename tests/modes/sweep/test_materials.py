import numpy as np
import pytest

import femfiber as ff
from femfiber.modes.search.problem import Problem
from femfiber.modes.sweep.materials import rough_materials

GRID = np.arange(0.8, 1.6, 0.025)
EXACT = np.array([ff.SILICA(wavelength) for wavelength in GRID])
DENSE = np.linspace(0.8, 1.6, 200)
NOISY = ff.SILICA(DENSE) + np.random.default_rng(0).normal(0, 1e-5, len(DENSE))


@pytest.mark.parametrize(
    "material",
    [ff.Tabulated(DENSE, NOISY), lambda wavelength: np.interp(wavelength, GRID, EXACT)],
    ids=["noisy", "piecewise linear"],
)
def test_a_rough_material_warns(material):
    with pytest.warns(ff.FemfiberWarning, match="not smooth"):
        ff.sweep(ff.layered([0.5], [material, 1.0]), [1.01], accuracy=1e-5)


def test_a_smooth_table_is_silent_and_right():
    table, formula = (
        ff.sweep(ff.layered([0.5], [material, 1.0]), [1.01]).dispersion
        for material in (ff.Tabulated(GRID, EXACT), ff.SILICA)
    )
    assert table == pytest.approx(formula, abs=0.05)


def test_the_rounding_of_a_table_is_not_followed():
    w = np.linspace(1.2, 1.9, 200)
    rod = ff.layered([1.5], [ff.Tabulated(w.round(5), ff.SILICA(w).round(11)), 1.0])
    dispersion = ff.sweep(rod, [1.5, 1.55, 1.6], accuracy=1e-6).dispersion
    assert dispersion[:, 0] == pytest.approx([145.4, 150.3, 154.8], abs=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_noise_in_a_sparse_table_is_noticed(seed):
    table = ff.Tabulated(GRID, EXACT + np.random.default_rng(seed).normal(0, 1e-5, len(GRID)))
    assert rough_materials([Problem(ff.layered([0.5], [table, 1.0]), 1.01)])


@pytest.mark.parametrize("wavelength", [0.25, 0.5, 1.27, 3.4])
def test_a_formula_is_smooth_up_to_its_ends(wavelength):
    assert not rough_materials([Problem(ff.layered([0.5], [ff.SILICA, 1.0]), wavelength)])
