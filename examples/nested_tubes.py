"""The loss of 1,000 nested-tube fibres, and the tolerance that spreads it most."""

import sys

import matplotlib.pyplot as plt

import femfiber as ff
from femfiber import rse


def main(path):
    fiber = ff.antiresonant(15, 10, 0.42, 1.444, nested_radius=5)
    expansion = rse.Expansion(ff.solve(fiber, 1.55), radius=0.2, thickness=0.02, angle=2.0)
    ensemble = expansion.sample(1000, seed=0)
    ranking = rse.rank_tolerances(expansion, ensemble, count=200)
    print(expansion.report, ensemble, ranking, sep="\n\n")

    figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
    ff.plot.geometry(ensemble.fiber(ensemble.loss_db_per_km[:, 0].argmax()), ax=axes[0])
    ff.plot.ensemble(ensemble, "loss_db_per_km", ax=axes[1])
    ff.plot.ranking(ranking, ax=axes[2])
    titles = "The lossiest of 1,000 fibres", "All tolerances at once", "Each tolerance alone"
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title)
    figure.savefig(path, dpi=110)
    return ensemble, ranking


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "nested_tubes.png")
