"""Random changes of the inclusions. A study at another amplitude scales the very same draws."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.base.limits import REALIZATIONS
from femfiber.rse.deformation import draws
from femfiber.rse.deformation.kinds import Amounts

_DISTRIBUTIONS = ("uniform", "normal")
_INDEPENDENT = 1e-12  # the share of variance that keeps concentric inclusions' covariance regular


@dataclass(frozen=True)
class Disorder:
    """What an ensemble is drawn from.

    Attributes:
        amounts: The half-widths of a uniform distribution, or the deviations of a normal one.
        seed: Realization i depends only on this and on i.
        distribution: "uniform" or "normal".
        truncate: Where a normal distribution is cut off, in standard deviations.
        correlation_length: In µm, between inclusions.
        antithetic: Whether each realization is followed by its opposite.
    """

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
                "correlation_length", self.correlation_length, "um"
            ),
            "antithetic": bool(self.antithetic),
        }
        vars(self).update(checked)


def reach(disorder: Disorder) -> float:
    """The largest change, as a multiple of its amount."""
    return disorder.truncate if disorder.distribution == "normal" else 1.0


def checked_count(disorder: Disorder, name: str, count: object) -> int:
    """A number of realizations that can be drawn."""
    number = checks.integer(name, count)
    REALIZATIONS.check(name, number)
    if disorder.antithetic and number % 2:
        raise InputError(f"{name} is {number}, but antithetic realizations come in pairs.")
    return number


def draw(
    disorder: Disorder, sizes: np.ndarray, centers: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """θ (len(rows), inclusions, COUNT) of the realizations with these numbers.

    Correlation comes from a Gaussian copula, so each inclusion keeps its own distribution.

    Args:
        sizes: The amounts (inclusions, COUNT), from `Deformation.sizes`.
        centers: (inclusions,) as x + iy.
    """
    active = np.flatnonzero(sizes.any(0))
    streams = rows // 2 if disorder.antithetic else rows
    unit = draws.uniform(disorder.seed, streams, len(centers))[:, active]
    if disorder.correlation_length:
        near = np.exp(-np.abs(centers[:, None] - centers) / disorder.correlation_length)
        root = np.linalg.cholesky((1 - _INDEPENDENT) * near + _INDEPENDENT * np.eye(len(centers)))
        unit = ndtr(ndtri(unit) @ root.T)
    drawn = 2 * unit - 1
    if disorder.distribution == "normal":
        drawn = np.sign(drawn) * ndtri(0.5 + np.abs(drawn) * (ndtr(disorder.truncate) - 0.5))
    signs = np.where(disorder.antithetic & (rows % 2 == 1), -1, 1)
    theta = np.zeros((len(rows), *sizes.shape))
    theta[..., active] = signs[:, None, None] * drawn.mT * sizes[:, active]
    return theta
