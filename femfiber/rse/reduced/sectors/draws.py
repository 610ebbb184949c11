"""Random sectors to choose the samples from, and random rings to try the model on."""

from dataclasses import dataclass

import numpy as np

from femfiber.base.errors import InputError
from femfiber.rse.reduced.sectors.cut import CONTACT, Cut

_POOL = 2000  # sectors: several times the most samples, so that there is always a good one left
_TRIALS = 32
_NEAREST = 8  # of the pool, by clearance, which the rays' sides are sized for
_ATTEMPTS = 20  # times as many realizations are drawn as are needed, since some may collide


@dataclass(frozen=True, kw_only=True, eq=False)
class Draws:
    """The same for every wavelength and every group of modes.

    Attributes:
        pool: (candidates, size) shapes of changed sectors, more of them near the limits.
        sector: (candidates,) which sector of the ring each one is.
        x: (candidates,) where in a band of β² each would be solved, from −1 to 1.
        trials: (rings, sectors, size) of uniformly drawn realizations.
        nearest: (shapes, size) those whose tubes come nearest to their rays.
    """

    pool: np.ndarray
    sector: np.ndarray
    x: np.ndarray
    trials: np.ndarray
    nearest: np.ndarray

    @classmethod
    def within(cls, cut: Cut, limits: np.ndarray) -> "Draws":
        """For `limits` (inclusions, COUNT), without tubes in contact."""
        rng = np.random.default_rng(0)
        unit = rng.uniform(-1, 1, (_ATTEMPTS * _POOL // len(cut.members), *limits.shape))
        trials, rings = (_apart(cut, u * limits) for u in (unit, np.sin(np.pi / 2 * unit[::-1])))
        if min(len(trials), len(rings)) < len(unit) // _ATTEMPTS:
            raise InputError(
                "Within these limits nearly every realization has tubes in contact. Lower the "
                "limits of radius and angle."
            )
        ring, sector = (each[:_POOL] for each in np.nonzero((rings != cut.shapes()).any(-1)))
        pool = rings[ring, sector]
        around = np.vstack([pool, cut.shapes()])
        return cls(
            pool=pool,
            sector=sector,
            x=rng.uniform(-1, 1, len(pool)),
            trials=trials[:_TRIALS],
            nearest=around[np.argsort(cut.clearance(around))[:_NEAREST]],
        )


def _apart(cut: Cut, theta: np.ndarray) -> np.ndarray:
    """The shapes (realizations, sectors, size) of those θ whose tubes keep apart."""
    shapes = cut.shapes(theta[~cut.deformation.colliding(theta)])
    return shapes[cut.clearance(shapes).min(-1) >= CONTACT]
