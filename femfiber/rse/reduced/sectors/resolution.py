"""How finely a sector is resolved: its mesh, the elements' order, and the ports on a ray."""

from dataclasses import replace

import numpy as np

from femfiber.meshing.sector import Frame
from femfiber.modes.report import timed
from femfiber.modes.search.problem import Problem, Window
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse.reduced.sectors.condensed import Condenser
from femfiber.rse.reduced.sectors.cut import Cut
from femfiber.rse.reduced.sectors.group import Group
from femfiber.rse.reduced.sectors.ports import compressed, ray_functions
from femfiber.rse.reduced.sectors.ring import Ring
from femfiber.rse.reduced.sectors.shapes import DEPTH
from femfiber.runs.threads import side_by_side

_ORDERS = range(5, 9)  # of the elements, tried in turn
_PHASE = 6.0  # radians across a triangle in the glass. Large ones of order 5 proved the cheapest
_NODES = np.cos(np.pi * np.arange(1, 6, 2) / 6)  # the Chebyshev points in x for a quadratic
_MISMATCH = 1e-2  # in x: beyond this and ten times the solver's error, a mode is another one
_RINGS, _HELD_OUT = 12, 4  # trial rings that give the ports, and that test them
_FEWEST_PORTS, _PORT_STEP = 20, 4  # on a ray; no fibre tried did with fewer


def first_condenser(basis: FiniteStates, cut: Cut, nearest: np.ndarray, group: Group) -> Condenser:
    """Of the lowest order, for shapes whose tubes come as near to their rays as the `nearest`."""
    pattern, shapes = cut.pattern, cut.shapes()
    problem = Problem(pattern.fiber(shapes[0]), basis.wavelength, basis.options)
    low, high = group.middle - group.half, group.middle + group.half
    window = Window(low, high, abs(problem.edge - group.middle), True)
    sizing = problem.sizing(window)
    glass = _PHASE / np.sqrt(problem.k0**2 * sizing.eps[:-1].real - low)
    # The waves that run round the walls ripple the loss, so sides along them stay short too.
    sizing = replace(sizing, largest=np.append(glass, sizing.largest[-1]), crossed=False)
    # Only a tube of another glass than the jacket's shows where it is sunk into that.
    shows = (sizing.eps[:-1] != sizing.eps[0]).any()
    radius = pattern.bore + glass[0] / 2 + shows * pattern.tubes(shapes)[..., DEPTH].sum(1).max()
    return Condenser(
        pattern=pattern,
        frame=Frame.past(cut.walls(nearest), pattern.bore, radius, sizing),
        wavelength=basis.wavelength,
        angle=problem.angle(window),
        middle=group.middle,
        order=_ORDERS[0],
    )


@timed("drawn sectors")
def converged(
    first: Condenser, drawn: np.ndarray, group: Group
) -> tuple[Condenser, Ring, np.ndarray]:
    """The lowest order that the next confirms, its ring of `drawn` shapes, and that one's error."""
    shapes, kind = np.unique(drawn, axis=0, return_inverse=True)
    meshed = [(shape, first.mesh(shape)) for shape in shapes]
    values, fit = group.middle + group.half * _NODES, np.linalg.inv(np.vander(_NODES, 3, True))

    def solved(order: int) -> tuple[Condenser, Ring]:
        condenser = replace(first, order=order)
        each = side_by_side(
            lambda own: np.tensordot(fit, condenser.matrices(*own, values), 1), meshed
        )
        return condenser, group.ring(np.array(each)[kind.ravel()], len(condenser.moments))

    condenser, ring = solved(_ORDERS[0])
    for order in _ORDERS[1:]:
        finer = solved(order)
        roots = finer[1].roots()
        if (np.abs(roots.x - group.x) > _MISMATCH + 10 * group.error).any():
            group.refuse()
        error = group.apart(ring.roots(), roots)
        if group.slight(error):
            break
        condenser, ring = finer
    return condenser, ring, error


@timed("ports")
def fewest_ports(
    whole: Ring, changes: np.ndarray, order: int, group: Group
) -> tuple[np.ndarray, Ring, np.ndarray]:
    """The fewest functions on a ray that reproduce rings which they were not made from.

    Args:
        whole: The unchanged ring with every unknown on its rays.
        changes: (samples, ports, ports) of sectors, from which trial rings are put together.

    Returns:
        The functions, the ring on those, and its error.
    """
    rng, sectors, moments = np.random.default_rng(0), len(whole.drawn), whole.moments
    taught, held = np.split(changes, [len(changes) * _RINGS // (_RINGS + _HELD_OUT)])
    lessons = rng.integers(len(taught), size=(_RINGS, 1, sectors))
    tests = rng.integers(len(held), size=(_HELD_OUT, sectors))
    vectors = [
        whole.roots().vectors,
        *side_by_side(lambda i: whole.roots(taught[i]).vectors, lessons),
    ]
    functions = ray_functions(whole.drawn, np.concatenate(vectors), moments, 2 * order)
    wanted, most = whole.roots(held[tests]), functions.shape[1]
    for count in [*range(_FEWEST_PORTS, most, _PORT_STEP), most]:
        first = functions[:, :count]
        ring = Ring.of(compressed(whole.drawn, first, moments), moments, group.x, group.family)
        if ring:
            error = group.apart(ring.roots(compressed(held, first, moments)[tests]), wanted)
            if group.slight(error) or count == most:
                return first, ring, error
    group.refuse()
