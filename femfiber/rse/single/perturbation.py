"""`perturb`: the modes of a fibre after one change."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from femfiber.base.errors import InputError, collected, warn
from femfiber.fem.medium import plain
from femfiber.fem.projection import project
from femfiber.fem.space import Space
from femfiber.geometry.core import Survey
from femfiber.geometry.materials import ISOTROPIC
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.meshing import reference
from femfiber.meshing.mesh import Mesh
from femfiber.modes.mode import Modes, numbers_of, states_of
from femfiber.modes.states.finite import Discretization, FiniteStates
from femfiber.modes.states.interface import States
from femfiber.rse import unperturbed
from femfiber.rse.deformation import changes, morph
from femfiber.rse.deformation.changes import Change
from femfiber.rse.deformation.tubes import slid
from femfiber.rse.single import published
from femfiber.rse.single.doubts import warn_of_partners
from femfiber.rse.single.perturbed import PerturbedModes, followed, solved_anew
from femfiber.runs import threads

_CHECKED = 2  # for this many of the least lossy states, the published method's error is measured
_TAIL = 300  # a change is cut off where the rest moves n_eff by this many times under the accuracy
_SAME_EPS = 1e-12  # backgrounds this close differ by rounding
_EVERY = 3  # of an outline's points, which still puts several in each triangle


@threads.single_blas()
def perturb(
    modes: Modes,
    change: Any = None,
    *,
    delta_mu: Any = None,
    displacement: Callable[..., Any] | None = None,
    remainder: bool = True,
    accuracy: float | None = None,
) -> PerturbedModes:
    """The modes that `modes` turn into when the fibre changes, in falling order of Re n_eff.

    Args:
        modes: From `solve`; with `remainder=False`, also from `exact_modes`.
        change: The changed fibre, or Δε as {region: value}, as a function of (x, y) in µm, or as
            an array over `elements(modes)`. A value is a number, a diagonal (3, ...) or a
            symmetric tensor (3, 3, ...), and may be complex. A fibre whose fused tubes have moved
            is solved on a mesh of its own, which takes as long as `solve`.
        delta_mu: Δμ, in the same forms as Δε.
        displacement: A function (x, y) -> (dx, dy) in µm that moves the material.
        remainder: Keep the part of the Green's function that the states miss. Without it the
            method is the published one, which is only as good as the states are complete.
        accuracy: Warn if the estimated error in n_eff is larger. With the remainder, the default
            is ten times the accuracy of `modes`.
    """
    unperturbed.checked(modes, finite=remainder)
    fiber = change if isinstance(change, CrossSection) else None
    if change is None and delta_mu is None and displacement is None:
        raise InputError("Nothing changes. Give a change, a delta_mu or a displacement.")
    if displacement is not None and (fiber or not remainder):
        raise InputError("A displacement needs remainder=True, and cannot join a changed fibre.")
    asked = unperturbed.accuracy(modes, accuracy)
    if remainder:
        warn_of_partners(modes)
    if fiber and remainder and delta_mu is None and _needs_new_mesh(modes, fiber):
        return solved_anew(modes, fiber)
    given = {"change": None if fiber else change, "delta_mu": delta_mu}
    eps, mu = (changes.parse(name, value, states_of(modes)) for name, value in given.items())
    which = list(numbers_of(modes))
    radius = max(
        changes.reach("change", eps, states_of(modes), which, asked / _TAIL),
        changes.reach("delta_mu", mu, states_of(modes), which, asked / _TAIL),
        _reach(fiber, states_of(modes)) if fiber else 0.0,
    )
    if radius > states_of(modes).radius:
        if any(isinstance(value, np.ndarray | list) for value in given.values()):
            raise InputError("A change by element cannot join one that reaches beyond the mesh.")
        modes = unperturbed.widened(modes, radius)
    if remainder:
        result = _with_remainder(modes, fiber, eps, mu, displacement)
    else:
        result = _as_published(modes, fiber, eps, mu)
        if isinstance(states_of(modes), FiniteStates):
            checked = np.sort(np.argsort(modes.n_eff.imag, kind="stable")[:_CHECKED])
            with collected():
                accurate = _with_remainder(modes[checked.tolist()], fiber, eps, mu, None)
            published.calibrate(result, checked, accurate)
    error = states_of(result).error[list(numbers_of(result))].max()  # without the tables' part
    if error > asked and (remainder or accuracy is not None):
        warn(
            f"The perturbed modes' estimated error is {error:.1e}, above {asked:g}. "
            "The change is too large for these modes and their mesh, or a high-contrast boundary "
            "cuts through its triangles. The accurate routes are a changed Fiber with the same "
            "inclusions, slightly moved; a displacement; or femfiber.solve on the changed fibre."
        )
    return result


def _needs_new_mesh(modes: Modes, fiber: CrossSection) -> bool:
    """Modes that were perturbed already would lose that change in a new solve."""
    return unperturbed.finite(modes).drawn and slid(modes.fiber, fiber)


def _reach(fiber: CrossSection, basis: States) -> float:
    """The radius that the mesh needs in order to hold a changed fibre."""
    survey = Survey(fiber, basis.wavelength)
    if abs(survey.eps[0] - basis.background) > _SAME_EPS:
        raise InputError(
            f"The background's index changes from {np.sqrt(basis.background):.9g} to "
            f"{np.sqrt(survey.eps[0]):.9g}. {changes.UNBOUNDED}"
        )
    old, new = (
        Survey(basis.fiber, basis.wavelength).extent(basis.center),
        survey.extent(basis.center),
    )
    return old + 2 * (new - old)  # as much room again as the wall has moved


def _with_remainder(
    modes: Modes,
    fiber: CrossSection | None,
    eps: Change | None,
    mu: Change | None,
    displacement: Callable[..., Any] | None,
) -> PerturbedModes:
    basis = unperturbed.finite(modes)
    mesh, medium, missed = basis.space.mesh, basis.medium, np.zeros(len(basis.space.mesh))
    if fiber:
        mesh, values, missed = _refitted(basis, fiber)
        medium = replace(medium, eps=values, mu=None)
    for name, change in (("eps", eps), ("mu", mu)):
        if change:
            delta, lost = _on_mesh(change, mesh)
            before = getattr(medium, name)
            after = (ISOTROPIC if before is None else before) + delta
            medium, missed = replace(medium, **{name: plain(after)}), missed + lost  # type: ignore[arg-type]
    if displacement:
        mesh = replace(mesh, nodes=morph.displaced(mesh, displacement))
    return followed(modes, fiber or basis.fiber, mesh, medium, missed)


def _on_mesh(
    change: Change, mesh: Mesh, suspect: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """`project` on the triangles inside the circle, and zero outside."""
    inside = np.flatnonzero(~mesh.outside)
    nodal, lost = project(
        lambda z, i: change.at(z, mesh.part[inside[i]], inside[i]),
        mesh.nodes[inside],
        None if suspect is None else np.searchsorted(inside, suspect),
    )
    values, missed = np.zeros((len(mesh), *nodal.shape[1:]), complex), np.zeros(len(mesh))
    values[inside], missed[inside] = nodal, lost
    return values, missed


def _refitted(basis: FiniteStates, fiber: CrossSection) -> tuple[Mesh, np.ndarray, np.ndarray]:
    """The mesh moved onto a changed fibre as far as it goes, with the new ε projected on it."""
    nodes, others = morph.onto(basis.space.mesh, basis.fiber, fiber)
    middles = nodes @ reference.values(np.full((2, 1), 1 / 3))[:, 0]
    mesh = replace(basis.space.mesh, nodes=nodes, part=layout_of(fiber).part_at(middles), copies=1)
    mesh = replace(mesh, collar=np.zeros_like(mesh.collar))
    outer = basis.background * ISOTROPIC
    whole = Change(lambda z, *_: layout_of(fiber).permittivity_at(basis.wavelength, z) - outer)
    values, missed = _on_mesh(whole, mesh, _crossed(basis, mesh, fiber, others))
    return mesh, plain(values + outer), missed


def _crossed(
    basis: FiniteStates, mesh: Mesh, fiber: CrossSection, parts: list[int]
) -> np.ndarray | None:
    """The triangles that the outlines of some parts pass through."""
    if not parts:
        return None
    points = np.concatenate([layout_of(fiber).border(part)[::_EVERY] for part in parts])
    return np.unique(Discretization(Space(mesh, 2), basis.medium).triangles_at(points))


def _as_published(
    modes: Modes, fiber: CrossSection | None, eps: Change | None, mu: Change | None
) -> PerturbedModes:
    basis, which = states_of(modes), list(numbers_of(modes))
    if len(set(which)) < len(which):
        raise InputError("modes holds a state twice, and it would count twice. Give each once.")
    if fiber and (isinstance(basis, published.Superposition) or not getattr(basis, "drawn", True)):
        raise InputError(
            "These modes are perturbed already, so remainder=False cannot tell how a fibre differs "
            "from theirs. Give Δε, or start from the unperturbed modes."
        )
    samples = basis.samples(which)

    def old(z: np.ndarray) -> np.ndarray:
        return layout_of(basis.fiber).permittivity_at(basis.wavelength, z)

    def on_samples(change: Change | None, base: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        if change is None:
            return np.zeros(samples.eps.shape)
        local = Change(lambda z, *place: published.screened(change.at(z, *place), base(z)))
        if not isinstance(basis, FiniteStates):
            return local.at(samples.z, samples.part, samples.part)
        nodal = _on_mesh(local, basis.space.mesh)[0][basis.discretization.rule.which]
        at = reference.values(basis.space.element.rule[0])
        return (at.T @ nodal if nodal.shape[1] > 1 else nodal.repeat(at.shape[1], 1)).reshape(-1, 4)

    if fiber:
        eps = Change(lambda z, *_: layout_of(fiber).permittivity_at(basis.wavelength, z) - old(z))
    deltas = on_samples(eps, old), on_samples(mu, lambda _: ISOTROPIC)
    new = published.expand(basis, which, fiber or basis.fiber, samples, *deltas)
    return PerturbedModes(new, tuple(range(len(which))), new.coefficients.T)
