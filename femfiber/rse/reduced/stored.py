"""A model's dataclasses as plain data, and back. Restoring builds only the classes it is given."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from femfiber.modes.states.finite import FiniteStates


def layout(number: int, classes: Iterable[type]) -> dict[str, Any]:
    """What must be unchanged for dumped data to be restored.

    Raise `number` when a field's meaning changes. A change of the fields' names is seen unaided.
    """
    return {"number": number, "fields": {cls.__name__: _fields(cls) for cls in classes}}


def _fields(cls: Any) -> list[str]:
    return [field.name for field in fields(cls) if field.init]


def dumped(value: Any) -> Any:
    """Numbers, arrays, containers and dataclasses of those. The unperturbed states stay out."""
    if isinstance(value, FiniteStates):
        return {"class": "basis"}
    if isinstance(value, csc_array):
        arrays = [value.data, value.indices, value.indptr]
        return {"class": "sparse", "items": arrays, "shape": value.shape}
    if isinstance(value, dict):
        return {"class": "dict", "items": dumped([[key, item] for key, item in value.items()])}
    if isinstance(value, tuple):
        return {"class": "tuple", "items": dumped(list(value))}
    if isinstance(value, list):
        return [dumped(item) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        parts = {key: dumped(getattr(value, key)) for key in _fields(value)}
        return {"class": type(value).__name__, **parts}
    return value


def restored(data: Any, classes: Iterable[type], basis: FiniteStates) -> Any:
    """What `dumped` was given, with `basis` in the place of the unperturbed states."""
    if isinstance(data, list):
        return [restored(item, classes, basis) for item in data]
    if not isinstance(data, dict):
        return data
    parts = {key: restored(item, classes, basis) for key, item in data.items()}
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
            return {cls.__name__: cls for cls in classes}[name](**parts)
