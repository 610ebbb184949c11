"""An expansion and its results as plain data, and back.

All names belong to the file format, except those under "tables". That part only saves time: it is
the reduced model's own, and is set up again when the model no longer knows its layout.
"""

from collections.abc import Mapping
from typing import Any

from femfiber.base import checks
from femfiber.io.modes import Data, read_modes, write_modes
from femfiber.modes.report import contents_of, reloaded
from femfiber.rse import unperturbed
from femfiber.rse.band.spectra import Spectra
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.deformation.kinds import INDEX, KINDS, RADIUS, Amounts, nonzero, recorded
from femfiber.rse.ensemble import results
from femfiber.rse.ensemble.disorder import Disorder
from femfiber.rse.ensemble.expansion import Expansion, Prepared, expansion_of, prepared_of
from femfiber.rse.ensemble.results import Ensemble, Realizations, Values
from femfiber.rse.reduced import model_for
from femfiber.rse.reduced.interface import Request
from femfiber.rse.single.realization import Variation

_DISORDER = ("seed", "distribution", "truncate", "correlation_length", "antithetic")
_VALUES = ("n_eff", "error", "overlap")
_SPECTRA = (
    "wavelengths nodes n_eff error loss_error_db_per_m group_index group_index_error dispersion "
    "dispersion_error zero_dispersion_wavelengths zero_dispersion_error ideal_n_eff "
    "ideal_group_index ideal_dispersion"
)


def _named(value: Any, names: tuple[str, ...]) -> Data:
    return {name: getattr(value, name) for name in names}


def _write_amounts(amounts: Amounts) -> Data:
    """Amounts by region become pairs, since JSON would turn an inclusion's number into text."""
    return {
        name: list(amount.items()) if isinstance(amount, Mapping) else amount
        for name, amount in recorded(amounts).items()
    }


def _read_amounts(data: Data) -> Amounts:
    return Amounts(**{name: dict(a) if isinstance(a, list) else a for name, a in data.items()})


def _write_variation(variation: Variation) -> Data:
    deformation = variation.deformation
    return {
        "modes": write_modes(variation.modes),
        "inclusions": deformation.inclusions,
        "kinds": deformation.kinds,
        "centers": variation.centers,
        "moving": deformation.moving,
        "collars": variation.collars,
    }


def _read_variation(data: Data) -> Variation:
    modes = read_modes(data["modes"])
    # Of the kinds of format 1, all that matters to a result is whether any moves a wall.
    kinds = data.get("kinds") or [(RADIUS if data["moving"] else INDEX).name]
    if "limits" in data:
        kinds = nonzero(_read_amounts(data["limits"]))
    deformation = Deformation(
        section=modes.fiber, inclusions=tuple(data["inclusions"]), kinds=tuple(kinds)
    )
    return Variation(
        modes=modes, deformation=deformation, collars=data["collars"], saved_centers=data["centers"]
    )


def _write_values(result: Values) -> Data:
    values = _named(result, _VALUES) | {"loss_error": results.loss_error_of(result)}
    if request := results.request_of(result):
        values["request"] = _named(request, ("limits", "accuracy", "loss_accuracy"))
    return values | _write_variation(results.variation_of(result))


def _read_values(data: Data, variation: Variation) -> Data:
    known = {name: checks.frozen(data[name]) for name in (*_VALUES, "loss_error") if name in data}
    asked = data.get("request")
    request = asked and Request(deformation=variation.deformation, **asked)
    return {"loss_error": None, "request": request} | known


def write_realizations(result: Realizations) -> Data:
    changes = results.changes_of(result).items()
    components = {name: a if KINDS[name].tail else a[..., None] for name, a in changes}
    return _write_values(result) | {"changes": components}


def read_realizations(data: Data) -> Realizations:
    variation = _read_variation(data)
    values = _read_values(data, variation)
    return results.assembled(Realizations, variation, data["changes"], **values)


def write_ensemble(result: Ensemble) -> Data:
    amounts = {"amounts": _write_amounts(result.disorder.amounts)}
    return _write_values(result) | _named(result.disorder, _DISORDER) | amounts


def read_ensemble(data: Data) -> Ensemble:
    disorder = Disorder(_read_amounts(data["amounts"]), **{name: data[name] for name in _DISORDER})
    variation = _read_variation(data)
    return results.assembled(Ensemble, variation, disorder, **_read_values(data, variation))


def write_expansion(expansion: Expansion) -> Data:
    model = prepared_of(expansion).model
    return {
        "limits": _write_amounts(expansion.limits),
        **_named(expansion, ("accuracy", "loss_accuracy")),
        **_write_variation(model.variation),
        "tables": {"model": model.name, "report": contents_of(expansion.report), **model.dump()},
    }


def read_expansion(data: Data) -> Expansion:
    variation, limits = _read_variation(data), _read_amounts(data["limits"])
    deformation, tables = variation.deformation, data.get("tables") or {}
    targets = {
        "accuracy": data["accuracy"],
        "loss_accuracy": unperturbed.loss_accuracy(variation.modes, data.get("loss_accuracy")),
    }
    request = Request(deformation=deformation, limits=deformation.sizes(limits), **targets)
    kind = model_for(deformation)
    if tables.get("model") == kind.name and (model := kind.restore(variation, request, tables)):
        report = reloaded(tables["report"])
        return expansion_of(Prepared(limits=limits, request=request, model=model, report=report))
    return Expansion(variation.modes, **vars(limits), inclusions=deformation.inclusions, **targets)


def write_spectra(result: Spectra) -> Data:
    return _named(result, tuple(_SPECTRA.split()))


def read_spectra(data: Data) -> Spectra:
    return Spectra(**{name: data[name] for name in _SPECTRA.split()})
