"""Gaussian-process regression of what a change does to a sector. See docs/theory.md.

The method is that of Rasmussen and Williams, *Gaussian Processes for Machine Learning* (2006):
section 2.2 for the prediction, 5.4.1 for the likelihood and its gradient, and 5.4.2 for the
leave-one-out residuals. For scaled shapes z and z′ at x and x′, the covariance is

    exp(−Σ aᵢ dᵢ²) (1 + g x x′ + g² x² x′²)                      a smooth trend,
    + exp(−e Σ dᵢ²) Σ bⱼ cos(φⱼ − φⱼ′)                            ripples,
    + c exp(−Σ dᵢ² / ℓ²)                                          and the rest,

with d = z − z′. The φⱼ are the phases that the waves in each wall gather on their way round it.
What is fitted is the difference from the unchanged sector, in an even and an odd part.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

_REST = 0.1  # ℓ, in half-ranges: less than the samples' spacing, so that this term acts as noise
_FAR = 100.0  # where that term's exponent is cut off, since numbers that underflow are slow
_JITTER = 1e-12  # on the diagonal, which keeps the covariance positive in spite of rounding
_USUAL = {"a": -4.0, "g": -6.0, "e": -3.0, "c": -14.0, "b": -10.0}  # logarithms, from nested tubes
_DOUBT = 5.0  # their standard deviation beforehand. A few dozen samples cannot pin them all down
_BOUNDS = -25.0, 3.0  # of the logarithms: from no effect, to one that no sampling could follow
_STEPS = 30  # of the optimizer; the likelihood is flat by then
# The weights (parity, mirrored or not, changed or drawn, the same for the other sector).
_SIGNS = np.einsum("pm,a,b->pmab", [[1, 1], [1, -1]], [1, -1], [1, -1]).reshape(2, -1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Sites:
    """Changed sectors as the covariance sees them. The axis of two is: changed, and as drawn.

    Attributes:
        z: (..., 2, sites, inputs) the numbers of their shapes that vary, scaled to ±1.
        phases: (..., 2, sites, waves) as exp(iφ).
        mirror: (inputs,) the signs of the mirror image.
    """

    z: np.ndarray
    phases: np.ndarray
    mirror: np.ndarray

    def __getitem__(self, which: list[int]) -> "Sites":
        return replace(self, z=self.z[..., which, :], phases=self.phases[..., which, :])

    def apart(self) -> "Sites":
        """With each site as a set of its own, on a new first axis."""
        z, phases = (each.swapaxes(0, 1)[:, :, None] for each in (self.z, self.phases))
        return replace(self, z=z, phases=phases)


class Pairs:
    """Each of some sites with each of some others.

    Arrays are (..., 2, 2, 2, sites, others): without and with a mirror, and the two sites' axes.
    """

    def __init__(self, first: Sites, second: Sites) -> None:
        rows, columns = np.s_[..., None, :, None, :, None, :], np.s_[..., None, :, None, :, :]
        images = np.stack([second.z, second.z * second.mirror], -4)
        self.squares = (first.z[rows] - images[columns]) ** 2
        self.cosines = (
            first.phases[rows] * second.phases[..., None, :, :, :].conj()[columns]
        ).real.copy()
        self.distance = self.squares @ np.ones(self.squares.shape[-1])
        self.near = np.exp(-np.minimum(self.distance / _REST**2, _FAR))


def _combined(terms: np.ndarray) -> np.ndarray:
    """(..., parities, sites, others) from an array of pairs."""
    flat = terms.reshape(*terms.shape[:-5], _SIGNS.shape[1], -1)
    return (_SIGNS @ flat).reshape(*terms.shape[:-5], 2, *terms.shape[-2:])


@dataclass(frozen=True, kw_only=True, eq=False)
class Kernel:
    """The covariance's numbers, as the logarithms of g, e, c, all aᵢ and all bⱼ."""

    logs: np.ndarray
    inputs: int

    @classmethod
    def usual(cls, sites: Sites) -> "Kernel":
        inputs, waves = sites.z.shape[-1], sites.phases.shape[-1]
        logs = [_USUAL[name] for name in "gec" + "a" * inputs + "b" * waves]
        return cls(logs=np.array(logs), inputs=inputs)

    @cached_property
    def _numbers(self) -> list[np.ndarray]:
        return np.split(np.exp(self.logs), [1, 2, 3, 3 + self.inputs])

    def _terms(self, pairs: Pairs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The trend less one, the ripples' envelope, and the ripples."""
        _, e, _, a, b = self._numbers
        envelope = np.exp(-e * pairs.distance)
        return np.expm1(pairs.squares @ -a), envelope, envelope * (pairs.cosines @ b)

    def powers(self, pairs: Pairs, x: np.ndarray) -> np.ndarray:
        """The covariance (3, ..., parities, sites, others) by powers of the sites' x.

        `x` is that of the others, and broadcasts against the result.
        """
        (g, _, c, *_), (trend, _, ripples) = self._numbers, self._terms(pairs)
        smooth = _combined(trend)
        steady = smooth + _combined(ripples + c * pairs.near)
        return np.array([steady, smooth * (g * x), smooth * (g * x) ** 2])

    def gram(self, pairs: Pairs, x: np.ndarray) -> np.ndarray:
        """The covariance (parities, samples, samples) of samples at `x` with each other."""
        return at(self.powers(pairs, x), x[:, None]) + _JITTER * np.eye(len(x))

    def fitted(self, sites: Sites, x: np.ndarray, values: np.ndarray) -> "Kernel":
        """The likeliest kernel for some real `values` (parities, samples, quantities)."""
        pairs, usual = Pairs(sites, sites), Kernel.usual(sites).logs

        def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = replace(self, logs=logs)._misfit(pairs, x, values)
            odd = (logs - usual) / _DOUBT
            return value + odd @ odd / 2, slopes + odd / _DOUBT

        bounds, options = [_BOUNDS] * len(usual), {"maxiter": _STEPS}
        best = minimize(cost, self.logs, jac=True, bounds=bounds, options=options)
        return replace(self, logs=best.x)

    def _misfit(self, pairs: Pairs, x: np.ndarray, values: np.ndarray) -> tuple[float, np.ndarray]:
        """−ln of the likelihood at each parity's best amplitude, and its gradient in the logs."""
        misfit, pulls = 0.0, []
        for gram, y in zip(self.gram(pairs, x), values, strict=True):
            factor = cho_factor(gram)
            alpha = cho_solve(factor, y)
            size = (alpha * y).sum() + np.finfo(float).tiny
            misfit += len(x) / 2 * np.log(size) + np.log(factor[0].diagonal()).sum()
            pulls.append((cho_solve(factor, np.eye(len(x))) - len(x) / size * alpha @ alpha.T) / 2)
        (g, e, c, a, b), (trend, envelope, ripples) = self._numbers, self._terms(pairs)
        pull, t = np.tensordot(_SIGNS, pulls, (0, 0)).reshape(trend.shape), g * np.outer(x, x)
        slopes = [
            np.vdot(pull, trend * (t + 2 * t**2)),
            -e * np.vdot(pull, ripples * pairs.distance),
            c * np.vdot(pull, pairs.near),
            -a * np.tensordot(pull * (1 + trend) * (1 + t + t**2), pairs.squares, pull.ndim),
            b * np.tensordot((pull * envelope).sum(0), pairs.cosines[0], pull.ndim - 1),
        ]
        return misfit, np.hstack(slopes)

    def most_telling(self, pool: Sites, x: np.ndarray, known: list[int], count: int) -> list[int]:
        """`count` more of the `pool`: each time, the one that those before leave least certain."""
        alone, each = pool.apart(), x[:, None, None, None]
        variance = at(self.powers(Pairs(alone, alone), each), each)[..., 0, 0].T + _JITTER
        chosen, columns = list(known), np.zeros((2, len(x), len(known) + count))
        for k in range(columns.shape[-1]):  # a Cholesky factorization that pivots on the variance
            if k == len(chosen):
                doubt = variance.sum(0)
                doubt[chosen] = -np.inf
                chosen.append(int(doubt.argmax()))
            i = chosen[k]
            column = at(self.powers(Pairs(pool, pool[[i]]), x[i]), x[:, None])
            column -= columns @ columns[:, i, :, None]
            columns[..., k] = column[..., 0] / np.sqrt(variance[:, i, None].clip(_JITTER))
            variance = variance - columns[..., k] ** 2
        return chosen[len(known) :]


def at(powers: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The quadratic with the coefficients `powers` (3, ...)."""
    return powers[0] + x * (powers[1] + x * powers[2])


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression:
    """A kernel with its samples at `x`, whose covariance is (whiteningᵀ whitening)⁻¹."""

    kernel: Kernel
    x: np.ndarray
    whitening: np.ndarray

    @classmethod
    def of(cls, kernel: Kernel, sites: Sites, x: np.ndarray) -> "Regression":
        factor = np.linalg.cholesky(kernel.gram(Pairs(sites, sites), x))
        return cls(kernel=kernel, x=x, whitening=np.linalg.inv(factor))

    @cached_property
    def _left_out(self) -> np.ndarray:
        """From the samples to the errors in predicting each from the others, over their spread."""
        inverse = self.whitening.mT @ self.whitening
        return inverse / np.sqrt(len(self.x) * inverse.diagonal(0, 1, 2))[:, None]

    def weights(self, pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
        """The samples' weights in the prediction, and their whitened covariance with the sites.

        Both are (3, rings, parities, sectors, samples), by powers of x.
        """
        whitened = self.kernel.powers(pairs, self.x) @ self.whitening.mT
        return whitened @ self.whitening, whitened

    def deviation(
        self, own: Pairs, whitened: np.ndarray, x: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        """The standard deviation (rings, quantities) of the error in a sum over the sectors.

        Its scale is that of the errors made in predicting each sample from the others.

        Args:
            own: Each ring's sectors paired with each other.
            x: (rings, 1, 1, 1).
            values: (rings, quantities, parities, sectors, samples) what each sample would give.
        """
        known = at(whitened, x)
        covariance = at(self.kernel.powers(own, x), x) - known @ known.mT
        residuals = np.ascontiguousarray(values) @ self._left_out
        return np.sqrt(np.abs((covariance[:, None] @ residuals * residuals).sum((2, 3, 4))))
