"""Seeded random fibres of fifteen families. None names its core, and none comes with a guess."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from zoo import judges
from zoo.judges import Reference

import femfiber as ff
from femfiber.geometry.designs import lattice


@dataclass(frozen=True)
class Specimen:
    """A fibre, and a judge that takes the n_eff found and gives the right ones."""

    fiber: ff.Fiber
    wavelength: float
    judge: Callable[[np.ndarray], Reference]


class Draw:
    """Random numbers, a wavelength from 0.4 to 4 µm, and a glass of index 1.44 to 2.4."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.wavelength = self.log(0.4, 4.0)
        self.glass = self(1.44, 1.47) if self.chance(0.7) else self(1.47, 2.4)

    def __call__(self, low, high):
        return float(self.rng.uniform(low, high))

    def log(self, low, high):
        return float(np.exp(self(np.log(low), np.log(high))))

    def chance(self, share):
        return self(0, 1) < share

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def radius(self, v, inner, outer):
        """The radius at which a step has this V."""
        return v * self.wavelength / (2 * np.pi * np.sqrt(inner**2 - outer**2))

    def core(self, least_v=1.2, most_v=8.0):
        """The radius and the index of a doped core."""
        index = self.glass * (1 + self.log(0.002, 0.025))
        return self.radius(self.log(least_v, most_v), index, self.glass), index

    def metal(self):
        eps = -self.log(12, 150)
        return complex(np.sqrt(eps * (1 - 1j * self(0.04, 0.2)) * (self.glass / 1.45) ** 2))

    def wall(self, inner, outer, most):
        """A thickness with up to `most` half waves, and a tenth of one or more from resonance."""
        halves = self.rng.integers(most) + self(0.1, 0.9)
        return halves * self.wavelength / (2 * np.sqrt(outer**2 - inner**2))

    def placed(self, sites):
        """Sites that are turned and moved one time in three, and where the origin goes."""
        if not self.chance(1 / 3):
            return sites, 0j
        shift = np.abs(sites).max() * complex(self(-3, 3), self(-3, 3))
        return shift + sites * np.exp(1j * self(0, 6.3)), shift


def _guided(draw, radii, indices, cladding, width=None):
    def judge(_):
        return judges.highest(radii, indices, draw.wavelength, cladding, width or 2 * radii[0])

    return Specimen(ff.layered(radii, indices), draw.wavelength, judge)


def _bare(draw, radius, index):
    return judges.highest([radius], [index, draw.glass], draw.wavelength, draw.glass, 2 * radius)


def _covered(draw, radii, indices):
    def judge(_):
        start = _bare(draw, radii[0], indices[0]).n_eff[0]
        return judges.continued(radii, indices, draw.wavelength, start)

    return Specimen(ff.layered(radii, indices), draw.wavelength, judge)


def _hollow(draw, radii, indices):
    def judge(_):
        return judges.in_bore(radii, indices, draw.wavelength)

    return Specimen(ff.layered(radii, indices), draw.wavelength, judge)


def _circles(background, holes):
    return ff.Fiber(background, [ff.Circle(*hole) for hole in holes])


def step(draw):
    """From a nanofibre in air to a weak core with V = 30."""
    index, outer = draw.pick(
        (draw.glass, 1.0), (draw.glass * (1 + draw.log(5e-4, 0.05)), draw.glass)
    )
    return _guided(draw, [draw.radius(draw.log(1.3, 30), index, outer)], [index, outer], outer)


def trench(draw):
    radius, index = draw.core(1.7)
    low = draw.glass * (1 - draw.log(0.001, 0.008))
    radii = radius * np.cumsum([1, draw(0.3, 1.5), draw(0.3, 2)])
    return _guided(draw, radii, [index, draw.glass, low, draw.glass], draw.glass)


def pedestal(draw):
    radius, index = draw.core()
    middle = draw.glass + (index - draw.glass) * draw(0.1, 0.8)
    return _guided(draw, [radius, radius * draw(1.3, 4)], [index, middle, draw.glass], draw.glass)


