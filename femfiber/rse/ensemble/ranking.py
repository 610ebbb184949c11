"""Which tolerance matters most: an ensemble drawn again with one tolerance at a time.

Derivatives cannot tell. By symmetry the loss has no first order in a tube's angle, yet uneven gaps
between the tubes can double it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.base.text import printable
from femfiber.geometry.section import layout_of
from femfiber.modes import table
from femfiber.modes.mode import decibels_per_metre
from femfiber.rse.deformation.kinds import KINDS, Amounts
from femfiber.rse.ensemble import statistics
from femfiber.rse.ensemble.expansion import Expansion, prepared_of
from femfiber.rse.ensemble.results import PER_KM, Ensemble


def rank_tolerances(expansion: Expansion, ensemble: Ensemble, *, count: int = 200) -> "Ranking":
    """Draw an ensemble again with each kind of change alone, in each region alone.

    Args:
        expansion: The one that drew the ensemble.
        ensemble: Its amounts, seed and distribution are used, so the draws are the same.
        count: Realizations for each tolerance.
    """
    if not (isinstance(expansion, Expansion) and isinstance(ensemble, Ensemble)):
        raise InputError(
            f"Give an Expansion and a result of its sample, not {checks.shown(expansion)} and "
            f"{checks.shown(ensemble)}."
        )
    options = dict(vars(ensemble.disorder))
    if not (tolerances := _tolerances(expansion, options.pop("amounts"))):
        raise InputError("Nothing changes in this ensemble. Sample with amounts above zero.")
    alone = {name: expansion.sample(count, **only, **options) for name, only in tolerances.items()}
    effect = _loss_change if all(map(is_lossy, alone.values())) else shift
    return Ranking(dict(sorted(alone.items(), key=lambda item: -effect(item[1]))))


def _tolerances(expansion: Expansion, amounts: Amounts) -> dict[str, dict[str, Any]]:
    """By a name such as "radius of tubes", the argument of `sample` for that change alone."""
    deformation = prepared_of(expansion).request.deformation
    names, sizes = layout_of(deformation.section).names, deformation.sizes(amounts)
    found: dict[str, dict[str, Any]] = {}
    for kind in KINDS.values():
        for inclusion, size in zip(deformation.inclusions, sizes[:, kind.axes[0]], strict=True):
            if size:
                name = f"{kind.name} of {names[inclusion + 1] or 'unnamed inclusions'}"
                found.setdefault(name, {kind.name: {}})[kind.name][inclusion] = size
    return found


def is_lossy(ensemble: Ensemble) -> bool:
    """Whether the first mode has a loss that can be told from its error."""
    resolved = ensemble.loss_db_per_m[:, 0] > ensemble.loss_error_db_per_m[:, 0]
    return bool(ensemble.ideal[0].imag > 0 and 2 * resolved.sum() > len(ensemble))


def shift(ensemble: Ensemble) -> float:
    """The root mean square change in the first mode's Re n_eff."""
    return float(np.sqrt(statistics.mean((ensemble.n_eff[:, 0] - ensemble.ideal[0]).real ** 2)))


def _loss_change(ensemble: Ensemble) -> float:
    """The mean square change in the first mode's Im n_eff."""
    return float(statistics.mean((ensemble.n_eff[:, 0] - ensemble.ideal[0]).imag ** 2))


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(Mapping[str, Ensemble]):
    """An ensemble for each tolerance, by names such as "angle of tubes". Print it.

    They go in falling order of the root mean square change in the first mode's loss, or in its
    Re n_eff if it has no loss. `plot.ranking` draws them.
    """

    _ensembles: dict[str, Ensemble]

    def __getitem__(self, name: str) -> Ensemble:
        return self._ensembles[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._ensembles)

    def __len__(self) -> int:
        return len(self._ensembles)

    @printable
    def __repr__(self) -> str:
        rows: list[table.Row] = [("", *(f"{p}%" for p in statistics.PERCENTS), "rms Δn_eff")]
        ideal = 0.0
        for name, ensemble in self.items():
            losses = (f"{loss:.4g}" for loss in ensemble.loss_percentiles_db_per_km()[:, 0])
            rows.append((name, *losses, f"{shift(ensemble):.2e}"))
            ideal = PER_KM * decibels_per_metre(ensemble.ideal[0], ensemble.wavelength)
        title = f"Each tolerance alone: mode 0's loss in dB/km, which is {ideal:.4g} with none\n"
        return table.text(title, rows)
