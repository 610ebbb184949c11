"""How far an eigenvalue β² may be from the fibre's own, by cause and by triangle.

The largest cause is usually the elements. Raising their order by one would move β² by
rᵀK⁻¹r / xᵀBx, where K = A + β²B and r = Kx in the richer space. The new functions are local, so
K⁻¹ is taken triangle by triangle for the interiors, and then side by side for the skeleton. See
"Error estimates" in docs/theory.md for this and the other causes.
"""

from dataclasses import dataclass

import numpy as np

from femfiber.fem.assembly import batches, matrices, shifted
from femfiber.fem.dense import condense, times
from femfiber.fem.elements import Element, element
from femfiber.fem.folding import Folded
from femfiber.fem.medium import Medium, plain
from femfiber.fem.singular import singularities
from femfiber.fem.space import Space, summation
from femfiber.runs.threads import side_by_side

CAUSES = ("elements", "corners", "profiles", "curves", "PML", "rounding")

# The local solves keep this many of the highest degrees. One alone falls short on long triangles,
# and lower ones resonate there.
_DEGREES = 2
_SHORTFALL = 1.5  # the local solves see about two thirds of the true move
# The share of the terms' moduli that may not cancel, from random fibres solved at higher orders.
_KEPT, _KEPT_IF_GUIDED = 0.3, 1.2
_LEAST_EXPONENT = 0.05  # keeps the tail at a corner finite where there is no solution
_DETAIL = 12  # what a polynomial of degree 8 misses turns by at least this phase across a triangle
_ECHO = 8  # δβ² over κ² L exp(−2d): 4 for a plane wave, and 2π for a mode near cut-off
_LEVERAGE = 3  # the loss goes at most as about this power of the distance from cut-off
_ROUNDING = 2e-13, 1e-17  # in n_eff and in its imaginary part, which is rounded on its own scale


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Errors of k eigenvalues, in n_eff. The first axis holds that of n_eff, then of Im n_eff.

    Attributes:
        n_eff: (k,) from the Rayleigh quotients with the richer space's quadrature.
        causes: (2, causes, k) in the order of `CAUSES`. Their sum is the error.
        local: (2, triangles, k) what smaller triangles would remove of it, for each triangle of the
            mesh's first wedge together with its images.
    """

    n_eff: np.ndarray
    causes: np.ndarray
    local: np.ndarray

    def __getitem__(self, which: np.ndarray | slice) -> "Estimate":
        return Estimate(**{name: array[..., which] for name, array in vars(self).items()})


@dataclass(frozen=True, kw_only=True)
class _Enriched:
    """Integrals in the richer space, each over xᵀBx.

    Attributes:
        excess: (k,) xᵀKx, which vanishes but for quadrature and rounding.
        inner: (triangles, k) the moves by each interior's new functions.
        sides: (triangles, k) half of the moves by each of its sides'.
        flux, power: (triangles, k) each triangle's part of xᵀBx, and of |xᴴBx|.
    """

    excess: np.ndarray
    inner: np.ndarray
    sides: np.ndarray
    flux: np.ndarray
    power: np.ndarray


def estimate(space: Space, medium: Medium, values: np.ndarray, x: np.ndarray) -> Estimate:
    """The errors of the eigenvalues β² (k,) with vectors `x` (unknowns, k)."""
    mesh, terms = space.mesh, _enriched(space, medium, values, x)
    n_eff = np.sqrt(values - terms.excess) / medium.k0
    nu = np.tile(singularities(mesh, medium.eps).by_triangle(mesh), mesh.copies)
    elements = _elements(terms, _tail(nu, space.order), _KEPT if medium.angle else _KEPT_IF_GUIDED)
    profiles, curves = _misfits(space, medium, terms.power)
    scale, cornered = 2 * medium.k0**2 * np.abs(n_eff), np.isfinite(nu)
    quadrature = np.abs([terms.excess, terms.excess.imag])
    causes = [
        elements[:, ~cornered].sum(1) + quadrature,
        elements[:, cornered].sum(1),
        np.outer([1, 0], profiles.sum(0)),
        np.outer([1, 0], curves.sum(0)),
        _echo(space, medium, values, terms.flux),
        np.outer(_ROUNDING, scale),
    ]
    elements[0] += profiles
    local = elements.reshape(2, mesh.copies, -1, len(values)).sum(1)
    result = Estimate(n_eff=n_eff, causes=np.stack(causes, axis=1) / scale, local=local / scale)
    # Whatever moves n_eff also changes how far the field reaches, and with that the loss.
    height = np.abs(n_eff - np.sqrt(medium.eps[mesh.outside.argmax(), 0, 3] + 0j))
    for errors in (result.causes, result.local):
        errors[1] += errors[0] * np.minimum(_LEVERAGE * np.abs(n_eff.imag) / height, 1)
    return result


def _enriched(space: Space, medium: Medium, values: np.ndarray, x: np.ndarray) -> _Enriched:
    rich, mesh, k = element(space.order + 1), space.mesh, x.shape[1]
    rim, inside = _newest(rich)
    new, n = np.append(rim, inside), rim.shape[1]
    known = Folded(space, x)
    scale = np.tile(plain(values), known.rank)
    kind = np.result_type(x, scale, float if medium.lossless and not medium.angle else complex)
    excess, inner, flux, power = np.empty((4, space.wedge, space.copies * k), kind)
    loads = np.empty((space.wedge, 3, n, space.copies * k), kind)
    blocks = np.empty((space.wedge, 3, n, n), kind)
    # The move is a small difference of electric and magnetic parts, which only the mode's own β²
    # balances. Of several modes the lowest is taken, whose error is the largest.
    shift = values.real.min()

    def enrich(which: np.ndarray) -> None:
        A, B = matrices(mesh, medium, rich, which)
        local = np.zeros((len(which), rich.size, len(scale)), kind)
        local[:, rich.within(space.order)] = known.local[which]
        residual = times(B, local)
        flux[which] = known.products(local, residual)
        power[which] = known.products(local[:, rich.edge].conj(), residual[:, rich.edge])
        residual *= scale
        residual[:, rich.edge] += times(A, local[:, rich.edge])
        excess[which] = known.products(local, residual)
        K = shifted(A, B, shift, rich).reshape(len(which), -1)
        S, inverse, W = condense(K.take(rich.size * new[:, None] + new, axis=1), rim.size)
        interior = residual.take(inside, axis=1)
        inner[which] = known.products(interior, times(inverse, interior))
        moved = times(W.mT, interior).reshape(len(which), 3, n, -1)
        loads[which] = known.by_copy(residual.take(rim, axis=1) - moved)
        blocks[which] = np.einsum("tsisj->tsij", S.reshape(len(which), 3, n, 3, n))

    side_by_side(enrich, batches(mesh, rich, np.arange(space.wedge)))
    excess, inner, flux, power = (
        array.reshape(space.wedge, space.copies, k).swapaxes(0, 1).reshape(-1, k)
        for array in (excess, inner, flux, power)
    )
    norm = flux.sum(0)
    return _Enriched(
        excess=excess.sum(0) / norm,
        inner=inner / norm,
        sides=_side_moves(space, blocks, loads)[mesh.topology.t2f].sum(0) / (2 * norm),
        flux=flux / norm,
        power=np.abs(power / norm),
    )


def _newest(rich: Element) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns of the highest `_DEGREES`: those (3, n) of each side, and those inside."""
    new = np.ones(rich.size, bool)
    new[rich.within(rich.order - _DEGREES)] = False
    return rich.sides[:, new[rich.sides[0]]], rich.shared + np.flatnonzero(new[rich.shared :])