def graded(draw):
    """A power law as `Graded`, or a smooth step with a central dip as an `IndexProfile`."""
    (radius, peak), glass = draw.core(2.2, 25), draw.glass
    power, edge, dip = draw(1.5, 6), draw.log(0.03, 0.2), draw.pick(0, draw(0, 1))
    if draw.chance(0.5):
        outer, material = radius, ff.Graded(peak, glass, exponent=power)

        def index(r):
            return np.sqrt(peak**2 + (glass**2 - peak**2) * (r / radius) ** power)
    else:
        outer = radius * draw(2, 3)
        material = ff.IndexProfile(lambda x, y, _: index(np.hypot(x, y)))

        def index(r):
            shape = (1 - np.tanh((r / radius - 1) / edge)) / 2
            return glass + (peak - glass) * shape * (1 - dip * np.exp(-((5 * r / radius) ** 2)))

    def judge(_):
        return judges.radial(index, glass, outer, draw.wavelength, radius / 2)

    return Specimen(ff.layered([outer], [material, glass]), draw.wavelength, judge)


def coated(draw):
    """One or two coats, lossy or not, that the light reaches or not, in air or unbounded."""
    radius, index = draw.core(1.8, 6)
    coat = draw.glass * draw.pick(draw(1.015, 1.06), draw(1.015, 1.06), draw(0.93, 0.98))
    coat = coat + 1j * draw.log(1e-5, 1e-3) if draw.chance(0.7) else coat
    near = draw.chance(0.25)
    radii = [radius, radius * (draw(3, 6) if near else draw(13, 20))]
    indices = [index, draw.glass, coat]
    for outer in draw.pick([], [1.0], [1.0], [1.03 * coat, 1.0]):
        radii.append(
            radii[-1] + (draw.wavelength * draw(1, 4) if near else radii[1] * draw(0.2, 1))
        )
        indices.append(outer)
    return _covered(draw, radii, indices)


def multicore(draw):
    """Two to seven cores, alike or not, coupled or not."""
    (radius, index), count = draw.core(1.6, 2.6), draw.pick(2, 3, 4, 6, 7)
    pitch, around = radius * draw(2.6, 9), min(count, 6)
    sites = pitch / (2 * np.sin(np.pi / around)) * np.exp(2j * np.pi * np.arange(around) / around)
    sites, _ = draw.placed(np.append(sites, [0] * (count - around)))
    radii = radius * (1 + draw.pick(0, 0.08) * draw.rng.uniform(-1, 1, count))
    holes = [(z.real, z.imag, r, index) for z, r in zip(sites, radii, strict=True)]

    def judge(_):
        single = _bare(draw, radii.max(), index).n_eff[0].real
        return judges.rods(holes, draw.glass, draw.wavelength, single + 0.3 * (index - single), 9)

    return Specimen(_circles(draw.glass, holes), draw.wavelength, judge)


def ring(draw):
    """Around the cladding's glass, a depressed centre or air."""
    half, index = draw.core(0.9, 4)
    center = draw.pick(draw.glass, draw.glass * draw(0.99, 1), 1.0)
    bore = draw.wavelength * draw(0.3, 2) / draw.glass if center == 1 else half * draw(0.5, 6)
    width = 2 * half + (center == 1) * half
    return _guided(draw, [bore, bore + width], [center, index, draw.glass], draw.glass, width)


def metal_coated(draw):
    """A film in an analyte, or thick metal, on a thin cladding."""
    radius, index = draw.core(2, 5)
    radii, indices = [radius, radius * draw(1.5, 3)], [index, draw.glass, draw.metal()]
    if draw.chance(0.7):
        radii.append(radii[1] + draw.wavelength * draw.log(0.02, 0.1))
        indices.append(draw.pick(1.0, draw(1.3, 1.38)))
    return _covered(draw, radii, indices)


def wire(draw):
    (radius, index), size = draw.core(1.7, 2.8), draw.wavelength * draw.log(0.08, 0.5)
    (core, metal), _ = draw.placed(np.array([0, radius * draw(1.7, 3) + size]))
    holes = [(core.real, core.imag, radius, index), (metal.real, metal.imag, size, draw.metal())]

    def judge(_):
        guess = _bare(draw, radius, index).n_eff[0]
        return judges.rods(holes, draw.glass, draw.wavelength, guess, 12)

    return Specimen(_circles(draw.glass, holes), draw.wavelength, judge)


