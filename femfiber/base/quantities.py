"""Numbers that come with units or in other libraries' containers, as plain numbers.

pint and pandas are never imported here: whoever passes their objects has done that.
"""

import sys
from typing import Any, Literal

import numpy as np

from femfiber.base.errors import InputError

Unit = Literal["um", "degree", "bar", "kelvin", ""]
_KINDS = {"um": "a length", "degree": "an angle", "bar": "a pressure", "kelvin": "a temperature"}


def plain(name: str, value: Any, unit: Unit) -> Any:
    """`value` with every pint quantity in it as a number in `unit`, and a table as an array.

    Whatever else arrives is returned as it is, for the caller to judge.
    """
    if isinstance(value, list | tuple):
        return [plain(name, item, unit) for item in value] if "pint" in sys.modules else value
    if hasattr(type(value), "m_as"):
        return _magnitude(name, value, unit)
    if isinstance(value, np.generic) or not hasattr(type(value), "__array__"):
        return value
    if isinstance(value, np.ndarray) and (hasattr(value, "unit") or hasattr(value, "units")):
        raise InputError(f"{name} has units that are not pint's. Give plain numbers, or use pint.")
    if hasattr(type(value), "dims") and hasattr(type(getattr(value, "data", None)), "m_as"):
        return _magnitude(name, value.data, unit)  # xarray would strip the unit
    values = np.asarray(value)
    return plain(name, values.tolist(), unit) if values.dtype == object else values


def _magnitude(name: str, quantity: Any, unit: Unit) -> Any:
    # pint takes an angle for a pure number, so their root units are compared, not their dimensions.
    given, wanted = (type(quantity)(1.0, u).to_root_units().units for u in (quantity.units, unit))
    if given != wanted:
        remedy = f"Give {_KINDS[unit]}." if unit else "Give a plain number, in the documented unit."
        raise InputError(f"{name} has the unit {quantity.units}. {remedy}")
    return quantity.m_as(unit)
