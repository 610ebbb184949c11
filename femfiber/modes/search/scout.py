"""A first estimate of the fundamental core mode, with no guess from the user.

A Gaussian beam b is launched into the core. The fibre's response bᵀ(A + β²B)⁻¹b has a pole at each
mode, whose residue is the share of the beam that the mode takes. A few Arnoldi steps from b give
the strongest poles, however many modes of the cladding lie between them.
"""

from dataclasses import dataclass

import numpy as np

from femfiber.fem.excited import Excited
from femfiber.fem.factor import Factorization
from femfiber.fem.krylov import Arnoldi
from femfiber.geometry.core import Site
from femfiber.modes.report import note
from femfiber.modes.search.goal import LIT, fundamental
from femfiber.modes.search.problem import Problem, Window
from femfiber.modes.states.finite import Discretization

_WAIST = 0.8  # of a gap's radius: between a pipe's 0.64 and what small holes let a mode spread to
_WIDEST = 3.0  # radii; a wider beam would light whatever else lies around the core
_ORDER = 3  # of the elements, and one less on a mesh with over `_LARGE` triangles to solve
_LARGE = 8000  # and two less if those are fine as well
_SHIFTS = 4  # at most; each is much nearer to the mode than the last
_STEPS = (7, 4, 5)  # Arnoldi steps before each look at the poles
_SHARP = 1e-3  # the relative residual of a pole that is one mode
_ROUGH = 0.3  # above this residual one pole stands for many modes, and gathers all their shares
_HYBRID = 0.7  # of the best share: a core mode that is split more evenly than 59 : 41 is two modes
_ASIDE = 0.05  # of a pole's uncertainty: the next shift is not put exactly on it


@dataclass(frozen=True, kw_only=True)
class Sighting:
    """The mode that the beam excites best.

    Attributes:
        value: The β² of its higher polarization.
        share: The share of the beam that its weaker polarization takes.
        split: The distance in β² to its other polarization.
        doubt: The relative residual of `value`.
        hybrid: The β² of a third mode that takes nearly as much of the beam, if there is one.
    """

    value: complex
    share: float
    split: float
    doubt: float
    hybrid: complex | None


def scout(problem: Problem, window: Window, shift: float) -> Sighting:
    """Look for the core's fundamental mode on a rough mesh, starting from the β² `shift`."""
    mesh = problem.mesh(window)
    order = _ORDER
    if len(mesh) > _LARGE * mesh.copies:
        order -= 1 + problem.is_fine(mesh, window)
    space = problem.space(mesh, order, 2)
    grid = Discretization(space, problem.medium(mesh, window))
    beams = gaussian_loads(problem, grid)
    for _ in range(_SHIFTS):
        seen = _strongest(Factorization(grid.space, grid.medium, shift), beams)
        if seen.doubt < _SHARP:
            break
        shift = seen.value.real + _ASIDE * seen.doubt * abs(shift - seen.value)
    index = np.sqrt(seen.value).real / problem.k0
    note("scout", f"a beam in the core gives {seen.share:.0%} to a mode near {index:.6f}")
    return seen


def _strongest(factor: Factorization, beams: np.ndarray) -> Sighting:
    lit = Excited(factor, beams)
    run = Arnoldi(lit.step, lit.solve(lit.loads))
    for steps in _STEPS:
        run.extend(steps)
        theta, vectors, residuals = run.ritz()
        excited = np.linalg.solve(vectors, np.pad(run.start, ((0, run.size - run.block), (0, 0))))
        seen = (lit.loads.T @ run.basis @ vectors).T
        shares = np.abs((seen * excited).sum(1) / theta)
        launches = seen * np.sqrt(shares / (np.abs(seen) ** 2).sum(1).clip(1e-300))[:, None]
        values, doubt = factor.shift - 1 / theta, residuals / np.abs(theta)
        single = doubt <= max(doubt.min(), _ROUGH)
        shares[~single & (values.real < values[single][shares[single].argmax()].real)] = 0
        strong = np.flatnonzero(shares >= LIT * shares[single].max())
        best, other = strong[fundamental(values[strong], launches[strong])][[0, -1]]
        if doubt[best] < _SHARP:
            break
    third = np.where(single, shares, 0)
    third[[best, other]] = 0
    return Sighting(
        value=complex(values[best]),
        share=float(min(shares[best], shares[other])),
        split=float(abs(values[other] - values[best])),
        doubt=float(doubt[best]),
        hybrid=complex(values[third.argmax()]) if third.max() > _HYBRID * shares[best] else None,
    )


def gaussian_loads(problem: Problem, grid: Discretization) -> np.ndarray:
    """Loads (unknowns, 2) of x- and y-polarized beams of unit power that fill the cores."""
    core, rule = problem.survey.core, grid.rule

    def unit(beam: np.ndarray) -> np.ndarray:
        return beam / np.sqrt((rule.weight * beam**2).sum())

    beams = [unit(_beam(site, rule.z, problem.k0)) for site in core.sites or [core.lead]]
    beam = unit(np.sum(beams, axis=0))
    return np.column_stack([grid.load(beam + 0j), grid.load(1j * beam)])


def _beam(site: Site, z: np.ndarray, k0: float) -> np.ndarray:
    """A Gaussian that suits a core, or a Gaussian ring.

    In a cladding the waist is Marcuse's, from Bell System Technical Journal 56, 703 (1977).
    """
    waist, half = _WAIST, (1 - site.bore) / 2 if site.bore else 1.0
    if site.cladding is not None:
        v = k0 * half * site.radius * np.sqrt(site.peak - site.cladding)
        waist = min(0.65 + 1.619 * v**-1.5 + 2.879 * v**-6, _WIDEST)
    return np.exp(-(((np.abs(site.unit(z)) - (1 - half)) / (half * waist)) ** 2))
