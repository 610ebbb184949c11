"""Single fibres with random hole radii, by two expansions and in full (the paper's figure 3).

python disordered_fibers.py picture.png
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import femfiber as ff
from femfiber import rse

PCF = ff.hexagonal_pcf(rings=4, pitch=2.3, radius=0.25, background=1.44)
PARTS = {r"Re $n_\mathrm{eff}$": np.real, r"Im $n_\mathrm{eff}$": np.imag}


def many_states() -> ff.Modes:
    """95 modes, or 190 states with their backward twins. The highest need not be accurate."""
    return ff.solve(PCF, 1.55, count=95, accuracy=1e-4, loss_accuracy=0.1)


def as_published(states: ff.Modes, fiber: ff.Fiber) -> complex:
    """The fundamental pair's mean n_eff. It is known by its overlap, not by its place in line."""
    modes = rse.perturb(states, fiber, remainder=False)
    share = (np.abs(modes.coefficients[:, :2]) ** 2).sum(axis=1)
    return modes.n_eff[np.argsort(share)[-2:]].mean()


def main(path: str) -> dict:
    ideal = ff.solve(PCF, 1.55)
    ensemble = rse.Expansion(ideal, radius=0.1).sample(20, seed=0)
    fibers = [ensemble.fiber(i) for i in range(5)]  # the other two methods are slow
    # One fibre's core mode mixes with a mode of the cladding, so a guess says which is meant.
    guesses = ensemble.n_eff[:, 0].real.round(4)
    solved = [ff.solve(f, 1.55, near=guesses[i], accuracy=1e-6) for i, f in enumerate(fibers)]
    full = np.array([modes.n_eff.mean() for modes in solved])
    states = many_states()
    methods = {
        "with the remainder": (ensemble.n_eff.mean(axis=1), "C0+"),
        "as published": (np.array([as_published(states, fiber) for fiber in fibers]), "C3x"),
    }

    numbers = {"shift": np.abs(full - ideal[0].n_eff).max()}
    print(f"ideal n_eff {ideal[0].n_eff:.8f}, shifted by up to {numbers['shift']:.1e}")
    for name, (n_eff, _) in methods.items():
        off = n_eff[: len(full)] - full
        error, loss = np.abs(off).max(), np.abs(off.imag / full.imag).max()
        numbers[name] = {"error": error, "loss": loss}
        print(f"{name}: off by up to {error:.1e} in n_eff and {loss:.2%} in the loss")

    figure, (top, bottom) = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
    for mode, title, ax in zip((ideal[0], solved[0][0]), ("ideal", "fibre 0"), top, strict=True):
        ff.plot.intensity(mode, polarization=False, radius=10, ax=ax).set_title(title)
    for (label, part), ax in zip(PARTS.items(), bottom, strict=True):
        ax.axhline(part(ideal[0].n_eff), color="gray", linestyle=":", label="ideal")
        ax.plot(part(full), "ko", fillstyle="none", markersize=9, label="full solve")
        for name, (n_eff, style) in methods.items():
            ax.plot(part(n_eff), style, label=name)
        ax.set(xlabel="fibre", ylabel=label, xticks=range(0, 20, 5))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=70)
    return numbers


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "disordered_fibers.png")
