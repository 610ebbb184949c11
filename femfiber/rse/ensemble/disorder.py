"""Random changes of the inclusions.

Each realization has a stream of random numbers of its own, so it is the same whichever others are
drawn with it, and a study at another amplitude scales the very same draws.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.rse.deformation.parameters import COUNT, Amounts

_DISTRIBUTIONS = ("uniform", "normal")


@dataclass(frozen=True)
class Disorder:
    """What an ensemble is drawn from. `Expansion.sample` describes the attributes."""

    amounts: Amounts
    seed: int
    distribution: str = "uniform"
    truncate: float = 3.0
    correlation_length: float = 0.0
    antithetic: bool = False

    def __post_init__(self) -> None:
        if self.distribution not in _DISTRIBUTIONS:
            raise InputError(
                f"distribution is {checks.shown(self.distribution)}."
                f"{checks.nearest(self.distribution, _DISTRIBUTIONS)} Use 'uniform' or 'normal'."
            )
        checked = {
            "seed": checks.integer("seed", self.seed, least=0),
            "truncate": checks.positive("truncate", self.truncate),
            "correlation_length": checks.non_negative(
                "correlation_length", self.correlation_length
            ),
            "antithetic": bool(self.antithetic),
        }
        vars(self).update(checked)

    @property
    def _reach(self) -> float:
        """The largest change, as a multiple of its amount."""
        return self.truncate if self.distribution == "normal" else 1.0

    def _draw(self, centers: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Parameters (len(rows), inclusions, 6) of the realizations with these numbers."""
        key = np.random.SeedSequence(self.seed).generate_state(2, np.uint64)
        active = np.flatnonzero(self.amounts._each)
        unit = np.full((len(rows), COUNT, len(centers)), 0.5)
        for i, stream in enumerate((rows // 2 if self.antithetic else rows).tolist()):
            # The raw bits of Philox, unlike NumPy's distributions, never change between versions.
            bits = np.random.Philox(counter=[0, 0, 0, stream], key=key).random_raw(unit[i].shape)
            unit[i, active] = ((bits[active] >> np.uint64(12)) + 0.5) / 2**52
        if self.correlation_length:
            near = np.exp(-np.abs(centers[:, None] - centers) / self.correlation_length)
            root = np.linalg.cholesky((1 - 1e-12) * near + 1e-12 * np.eye(len(centers)))
            unit[:, active] = ndtr(ndtri(unit[:, active]) @ root.T)
        draws = 2 * unit - 1
        if self.distribution == "normal":
            draws = np.sign(draws) * ndtri(0.5 + np.abs(draws) * (ndtr(self.truncate) - 0.5))
        signs = np.where(self.antithetic & (rows % 2 == 1), -1, 1)
        return signs[:, None, None] * draws.mT * self.amounts._each
