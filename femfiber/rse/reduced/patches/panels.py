"""The panels of λ = β² over which the Green's function is known, made as realizations need them.

G varies on the scale of the distance from the edge of the cut, so panels widen in proportion to
that distance. Panel 0, the home, lies around the unperturbed states.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from femfiber.base.log import log
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.reduced.patches.green import Green, Panel
from femfiber.rse.reduced.patches.ranges import Ranges, edge

_HOME_WIDTH = 0.17  # of the distance to the edge, so that a cubic holds G to about 1e-4
_OFF_AXIS = 0.2  # half-widths; nearer states get a real centre, which keeps a faint loss clean
_PITCH = 1.7  # half-widths between centres, so that neighbours overlap a little
_NEAREST_EDGE = 0.02  # of the home's distance; at the edge itself there is no last panel
_FARTHEST = 60  # a root that asks for a panel beyond this number has gone astray
_BYTES = 2e9  # beyond which the oldest panel is dropped


def home_panel(green: Green, ranges: Ranges) -> Panel:
    """The panel around the unperturbed states."""
    center = ranges.center
    half = min(ranges.usual, _HOME_WIDTH * abs(center - edge(green.basis)))
    level = center if abs(center.imag) > _OFF_AXIS * half else center.real
    return green.panel(level, half, shrink=True)


@dataclass(kw_only=True, eq=False)
class Panels:
    """The panels of one cluster, less what the tables already hold of G.

    Attributes:
        which, ports, orbit: What `Green` needs to make more.
        own: (patches, n, n) each patch's field on itself, which its T has summed.
        made: By number.
    """

    basis: FiniteStates
    which: list[int]
    ports: csc_array
    orbit: np.ndarray
    own: np.ndarray
    made: dict[int, Panel] = field(default_factory=dict)
    _green: Green | None = field(default=None, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_green": None}

    def start(self, green: Green, home: Panel) -> None:
        """Take over the home panel, and the sampler that made it."""
        self._green, self.made[0] = green, self._without_own(home)

    def numbers(self, values: np.ndarray) -> np.ndarray:
        """The panel that each λ lies in."""
        home, cut = self.made[0], edge(self.basis)
        ratio = np.maximum((values.real - cut.real) / (home.center - cut).real, _NEAREST_EDGE)
        number = np.round(np.log(ratio) * abs(home.center - cut) / (_PITCH * home.half))
        return np.where(np.abs(number) > _FARTHEST, 0, np.nan_to_num(number)).astype(int)

    def __getitem__(self, number: int) -> Panel:
        if (panel := self.made.get(number)) is None:
            home, cut = self.made[0], edge(self.basis)
            growth = np.exp(_PITCH * number * home.half / abs(home.center - cut))
            center = home.center + (home.center - cut).real * (growth - 1)
            size = home.lower.nbytes + home.higher.nbytes
            while len(self.made) > 1 and len(self.made) * size > _BYTES:
                self.made.pop(next(n for n in self.made if n))
            log.info("Extending the Green's function to β² = %.6g", center.real)
            self._green = self._green or Green(self.basis, self.which, self.ports, self.orbit)
            panel = self._without_own(self._green.panel(center, home.half * growth))
            self.made[number] = panel
        return panel

    def _without_own(self, panel: Panel) -> Panel:
        panel.relieve(self.own)
        return panel
