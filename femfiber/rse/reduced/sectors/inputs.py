"""From a sector's shape to what its matrix depends on: scaled numbers, and the walls' phases."""

from dataclasses import dataclass

import numpy as np

from femfiber.base.errors import InputError
from femfiber.geometry.materials import index_at
from femfiber.rse.reduced.sectors.kernel import Sites
from femfiber.rse.reduced.sectors.shapes import WALL, Pattern

# A wall is resonant where it is a whole number of half waves thick. Within this share of a half
# wave its own modes cross the core's so often that the loss is no smooth function of the shape.
_RESONANT = 0.08
_CONSTANT = 1e-9  # a number of the shape that varies by less is no input
_SLAB_POINTS = 400  # at which each wave's dispersion is tabulated


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    """The scales and the tables that turn shapes into `Sites`.

    Attributes:
        columns, middle, half: The numbers of a shape that vary, and their ranges.
        tubes: (waves,) the tube whose wall carries each wave.
        thickness, wavenumber: (waves, points) each wave's wavenumber round a wall of each
            thickness, in 1/µm and µm.
    """

    columns: np.ndarray
    middle: np.ndarray
    half: np.ndarray
    tubes: np.ndarray
    thickness: np.ndarray
    wavenumber: np.ndarray

    @classmethod
    def spanning(cls, pattern: Pattern, shapes: np.ndarray, wavelength: float) -> "Inputs":
        """For sectors that vary as much as `shapes` (sectors, size) and their mirror images do.

        A slab of thickness t whose mode m decays into the air at the rate γ has, for β at the
        air's light line, the wavenumber γ along it, where
        t √(V² − γ²) = mπ + 2 atan(ργ / √(V² − γ²)), with ρ = 1 for TE and ε_glass/ε_air for TM.
        """
        both = np.vstack([shapes, shapes * pattern.mirror])
        half = np.ptp(both, axis=0) / 2
        columns, waves = np.flatnonzero(half > _CONSTANT), []
        angle = np.linspace(0, np.pi / 2, _SLAB_POINTS, endpoint=False)
        thickest = pattern.tubes(shapes)[..., WALL].max(0)
        for tube, (V, ratio) in enumerate(zip(*walls(pattern, wavelength), strict=True)):
            for m in range(int(V * thickest[tube] / np.pi) + 1):
                for rho in (1, ratio):
                    phase = m * np.pi + 2 * np.arctan(rho * np.tan(angle))
                    waves.append((tube, phase / (V * np.cos(angle)), V * np.sin(angle)))
        tubes, thickness, wavenumber = map(np.array, zip(*waves, strict=True))
        return cls(
            columns=columns,
            middle=(both.min(0) + half)[columns],
            half=half[columns],
            tubes=tubes,
            thickness=thickness,
            wavenumber=wavenumber,
        )

    def sites(self, pattern: Pattern, changed: np.ndarray, drawn: np.ndarray) -> Sites:
        """For shapes (..., sites, size)."""
        shapes = np.stack(np.broadcast_arrays(changed, drawn), -3)
        wall, circuit = pattern.tubes(shapes)[..., WALL], pattern.circuits(shapes)
        phases = [
            np.interp(wall[..., tube], *table) * circuit[..., tube]
            for tube, *table in zip(self.tubes, self.thickness, self.wavenumber, strict=True)
        ]
        z = (shapes[..., self.columns] - self.middle) / self.half
        turns = np.exp(1j * np.stack(phases, -1))
        return Sites(z=z, phases=turns, mirror=pattern.mirror[self.columns])


def walls(pattern: Pattern, wavelength: float) -> tuple[np.ndarray, np.ndarray]:
    """For each tube, the wavenumber V = k0 √(ε_glass − ε_air) in 1/µm, and ε_glass / ε_air."""
    air = index_at(pattern.fill, wavelength).real
    glass = np.array(
        [index_at(each, wavelength).real for each in (*pattern.materials, pattern.jacket)]
    )
    if glass.min() <= air:
        raise InputError(
            f"An Expansion moves fused tubes only round a hollow core, but the bore's index "
            f"{air:g} is not below the glass's, {glass.min():g}. Use rse.perturb for each fibre."
        )
    return 2 * np.pi / wavelength * np.sqrt(glass[:-1] ** 2 - air**2), (glass[:-1] / air) ** 2


def refuse_resonance(
    pattern: Pattern,
    thinnest: np.ndarray,
    thickest: np.ndarray,
    members: np.ndarray,
    wavelength: float,
) -> None:
    """Refuse walls (sectors, tubes), of the inclusions `members`, that come near a resonance."""
    half_wave = np.pi / walls(pattern, wavelength)[0]
    order = np.floor(thickest / half_wave + _RESONANT)
    for place in zip(
        *np.nonzero((order > 0) & (thinnest / half_wave - _RESONANT < order)), strict=True
    ):
        resonant, margin = order[place] * half_wave[place[1]], _RESONANT * half_wave[place[1]]
        raise InputError(
            f"The wall of tube {members[place]} may be {thinnest[place]:.4g} to "
            f"{thickest[place]:.4g} µm thick, and at {wavelength:g} µm a wall of {resonant:.4g} µm "
            f"is resonant. The loss is too erratic there to tabulate. Keep the wall {margin:.2g} "
            "µm away from that, by a smaller limit of thickness or another wavelength; or use "
            "femfiber.solve on each fibre."
        )
