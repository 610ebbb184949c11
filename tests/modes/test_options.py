"""What a solve was asked for stays with its modes."""

import inspect
import pickle

import numpy as np
import pytest

import femfiber as ff
from femfiber import rse
from femfiber.modes.mode import states_of
from femfiber.modes.options import SolveOptions

ROD = ff.layered([2], [1.47, 1.45])
ASKED = {"accuracy": 5e-8, "loss_accuracy": 0.02, "core_only": True, "memory_limit": 1.5}


@pytest.mark.parametrize("function", [ff.solve, ff.sweep])
def test_the_options_are_the_functions_arguments(function):
    defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}
    assert SolveOptions().keywords().items() <= defaults.items()


def test_the_options_are_saved_and_pickled(tmp_path):
    asked = ASKED | {"near": 1.463 + 0j, "bend_radius": np.inf}
    modes = ff.solve(ROD, 1.0, **asked)
    modes.save(tmp_path / "modes.npz")
    for copy in (modes, ff.load(tmp_path / "modes.npz"), pickle.loads(pickle.dumps(modes))):
        assert states_of(copy).options == SolveOptions(**asked)


def test_a_widened_mesh_keeps_the_options():
    modes = ff.solve(ROD, 1.0, **ASKED)
    changed = rse.perturb(modes, lambda x, y: 1e-3 * np.exp(-(x**2 + y**2) / 16))
    assert states_of(changed).radius > states_of(modes).radius
    assert ASKED.items() <= states_of(changed).options.keywords().items()


def test_the_published_method_keeps_a_bend():
    modes = ff.solve(ff.layered([3.5], [1.4457, 1.4378]), 1.55, 1, bend_radius=1e4)
    mode = rse.perturb(modes, {"core": 1e-5}, remainder=False)[0]
    assert mode.confinement_loss_db_per_m == pytest.approx(0.0564, rel=0.01)
    assert mode.absorption_db_per_m == pytest.approx(0, abs=1e-9)
