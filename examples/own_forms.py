"""Integrals of your own, written as scikit-fem forms on the solver's curved mesh.

python own_forms.py picture.png

A silica nanofibre lies in water. How far does n_eff move for each unit of the index of the glass?
First-order theory gives n ∫ (E_t·E_t − E_z²) dA over the glass, for a mode with N = 1. The same
form with two modes gives their coupling, here by an index that leans across the core.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import skfem
from skfem.helpers import dot

import femfiber as ff

RADIUS, GLASS, WATER, WAVELENGTH = 0.9, 1.45, 1.33, 0.8


def overlap(weight):
    """The form ∫ weight(x, y) (E_t·E_t′ − E_z E_z′) dA."""

    @skfem.BilinearForm
    def form(E_t, E_z, F_t, F_z, w):
        return weight(*w.x) * (dot(E_t, F_t) - E_z * F_z)

    return form


def main(path: str) -> dict:
    modes = ff.solve(ff.layered([RADIUS], [GLASS, WATER]), WAVELENGTH, count=6)
    basis, x = modes.to_skfem()
    core = basis.with_elements("core")

    slopes = np.diag(x.T @ overlap(lambda x, y: GLASS).assemble(core) @ x).real
    step = 1e-5
    low, high = (
        ff.exact_modes(ff.layered([RADIUS], [GLASS + change, WATER]), WAVELENGTH, count=6).n_eff
        for change in (-step, step)
    )
    exact = (high - low).real / (2 * step)
    for label, slope, known in zip(modes.label, slopes, exact, strict=True):
        print(f"{label}: dn_eff/dn = {slope:.6f} by the form, {known:.6f} from exact modes")

    coupling = np.abs(x.T @ overlap(lambda x, y: GLASS * x / RADIUS).assemble(core) @ x)
    figure, axes = plt.subplots(figsize=(5, 4), layout="constrained")
    figure.colorbar(axes.imshow(coupling), label="coupling for each unit of index")
    axes.set_xticks(range(len(modes)), modes.label)
    axes.set_yticks(range(len(modes)), modes.label)
    axes.set_title("An index ∝ x couples LP01 to LP11")
    figure.savefig(path, dpi=80)
    return {"slopes": slopes, "exact": exact, "coupling": coupling}


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "own_forms.png")
