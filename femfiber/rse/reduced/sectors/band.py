"""The model of one group of modes that lie close together, and how it solves a realization."""

from dataclasses import dataclass

import numpy as np

from femfiber.rse.reduced.sectors.inputs import Inputs
from femfiber.rse.reduced.sectors.kernel import Pairs, Regression, Sites, at
from femfiber.rse.reduced.sectors.ports import Packing
from femfiber.rse.reduced.sectors.ring import Follower

_DEVIATIONS = 2.0  # in an error estimate. The errors' tails are heavier than a normal one's
_REACH = 1.5  # the largest |x| that is trusted; the samples lie within ±1


@dataclass(frozen=True, kw_only=True, eq=False)
class Band:
    """A ring of sectors for β² = middle + half·x, in 1/µm².

    Attributes:
        drawn: (sectors, 3, ports, ports) the unchanged ring, by powers of x.
        sites: Of the sampled sectors.
        changes: (2, samples, entries) how their matrices differ from the drawn ones, packed.
        loss_fit: The regression that suits Im β². It gives the matrices.
        real_fit: The one that suits Re β², which is far smoother. It corrects that to first order.
        offset: (modes,) the unperturbed modes' β², less the unchanged ring's.
        floor: (modes,) the error of the ports and the mesh: in Re β², and relative in Im β².
    """

    middle: float
    half: float
    drawn: np.ndarray
    follower: Follower
    packing: Packing
    inputs: Inputs
    sites: Sites
    changes: np.ndarray
    loss_fit: Regression
    real_fit: Regression
    offset: np.ndarray
    floor: np.ndarray

    def solve(self, sites: Sites) -> tuple[np.ndarray, ...]:
        """β², its error, that of Im β² and the overlap, each (modes,), for a ring's sectors."""
        pairs, own = Pairs(sites, self.sites), Pairs(sites, sites)
        for_loss, for_real = self.loss_fit.whitened(pairs), self.real_fit.whitened(pairs)
        weights = self.loss_fit.weights(for_loss)
        parts = weights.swapaxes(1, 2).reshape(2, -1, weights.shape[-1]) @ self.changes.view(float)
        change = self.packing.unpacked(parts.view(complex)).reshape(self.drawn.shape)
        roots = self.follower.roots(self.drawn + change)

        effects = witnessed(self.packing, self.changes, roots.vectors)
        better, x = self.real_fit.weights(for_real) - weights, roots.x.real
        x = x + [
            np.vdot(at(better, np.full(len(self.drawn), each)), effects[:, i].real)
            for i, each in enumerate(x)
        ]
        where = x[np.abs(x).argmax()]
        real = _DEVIATIONS * self.real_fit.deviation(own, for_real, where, effects.real)
        loss = _DEVIATIONS * self.loss_fit.deviation(own, for_loss, where, effects.imag)
        loss += np.abs(roots.drift.imag) + self.floor.imag * np.abs(roots.x.imag)
        error = self.half * (real + np.abs(roots.drift.real) + loss) + self.floor.real

        # The ring's loss is the more accurate, so its offset holds only next to the drawn fibre.
        near = own.near[0, 0, 1].diagonal().prod()
        values = self.middle + self.half * (x + 1j * roots.x.imag) + self.offset.real
        lost = np.where(np.abs(x) > _REACH, np.inf, 0)
        return (
            values + 1j * near * self.offset.imag,
            error + lost,
            self.half * loss + lost,
            roots.overlap,
        )


def witnessed(packing: Packing, changes: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """What each sample's change does to x if it is made in each sector, to first order.

    That is −yᵀ ΔK y, as (parities, modes, sectors, samples), for `vectors` (sectors, ports, modes).
    """
    squares = packing.squares(vectors.transpose(2, 0, 1))
    effects = squares.reshape(2, -1, squares.shape[-1]) @ changes.mT
    return -effects.reshape(*squares.shape[:-1], -1)
