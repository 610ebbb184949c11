"""The model of one group of modes that lie close together, and how it solves realizations."""

from dataclasses import dataclass

import numpy as np

from femfiber.rse.reduced.sectors.inputs import Inputs
from femfiber.rse.reduced.sectors.kernel import Pairs, Regression, Sites, at
from femfiber.rse.reduced.sectors.ports import Packing
from femfiber.rse.reduced.sectors.ring import Ring

TOGETHER = 8  # rings in one call: enough to spread Python's overhead, few enough for the cache
_LOSS_DEVIATIONS = 2.0  # standard deviations in the estimate of the loss's error
_REAL_DEVIATIONS = 4.0  # in that of Re β². It is far below any target, and less surely known
_SECOND_ORDER = 0.1  # of a first-order correction: what it is taken to leave out, at the least
_REACH = 1.5  # the largest |x| that is trusted; the samples lie within ±1


@dataclass(frozen=True, kw_only=True, eq=False)
class Band:
    """A ring of sectors for β² = middle + half·x, in 1/µm².

    Attributes:
        sites: Of the sampled sectors.
        changes: (2, samples, entries) how their matrices differ from the drawn ones, packed.
        loss_fit: The regression that suits Im β². It gives the matrices.
        real_fit: The one that suits Re β², which is far smoother. It corrects that.
        shifts: (2, sectors, samples) what each change does to the modes' mean x, to first order.
        offset: (modes,) the unperturbed modes' β², less the unchanged ring's.
        floor: (modes,) the error of the ports and the mesh: in Re β², and relative in Im β².
    """

    middle: float
    half: float
    ring: Ring
    packing: Packing
    inputs: Inputs
    sites: Sites
    changes: np.ndarray
    loss_fit: Regression
    real_fit: Regression
    shifts: np.ndarray
    offset: np.ndarray
    floor: np.ndarray

    def solve(self, sites: Sites) -> np.ndarray:
        """β², its error, that of Im β² and the overlap, (4, rings, modes), for rings of sectors.

        The changes are interpolated at a first-order guess of x. What they do at each mode's own
        x, and by the regression that suits Re β², is then added by perturbation theory.
        """
        pairs, own = Pairs(sites, self.sites), Pairs(sites, sites)
        for_loss, loss_whitened = self.loss_fit.weights(pairs)
        for_real, real_whitened = self.real_fit.weights(pairs)
        guess = (for_real[0] * self.shifts).sum((1, 2, 3), keepdims=True).clip(-1, 1)
        used = at(for_loss, guess)
        roots = self.ring.roots(
            self.packing.unpacked((used @ self.changes.view(float)).view(complex))
        )

        effects = first_order(self.packing, self.changes, roots.vectors)
        real, slope = _correction(for_real, used, effects.real, roots.x.real)
        x = roots.x.real + real / (1 - slope)
        imag = _correction(for_loss, used, effects.imag, x)[0]
        loss = roots.x.imag + (imag + slope * roots.x.imag) / (1 - slope)

        where = np.abs(x).max(1)[:, None, None, None]
        error = _REAL_DEVIATIONS * self.real_fit.deviation(own, real_whitened, where, effects.real)
        error += np.abs(real) * (_SECOND_ORDER + np.abs(slope)) + np.abs(roots.drift.real)
        doubt = _LOSS_DEVIATIONS * self.loss_fit.deviation(own, loss_whitened, where, effects.imag)
        doubt += np.abs(imag) * (_SECOND_ORDER + np.abs(imag / loss)) + np.abs(roots.drift.imag)
        doubt += self.floor.imag * np.abs(loss) + np.where(np.abs(x) > _REACH, np.inf, 0)

        # The ring's loss is the more accurate, so its offset holds only next to the drawn fibre.
        near = own.near[:, 0, 0, 1].diagonal(0, 1, 2).prod(1, keepdims=True)
        offset = self.offset.real + 1j * near * self.offset.imag
        values = self.middle + self.half * (x + 1j * loss) + offset
        error = self.half * (error + doubt) + self.floor.real
        return np.array([values, error, self.half * doubt, roots.overlap])


def first_order(packing: Packing, changes: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """What each sample's change does to x, if it is made in each sector: −yᵀ ΔK y.

    The result is (rings, modes, parities, sectors, samples), for the `vectors` of `Roots`.
    """
    rings, sectors, ports, modes = vectors.shape
    forms = packing.forms(changes, np.moveaxis(vectors, -1, 1).reshape(rings, -1, ports))
    return -forms.reshape(rings, 2, modes, sectors, -1).swapaxes(1, 2)


def _correction(
    weights: np.ndarray, used: np.ndarray, effects: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What `weights` at `x` (rings, modes) add to those that were `used`, and its slope in x."""
    powers = (np.array([weights[0] - used, *weights[1:]])[:, :, None] * effects).sum((3, 4, 5))
    return at(powers, x), powers[1] + 2 * x * powers[2]
