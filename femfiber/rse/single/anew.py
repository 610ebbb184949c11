"""Following modes into a fibre that is solved on a mesh of its own."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from femfiber.base.errors import collected, warn
from femfiber.geometry.section import CrossSection
from femfiber.modes.mode import Modes, numbers_of
from femfiber.modes.observables.products import products
from femfiber.modes.solver import solve
from femfiber.rse import unperturbed
from femfiber.rse.single.coefficients import LOST

_SPARE = 8  # further modes in a wider search: those of a few tubes may have come between


def successors(
    modes: Modes, fiber: CrossSection, near: np.ndarray | None
) -> tuple[Modes, np.ndarray]:
    """The modes of `fiber` that overlap most with `modes`, and their amplitudes (new, old).

    The solve is repeated as it was asked for. If that loses a mode, it is repeated once more, among
    all modes around the n_eff (modes,) that are `near`, or else around the old ones.
    """
    old = unperturbed.finite(modes)
    which, family = unperturbed.with_partners(modes)
    places = [which.index(number) for number in numbers_of(modes)]
    center = complex((near if near is not None and np.isfinite(near).all() else modes.n_eff).mean())
    wider = replace(old.options, count=len(old.n_eff) + _SPARE, near=center, core_only=False)
    for options in (old.options, wider):
        with collected() as messages:
            found = solve(fiber, modes.wavelength, **options.keywords())
        amplitudes = products(unperturbed.finite(found), numbers_of(found), old, which)
        shares = np.abs(amplitudes) ** 2 @ (family[:, None] == family[places])
        rows, columns = linear_sum_assignment(shares, maximize=True)
        if (kept := shares[rows, columns].min() * (len(rows) == len(modes))) >= LOST:
            break
    else:
        messages.append(
            f"Only {kept:.0%} of a mode of the changed fibre is the mode it was followed from, so "
            "it has mixed with others. Look at its neighbours with femfiber.solve."
        )
    for message in messages:
        warn(message)
    return found[rows.tolist()], amplitudes[np.ix_(rows, places)]