def _side_moves(space: Space, blocks: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """rᵀK⁻¹r (sides, k) on each side's own functions.

    `blocks` (wedge, 3, n, n) and `loads` (wedge, 3, n, copies × k) are each triangle's parts of the
    condensed K and r.
    """
    sides, n = space.mesh.topology.t2f.T, blocks.shape[-1]
    by_wedge = sides.reshape(space.copies, space.wedge, 3).transpose(1, 2, 0)
    add = summation(by_wedge, sides.max() + 1)
    by_copy = loads.reshape(*loads.shape[:3], space.copies, -1).transpose(0, 1, 3, 2, 4)
    load = (add @ by_copy.reshape(by_wedge.size, -1)).reshape(add.shape[0], n, -1)
    # A side has the same block in every copy.
    own = np.unique(by_wedge[..., 0])
    image = np.empty(add.shape[0], int)
    image[by_wedge] = np.searchsorted(own, by_wedge[..., :1])
    pool = add[own] @ summation(np.arange(by_wedge.size) // space.copies, by_wedge[..., 0].size).T
    inverse = np.linalg.inv((pool @ blocks.reshape(-1, n * n)).reshape(-1, n, n))
    return np.einsum("sik,sik->sk", load, inverse[image] @ load)


def _tail(nu: np.ndarray, order: int) -> np.ndarray:
    """How many times the next order's move all further orders would make, for exponents `nu`.

    At a corner the error falls only as order^(−4ν). The bound already allows for a short tail.
    """
    ratio = (order / (order + 1)) ** (4 * np.maximum(nu, _LEAST_EXPONENT))
    return np.maximum(1 / (1 - ratio) / _SHORTFALL, 1)


def _elements(terms: _Enriched, tail: np.ndarray, kept: float) -> np.ndarray:
    """The elements' errors (2, triangles, k) in β² and in its imaginary part."""
    # The two kinds of term fall short by different factors, so one may not cancel the other.
    moves = terms.inner * tail[:, None], terms.sides * tail[:, None]
    return np.sum([[_bound(move, kept), _bound(move.imag, _KEPT)] for move in moves], axis=0)


def _bound(terms: np.ndarray, kept: float) -> np.ndarray:
    """A bound on the sum of `terms` (triangles, k), shared among them by their size.

    They have both signs and each is only roughly right, so not all of them may cancel.
    """
    sizes = np.abs(terms)
    surviving = np.abs(terms.sum(0)) / np.maximum(sizes.sum(0), np.finfo(float).tiny)
    return sizes * (_SHORTFALL * surviving + kept)


def _misfits(space: Space, medium: Medium, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The errors (triangles, k) in β² from profiles and from curves, each k0² δε times `power`.

    The detail δε that a profile's polynomial misses has no mean, and acts at second order: as
    δε²/ε on the field across it, and as k0² δε²/q² through the waves of wavenumber q it scatters.
    """
    if (misfit := medium.misfit) is None:
        return 0 * power, 0 * power
    a, b, c = space.mesh.nodes[:, :3].T
    scattered = (medium.k0 / _DETAIL) ** 2 * np.abs(((b - a).conj() * (c - a)).imag)
    detail = misfit.missed * (1 / np.abs(medium.eps[..., 3]).max(1) + scattered)
    weight = medium.k0**2 * power
    return weight * (misfit.bias + detail)[:, None], weight * misfit.slivers[:, None]


def _echo(space: Space, medium: Medium, values: np.ndarray, flux: np.ndarray) -> np.ndarray:
    """The errors (2, k) from the wave that returns from the PML's far end, d decay lengths off.

    They are ∝ κ² L exp(−2d), with L the PML's share of xᵀBx. In a bend κ is that on the outside.
    """
    mesh = space.mesh
    depth = np.abs(mesh.nodes[:, :3] - mesh.center).max() - mesh.radius
    path = 1 + abs(medium.curvature) * mesh.radius if medium.angle else 1
    square = (medium.k0 * path) ** 2 * medium.eps[mesh.outside.argmax(), 0, 3] - values
    damping = np.abs((np.sqrt(square + 0j) * np.exp(1j * medium.angle)).imag) * depth
    echo = _ECHO * np.abs(square * flux[mesh.outside].sum(0)) * np.exp(-2 * damping)
    return np.array([echo, echo * bool(medium.angle)])
