"""The files in data/saved, which every release must open.

Run this to add a kind or a format version. It never replaces a file: old ones are the test.
"""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from support import DATA

import femfiber as ff
from femfiber import rse
from femfiber.io.archive import FORMAT_VERSION

FOLDER = DATA / "saved"
X, Y = np.array([0.13, -0.71, 1.1]), np.array([0.22, 0.4, -0.63])
MATERIAL = """DATA:
  - {type: formula 5, wavelength_range: 1 2, coefficients: 1.5046 0.0042 -2}
  - {type: tabulated k, data: "1 1e-6\\n2 2e-6"}
"""


def observed(result):
    """What a user would read from a result, by name."""
    if isinstance(result, ff.Modes):
        return {
            "n_eff": result.n_eff,
            "fields": [mode.fields(X, Y) for mode in result],
            "power": [mode.power_fraction(0) for mode in result],
            "absorption": [mode.absorption_db_per_m / 1e9 for mode in result],
        }
    if isinstance(result, ff.Sweep | rse.Spectra):
        return {name: getattr(result, name) for name in ("n_eff", "group_index", "dispersion")}
    if isinstance(result, rse.Expansion):
        return {"solved": result.solve(radius=[0.015]).n_eff, **observed(result.modes)}
    drawn = {"drawn": result.radius} if isinstance(result, rse.Ensemble) else {}
    return {"n_eff": result.n_eff, "radius": result.fiber(1).inclusions[0].radius, **drawn}


def results():
    """Bent modes have the smallest meshes."""
    rod = ff.Fiber(ff.SILICA, [ff.Circle(0, 0, 1.0, lambda w: 1.755 - w / 10, name="core")])
    graded = ff.layered([1.0], [ff.IndexProfile(lambda x, y, w: 1.65 - (x**2 + y**2) / 50), 1.44])
    oval = ff.Spline([(np.cos(t), 0.9 * np.sin(t)) for t in np.arange(8) * np.pi / 4], 1.6)
    square = ff.Polygon([(2, -0.5), (3, -0.5), (3, 0.5), (2, 0.5)], 1.4, corner_radius=0.3)
    measured = ff.RadialProfile([0, 0.5, 1], [1.65, 1.64, 1.6])
    tubes = ff.solve(ff.antiresonant(4, 3, 0.4, 1.444, tubes=4), 1.55, accuracy=1e-4)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "glass.yml").write_text(MATERIAL)
        glass = ff.load_material(Path(folder, "glass.yml"))
        materials = ff.save_mesh(rod, path := Path(folder, "rod.msh"), wavelength=1.55)
        meshed = ff.load_mesh(path, materials=materials, unit="um")
    solve = partial(ff.solve, wavelength=1.55, accuracy=1e-3)
    modes, bent = solve(rod), solve(rod, bend_radius=2000)
    exact = ff.exact_modes(ff.layered([2.0], [1.5, 1.44]), 1.55, count=4)
    expansion = rse.Expansion(bent, radius=0.02, accuracy=1e-4)
    return {
        "modes": modes,
        "exact": exact,
        "profile": solve(graded, bend_radius=2000),
        "meshed": solve(meshed, bend_radius=2000),
        "perturbed": rse.perturb(bent, {"core": 0.01}),
        "superposition": rse.perturb(exact, {0: 0.01 + 1e-4j}, remainder=False),
        "sweep": ff.sweep(rod, [1.3, 1.4, 1.55], accuracy=1e-5),
        "expansion": rse.Expansion(modes, radius=0.02, accuracy=1e-4),
        "realizations": expansion.solve(radius=[[0.01], [-0.02]]),
        "ensemble": expansion.sample(6, seed=7, distribution="normal", antithetic=True),
        "shapes": solve(ff.Fiber(1.44, [oval, square], core=0), bend_radius=2000),
        "radial": solve(ff.layered([1.0], [measured, 1.44]), bend_radius=2000),
        "material": ff.exact_modes(ff.layered([2.0], [glass, 1.44]), 1.55),
        "tubes": rse.Expansion(tubes, radius=0.02, angle={"tubes": 1.0}).sample(3, seed=7),
        "spectra": rse.Expansion(modes, radius=0.02).sample(3, seed=7).sweep([1.5, 1.6]),
    }


if __name__ == "__main__":
    for name, result in results().items():
        if not (path := FOLDER / f"{name}-{FORMAT_VERSION}.npz").exists():
            result.save(path)
            values = {key: np.ravel(value) + 0j for key, value in observed(result).items()}
            lists = {key: value.view(float).tolist() for key, value in values.items()}
            path.with_suffix(".json").write_text(json.dumps(lists) + "\n")
