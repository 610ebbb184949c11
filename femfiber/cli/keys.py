"""The keys of a study file. Most are a function's parameters, so they are read off that."""

import inspect
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from femfiber.base import checks, files
from femfiber.base.errors import InputError
from femfiber.geometry.dispersion import NAMED, germania_silica
from femfiber.geometry.materials import Gain
from femfiber.geometry.radial import RadialProfile
from femfiber.io.materials import load_material
from femfiber.io.profiles import load_profile

REQUIRED = inspect.Parameter.empty


def of(function: Callable, *without: str) -> dict[str, Any]:
    """A function's parameters, each with its default or `REQUIRED`."""
    parameters = inspect.signature(function).parameters
    return {name: p.default for name, p in parameters.items() if name not in without}


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where in the study an error arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def choose(kind: str, name: Any, known: Iterable[str]) -> None:
    if name not in list(known):
        raise InputError(
            f"There is no {kind} {checks.shown(name)}.{checks.nearest(name, known)} "
            f"Use one of {', '.join(known)}."
        )


def check(given: dict[str, Any], known: dict[str, Any]) -> None:
    """Refuse keys that are unknown or missing, and switches that are not true or false."""
    for key, value in given.items():
        if key == "wavelength" and key not in known:
            raise InputError("wavelength belongs at the top of the file, above every section.")
        choose("key", key, known)
        if isinstance(known[key], bool):
            checks.switch(key, value)
    if missing := [key for key in known if known[key] is REQUIRED and key not in given]:
        raise InputError(f"{' and '.join(missing)} must be given.")


def number(value: Any) -> Any:
    """A complex number for a text such as "1.45 + 1e-5j". Anything else stays as it is."""
    if not isinstance(value, str):
        return value
    try:
        return complex(re.sub(r"\s*([+-])\s*", r"\1", re.sub("i$", "j", value.strip())))
    except ValueError:
        return value


def located(name: Any, folder: Path) -> Path:
    """A file that a study in `folder` names, also with the backslashes of Windows."""
    path = folder / files.checked_path(name)
    if os.name == "nt" or path.exists():
        return path
    if name[1:3] in (":\\", ":/"):
        raise InputError(f"{name} is on a Windows drive. Give a path relative to the study file.")
    return folder / files.checked_path(name.replace("\\", "/"))


def _profile(table: dict[str, Any], folder: Path) -> RadialProfile:
    """From { profile = file } or { radii = [...], indices = [...] }, with further arguments."""
    from_file = "profile" in table
    check(
        table, {"profile": REQUIRED, **of(load_profile, "path")} if from_file else of(RadialProfile)
    )
    given = dict(table)
    if "base" in given:
        given["base"] = material("base", given["base"], folder)
    if from_file:
        return load_profile(located(given.pop("profile"), folder), **given)
    return RadialProfile(**given)


def material(key: str, value: Any, folder: Path) -> Any:
    """A material from an index, a name, { germania = fraction }, { gain = index } or a file."""
    value = number(value)
    with within(f"{key}:"):
        if isinstance(value, dict) and list(value) == ["gain"]:
            return Gain(material("gain", value["gain"], folder))
        if isinstance(value, dict) and ("profile" in value or "radii" in value):
            return _profile(value, folder)
        if isinstance(value, str) and value.lower().endswith((".yml", ".yaml")):
            value = {"file": value}
        if isinstance(value, dict) and "file" in value:
            check(value, {"file": REQUIRED, **of(load_material, "path")})
            conditions = {name: item for name, item in value.items() if name != "file"}
            return load_material(located(value["file"], folder), **conditions)
        if isinstance(value, dict):
            check(value, {"germania": REQUIRED})
            return germania_silica(value["germania"])
        if not isinstance(value, str):
            return value
        if value.strip().lower() in NAMED:
            return NAMED[value.strip().lower()]
        hint = "" if "germ" in value.lower() else checks.nearest(value, NAMED)
        raise InputError(
            f"There is no material {value!r}.{hint} Give an index such as 1.45 or "
            f'"1.45+1e-5j", one of {", ".join(NAMED)}, {{ germania = 0.05 }} for doped silica, '
            "or the name of a .yml file of refractiveindex.info."
        )
