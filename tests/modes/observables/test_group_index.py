"""The group index from one solve, against differences of exact effective indices."""

import numpy as np
import pytest
from support import peer

import femfiber as ff
from femfiber import rse

DOPED = ff.layered([4.1], [ff.germania_silica(0.036), ff.SILICA])


def differenced(n_eff, wavelength, step=3e-4):
    """dβ/dk0 to fourth order in the step."""
    t = step * np.array([-2, -1, 1, 2])
    beta = [(1 + each) * n_eff(wavelength / (1 + each)).real for each in t]
    return np.dot([1, -8, 8, -1], beta) / (12 * step)


def exactly(fiber, wavelength, near):
    return differenced(lambda w: ff.exact_modes(fiber, w, count=1, near=near).n_eff[0], wavelength)


@pytest.mark.parametrize(
    ("fiber", "wavelength", "count"),
    [
        (ff.layered([0.6], [ff.SILICA, 1.0]), 1.0, 6),
        (DOPED, 1.55, 2),
        (ff.layered([8.0], [1.0, ff.SILICA]), 1.0, 3),
        (ff.layered([1.0], [1.5 + 0.01j, 1.2 + 0.001j]), 1.0, 2),
    ],
    ids=["rod", "doped", "leaky", "lossy"],
)
def test_layered_fibers(fiber, wavelength, count):
    exact = ff.exact_modes(fiber, wavelength, count=count)
    expected = [exactly(fiber, wavelength, n) for n in exact.n_eff[[0, -1]]]
    assert exact[[0, -1]].group_index == pytest.approx(expected, abs=1e-8)
    solved = ff.solve(fiber, wavelength, count)
    assert solved[[0, -1]].group_index == pytest.approx(expected, abs=2e-7)


def test_a_silica_pcf_against_the_multipole_method():
    multipole = peer("multipole")
    fiber = ff.hexagonal_pcf(1, 2.3, 0.6, ff.SILICA)
    mode = ff.solve(fiber, 1.55)[0]
    centers = multipole.hexagonal(1, 2.3)
    holes = np.column_stack([centers, np.full(6, 0.6), np.ones(6)])

    def n_eff(w):
        return multipole.solve(holes, np.real(ff.SILICA(w)), w, mode.n_eff, order=10)[0]

    assert mode.group_index == pytest.approx(differenced(n_eff, 1.55, 1e-3), abs=1e-6)


def test_a_bent_and_a_graded_fiber_agree_with_a_sweep():
    graded = ff.layered([3.0], [ff.Graded(ff.germania_silica(0.1), ff.SILICA), ff.SILICA])
    for fiber, options in ((DOPED, {"bend_radius": 5000.0, "accuracy": 1e-5}), (graded, {})):
        swept = ff.sweep(fiber, [1.55], 1, **options).group_index[0]
        assert ff.solve(fiber, 1.55, 1, **options).group_index == pytest.approx(swept, abs=2e-7)


def test_perturbed_modes():
    modes, glass = ff.solve(DOPED, 1.55), DOPED.inclusions[0].material
    wider = ff.layered([4.3], [glass, ff.SILICA])
    raised = ff.layered([4.1], [lambda w: np.sqrt(glass(w) ** 2 + 1e-3), ff.SILICA])
    for change, fiber in ((wider, wider), ({"core": 1e-3}, raised)):
        mode = rse.perturb(modes, change)[0]
        assert mode.group_index == pytest.approx(exactly(fiber, 1.55, mode.n_eff), abs=1e-6)
    with pytest.raises(ff.InputError, match="too rough for a group index"):
        rse.perturb(modes, {"core": 1e-3}, remainder=False)[0].group_index  # noqa: B018


def test_loaded_modes(step, holey, tmp_path):
    step.save(tmp_path / "step.npz")
    assert ff.load(tmp_path / "step.npz").group_index == pytest.approx(step.group_index, abs=1e-12)
    holey.save(tmp_path / "holey.npz")
    with pytest.raises(ff.InputError, match=r"beside 1\.55 µm too.*was a function"):
        ff.load(tmp_path / "holey.npz")[0].group_index  # noqa: B018
