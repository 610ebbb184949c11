"""The parts of a cross-section at one wavelength: how high each is, where, and what it touches."""

from functools import cached_property

import numpy as np

from femfiber.geometry.materials import Anisotropic, varies
from femfiber.geometry.section import CrossSection, layout_of

GAS = 1.2  # a permittivity below this is not that of a solid or a liquid
J0 = 2.405  # the first zero of J0: κa of a pipe's lowest mode, and V where a rod's second sets in
_RINGS = 96  # on which a profile is sampled, enough for a 4 µm core in a 62.5 µm circle
_PROBES = 6000  # border points at which the neighbours are looked up, to keep 630 holes quick
_FEWEST_PROBES = 12  # on any one border
_STEP = 1e-5  # from a border to its sides, over the part's size: less than the thinnest film
_AROUND_ORIGIN = 0.1  # a fibre whose middle is this close to the origin, over its size, is on it


class Terrain:
    """The extent and the range of materials of a cross-section. Part 0 is the background.

    Attributes:
        borders: Points on the boundary of each bounded part, so part p has `borders[p - 1]`.
        points: All of those.
        centers, sizes: (parts,) a circle that holds each part. The background's is infinite.
        eps: (parts,) a typical permittivity.
        lowest, highest: (parts,) the range of its real part.
        absorption: (parts,) the largest modulus of its imaginary part.
        metal: (parts,) whether light cannot enter it, because Re ε < |Im ε|.
    """

    def __init__(self, section: CrossSection, wavelength: float) -> None:
        self.section, self.layout = section, layout_of(section)
        self.wavelength, self.k0 = wavelength, 2 * np.pi / wavelength
        parts = range(len(self.layout.materials))
        self.borders = [self.layout.border(part) for part in parts[1:]]
        self.points = np.concatenate(self.borders)
        self.centers = np.array([0, *(border.mean() for border in self.borders)], complex)
        self.sizes = np.array([np.inf, *(np.abs(b - b.mean()).max() for b in self.borders)])
        values = [self._principal(part) for part in parts]
        self.eps = np.array([v.mean() for v in values])
        self.lowest = np.array([v.real.min() for v in values])
        self.highest = np.array([v.real.max() for v in values])
        self.absorption = np.array([np.abs(v.imag).max() for v in values])
        self.metal = self.lowest < self.absorption

    def _principal(self, part: int) -> np.ndarray:
        """The principal permittivities of a part, at enough points to show their range."""
        material, z = self.layout.materials[part], np.zeros(1, complex)
        if varies(material):
            center = self.centers[part]
            shares = np.append(np.linspace(0, 1, _RINGS), self.layout.breaks(part))
            z = center + np.outer(shares, self.borders[part - 1] - center)
        xx, xy, yy, zz = self.layout.permittivity(part, self.wavelength, z.ravel()).T
        if not isinstance(material, Anisotropic):
            return zz
        split = np.sqrt(((xx - yy) / 2) ** 2 + xy**2)
        return np.concatenate([(xx + yy) / 2 + split, (xx + yy) / 2 - split, zz])

    def part_at(self, z: complex) -> int:
        return int(self.layout.part_at(np.array([z], complex))[0])

    def name_of(self, part: int) -> str:
        """A part in words."""
        if not part:
            return "the background"
        return repr(name) if (name := self.layout.names[part]) else f"inclusion {part - 1}"

    def extent(self, center: complex) -> float:
        """The radius about `center` that holds every inclusion."""
        return float(np.abs(self.points - center).max())

    def v_number(self, radius: float, inner: float, outer: float) -> float:
        """V = k0 a √|ε_inner − ε_outer|: how strongly a step at this radius acts on light."""
        return float(self.k0 * radius * np.sqrt(abs(inner - outer)))

    @cached_property
    def center(self) -> complex:
        """The origin if the fibre is drawn around it, and otherwise the middle of the fibre."""
        x, y = self.points.real, self.points.imag
        box = complex(x.min() + x.max(), y.min() + y.max()) / 2
        mean = complex(self.centers[1:].mean())
        # The mean is exact for threefold symmetry, and the box for a lattice with gaps.
        middle = mean if self.extent(mean) < 1.05 * self.extent(box) else box
        return 0j if abs(middle) < _AROUND_ORIGIN * self.extent(middle) else middle

    @cached_property
    def metallic(self) -> bool:
        """Whether any part can carry a plasmon."""
        return bool(self.lowest.min() < 0)

    @cached_property
    def guides(self) -> bool:
        """Whether any mode can lie above the background's index."""
        return self.metallic or bool(self.highest.max() > self.highest[0])

    @cached_property
    def probes(self) -> tuple[np.ndarray, np.ndarray]:
        """Points (n,) on the borders, and the parts (n, 3) on three sides of each."""
        each = max(_PROBES // len(self.borders), _FEWEST_PROBES)
        chosen = [border[:: -(-len(border) // each)] for border in self.borders]
        steps = _STEP * np.repeat(self.sizes[1:], [len(points) for points in chosen])
        z = np.concatenate(chosen)
        sides = np.exp(1j * (0.3 + 2 * np.pi / 3 * np.arange(3)))  # none along an axis
        return z, self.layout.part_at(z[:, None] + steps[:, None] * sides)

    @cached_property
    def neighbours(self) -> list[set[int]]:
        """The parts that each part touches."""
        result: list[set[int]] = [set() for _ in self.eps]
        for row in set(map(tuple, self.probes[1].tolist())):
            for part in row:
                result[part] |= set(row) - {part}
        return result
