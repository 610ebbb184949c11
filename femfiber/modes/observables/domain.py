"""The domain on which a mode's power is integrated, and a quadrature rule for it.

A guided mode has the whole plane. A leaky mode grows without bound, so it has the circle that
just encloses the inclusions or, in a bend, the circle through the caustic if that is larger.
"""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import roots_legendre

from femfiber.geometry.core import Survey
from femfiber.geometry.materials import ISOTROPIC
from femfiber.modes.states.interface import Samples, States
from femfiber.modes.states.outgoing import Outgoing, transverse_wavenumber

_DECAY_LENGTHS = 11  # beyond which a guided mode has 1e-9 of its power
_HAIR = 1e-9  # of a radius: well above rounding, and far below any layer
_ALL_ROUND = (
    0.3  # radians between a circle's border points at most; a polygon's corners are further
)
_ANGLES = 256  # on a circle: enough for the harmonics of a dozen rings of holes
_WEAK_ORDER = 1e-5  # of the strongest harmonic's power: integrals are good to about this
_NEGLIGIBLE = 1e-10  # of the mode's power; a field that faint is mostly the mesh's noise
_RING, _RING_POINTS = 2.0, 7  # radians or e-folds across the first ring, and Gauss points on each
_SURVEYS: WeakKeyDictionary[States, Survey] = WeakKeyDictionary()


def cross(E: np.ndarray, H: np.ndarray) -> np.ndarray:
    """(E × H*)·ẑ for fields (3, ...). Its real part is the intensity."""
    return E[0] * H[1].conj() - E[1] * H[0].conj()


def circle(count: int) -> np.ndarray:
    """Points at equal angles on the unit circle, from the +x axis."""
    return np.exp(2j * np.pi * np.arange(count) / count)


def polar_rule(edges: np.ndarray, order: int, angles: int) -> tuple[np.ndarray, np.ndarray]:
    """Points about the origin and their areas, each (radii, angles), for rings between `edges`.

    Falling edges give negative areas.
    """
    (t, w), half = roots_legendre(order), np.diff(edges)[:, None] / 2
    rho = (edges[:-1, None] + half * (1 + t)).ravel()
    area = 2 * np.pi / angles * rho * (half * w).ravel()
    return np.outer(rho, circle(angles)), np.outer(area, np.ones(angles))


