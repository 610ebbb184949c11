"""An expansion and its results as plain data, and back.

All names belong to the file format, except those under "tables". That part only saves time: it
mirrors the classes of `rse`, and is set up again when they have changed.
"""

import zlib
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from femfiber.base import checks
from femfiber.io.modes import Data, read_modes, write_modes
from femfiber.modes.states.finite import FiniteStates
from femfiber.rse import unperturbed
from femfiber.rse.deformation.parameters import Amounts
from femfiber.rse.ensemble.disorder import Disorder
from femfiber.rse.ensemble.expansion import Expansion
from femfiber.rse.ensemble.results import Ensemble, Realizations
from femfiber.rse.reduced.patches.green import Panel
from femfiber.rse.reduced.patches.model import Group, Model, Span
from femfiber.rse.reduced.patches.scattering import Targets
from femfiber.rse.reduced.patches.tables import Table
from femfiber.rse.single.realization import Variation

_LAYOUT = 1  # raise it when the meaning of any field of these classes changes
_CLASSES: dict[str, Any] = {c.__name__: c for c in (Model, Span, Targets, Group, Table, Panel)}
_AMOUNTS = ("radius", "position", "ellipticity", "index")
_DISORDER = ("seed", "distribution", "truncate", "correlation_length", "antithetic")
_VALUES = ("n_eff", "error", "overlap")


def _named(value: Any, names: tuple[str, ...]) -> Data:
    return {name: getattr(value, name) for name in names}


def _write_variation(variation: Variation) -> Data:
    return {
        "modes": write_modes(variation.modes),
        "inclusions": [part - 1 for part in variation.parts],
        "centers": variation.centers,
        "moving": variation.moving,
        "collars": variation.collars,
    }


def _read_variation(data: Data) -> Variation:
    parts = tuple(inclusion + 1 for inclusion in data["inclusions"])
    variation = Variation(read_modes(data["modes"]), parts, data["moving"], data["collars"])
    vars(variation)["centers"] = data["centers"]  # correlated draws depend on them
    return variation


def _read_values(data: Data) -> tuple[np.ndarray, np.ndarray, np.ndarray, Variation]:
    n_eff, error, overlap = (checks.frozen(data[name]) for name in _VALUES)
    return n_eff, error, overlap, _read_variation(data)


def write_realizations(result: Realizations) -> Data:
    changes = {"changes": result._changes}
    return _named(result, _VALUES) | changes | _write_variation(result._variation)


def read_realizations(data: Data) -> Realizations:
    return Realizations(*_read_values(data), data["changes"])


def write_ensemble(result: Ensemble) -> Data:
    drawn = _named(result.disorder, _DISORDER)
    drawn["amounts"] = _named(result.disorder.amounts, _AMOUNTS)
    return _named(result, _VALUES) | drawn | _write_variation(result._variation)


def read_ensemble(data: Data) -> Ensemble:
    disorder = Disorder(Amounts(**data["amounts"]), **{name: data[name] for name in _DISORDER})
    return Ensemble(*_read_values(data), disorder)


def write_expansion(expansion: Expansion) -> Data:
    layout = _layout(unperturbed.finite(expansion.modes))
    return {
        "limits": _named(expansion.limits, _AMOUNTS),
        "accuracy": expansion.accuracy,
        **_write_variation(expansion._variation),
        "tables": {"layout": layout, "models": _dumped(expansion._models)},
    }


def read_expansion(data: Data) -> Expansion:
    variation, tables = _read_variation(data), data.get("tables") or {}
    basis = unperturbed.finite(variation.modes)
    if tables.get("layout") != _layout(basis):
        arguments = {name: data[name] for name in ("inclusions", "accuracy")}
        return Expansion(variation.modes, **data["limits"], **arguments)
    expansion = Expansion.__new__(Expansion)
    expansion._limits, expansion._accuracy = Amounts(**data["limits"]), data["accuracy"]
    expansion._variation, expansion._models = variation, _restored(tables["models"], basis)
    return expansion


def _fields(cls: Any) -> list[str]:
    return [field.name for field in fields(cls) if not field.name.startswith("_")]


def _layout(basis: FiniteStates) -> Data:
    """All that the tables rely on. Their ports go by the numbering of the unknowns."""
    return {
        "number": _LAYOUT,
        "fields": {name: _fields(cls) for name, cls in _CLASSES.items()},
        "numbering": zlib.crc32(basis.space.dofs.astype("<i8").tobytes()),
    }


def _dumped(value: Any) -> Any:
    if isinstance(value, FiniteStates):
        return {"class": "basis"}
    if isinstance(value, csc_array):
        arrays = [value.data, value.indices, value.indptr]
        return {"class": "sparse", "items": arrays, "shape": value.shape}
    if isinstance(value, dict):
        return {"class": "dict", "items": [[key, _dumped(item)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return {"class": "tuple", "items": _dumped(list(value))}
    if isinstance(value, list):
        return [_dumped(item) for item in value]
    if (name := type(value).__name__) in _CLASSES:
        return {"class": name} | {key: _dumped(getattr(value, key)) for key in _fields(value)}
    return value


def _restored(data: Any, basis: FiniteStates) -> Any:
    if isinstance(data, list):
        return [_restored(item, basis) for item in data]
    if not isinstance(data, dict):
        return data
    parts = {key: _restored(item, basis) for key, item in data.items()}
    match parts.pop("class"):
        case "basis":
            return basis
        case "sparse":
            matrix = csc_array(tuple(map(np.asarray, parts["items"])), tuple(parts["shape"]))
            matrix.check_format()
            return matrix
        case "dict":
            return dict(parts["items"])
        case "tuple":
            return tuple(parts["items"])
        case name:
            return _CLASSES[name](**parts)
