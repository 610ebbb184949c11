"""A realization over the band: the ideal fibre's own sweep, plus a shift that is interpolated.

With t = ln λ, the group index is n − dn/dt, and the dispersion is −(d²n/dt² − dn/dt) / (cλ).

    Re n_eff   The shift over λ² is a polynomial in t. It goes as the change of β², which varies
               far less than that of n_eff.
    Im n_eff   The shift of asinh(Im n_eff / FAINTEST_LOSS) is one. That is the logarithm of the
               ratio to the ideal fibre's loss, and stays finite for no loss and for gain.

Both are taken against the unperturbed mode on the node's own mesh, so that mesh's error cancels.

The loss of fused tubes has ripples from waves that run round the walls. Unequal tubes have theirs
at other wavelengths, and they average out. So there the loss is interpolated by itself, unless the
nodes show that a realization has kept the ideal fibre's ripples.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from femfiber.modes.states.finish import FAINTEST_LOSS
from femfiber.modes.sweep.result import LIGHT
from femfiber.rse.band import branches, curves
from femfiber.rse.band.curves import Jet
from femfiber.rse.band.job import Ideal, Nodes
from femfiber.rse.band.window import LEVELS, Window

_DISPERSION = 1e6 / LIGHT  # 1/c, from 1/µm to ps/(nm·km)
# The errors in the ideal fibre's group index and λ²n″, over that in n_eff: its sweep's tolerances.
_MAGNIFIED = 10, 100
_KEPT = 5  # times smoother, for the ratio to show shared ripples: chance seldom gains as much
_WILDEST = 50  # the largest error of a logarithm that is told apart; e^50 times means unknown


@dataclass(frozen=True, kw_only=True, eq=False)
class Blend:
    """The shifts of some realizations, all of whose values and errors are finite.

    Attributes:
        nodes: As the models gave them.
        family: (modes,) a number that degenerate partners share.
        anchor: In µm. There the columns are in the models' order.
        ripple: From `ripples` for fused tubes, or else None.
    """

    window: Window
    nodes: Nodes
    family: np.ndarray
    anchor: float
    ripple: np.ndarray | None = None

    @cached_property
    def _scale(self) -> np.ndarray:
        return self.window.nodes(len(self.nodes.ideal))[:, None, None] ** 2

    @cached_property
    def _followed(self) -> Nodes:
        nearest = np.abs(self._scale.ravel() - self.anchor**2).argmin()
        return branches.followed(self.nodes, self._scale, int(nearest))

    @cached_property
    def _relative(self) -> np.ndarray:
        """(realizations, 1) whether the loss is taken against the ideal fibre's."""
        level = _level(self._followed.n_eff)
        ratio, alone = (curves.tail(y).sum(1) for y in (level - _level(self.nodes.ideal), level))
        return ((self.ripple is None) | (_KEPT * ratio <= alone))[:, None]

    def roughness(self, accuracy: float, loss_accuracy: float) -> np.ndarray:
        """(realizations,) what the fit misses, over the larger of a target and the nodes' errors.

        Above 1, more nodes would help.
        """
        (shift, error), (ratio, doubt) = self._shifts(self._followed), self._ratios(self._followed)
        real = curves.tail(shift) / np.maximum(error, accuracy / self._scale).mean(0)
        return np.maximum(real, curves.tail(ratio) / np.maximum(doubt, loss_accuracy).mean(0)).max(
            1
        )

    def at(self, ideal: Ideal, loss_accuracy: float) -> dict[str, np.ndarray]:
        """The arrays (points, realizations, modes) of `Spectra`, at the wavelengths of `ideal`.

        Those must include a `scan`. The ideal fibre was swept with this `loss_accuracy`.
        """
        both = self._curves(np.append(ideal.wavelengths, self.anchor))
        (shift, doubt), (ratio, ratio_doubt) = ((a[:, :-1] for a in jet) for jet in both)
        wavelength = ideal.wavelengths[:, None, None]
        n_eff, error, group_index, dispersion = (array[:, None] for array in ideal[1:])
        level = self._relative * _level(n_eff) + ratio[0]
        loss = FAINTEST_LOSS * np.sinh(np.clip(level, -_WILDEST, _WILDEST))
        own = np.abs(n_eff.imag)  # the sweep does not refine for a fainter loss
        own_error = np.minimum(error, own * np.where(own < FAINTEST_LOSS, 1, loss_accuracy))
        level_error = ratio_doubt[0] + own_error / np.hypot(own, FAINTEST_LOSS)
        if self.ripple is not None:
            level_error = np.hypot(level_error, ~self._relative * self.ripple)
        loss_error = np.hypot(loss, FAINTEST_LOSS) * np.expm1(np.minimum(level_error, _WILDEST))
        if (self.nodes.n_eff.imag >= 0).all():
            loss = np.maximum(loss, 0)
        per_curvature = _DISPERSION / wavelength
        return {
            "n_eff": n_eff.real + shift[0] + 1j * loss,
            "error": np.hypot(error + doubt[0], loss_error),
            "loss_error": loss_error,
            "group_index": group_index + shift[0] - shift[1],
            "group_index_error": _MAGNIFIED[0] * error + doubt[0] + doubt[1],
            "dispersion": dispersion - per_curvature * (shift[2] - shift[1]),
            "dispersion_error": per_curvature * (_MAGNIFIED[1] * error + doubt[1] + doubt[2]),
        }

    def _shifts(self, nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
        return (nodes.n_eff - nodes.ideal).real / self._scale, nodes.error / self._scale

    def _ratios(self, nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
        """The shifts of the loss's level, and their errors."""
        error = nodes.loss_error / np.hypot(nodes.n_eff.imag, FAINTEST_LOSS)
        return _level(nodes.n_eff) - self._relative * _level(nodes.ideal), error

    def _curves(self, wavelengths: np.ndarray) -> tuple[Jet, Jet]:
        """The shifts of Re n_eff and of the loss's level. The last wavelength is the anchor."""
        where = self.window.scaled(wavelengths), self.window.half
        shift = curves.through(*self._shifts(self._followed), *where)
        ratio = curves.through(*self._ratios(self._followed), *where)
        for number in np.unique(self.family):
            if len(pair := np.flatnonzero(self.family == number)) == 2:
                self._mend_pair(pair, shift, ratio, where)
        square = np.multiply.outer([1, 2, 4], wavelengths**2)[..., None, None]
        return Jet(*(curves.product(square, part) for part in shift)), ratio

    def _mend_pair(
        self, pair: np.ndarray, shift: Jet, ratio: Jet, where: tuple[np.ndarray, float]
    ) -> None:
        """Put the better fit of a degenerate pair in its place, in falling order at the anchor."""
        nodes = Nodes(*(array[..., pair] for array in self.nodes))
        straight = Jet(*(array[..., pair] for array in shift))
        best, repel = branches.paired(straight, *self._shifts(nodes), *where)
        shift.value[..., pair], shift.error[..., pair] = best
        for array, in_order in zip(
            ratio, curves.through(*self._ratios(nodes), *where), strict=True
        ):
            array[..., pair] = np.where(repel[:, None], in_order, array[..., pair])
        rising = np.diff(shift.value[0, -1][:, pair]) > 0
        for array in (*shift, *ratio):
            array[..., pair] = np.where(rising, array[..., pair[::-1]], array[..., pair])


def _level(n_eff: np.ndarray) -> np.ndarray:
    return np.arcsinh(n_eff.imag / FAINTEST_LOSS)


def ripples(window: Window, ideal: Ideal) -> np.ndarray:
    """(modes,) the root mean square of what the first nodes cannot follow in the loss's level."""
    x, level = window.scaled(ideal.wavelengths), _level(ideal.n_eff)
    return (level - chebyshev.chebval(x, chebyshev.chebfit(x, level, LEVELS[0] - 1)).T).std(0)


def zeros(wavelengths: np.ndarray, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """(2, zeros, ...) where `values` (points, ...) change sign, and how well that is known.

    The zeros rise. NaN fills up the curves that have fewer than others.
    """
    crosses = np.diff(values > 0, axis=0)
    step, *rest = place = np.nonzero(crosses)
    before, after = values[place], values[step + 1, *rest]
    slope = (after - before) / np.diff(wavelengths)[step]
    found = np.full((2, crosses.sum(0).max(initial=1), *values.shape[1:]), np.nan)
    number = crosses.cumsum(0)[place] - 1
    found[:, number, *rest] = wavelengths[step] - before / slope, errors[place] / np.abs(slope)
    return found
