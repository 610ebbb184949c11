"""The inputs of a run as plain data, and how two such descriptions differ.

Another machine rounds differently, so numbers are compared with a tolerance and not by a hash.
"""

import dataclasses
import functools
import hashlib
import numbers
import os
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import collected
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import IndexProfile
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.io.fibers import is_function, write_fiber
from femfiber.meshing.imported import MeshedFiber
from femfiber.modes.mode import Modes, numbers_of, states_of
from femfiber.modes.states.finite import FiniteStates

_ROUNDING = 1e-12  # relative: what another machine's arithmetic may do to a number
_LISTED = 2000  # numbers in an array, beyond which a few sums stand for it
_DEPTH = 12  # of nested objects: a user's function can lead into whole libraries


def fingerprint(value: Any, wavelengths: Any = (), within: tuple[int, ...] = ()) -> Any:
    """JSON data. `within` holds the identities of the enclosing objects, which ends cycles."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Complex):
        z = complex(value)
        return [z.real, z.imag] if z.imag else z.real if np.isfinite(z.real) else str(z.real)
    if isinstance(value, np.ndarray | np.generic):
        if value.size > _LISTED and value.dtype.kind in "biufc":
            return {"shape": list(value.shape), "contents": _sums(value, _ROUNDING)}
        return fingerprint(value.tolist(), wavelengths, within)
    if id(value) in within or len(within) > _DEPTH:
        return type(value).__name__
    if isinstance(value, Modes):
        return _modes(value)
    if isinstance(value, Mapping) and not within and "wavelengths" in value:
        wavelengths = _with_neighbors(np.unique(value["wavelengths"]))
    inner = functools.partial(fingerprint, wavelengths=wavelengths, within=(*within, id(value)))
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(inner, value), key=str)
    if isinstance(value, Fiber | MeshedFiber):
        with collected():  # the solver gives the materials' warnings
            return inner(write_fiber(value, functools.partial(_probed, value, wavelengths)))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return inner(_parts(value))


def _with_neighbors(wavelengths: np.ndarray) -> np.ndarray:
    """A sweep depends on the materials' slopes too."""
    between = (wavelengths[1:] + wavelengths[:-1]) / 2
    return np.append(wavelengths, between if len(between) else wavelengths * 1.0001)


def _modes(modes: Modes) -> dict[str, Any]:
    basis = states_of(modes)
    accuracy = basis.options.accuracy
    described = {
        "fiber": fingerprint(modes.fiber, [modes.wavelength]),
        "wavelength": modes.wavelength,
        "accuracy": accuracy,
        "curvature": fingerprint(basis.curvature),
        "numbers": fingerprint(numbers_of(modes)),
        # This tells which modes they are, so it need only hold to their accuracy.
        "n_eff": {"about": modes.n_eff.view(float).tolist(), "within": accuracy},
    }
    if isinstance(basis, FiniteStates) and not basis.drawn:
        rule = basis.discretization.rule
        w = (rule.z - basis.center) / basis.radius
        weights = rule.weight * np.exp(7j * np.array([w.real, w.imag, w.real * w.imag]))
        moments = [(t[:, None] * weights).sum((2, 3)) for t in (rule.eps, rule.mu)]
        described["perturbation"] = _sums(np.array(moments), 1e-9)
    return described


def _sums(array: Any, tolerance: float) -> dict[str, Any]:
    """Three projections on cosines of unrelated rates, which a change is unlikely to spare."""
    flat = np.nan_to_num(np.ravel(array).astype(complex), posinf=1, neginf=-1).view(float)
    sums = [float(flat @ np.cos(rate * np.arange(len(flat)))) for rate in (1.0, 2.3, 0.37)]
    return {"about": sums, "within": 10 * tolerance * float(np.linalg.norm(flat))}


def _probed(fiber: CrossSection, wavelengths: np.ndarray, material: Any, part: int) -> Any:
    """A user's function by its values, which stay the same however it is written."""
    if not len(wavelengths):
        return material
    if is_function(material):
        return {"indices": [material(float(wavelength)) for wavelength in wavelengths]}
    assert isinstance(material, IndexProfile)
    border = layout_of(fiber).border(part)
    z = border.mean() + np.outer(np.linspace(0.01, 0.99, 40), border - border.mean()).ravel()
    z = z[:: 1 + len(z) // 1000]
    z = z[layout_of(fiber).part_at(z) == part]
    values = [
        layout_of(fiber).permittivity(part, float(wavelength), z) for wavelength in wavelengths
    ]
    return {"profile": _sums(np.array(values), 1e-8)}


def _parts(value: Any) -> Any:
    """What any other object is made of, as far as that can be seen."""
    if isinstance(value, bytes):
        return hashlib.sha256(value).hexdigest()[:16]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        if (value.__module__ or "").split(".")[0] in ("femfiber", "numpy", "scipy"):
            return value.__qualname__
        cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
        seen = {name: value.__globals__.get(name) for name in _names(value.__code__)}
        seen |= {name: cell.cell_contents for name, cell in cells}
        return {"code": value.__code__, "defaults": [value.__defaults__, value.__kwdefaults__]} | {
            name: item for name, item in seen.items() if item is not None
        }
    if isinstance(value, functools.partial):
        return {"function": value.func, "arguments": value.args, **value.keywords}
    if isinstance(value, types.MethodType):
        return {"function": value.__func__, "self": value.__self__}
    if hasattr(value, "__name__"):  # modules, classes and compiled functions
        return value.__name__
    if dataclasses.is_dataclass(value):
        state = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    else:
        state = getattr(value, "__dict__", None) or {"text": str(value).split(" at 0x")[0]}
    return {"type": type(value).__name__, **state}


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def differences(old: Any, new: Any, name: str = "", *, older: bool = False) -> Iterator[str]:
    """A phrase for each place where two fingerprints differ.

    If `old` is of an `older` format, an option that it lacks is no change while that is left off.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        if old.keys() == new.keys() == {"about", "within"}:
            a, b = np.array(old["about"]), np.array(new["about"])
            if a.shape != b.shape or (np.abs(a - b) > old["within"]).any():
                yield f"{name} has changed"
        elif old.get("type") != new.get("type"):
            yield f"{name} is of another type"
        else:
            for key in {**old, **new}:
                if key in old or new[key] or not older:
                    place = f"{name}.{key}".lstrip(".")
                    yield from differences(old.get(key), new.get(key), place, older=older)
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{name} had {len(old)} entries and now has {len(new)}"
        else:
            for i, (before, after) in enumerate(zip(old, new, strict=True)):
                yield from differences(before, after, f"{name}[{i}]", older=older)
    elif old != new and not _rounded(old, new):
        yield f"{name or 'the input'} was {checks.shown(old)} and is now {checks.shown(new)}"


def _rounded(old: Any, new: Any) -> bool:
    kinds = {type(old), type(new)}
    if float not in kinds or not kinds <= {int, float}:
        return False
    return abs(old - new) <= _ROUNDING * abs(old) + 1e-14  # the last is for cos 90° and its like