def bragg(draw):
    """Three to seven pairs of roughly quarter-wave layers, around air or glass."""
    core, low, high = 1.0, draw(1.3, 1.6), draw(1.7, 2.6)
    radius = draw.wavelength * draw(2.5, 6)
    if draw.chance(0.3):
        core, low, high = draw.glass, draw.glass, draw.glass * draw(1.01, 1.04)
        radius = draw.radius(draw(8, 16), high, low)
    indices = np.array([high, low] * draw.pick(3, 4, 5, 6, 7))
    level = judges.pipe(core, radius, draw.wavelength)
    widths = draw(0.85, 1.15) * draw.wavelength / 4 / np.sqrt(indices[:-1] ** 2 - level**2)
    return _hollow(draw, radius + np.cumsum([0, *widths]), [core, *indices])


def liquid_filled(draw):
    """A liquid below or above the glass's index, in a tube in air or in unbounded glass."""
    glass, liquid = draw(1.44, 1.47), draw(1.3, 1.4) + 1j * draw.pick(0, draw.log(1e-8, 1e-5))
    if draw.chance(0.25):
        liquid = draw(1.48, 1.63)
        radius = draw.radius(draw.log(1.6, 20), liquid, glass)
        return _guided(draw, [radius, radius * draw(2, 5)], [liquid, glass, 1.0], glass)
    radius = draw.wavelength * draw.log(3, 15)
    if draw.chance(0.25):
        return _hollow(draw, [radius], [liquid, glass])
    return _hollow(draw, [radius, radius + draw.wall(liquid.real, glass, 4)], [liquid, glass, 1.0])


def thick_tube(draw):
    """A wall of up to eight half waves, in air."""
    radius = draw.wavelength * draw.log(4, 16) / draw.glass * 1.45
    return _hollow(draw, [radius, radius + draw.wall(1, draw.glass, 8)], [1.0, draw.glass, 1.0])


def _lattice(draw, rings, pitch, radius, fill):
    """One time in four, each hole is a little off its site and size."""
    sites, center = draw.placed(lattice(rings, pitch))
    errors = draw.pick(0, 0, 0, 0.02) * draw.rng.uniform(-1, 1, (3, len(sites)))
    sites, radii = sites + pitch * (errors[0] + 1j * errors[1]), radius * (1 + errors[2])
    holes = [(z.real, z.imag, r, fill) for z, r in zip(sites, radii, strict=True)]

    def judge(found):
        return judges.among_holes(holes, draw.glass, draw.wavelength, center, pitch - radius, found)

    return Specimen(_circles(draw.glass, holes), draw.wavelength, judge)


def solid_pcf(draw):
    pitch = draw.wavelength * draw.log(1.3, 8) * 1.45 / draw.glass
    return _lattice(draw, draw.pick(1, 2, 2), pitch, pitch * draw(0.3, 0.75) / 2, 1.0)


def bandgap_pcf(draw):
    """In one of the first three gaps."""
    index = draw.glass * draw(1.01, 1.04)
    radius = draw.radius(draw.pick(draw(1.5, 2), draw(2.8, 3.4), draw(4.2, 4.7)), index, draw.glass)
    return _lattice(draw, 2, 2 * radius / draw(0.3, 0.5), radius, index)


def antiresonant(draw):
    """Five to eight tubes, in the first window."""
    glass, count, core = draw(1.42, 1.5), draw.pick(5, 6, 7, 8), draw.wavelength * draw(3, 5)
    sine = np.sin(np.pi / count)
    radius = core * min(draw(0.7, 0.9) * sine / (1 - sine), draw(0.55, 0.75))
    wall = draw(0.35, 0.7) * draw.wavelength / (2 * np.sqrt(glass**2 - 1))
    *tubes, bore = ff.antiresonant(core, radius, wall, glass, tubes=count).inclusions

    def judge(found):
        rows = [(tube.x, tube.y, tube.radius, tube.thickness) for tube in tubes]
        return judges.among_tubes(rows, bore.radius, glass, draw.wavelength, core, found)

    return Specimen(ff.Fiber(glass, [*tubes, bore]), draw.wavelength, judge)


FAMILIES = (
    *(step, trench, pedestal, graded, coated, multicore, ring, metal_coated, wire, bragg),
    *(liquid_filled, thick_tube, solid_pcf, bandgap_pcf, antiresonant),
)


def family(seed):
    """The families take turns."""
    return FAMILIES[seed % len(FAMILIES)]


def specimen(seed):
    return family(seed)(Draw(seed))
