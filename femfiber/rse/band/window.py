"""The range of wavelengths that one fit covers, and the nodes in it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femfiber.base.errors import InputError, collected
from femfiber.geometry import plausible
from femfiber.geometry.section import layout_of
from femfiber.rse.band.job import Job
from femfiber.rse.reduced.sectors.cut import cut
from femfiber.rse.reduced.sectors.inputs import refuse_resonance
from femfiber.rse.reduced.sectors.shapes import WALL

LEVELS = 5, 9, 17  # numbers of nodes. Each level holds the one before
# The nodes reach this share of the wavelength beyond the band, where the fibre allows. The
# derivatives of a polynomial are worst at its ends, and a narrow band still needs a base for them.
_MARGIN = 0.05
_TUBES_MARGIN = 0.01  # on a wide band: the loss of tubes is steepest beyond it, and is what counts
STEP = 0.003  # of the wavelength, in scans: under any resonance's width, and D is linear across it


@dataclass(frozen=True)
class Window:
    """From `low` to `high` in µm. The variable x runs from −1 to 1 in step with ln λ."""

    low: float
    high: float

    @property
    def half(self) -> float:
        """d ln λ / dx."""
        return float(np.log(self.high / self.low) / 2)

    def scaled(self, wavelengths: np.ndarray) -> np.ndarray:
        """Their x."""
        return np.log(wavelengths / self.low) / self.half - 1

    def holds(self, wavelengths: np.ndarray) -> np.ndarray:
        return (self.low <= wavelengths) & (wavelengths <= self.high)

    def nodes(self, count: int) -> np.ndarray:
        """The rising wavelengths of the Chebyshev extrema, for one of the `LEVELS`."""
        most = LEVELS[-1] - 1
        every = self.low * np.exp(self.half * (1 - np.cos(np.pi * np.arange(most + 1) / most)))
        return np.minimum(every, self.high)[:: most // (count - 1)]


def scan(first: float, last: float) -> np.ndarray:
    """Closely spaced wavelengths from one to the other."""
    return np.geomspace(first, last, 2 + int(abs(np.log(last / first)) / STEP))


def widest(job: Job, wavelengths: np.ndarray) -> Window:
    """The band and its margins, cut at the materials' ranges and at the walls' resonances."""
    fiber, own, clear = job.modes.fiber, job.modes.wavelength, _clear_of_resonance(job)
    layout = layout_of(fiber)
    parts = {id(material): part for part, material in enumerate(layout.materials)}.values()

    def evaluate(wavelength: float) -> None:
        for part in parts:
            z = layout.border(part)[:1] if part else np.zeros(1, complex)
            layout.permittivity(part, wavelength, z)

    def known(wavelength: float) -> bool:
        try:
            with collected() as complaints:
                evaluate(wavelength)
        except InputError:
            return False
        return not complaints

    plausible.check(fiber, wavelengths.min(), wavelengths.max())
    ends, limits, margin = [], [], _MARGIN
    if job.request.deformation.slides:
        margin = max(margin - np.log(wavelengths.max() / wavelengths.min()) / 2, _TUBES_MARGIN)
    for end, sign in ((wavelengths.min(), -1), (wavelengths.max(), 1)):
        evaluate(float(end))  # a material objects here if the band itself is out of its range
        ends.append(_last(scan(end, end * (1 + sign * margin)), known))
        beyond = sign * (ends[-1] - own) > 0
        limits.append(_last(scan(own, ends[-1]), clear) if beyond else ends[-1])
    return checked(limits[0], limits[1], wavelengths, "a wall's resonance")


def checked(low: float, high: float, wavelengths: np.ndarray, obstacle: str) -> Window:
    """A window that holds some of the `wavelengths`."""
    if not (low < high and Window(low, high).holds(wavelengths).any()):
        raise InputError(
            f"All the wavelengths lie at or beyond {obstacle}. Set up an Expansion at a wavelength "
            "within the band, or use femfiber.sweep on each fibre."
        )
    return Window(float(low), float(high))


def _last(points: np.ndarray, good: Callable[[float], bool]) -> float:
    """The last point before the first that is not good. The first point always is."""
    bad = next((i for i in range(1, len(points)) if not good(float(points[i]))), len(points))
    return float(points[bad - 1])


def _clear_of_resonance(job: Job) -> Callable[[float], bool]:
    """Whether at a wavelength no moving wall, within its limits, is near a resonance."""
    deformation, limits = job.request.deformation, job.request.limits
    if not deformation.slides:
        return lambda _: True
    sectors = cut(deformation, limits)
    thinnest, thickest = (sectors.tubes(sign * limits)[..., WALL] for sign in (-1, 1))

    def clear(wavelength: float) -> bool:
        try:
            refuse_resonance(sectors.pattern, thinnest, thickest, sectors.members, wavelength)
        except InputError:
            return False
        return True

    return clear
