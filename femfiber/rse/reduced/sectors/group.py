"""A group of unperturbed modes that lie close together, and what their model must achieve."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from femfiber.base.errors import InputError
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.reduced.interface import Request
from femfiber.rse.reduced.sectors.cut import Cut
from femfiber.rse.reduced.sectors.ring import Ring, Roots

_OFF_CENTER = 1e-3  # in x: K₀ is inverted, so no mode should lie exactly at x = 0
# The shares of `accuracy` and `loss_accuracy` that most estimates should stay under. They leave
# room for the rare realization of a large sample; in n_eff that room costs nothing.
_AIM, _LOSS_AIM = 0.1, 0.35
_SLIGHT = 0.15  # the share of the aim that the mesh may take, and the ports likewise


@dataclass(frozen=True, kw_only=True, eq=False)
class Group:
    """The modes in terms of x, where β² = middle + half·x in 1/µm², and changes keep |x| < 1.

    An error is one complex number: that of Re β², and as its imaginary part the loss's relative.

    Attributes:
        stretch: The solver measures a bend from its mesh's centre, and the sectors from the bore's.
            Its β² are this many times theirs.
        x, error: (modes,) as the solver found them.
        family: (modes,) a number that partners share.
        aim: The error to stay under.
    """

    k0: float
    middle: float
    half: float
    stretch: float
    x: np.ndarray
    error: np.ndarray
    family: np.ndarray
    aim: complex

    @classmethod
    def of(
        cls,
        basis: FiniteStates,
        which: list[int],
        family: np.ndarray,
        spread: float,
        cut: Cut,
        request: Request,
    ) -> "Group":
        """For some states whose β² the changes may move by `spread`."""
        k0, offset = basis.medium.k0, cut.center - basis.center
        stretch = (1 + (cut.curvature.conjugate() * offset).real) ** 2
        values = basis.beta[which] ** 2 / stretch
        half = float(np.ptp(values.real) / 2 + spread)
        middle = float(values.real.min() + half * (1 + _OFF_CENTER) - spread)
        per_index = 2 * k0 * np.sqrt(middle)
        return cls(
            k0=k0,
            middle=middle,
            half=half,
            stretch=stretch,
            x=(values - middle) / half,
            error=basis.error[which] * per_index / half,
            family=family,
            aim=complex(_AIM * request.accuracy * per_index, _LOSS_AIM * request.loss_accuracy),
        )

    @property
    def n_eff(self) -> float:
        return float(np.sqrt(self.middle) / self.k0)

    def ring(self, K: np.ndarray, moments: int) -> Ring:
        """The unchanged ring of the matrices `K`, with these modes to follow."""
        return Ring.of(K, moments, self.x, self.family) or self.refuse()

    def refuse(self) -> NoReturn:
        raise InputError(
            f"The ring of sectors does not find the modes near n_eff = {self.n_eff:.6f} again. It "
            "follows only modes that live in the air. Choose the core's, or use rse.perturb."
        )

    def apart(self, first: Roots, second: Roots) -> np.ndarray:
        """The largest error (modes,) of the `first` roots, if the `second` are right."""
        difference = first.x - second.x
        real, loss = np.abs(difference.real), np.abs(difference.imag / second.x.imag)
        return self.half * real.max(0) + 1j * loss.max(0)

    def slight(self, error: np.ndarray) -> bool:
        """Whether errors (modes,) leave most of the aim to the regression."""
        aim = _SLIGHT * self.aim
        return bool(error.real.max() <= aim.real and error.imag.max() <= aim.imag)

    def worded(self, error: complex) -> str:
        per_index = 2 * self.k0**2 * self.n_eff
        return f"{error.real / per_index:.1e} in n_eff and {error.imag:.1%} in the loss"
