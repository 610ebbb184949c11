"""Many realizations at once, on the ports alone: step 5 of "Many changes" in docs/theory.md.

A patch answers an incident field a with the load f = −T a, and the fibre carries the loads to the
other patches. With λ = β², and the traces of the resonant states as the rows of Ψ,

    a = Ψᵀc + G_rest(λ) f,     (λ − λ_n) c_n = (Ψ f)_n.

The loads are sought in a small space, which `ritz` solves in. It gains the answer to the residual
at each step, so that the work is products of all realizations' loads with G.
"""

from dataclasses import dataclass

import numpy as np

from femfiber.fem.dense import times
from femfiber.rse.reduced.patches.green import Panel
from femfiber.rse.reduced.patches.ritz import Pairs, Subspace, kept, ritz

_STEPS = 24  # most realizations need three or four; one that needs more keeps its error
_NEAR = 1.3  # half-widths within which another state is an unknown, and not a term of G
_ASTRAY = 1e3  # half-widths beyond which the panel's polynomial only drives a root further off
_LOSS_STEP = 5e-3  # the relative change of Im λ in a last step; the next would be far smaller
_NO_LOSS = 1e-13  # a change of Im λ that is rounding
_CONVERGED = 1e-5  # of the tolerance: further steps could add only noise to the loss
_UNCORRECTED = 0.3  # of the residual's terms; the value has been corrected by their sum
_NEXT_TERM = 1.5  # a margin on the polynomial's next term, for all those after it
_NEAREST_POLE = 0.1  # half-widths, the least distance that is assumed to a pole of G_rest


@dataclass(frozen=True)
class Targets:
    """The k states being followed.

    Attributes:
        values: (k,) their λ.
        traces: (k, ports).
        family: (k,) a number that degenerate states share.
    """

    values: np.ndarray
    traces: np.ndarray
    family: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Roots:
    """Arrays (realizations, k).

    Attributes:
        values: λ.
        error, loss_error: What the iteration and the panel's polynomial leave in λ and in Im λ.
        share: How much of each mode is its own family of states.
        incident: The fields a (realizations, k, ports) of modes with xᵀBx = 1.
    """

    values: np.ndarray
    error: np.ndarray
    loss_error: np.ndarray
    share: np.ndarray
    incident: np.ndarray


def scattered(T: np.ndarray, a: np.ndarray) -> np.ndarray:
    """Matrices T (realizations, patches, rows, n) on fields (realizations, k, patches × n).

    The result (realizations, k, patches, rows) is a view of an array with k last.
    """
    columns = np.ascontiguousarray(a.mT).reshape(*T.shape[:2], T.shape[3], -1)
    return np.moveaxis(times(T, columns), 3, 1)


def find_roots(
    T: np.ndarray,
    start: np.ndarray,
    targets: Targets,
    panel: Panel,
    tolerance: float,
    loss_accuracy: float,
) -> Roots:
    """The perturbed λ near `start` (realizations,), to within `tolerance`.

    A realization leaves the iteration as soon as it has settled, with Im λ within the share
    `loss_accuracy`. One that goes astray is left at its start with an infinite error, for a panel
    nearer to it.
    """
    poles = np.concatenate([targets.values, panel.values])
    near = len(targets.values) + int((np.abs(panel.scaled(panel.values)) < _NEAR).sum())
    space = Subspace(len(T), panel, np.vstack([targets.traces, panel.traces]), len(targets.values))
    done, active, answer = _unsolved(start, targets), np.arange(len(T)), -T
    f = scattered(answer, done.incident).reshape(done.incident.shape)
    previous = np.full(done.values.shape, np.inf)
    for step in range(_STEPS):
        space.add(f)
        pairs = ritz(space, poles, near, start, targets.family)
        a = space.residual(pairs)
        f = scattered(answer, a).reshape(a.shape)
        terms = a * f  # the residual's second order in λ, port by port
        terms *= 1 / pairs.norm[..., None]
        values = pairs.values + terms.sum(2)

        astray = ~(np.abs(panel.scaled(values)) < _ASTRAY).all(1)
        left = np.abs(terms).sum(2) + 1j * np.abs(terms.imag).sum(2)
        over = _settled(values, previous, left, tolerance, loss_accuracy)
        over |= astray | (step == _STEPS - 1)
        done.share[active[astray]] = pairs.share[astray]
        if (good := over & ~astray).any():
            for name, array in vars(_finished(space, pairs, values, left, good)).items():
                getattr(done, name)[active[good]] = array
        if over.all():
            break
        if over.any():
            space.keep(~over)
            active, answer, f, values = (kept(each, ~over) for each in (active, answer, f, values))
        start, previous = values.mean(1), values
    return done


def _unsolved(start: np.ndarray, targets: Targets) -> Roots:
    shape = len(start), len(targets.values)
    return Roots(
        values=start[:, None] + np.zeros(shape, complex),
        error=np.full(shape, np.inf),
        loss_error=np.full(shape, np.inf),
        share=np.zeros(shape),
        incident=np.tile(targets.traces.astype(complex), (len(start), 1, 1)),
    )


def _settled(
    values: np.ndarray,
    previous: np.ndarray,
    left: np.ndarray,
    tolerance: float,
    loss_accuracy: float,
) -> np.ndarray:
    """Whether (realizations,) every root is within the tolerance, and its loss is steady.

    The real and imaginary parts of `left` bound what the last residual adds to λ and to Im λ.
    """
    steady = np.abs((values - previous).imag) < _LOSS_STEP * np.abs(values.imag) + _NO_LOSS
    steady &= left.imag < loss_accuracy * np.abs(values.imag) + _NO_LOSS
    return ((left.real < tolerance) & steady | (left.real < _CONVERGED * tolerance)).all(1)


def _finished(
    space: Subspace, pairs: Pairs, values: np.ndarray, left: np.ndarray, rows: np.ndarray
) -> Roots:
    """The roots of the realizations `rows`, with their errors."""
    y, norm, left = pairs.y[rows], pairs.norm[rows], left[rows]
    last = y @ space.D[rows, -1] @ y.mT / norm[..., None]  # what the highest power of x adds to λ
    own, beyond = last.diagonal(0, 1, 2), _next_term(space.panel, pairs.values[rows])
    return Roots(
        values=values[rows],
        error=_UNCORRECTED * left.real + beyond * np.abs(last).sum(2),
        loss_error=_UNCORRECTED * left.imag + beyond * np.abs(own.imag),
        share=pairs.share[rows],
        incident=space.incident(y / np.sqrt(norm[..., None]), rows),
    )


def _next_term(panel: Panel, values: np.ndarray) -> np.ndarray:
    """The error of G_rest's polynomial over its last coefficient, as for the nearest pole."""
    x = panel.scaled(values)
    ratio = 1 / np.maximum(panel.clear / panel.half - np.abs(x), _NEAREST_POLE)
    return _NEXT_TERM * ratio * np.abs(x[..., None] - panel.nodes).prod(-1)
