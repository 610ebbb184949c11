"""All eigenpairs of the pencil in a growing disc around a shift.

An eigenvalue θ of K⁻¹B, with K = A + shift·B, belongs to β² = shift − 1/θ. So Arnoldi's iteration
finds the β² nearest to the shift first.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from femfiber.fem.dense import times
from femfiber.fem.factor import Factorization
from femfiber.fem.krylov import Arnoldi
from femfiber.fem.medium import plain
from femfiber.fem.sectors import Sector
from femfiber.runs.threads import side_by_side

_FIRST_STEPS = 3  # with fewer, no class could bound what it still misses
_ROOM = 64  # unknowns of a class for each vector of its block, so that the basis has room to grow
_LOOKS = 6  # a basis grows by a sixth between looks at its eigenvalues, which cost size³
_ALONG = 0.75  # classes within this ratio of the least radius step along, as they soon must anyway
_THREADED = 10**6  # entries in the bases; with fewer, threads only fight over the interpreter


def expanding(
    factor: Factorization, block: int, steps: int
) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """Yield ever larger radii in β², each with the eigenpairs that it adds to the disc.

    The eigenvalues (k,) and vectors (unknowns, k) hold every partner of every symmetry class.
    The classes that limit the radius are iterated further, up to `steps` blocks.
    """
    runs = _started(factor, block)
    states = {sector: run.settled() for sector, run in runs.items()}
    radius = 0.0
    while True:
        weakest = max(states, key=lambda sector: states[sector][2])
        if (wider := 1 / states[weakest][2]) > radius:
            values, vectors = [np.empty(0, complex)], [np.empty((factor.space.size, 0))]
            for sector, (theta, coefficients, _) in states.items():
                new = (np.abs(theta) * radius <= 1) & (np.abs(theta) * wider > 1)
                if new.any():
                    v = times(runs[sector].basis, plain(coefficients[:, new]))
                    values += [factor.shift - 1 / theta[new]] * sector.partners
                    vectors += [sector.unfold(v, row) for row in range(sector.partners)]
            radius = wider
            yield radius, np.concatenate(values), np.vstack([v.T for v in vectors]).T
        room = {s: min(steps * run.block, s.size // 2) - run.size for s, run in runs.items()}
        if room[weakest] <= 0:
            return
        due = {s: runs[s] for s in runs if states[s][2] * wider > _ALONG and room[s] > 0}
        _extend(factor, due, 1 + runs[weakest].size // (_LOOKS * runs[weakest].block))
        states |= {sector: run.settled() for sector, run in due.items()}


def _started(factor: Factorization, block: int) -> dict[Sector, Arnoldi]:
    """The first steps of every class, taken together."""
    sectors = factor.sectors
    factor.prepare(sectors)
    noises = factor.noises([(s, min(block, 1 + s.size // _ROOM)) for s in sectors])
    starts = factor.steps(dict(zip(sectors, noises, strict=True)))
    runs = {s: Arnoldi(partial(factor.step, s), v) for s, v in zip(sectors, starts, strict=True)}
    _extend(factor, runs, _FIRST_STEPS)
    return runs


def _extend(factor: Factorization, runs: dict[Sector, Arnoldi], steps: int) -> None:
    for _ in range(steps):
        images = factor.steps({sector: run.newest for sector, run in runs.items()})
        each = side_by_side if sum(run.basis.size for run in runs.values()) > _THREADED else map
        list(each(lambda pair: pair[0].absorb(pair[1]), zip(runs.values(), images, strict=True)))
