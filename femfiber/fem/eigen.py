"""All eigenpairs of the pencil in a growing disc around a shift."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from femfiber.fem.factor import Factorization
from femfiber.fem.krylov import Arnoldi
from femfiber.fem.sectors import Sector
from femfiber.runs.threads import side_by_side

_THREADED = 30_000  # unknowns; with fewer, threads only fight over the interpreter


def expanding(
    factor: Factorization, block: int, steps: int
) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """Yield ever larger radii in β², each with the eigenpairs that it adds to the disc.

    The eigenvalues (k,) and vectors (unknowns, k) hold every partner of every symmetry class.
    The class that limits the radius is iterated further, up to `steps` blocks.
    """
    each = side_by_side if factor.space.size > _THREADED else map
    started = each(lambda sector: _started(factor, sector, block), factor.sectors)
    runs = dict(zip(factor.sectors, started, strict=True))
    states = {sector: run.settled() for sector, run in runs.items()}
    radius = 0.0
    while True:
        weakest = max(states, key=lambda sector: states[sector][2])
        if (wider := 1 / states[weakest][2]) > radius:
            values, vectors = [np.empty(0, complex)], [np.empty((factor.space.size, 0))]
            for sector, (theta, coefficients, _) in states.items():
                new = (np.abs(theta) * radius <= 1) & (np.abs(theta) * wider > 1)
                if new.any():
                    v = runs[sector].basis @ coefficients[:, new]
                    values += [factor.shift - 1 / theta[new]] * sector.partners
                    vectors += [sector.unfold(v, row) for row in range(sector.partners)]
            radius = wider
            yield radius, np.concatenate(values), np.hstack(vectors)
        run = runs[weakest]
        if run.size >= min(steps * run.block, weakest.size // 2):
            return
        run.extend(1 + run.size // (6 * run.block))
        states[weakest] = run.settled()


def _started(factor: Factorization, sector: Sector, block: int) -> Arnoldi:
    apply = partial(factor.step, sector)
    run = Arnoldi(apply, apply(factor.noise(sector, min(block, 1 + sector.size // 64))))
    run.extend(3)
    return run
