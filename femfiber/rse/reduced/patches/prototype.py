"""The patch that stands for a set of congruent ones: its exact changes, and its table.

The symbols are those of `setup`.
"""

from dataclasses import dataclass

import numpy as np

from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.deformation.kinds import COUNT, any_direction
from femfiber.rse.deformation.patches import Patch
from femfiber.rse.reduced.patches.condensed import Condensed
from femfiber.rse.reduced.patches.ranges import Ranges
from femfiber.rse.reduced.patches.tables import Table, tabulate
from femfiber.runs.threads import side_by_side

_SMALL_PATCH = 120  # triangles; a larger patch is fine enough to bear distortion as it is
_PINNED_SPANS = 5  # resonances within this many half-spans would slow the series in x
_PINNED_REACH = 2  # over the patch's radius squared: a third of an empty patch's first resonance
_FIT_RANGE = 0.8  # of the span for the fit's nodes, since few realizations come near its ends
_RADIATING = 0.2  # an eigenvalue of ΔS Im g above which T is smooth only with the complex g
_NEAR_POLE = -0.6  # an eigenvalue of ΔS g; T has a pole at −1
_FINEST_FIT = (
    100  # times below the real tolerance, however faint the loss: more terms cost too much
)


@dataclass(frozen=True, kw_only=True)
class Points:
    """Where snapshots are taken.

    Attributes:
        unit: (points, COUNT) θ as a share of its largest size.
        values: (points,) λ.
    """

    unit: np.ndarray
    values: np.ndarray

    def thetas(self, limits: np.ndarray) -> np.ndarray:
        """θ (points, COUNT) for a patch with these limits, which may be turned any way."""
        return self.unit * any_direction(limits)


class Prototype:
    """A patch with its `limits` (COUNT,), condensed for the λ of some `ranges`.

    Attributes:
        kept: The functionals (patch's skeleton, kept) that it is condensed onto.
        clear: The distance in λ to its nearest resonance that is not among those.
        resonant: Whether any resonance is.
        refined: Whether it has a higher order inside than the mesh.
    """

    def __init__(
        self, patch: Patch, limits: np.ndarray, basis: FiniteStates, ranges: Ranges, *, refine: bool
    ) -> None:
        self.limits, self._ranges = limits, ranges
        arguments = patch, basis.medium, basis.space.order
        plain, reach = Condensed(*arguments), np.abs(patch.nodes - patch.center).max()
        span = ranges.span
        plain.pin(span.center, max(_PINNED_SPANS * span.half, _PINNED_REACH / reach**2))
        self.clear, self.resonant = plain.clear, bool(plain.pins.size)
        # A moved patch is no longer graded as it should be, and one more order makes up for that.
        self.refined = refine and not self.resonant and len(patch.triangles) <= _SMALL_PATCH
        self._tabulated = Condensed(*arguments, 1) if self.refined else plain
        self._best = Condensed(*arguments, 2) if self.refined else plain
        self.kept = self._tabulated.kept

    def changes(self, points: Points, best: bool = False) -> np.ndarray:
        """ΔS (points, kept, kept), at the tables' order or at the `best`, which checks them."""
        S = self._best if best else self._tabulated
        distinct, which = np.unique(points.values, return_inverse=True)
        each = zip(points.thetas(self.limits), points.values, strict=True)
        changed = side_by_side(lambda point: S(point[0], [point[1]])[0], each)
        return changed - S(np.zeros(COUNT), distinct)[which]

    def tabulated(
        self, Z: np.ndarray, g: np.ndarray, changes: np.ndarray, degrees: int, tables: int
    ) -> tuple[np.ndarray, Table]:
        """The g that is used, and T = (1 + ΔS g)⁻¹ ΔS as a polynomial in θ and x.

        T sums the scattering of a patch on itself, and leaves the iteration only the weak
        scattering between patches. Any g is exact, as long as G is relieved of the same one.

        Args:
            Z: (kept, n) the ports' traces.
            g: (n, n) the true field of the patch on itself.
            changes: Some ΔS (points, kept, kept), to judge g by.
            degrees: How many powers of x.
            tables: How many share the tolerance.
        """
        g, tolerance = self._own_field(g, Z.T @ changes @ Z)
        nodes = _FIT_RANGE * np.cos(np.pi * (np.arange(degrees) + 0.5) / degrees)
        values = self._ranges.span.center + self._ranges.span.half * nodes
        fit = np.linalg.inv(np.vander(nodes, increasing=True))
        unchanged = self._tabulated(np.zeros(COUNT), values, Z)

        def coefficients(theta: np.ndarray) -> np.ndarray:
            change = self._tabulated(theta, values, Z) - unchanged
            T = np.linalg.solve(np.eye(len(g)) + change @ g, change)
            return np.tensordot(fit, (T + T.mT) / 2, 1)

        return g, tabulate(coefficients, any_direction(self.limits), tolerance / np.sqrt(tables))

    def _own_field(self, g: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, float]:
        """The g to tabulate with, and the table's tolerance.

        A real g gives a real T, whose errors leave a faint loss clean. It is halved until T stays
        away from its poles. A complex T carries loss itself, so it needs the loss's tolerance.
        """
        tolerance = self._ranges.tolerance
        if np.abs(np.linalg.eigvals(changes @ g.imag)).max() > _RADIATING:
            return g, float(np.clip(tolerance.imag, tolerance.real / _FINEST_FIT, tolerance.real))
        g = g.real
        while np.linalg.eigvals(changes @ g).real.min() < _NEAR_POLE:
            g = g / 2
        return g, tolerance.real