class Domain:
    """One mode of a basis, with its fields on its domain.

    Attributes:
        radius: Of the domain about the basis's centre. Infinite for a guided mode.
        kappa: The transverse wavenumber in the background.
    """

    def __init__(self, basis: States, index: int) -> None:
        self.basis, self.index = basis, index
        self.n_eff, self.k0 = complex(basis.n_eff[index]), 2 * np.pi / basis.wavelength
        self.kappa = complex(transverse_wavenumber(self.k0**2 * (basis.background - self.n_eff**2)))
        if basis not in _SURVEYS:
            _SURVEYS[basis] = Survey(basis.fiber, basis.wavelength)
        self.survey = _SURVEYS[basis]
        self.extent = self.survey.extent(basis.center)
        self.radius = self._radius()

    def _radius(self) -> float:
        basis = self.basis
        if (self.n_eff**2).real <= basis.background.real:
            return self.extent
        if not basis.curvature or basis.background.real <= 0:
            return np.inf
        caustic = (self.n_eff.real / np.sqrt(basis.background).real - 1) / abs(basis.curvature)
        # The solver leaves a caustic outside its disc only if no light gets there.
        return max(caustic, self.extent) if caustic < basis.radius else np.inf

    @property
    def guided(self) -> bool:
        return self.radius == np.inf

    @property
    def reach(self) -> float:
        """The radius that holds all of the power that counts."""
        return self.basis.radius + _DECAY_LENGTHS / self.kappa.imag if self.guided else self.radius

    def fields(self, z: np.ndarray) -> np.ndarray:
        """E and H (2, 3, *z.shape) at any points.

        Beyond its disc a bent mode is continued as if straight. That matters only for the tail
        in a bend too gentle to radiate, where the error is odd in x and cancels in integrals.
        """
        basis, flat = self.basis, z.ravel()
        far = np.abs(flat - basis.center) > (self._rim if basis.curvature else np.inf)
        result = np.empty((2, 3, len(flat)), complex)
        if not far.all():
            result[..., ~far] = np.array(basis.fields([self.index], flat[~far]))[:, 0]
        if far.any():
            result[..., far] = self._straight.fields(flat[far] - basis.center).reshape(2, 3, -1)
        return result.reshape(2, 3, *z.shape)

    def truncated(self, z: np.ndarray) -> np.ndarray:
        """The fields, with zeros beyond the domain."""
        inside = np.abs(z - self.basis.center) <= self.reach
        result = np.zeros((2, 3, *z.shape), complex)
        result[..., inside] = self.fields(z[inside])
        return result

    @property
    def _rim(self) -> float:
        return self.basis.radius * (1 - 10 * _HAIR)

    @cached_property
    def _straight(self) -> Outgoing:
        E = self.fields(self.basis.center + self._rim * (1 - 10 * _HAIR) * circle(_ANGLES))[0]
        return Outgoing.from_circle(
            E, self._rim, self.k0, self.basis.background, self.k0 * self.n_eff
        )

    @cached_property
    def _ends_on_border(self) -> bool:
        """Whether the domain's edge is an interface all round, and so cuts no triangle."""
        on = np.abs(np.abs(self.survey.points - self.basis.center) / self.radius - 1) < _HAIR
        angles = np.sort(np.angle(self.survey.points[on] - self.basis.center))
        return on.any() and np.diff(angles, append=angles[0] + 2 * np.pi).max() < _ALL_ROUND

    @cached_property
    def _annulus(self) -> Samples:
        """The rule from the basis's disc to the domain's edge; negative where that is inside."""
        basis = self.basis
        inner, outer = sorted([basis.radius, self.reach])
        if outer < inner * (1 + _HAIR) or self._ends_on_border:
            edges, angles = np.array([inner]), 1
        else:
            harmonics = self.harmonics(inner * (1 + _HAIR))
            first = _RING / max(abs(self.kappa), (harmonics + 1) / inner)
            # Each ring is twice as wide as the last, which suits a power law and a decay alike.
            steps = 2.0 ** np.arange(int(np.log2(1 + (outer - inner) / first)) + 2) - 1
            edges, angles = inner + (outer - inner) * steps / steps[-1], 4 * harmonics + 8
        z, weight = (a.ravel() for a in polar_rule(edges, _RING_POINTS, angles))
        z, weight = basis.center + z, weight * np.sign(self.reach - basis.radius)
        eps = np.broadcast_to(basis.background * ISOTROPIC, (len(z), 4))
        return Samples(z, weight, np.zeros(len(z), int), eps, *self.fields(z)[:, None])

    def harmonics(self, radius: float, count: int = _ANGLES) -> int:
        """The highest azimuthal order that matters on a circle, from `count` points or more."""
        E = self.fields(self.basis.center + radius * circle(count))[0]
        power = (np.abs(np.fft.fft(E, norm="forward")) ** 2).sum(0)
        orders = np.abs(np.fft.fftfreq(count, 1 / count))
        least = max(_WEAK_ORDER * power.max(), _NEGLIGIBLE / radius**2)  # the mode has N = 1
        highest = int(orders[power >= least].max(initial=0))
        resolved = 3 * highest < count or count > _ANGLES
        return highest if resolved else self.harmonics(radius, 4 * count)

    def samples(self) -> Samples:
        """The mode on a rule for the domain, with E and H as (3, points). It is too big to keep."""
        a, b = self.basis.samples([self.index]), self._annulus
        inside = np.abs(a.z - self.basis.center) < (self.radius if self._ends_on_border else np.inf)
        return Samples(
            np.concatenate([a.z, b.z]),
            np.concatenate([a.weight * inside, b.weight]),
            np.concatenate([a.part, b.part]),
            np.concatenate([a.eps, b.eps]),
            np.hstack([a.E[0], b.E[0]]),
            np.hstack([a.H[0], b.H[0]]),
        )

    @cached_property
    def _sums(self) -> tuple[np.ndarray, float]:
        on = self.samples()
        flow = cross(on.E, on.H)
        parts = np.zeros(len(self.survey.eps), complex)
        np.add.at(parts, on.part, on.weight * flow)
        return parts, float(on.weight @ flow.real**2)

    @property
    def flux(self) -> complex:
        """∫ (E × H*)·ẑ dA, whose real part is the power."""
        return complex(self._sums[0].sum())

    @property
    def shares(self) -> np.ndarray:
        """The fraction of the power in each part. NaN for a mode that carries none."""
        return self._sums[0].real / (self.flux.real or np.nan)

    @property
    def effective_area(self) -> float:
        return self.flux.real**2 / (self._sums[1] or np.nan)
