"""Checks of users' arguments. Each returns the cleaned value or raises `InputError`.

A pint quantity is converted to the `unit` that a check names, and refused if it is of another kind.
So use what a check returns, never the argument itself.
"""

import cmath
import difflib
import numbers
import reprlib
import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from femfiber.base.errors import InputError
from femfiber.base.quantities import Unit, plain

_SHORTEST_WAVELENGTH = 0.01  # µm; X-rays begin here, so a smaller number is in a larger unit
_MILLIMETRES = 3e-4  # light in millimetres lies above this, and in metres below


def shown(value: Any) -> str:
    """A short rendering of whatever arrived, for an error message."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def _scalar(name: str, value: Any, unit: Unit) -> Any:
    value = plain(name, value, unit)
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def number(name: str, value: Any, unit: Unit = "") -> complex:
    """A finite real or complex number."""
    value = _scalar(name, value, unit)
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise InputError(f"{name} must be a number, but is {shown(value)}.")
    if (isinstance(value, int) and abs(value) > sys.float_info.max) or not cmath.isfinite(value):
        raise InputError(f"{name} must be finite, but is {shown(value)}.")
    return complex(value)


def real(name: str, value: Any, unit: Unit = "") -> float:
    """A finite real number."""
    result = number(name, value, unit)
    if result.imag:
        raise InputError(f"{name} must be real, but is {shown(value)}.")
    return result.real


def positive(name: str, value: Any, unit: Unit = "") -> float:
    """A finite number above zero."""
    result = real(name, value, unit)
    if result <= 0:
        raise InputError(f"{name} must be positive, but is {shown(value)}.")
    return result


def non_negative(name: str, value: Any, unit: Unit = "") -> float:
    """A finite number that is zero or more."""
    result = real(name, value, unit)
    if result < 0:
        raise InputError(f"{name} must be zero or more, but is {shown(value)}.")
    return result


def length(name: str, value: Any) -> float:
    """A length above zero, in µm."""
    return positive(name, value, "um")


def coordinate(name: str, value: Any) -> float:
    """A position or a shift of either sign, in µm."""
    return real(name, value, "um")


def angle(name: str, value: Any) -> float:
    """An angle in degrees."""
    return real(name, value, "degree")


def integer(name: str, value: Any, least: int = 1) -> int:
    """A whole number that is at least `least`. It may be written as a float, such as 1e4."""
    value = _scalar(name, value, "")
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of {least} or more, but is {shown(value)}.")
    return int(value)


def switch(name: str, value: Any) -> bool:
    """True or false. A text such as "false" would count as true, so it is refused."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, without quotes, but is {shown(value)}.")
    return bool(value)


def array(name: str, value: Any, dtype: type = float, unit: Unit = "") -> np.ndarray:
    """A new array of finite numbers; `dtype` is float or complex."""
    value = plain(name, value, unit)
    try:
        result = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be a regular array, but is {shown(value)}.") from None
    if result.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        kind = "numbers" if dtype is complex else "real numbers"
        raise InputError(f"{name} must hold {kind}, but is {shown(value)}.")
    bad = ~np.isfinite(result)
    if bad.any():
        where = f" at {np.argwhere(bad)[0].tolist()}" if result.ndim else ""
        raise InputError(f"{name} must be finite, but holds {result[bad][0]}{where}.")
    return result.astype(dtype)


def point(name: str, value: Any) -> tuple[float, float]:
    """A pair (x, y), in µm."""
    result = array(name, value, unit="um")
    if result.shape != (2,):
        raise InputError(f"{name} must be a pair (x, y), but is {shown(value)}.")
    return float(result[0]), float(result[1])


def wavelength(value: Any) -> float:
    """A wavelength in µm. Whether it suits a fibre is for `geometry.plausible` to judge."""
    result = length("wavelength", value)
    if result >= _SHORTEST_WAVELENGTH:
        return result
    unit, scale = ("millimetres", 1e3) if result > _MILLIMETRES else ("metres", 1e6)
    raise InputError(
        f"wavelength is {result:g}, under {_SHORTEST_WAVELENGTH:g} micrometres. If that is in "
        f"{unit}, pass {result * scale:g}. For a wave that really has this length, scale it and "
        "the fibre by the same factor."
    )


def called(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """The result of a user's function of arrays of points."""
    try:
        return function(*arguments)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} failed on arrays of points: {error}. It must take those arguments and work "
            "on arrays; use numpy.where in place of `if`, or wrap it in numpy.vectorize."
        ) from error


def nearest(name: Any, known: Iterable[Any]) -> str:
    """The sentence " Did you mean 'x'?" for the known name most like `name`, or nothing."""
    spellings = {str(item).lower(): item for item in known}
    close = difflib.get_close_matches(str(name).lower(), spellings, n=1, cutoff=0.5)
    return f" Did you mean {spellings[close[0]]!r}?" if close else ""


def frozen(values: Any, dtype: Any = None) -> np.ndarray:
    """A read-only copy, for results."""
    result = np.array(values, dtype=dtype)
    result.flags.writeable = False
    return result
