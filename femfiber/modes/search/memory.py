"""How much memory a solve needs, judged before it is spent."""

import numpy as np

from femfiber.base.errors import InputError
from femfiber.base.limits import default_memory_limit
from femfiber.fem.elements import element

_GB = 16 / 1e9  # for one complex number
# The factors and their workspace hold (_FILL + _FILL_GROWTH · log₂ triangles) times the entries
# of the element matrices on the skeleton. Any plane mesh has this form; the numbers are fitted.
_FILL, _FILL_GROWTH = 2, 0.45
_KRYLOV, _KRYLOV_PER_MODE = 40, 8  # vectors in the bases of the symmetry classes
_LONGEST = 800  # of those; then the search moves on to another shift
_PER_TRIANGLE = 200  # numbers for its nodes, its materials and its quadrature points
_COPIES_OF_A_MODE = 2  # on the whole mesh at one time, while it is judged and normalized
_SPARE_MODES = 8  # more that a search holds, as partners, neighbours and workspace


class TooLarge(InputError):
    """A problem needs more memory than its limit."""


def needed(*, triangles: float, solved: float, order: int, count: int) -> float:
    """The peak in GB for `count` modes on `triangles`, of which `solved` lie in the first wedge."""
    local = element(order)
    fill = local.shared**2 * (_FILL + _FILL_GROWTH * np.log2(solved + 2))
    unknowns = local.size - local.shared / 2
    krylov = min(_KRYLOV + _KRYLOV_PER_MODE * count, _LONGEST) * unknowns
    modes = _COPIES_OF_A_MODE * (count + _SPARE_MODES) * unknowns
    return _GB * (solved * (local.size**2 + fill + krylov) + triangles * (_PER_TRIANGLE + modes))


def check(*, triangles: float, solved: float, order: int, count: int, limit: float | None) -> None:
    """Raise `TooLarge` if more than `limit` GB are `needed`."""
    size = needed(triangles=triangles, solved=solved, order=order, count=count)
    if size > (limit := limit or default_memory_limit()):
        raise TooLarge(
            f"This problem needs about {size:.3g} GB ({triangles:.3g} triangles of order "
            f"{order}), over the limit of {limit:.3g} GB. Check that lengths and the "
            "wavelength are in micrometres, relax accuracy, or raise memory_limit (in GB)."
        )
