"""The model of one group of modes that lie close together, and how it solves realizations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femfiber.rse.reduced.sectors.inputs import Inputs
from femfiber.rse.reduced.sectors.kernel import Pairs, Regression, Sites, at
from femfiber.rse.reduced.sectors.ports import Packing
from femfiber.rse.reduced.sectors.ring import Ring, Roots, product

TOGETHER = 8  # rings in one call: enough to spread Python's overhead, few enough for the cache
_LOSS_DEVIATIONS = 2.0  # standard deviations in the estimate of the loss's error
_REAL_DEVIATIONS = 4.0  # in that of Re β². It is far below any target, and less surely known
_SECOND_ORDER = 0.1  # of a first-order correction: what it is taken to leave out, at the least
_MOST_MIXING = 0.25  # a full swap of two losses is then twice the estimate, and no more can happen
_TINY = 1e-100  # keeps an exact degeneracy from dividing by zero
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
        used = at(for_loss, (for_real[0] * self.shifts).sum((1, 2, 3), keepdims=True).clip(-1, 1))
        parts = (used @ self.changes.view(float)).view(complex)
        roots = self.ring.roots(self.packing.unpacked(parts))
        found = self._corrected(roots, for_loss, for_real, used)

        x, effects = found.x, found.effects
        where = np.abs(x.real).max(1)[:, None, None, None]
        real = self.real_fit.deviation(own, real_whitened, where, effects.real)
        loss = self.loss_fit.deviation(own, loss_whitened, where, effects.imag)
        loss = _LOSS_DEVIATIONS * np.hypot(loss, _by_mixing(found.matrix, x, real))
        loss += found.left_out.imag + np.abs(roots.drift.imag) + self.floor.imag * np.abs(x.imag)
        loss[np.abs(x.real) > _REACH] = np.inf
        error = _REAL_DEVIATIONS * real + found.left_out.real + np.abs(roots.drift.real) + loss

        # The ring's loss is the more accurate, so its offset holds only next to the drawn fibre.
        near = own.near[:, 0, 0, 1].diagonal(0, 1, 2).prod(1, keepdims=True)
        values = self.middle + self.half * x + self.offset.real + 1j * near * self.offset.imag
        errors = self.half * error + self.floor.real, self.half * loss
        return np.array([values, *errors, roots.overlap])

    def _corrected(
        self, roots: Roots, for_loss: np.ndarray, for_real: np.ndarray, used: np.ndarray
    ) -> "_Corrected":
        """The roots with what the two regressions' weights add to those that were `used`."""
        vectors, matrix = self._nearly_real(roots)
        effects, start = first_order(self.packing, self.changes, vectors), matrix.diagonal(0, 1, 2)
        real, slope = _correction(for_real, used, effects.real, start.real)
        shifted = start.real + real / (1 - slope)
        imag = _correction(for_loss, used, effects.imag, shifted)[0]
        diagonal = shifted + 1j * (start.imag + imag) / (1 - slope)
        better = at(for_real, shifted.mean(1)[:, None, None, None]) - used
        matrix = matrix + self._coupling(better, vectors)
        matrix = np.where(np.eye(start.shape[1], dtype=bool), diagonal[:, None], matrix)
        ranks = roots.x.real.argsort().argsort()
        x = np.take_along_axis(np.sort(np.linalg.eigvals(matrix)), ranks, 1)
        left_out = np.abs(real * slope) + _SECOND_ORDER * np.abs(x.real - start.real)
        left_out = left_out + 1j * np.abs(imag) * (_SECOND_ORDER + np.abs(imag / x.imag))
        return _Corrected(x=x, matrix=matrix, effects=effects, left_out=left_out)

    @cached_property
    def _real_changes(self) -> np.ndarray:
        return self.changes.real.copy()

    def _nearly_real(self, roots: Roots) -> tuple[np.ndarray, np.ndarray]:
        """The modes' span in vectors that are as real as can be, and the matrix of x in those.

        Close modes of unequal loss mix with imaginary amplitudes, y = y_real (1 + iA). That would
        pass the regression's error in Re x on to the far smaller Im x.
        """
        A = product(roots.vectors.conj(), self.ring.drawn[:, 1] @ roots.vectors).imag / 2
        half, one = 0.25j * (A - A.mT), np.eye(A.shape[-1])
        turn = np.linalg.solve(one + half, one - half)  # Cayley's form keeps turnᵀ turn = 1
        return roots.vectors @ turn[:, None], turn.mT * roots.x[:, None] @ turn

    def _coupling(self, weights: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """−Re yᵀ ΔK y′ (rings, modes, modes), for the change that some `weights` make."""
        change = self.packing.unpacked(weights @ self._real_changes)
        return -product(vectors, (change @ vectors.copy().view(float)).view(complex)).real


@dataclass(frozen=True, kw_only=True)
class _Corrected:
    """Roots after perturbation theory.

    Attributes:
        x: (rings, modes), the eigenvalues of `matrix`.
        effects: From `first_order`, for the vectors that `matrix` is written in.
        left_out: (rings, modes) the size of the next order, in each part of x.
    """

    x: np.ndarray
    matrix: np.ndarray
    effects: np.ndarray
    left_out: np.ndarray


def _by_mixing(matrix: np.ndarray, x: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """The deviation (rings, modes) of Im x, if that of Re x turns close modes into each other."""
    gap = np.abs(x.real[:, :, None] - x.real[:, None])
    angle = np.minimum(deviation[..., None] / (gap + _TINY), _MOST_MIXING)
    losses, coupling = matrix.imag.diagonal(0, 1, 2), matrix.imag * (1 - np.eye(x.shape[1]))
    return (angle * np.hypot(losses[:, :, None] - losses[:, None], 2 * coupling)).max(2)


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
