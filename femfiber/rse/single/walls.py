"""The first order for fused tubes, whose junctions slide, as an integral along their walls.

Where a wall moves outwards by v, between ε_in and ε_out, the states with N = 1 couple by

    δn_mn = ½ ∮ v (ε_in − ε_out) (E_t,m,in · E_t,n,out − E_z,m E_z,n) dl.

The product of the fields on the two sides is E∥² + D⊥² / (ε_in ε_out), which is the rule of Johnson
et al., Phys. Rev. E 65, 066611 (2002). Where a wall is buried in glass, the step in ε is zero.
"""

import numpy as np

from femfiber.base.errors import InputError, collected, warn
from femfiber.geometry.materials import ISOTROPIC
from femfiber.geometry.section import layout_of
from femfiber.modes.mode import Modes
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse import unperturbed
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.kinds import Kind
from femfiber.rse.deformation.tubes import Rings

_POINTS = 840  # on each circle, a multiple of most numbers of tubes, so that equal tubes agree
_ASIDE = 1e-5  # wavelengths to each side: far above the mesh's error in the wall's place
_STEP = 1e-4  # in µm or degrees; the walls' motion is all but linear in it
# The fields at a wall converge only as the root of n_eff's error, and a wall's two sides all but
# cancel. These accuracies leave about 1% in the slopes, and the last is where 10% may be off.
_ACCURACY, _LOSS_ACCURACY, _DOUBTFUL = 1e-11, 2e-4, 1e-9


def accurate(modes: Modes) -> Modes:
    """The modes with fields that are good enough for `moments`."""
    with collected():  # a miss of these targets is not the user's concern
        sharp = unperturbed.sharpened(modes, _ACCURACY, _LOSS_ACCURACY)
    if sharp.error.max() > _DOUBTFUL:
        warn(
            f"The modes could be refined only to {sharp.error.max():.1e} in n_eff, so the smaller "
            "slopes for fused tubes are rough. Check them with rse.perturb."
        )
    return sharp


def moments(basis: FiniteStates, which: list[int], drawn: Rings) -> np.ndarray:
    """δn (inclusions, 2, 3, states, states), which is zero for all but tubes.

    It is for the outer and the inner circle, as each grows, moves in x, or moves in y, by 1 µm.
    """
    tubes = np.flatnonzero(drawn.wall)
    normal = np.exp(2j * np.pi * (np.arange(_POINTS) + 0.5) / _POINTS)
    radii = np.stack([drawn.radius, drawn.cavity], 1)[tubes]
    sides = radii + _ASIDE * basis.wavelength * np.array([-1, 1])[:, None, None]
    z = drawn.center[tubes, None, None] + sides[..., None] * normal  # (sides, tubes, 2, points)
    eps = layout_of(basis.fiber).permittivity_at(basis.wavelength, z)
    if not basis.drawn or not np.allclose(eps, eps[..., :1] * ISOTROPIC):
        raise InputError(
            "The sensitivity to fused tubes needs an unperturbed fibre of isotropic materials. Use "
            "rse.perturb with a changed fibre."
        )
    E = basis.fields(which, z.ravel())[0].reshape(len(which), 3, *z.shape)
    weight = (eps[0, ..., 0] - eps[1, ..., 0]) * np.pi * radii[..., None] / _POINTS
    coupling = np.einsum("mctwp,nctwp,c,twp->twpmn", E[:, :, 0], E[:, :, 1], [1, 1, -1], weight)
    speeds = np.array([np.ones(_POINTS), normal.real, normal.imag])
    result = np.zeros((len(drawn.wall), 2, 3, len(which), len(which)), complex)
    result[tubes] = np.einsum("vp,twpmn->twvmn", speeds, coupling + coupling.mT) / 2
    return result


def slopes(known: np.ndarray, deformation: Deformation, kind: Kind) -> np.ndarray:
    """∂n (changing tubes, states, states) for one kind, from the `moments`.

    A tube's change moves those that it holds too.
    """
    theta = kind.vector(_STEP * np.eye(len(deformation.inclusions)))
    up, down = deformation.rings(theta), deformation.rings(-theta)
    shift = up.center - down.center
    growths = np.nan_to_num([up.radius - down.radius, up.cavity - down.cavity])
    motion = np.array([[growth, shift.real, shift.imag] for growth in growths]) / (2 * _STEP)
    return np.einsum("wvct,twvmn->cmn", motion, known)
