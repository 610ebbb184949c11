"""What a user should be told about a finished sweep."""

from collections.abc import Sequence

import numpy as np

from femfiber.base.errors import SolverError
from femfiber.modes.sweep import pieces
from femfiber.modes.sweep.nodes import fading, guided
from femfiber.modes.sweep.steps import SURE
from femfiber.modes.sweep.track import Track


def doubts(route: pieces.Route, track: Track, names: Sequence[str]) -> list[str]:
    """The warnings, where `names` are those of the points."""
    result, asked, count = [], route.problems[0].options.number, track.error.shape[1]
    if not count:
        raise SolverError(
            f"No mode was found at {names[route.start]}. Check the indices and the units, or "
            "pass near= with an estimate of n_eff."
        )
    if asked and count < asked:
        result.append(f"Only {count} modes were found, of the {asked} asked for.")
    if np.nanmax(track.excess) > 1:
        point, mode = divmod(int(np.nanargmax(track.excess)), count)
        result.append(
            f"The accuracy asked for is missed by a factor of {track.excess[point, mode]:.2g} for "
            f"mode {mode} at {names[point]}, where the estimated error in n_eff is "
            f"{track.error[point, mode]:.1e}. Relax accuracy, or raise memory_limit."
        )
    for mode in range(count):
        if len(unsure := np.flatnonzero(track.overlap[:, mode] < SURE)):
            result.append(
                f"Mode {mode} at {names[unsure[0]]} overlaps its predecessor by only "
                f"{track.overlap[unsure[0], mode]:.0%}, and may be another mode. Add points there."
            )
        for end in set(np.flatnonzero(np.isfinite(track.error[:, mode]))[[0, -1]]):
            lost = np.isnan(track.error[max(end - 1, 0) : end + 2, mode]).any()
            if lost and not _cut_off(route, end, track.jets[end, mode, :1] ** 2):
                result.append(
                    f"Mode {mode} could not be followed beyond {names[end]}, and is NaN from "
                    "there. Add points there, or start beyond it with near=."
                )
    return result


def _cut_off(route: pieces.Route, last: int, value: np.ndarray) -> bool:
    """Whether cut-off explains why a mode with this β² ends at a point."""
    problem = route.problems[last]
    # Steps in wavelength are short, however far apart the points lie.
    short = route.problems[0].wavelength != route.problems[-1].wavelength
    return bool((guided if short else fading)(problem, value).all())
