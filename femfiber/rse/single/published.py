"""The expansion as published: a finite set of states, each joined by its backward twin.

With V_t = k0 ∫ (E_t·Δε E_t' − H_z Δμ H_z') and V_z = k0 ∫ (E_z Δε E_z' − H_t·Δμ H_t'), the
perturbed β are the eigenvalues of

    diag(β, −β) + ½ [[V_t − V_z, V_t + V_z], [−(V_t + V_z), −(V_t − V_z)]].

The Green's dyadic has a local term along z, which turns Δε_z into εΔε/(ε + Δε), and Δμ_z alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femfiber.base.errors import InputError
from femfiber.geometry.section import CrossSection
from femfiber.modes.mode import Modes, states_of
from femfiber.modes.states.interface import Samples, States
from femfiber.modes.states.outgoing import Outgoing

_TWIN = np.array([1, 1, -1, -1, -1, 1])[:, None]  # E and H of the backward twin
_DEGENERATE = 1e-11  # in n_eff: partners that the change has split by no more than rounding
_SAFETY = 1.5  # on an error that was measured for a few of the modes
_LEAST_FACTOR = 0.01  # a few lucky modes may lower the others' estimates no further
_INSIDE = 1 - 1e-8  # of the circle's radius, so that the points lie on the mesh
_POINTS = 384  # on that circle, which resolve far more harmonics than any mode has there
_TINY = np.finfo(float).tiny  # keeps a change of nothing from dividing by zero


def screened(delta: np.ndarray, base: np.ndarray) -> np.ndarray:
    """Components (..., 4) of a change, with the local term in the last."""
    axial = base[..., 3] * delta[..., 3] / (base[..., 3] + delta[..., 3])
    return np.concatenate([delta[..., :3], axial[..., None]], axis=-1)


def _applied(delta: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Components (points, 4) times fields (modes, 3, points)."""
    (xx, xy, yy, zz), (x, y, z) = delta.T, field.transpose(1, 0, 2)
    return np.stack([xx * x + xy * y, xy * x + yy * y, zz * z], axis=1)


def expand(
    basis: States,
    which: list[int],
    fiber: CrossSection,
    samples: Samples,
    eps: np.ndarray,
    mu: np.ndarray,
) -> "Superposition":
    """The perturbed modes, from `screened` changes (points, 4) on the states' own samples."""
    k0, k = 2 * np.pi / basis.wavelength, len(which)
    on = np.abs(np.hstack([eps, mu])).any(1)
    E, H, weight = samples.E[..., on], samples.H[..., on], k0 * samples.weight[on]
    D, B = _applied(eps[on], E) * weight, _applied(mu[on], H) * weight

    def overlap(first: np.ndarray, second: np.ndarray, axes: slice) -> np.ndarray:
        return first[:, axes].reshape(k, -1) @ second[:, axes].reshape(k, -1).T

    t, z = slice(0, 2), slice(2, 3)
    Vt, Vz = overlap(E, D, t) - overlap(H, B, z), overlap(E, D, z) - overlap(H, B, t)
    beta = k0 * basis.n_eff[which]
    coupling = np.block([[Vt - Vz, Vt + Vz], [-Vt - Vz, Vz - Vt]]) / 2
    values, vectors = np.linalg.eig(np.diag(np.concatenate([beta, -beta])) + coupling)
    forward = np.argsort(-values.real, kind="stable")[:k]
    n_eff, b = values[forward] / k0, vectors[:, forward]
    gram = b[:k].T @ b[:k] - b[k:].T @ b[k:]
    for i in range(k):  # degenerate partners come out in any mixture
        b[:, i] /= np.sqrt(gram[i, i]) * np.sign(b[np.abs(b[:, i]).argmax(), i].real or 1)
        row = b[:k, i] @ b[:k] - b[k:, i] @ b[k:]
        row[: i + 1] = 0
        b -= np.outer(b[:, i], row * (np.abs(n_eff - n_eff[i]) < _DEGENERATE))
        gram = b[:k].T @ b[:k] - b[k:].T @ b[k:]
    if not (basis.n_eff[which].imag.any() or np.imag(eps).any() or np.imag(mu).any()):
        n_eff = n_eff.real + 0j
    changed = replace(samples, weight=samples.weight[on], E=E, H=H)
    error = _error(basis, which, changed, eps[on], mu[on], Vt / k0, b[:k] + b[k:], n_eff)
    return Superposition(
        basis, tuple(which), fiber, n_eff, error, b, samples.eps + _bare(eps, samples.eps)
    )


def _bare(delta: np.ndarray, base: np.ndarray) -> np.ndarray:
    """The inverse of `screened`."""
    return screened(delta, -base)


def _error(
    basis: States,
    which: list[int],
    samples: Samples,
    eps: np.ndarray,
    mu: np.ndarray,
    overlaps: np.ndarray,
    mixing: np.ndarray,
    n_eff: np.ndarray,
) -> np.ndarray:
    """The second order that the missing states carry, if they lay as near as they can."""
    E, n = np.tensordot(mixing.T, samples.E, 1), basis.n_eff[which]
    driven = _applied(eps, E)[:, :2]
    held = np.tensordot((n[:, None] * (overlaps @ mixing)).T, samples.E[:, :2], 1)
    missed = np.minimum(np.abs(driven - held), np.abs(driven)) ** 2
    magnetic = np.abs(_applied(mu, np.tensordot(mixing.T, samples.H, 1))) ** 2
    apart = np.abs(n_eff[:, None] ** 2 - n**2).max(1) + np.abs(n**2 - basis.background).min() / 4
    density = missed.sum(1) + magnetic.sum(1)
    total = density @ samples.weight
    # A source that is narrower than the states can resolve drives states further away still.
    area = total**2 / (density**2 @ samples.weight + _TINY)
    narrow = 4 / np.maximum((2 * np.pi / basis.wavelength) ** 2 * area, 4)
    missing = 2 * total / np.maximum(apart, narrow)
    return missing + basis.error[which] @ np.abs(mixing) ** 2


def calibrate(result: Modes, states: np.ndarray, accurate: Modes) -> None:
    """Scale the estimates by the true error of the modes that come from some `states`.

    The model above cannot know how far the errors at different walls cancel.
    """
    basis, count = states_of(result), len(accurate)
    assert isinstance(basis, Superposition)
    ours = np.sort(np.argsort(-(np.abs(basis.coefficients[states]) ** 2).sum(0))[:count])
    true = _SAFETY * np.abs(basis.n_eff[ours] - accurate.n_eff).max() + accurate.error.max()
    basis.error = basis.error * max(true / basis.error[ours].max(), _LEAST_FACTOR)
    basis.error[ours] = true
    basis.loss_error = basis.error * (basis.n_eff.imag != 0)


@dataclass(eq=False)
class Superposition(States):
    """Sums of unperturbed states, with `mixing` (2 × states, modes): forward, then backward.

    The sums hold inside the circle. Outside it they continue as outgoing waves of the new β.
    `eps` is the perturbed permittivity on the states' samples.
    """

    method = "by the published expansion"
    eigenmodes = False
    states: States
    which: tuple[int, ...]
    fiber: CrossSection
    n_eff: np.ndarray
    error: np.ndarray
    mixing: np.ndarray
    eps: np.ndarray

    def __post_init__(self) -> None:
        base = self.states
        self.wavelength, self.loss_error = base.wavelength, self.error * (self.n_eff.imag != 0)
        self.center, self.radius, self.background = base.center, base.radius, base.background
        self.options, self.curvature = base.options, base.curvature

    @property
    def coefficients(self) -> np.ndarray:
        return self.mixing[: len(self.which)]

    def _summed(self, which: Sequence[int], E: np.ndarray, H: np.ndarray) -> np.ndarray:
        forward, backward = np.split(self.mixing[:, list(which)].T, 2, axis=1)
        fields = np.concatenate([E, H], axis=1)
        return np.tensordot(forward, fields, 1) + _TWIN * np.tensordot(backward, fields, 1)

    @cached_property
    def _waves(self) -> list[Outgoing]:
        k0, radius = 2 * np.pi / self.wavelength, self.radius * _INSIDE
        z = self.center + radius * np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)
        fields = self._summed(range(len(self.n_eff)), *self.states.fields(self.which, z))
        return [
            Outgoing.from_circle(F[:3], self.radius, k0, self.background, k0 * n)
            for F, n in zip(fields, self.n_eff, strict=True)
        ]

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """S on the circle, and the factor that makes S + L one, for each mode."""
        samples = self.states.samples(self.which)
        fields = self._summed(range(len(self.n_eff)), samples.E, samples.H)
        ex, ey, _, hx, hy, _ = fields.swapaxes(0, 1)
        surface = (ex * hy - ey * hx) @ samples.weight
        return surface, (surface + [wave.line(self.radius) for wave in self._waves]) ** -0.5

    def fields(self, which: Sequence[int], z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        far = np.abs(z - self.center) > self.radius
        result = np.empty((len(which), 6, len(z)), complex)
        result[..., ~far] = self._summed(which, *self.states.fields(self.which, z[~far]))
        if far.any():
            result[..., far] = [self._waves[i].fields(z[far] - self.center) for i in which]
        result *= self._terms[1][list(which), None, None]
        return result[:, :3], result[:, 3:]

    def samples(self, which: Sequence[int]) -> Samples:
        base = self.states.samples(self.which)
        fields = self._summed(which, base.E, base.H) * self._terms[1][list(which), None, None]
        return replace(base, eps=self.eps, E=fields[:, :3], H=fields[:, 3:])

    def terms(self, which: int, radius: float) -> tuple[complex, complex]:
        if radius < self.radius:
            raise InputError(
                f"radius is {radius:g}. These modes need {self.radius:.6g} µm or more."
            )
        wave, (surface, scale) = self._waves[which], self._terms
        square = scale[which] ** 2
        return square * (surface[which] + wave.surface(radius)), square * wave.line(radius)
