"""`load_material`: the YAML files of the refractiveindex.info database."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import yaml

from femfiber.base import checks, files
from femfiber.base.errors import InputError, collected, warn
from femfiber.geometry.dispersion import Tabulated
from femfiber.geometry.formulas import COEFFICIENTS, FORMULAS, Absorbing, Formula, compressed
from femfiber.io.text import read_text

_TABLES: dict[str, list[complex]] = {
    "tabulated n": [1],
    "tabulated k": [1j],
    "tabulated nk": [1, 1j],
}
# Each unit's factor and offset to bar or kelvin. A bare number is in the database's own unit.
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "pressure": {
        "": (1e-5, 0), "Pa": (1e-5, 0), "kPa": (1e-2, 0), "MPa": (10, 0), "mbar": (1e-3, 0),
        "bar": (1, 0), "atm": (1.01325, 0), "torr": (1.01325 / 760, 0),
    },
    "temperature": {"": (1, 0), "K": (1, 0), "°C": (1, 273.15)},
}  # fmt: skip
_GAS = 0.01  # n − 1 of any gas at the conditions of its measurement is below this
_IDEAL = 5e-3  # n − 1 at which argon's density is 1% off the ideal gas's, and xenon's 4%
_HIGHEST_PRESSURE = 1000  # bar; more is a pressure in pascals
_COLDEST = 60  # K; less is a temperature in degrees Celsius, since air would be liquid


def load_material(
    path: files.PathLike, *, pressure: float | None = None, temperature: float | None = None
) -> Callable[[Any], Any]:
    """A material from a file of refractiveindex.info: any of its nine formulas, or its tables.

    Call the result with a wavelength in µm. Outside the file's range that warns.

    Args:
        path: The .yml file that the site offers as the "full database record".
        pressure: Of a gas, absolute and in bar. By default that of the measurement.
        temperature: Of a gas, in kelvin. By default that of the measurement.

    Warns:
        FemfiberWarning: If a gas is so dense that the ideal gas law is a per cent off or more.
    """
    file, asked = files.checked_path(path), _checked_conditions(pressure, temperature)
    text = read_text(file)
    try:
        record = _record(text)
        measured = _material(record["DATA"], file.stem, 1.0)
        if not asked:
            return measured
        density = _density(record, asked, _excess(measured))
        conditions = (f"{v:g} {'bar' if k == 'pressure' else 'K'}" for k, v in asked.items())
        return _material(record["DATA"], f"{file.stem} at {' and '.join(conditions)}", density)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _checked_conditions(pressure: Any, temperature: Any) -> dict[str, float]:
    asked = {}
    if pressure is not None:
        asked["pressure"] = checks.non_negative("pressure", pressure, "bar")
        if asked["pressure"] > _HIGHEST_PRESSURE:
            raise InputError(f"pressure is {pressure:g}. Give it in bar: 101325 Pa is 1.01325.")
    if temperature is not None:
        asked["temperature"] = checks.non_negative("temperature", temperature, "kelvin")
        if asked["temperature"] < _COLDEST:
            raise InputError(f"temperature is {temperature:g}. Give it in kelvin: 20 °C is 293.15.")
    return asked


def _record(text: str) -> dict[str, Any]:
    try:
        record = yaml.load(text, yaml.BaseLoader)  # which makes only texts, lists and dicts
    except (yaml.YAMLError, RecursionError) as error:
        line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
        raise InputError(f"Line {line} is not valid YAML. Download the file again.") from None
    data = record.get("DATA") if isinstance(record, dict) else None
    if not isinstance(data, list) or not all(isinstance(entry, dict) for entry in data):
        raise InputError(
            "There is no list DATA. Give the .yml file that refractiveindex.info offers as the "
            "full database record; columns of your own go into femfiber.Tabulated."
        )
    return record


def _material(data: list[dict], name: str, density: float) -> Formula | Tabulated | Absorbing:
    indices: list[Formula | Tabulated] = []
    extinctions: list[Tabulated] = []
    for entry in data:
        kind = str(entry.get("type"))
        if kind == "tabulated k":
            wavelengths, k = _rows(entry, kind)
            extinctions.append(Tabulated(wavelengths, 1 + density * k, name=f"k of {name}"))
        elif kind in _TABLES:
            wavelengths, n = _rows(entry, kind)
            indices.append(Tabulated(wavelengths, compressed(n, density), name=name))
        else:
            indices.append(_formula(entry, kind, name, density))
    if len(indices) != 1 or len(extinctions) > 1:
        raise InputError(
            f"DATA gives n {len(indices)} times and k alone {len(extinctions)} times. Choose a "
            "file with one formula or table for n, and at most one table of k."
        )
    return Absorbing(index=indices[0], extinction=extinctions[0]) if extinctions else indices[0]


def _numbers(key: str, text: Any) -> list[float]:
    try:
        return checks.array(key, [float(word) for word in text.split()]).tolist()
    except (AttributeError, ValueError):
        raise InputError(f"{key} is {checks.shown(text)}. Give numbers between spaces.") from None


def _rows(entry: dict, kind: str) -> tuple[Any, Any]:
    """The wavelengths and n + ik. Rows that rounding has given one wavelength are averaged."""
    parts, lines = _TABLES[kind], str(entry.get("data", "")).splitlines()
    rows = [_numbers("A row of data", line) for line in lines if line.strip()]
    if odd := [row for row in rows or [[]] if len(row) != 1 + len(parts)]:
        raise InputError(f"A row of {kind} is {odd[0]}. Give {1 + len(parts)} numbers in each.")
    table = np.array(rows)
    wavelengths, row = np.unique(table[:, 0], return_inverse=True)
    means = [np.bincount(row, column) / np.bincount(row) for column in table.T[1:]]
    return wavelengths, np.dot(parts, means)


def _formula(entry: dict, kind: str, name: str, density: float) -> Formula:
    known = {f"formula {number}": number for number in FORMULAS}
    if kind not in known:
        raise InputError(f"The type {kind!r} is none of formula 1 to 9, {', '.join(_TABLES)}.")
    coefficients = _numbers("coefficients", entry.get("coefficients"))
    ends = _numbers("wavelength_range", entry.get("wavelength_range", entry.get("range")))
    if not 0 < len(coefficients) <= COEFFICIENTS or len(ends) != 2 or not 0 < ends[0] < ends[1]:
        raise InputError(
            f"{kind} has {len(coefficients)} coefficients and the range {ends}. Give 1 to "
            f"{COEFFICIENTS}, and the shortest and the longest wavelength in µm."
        )
    return Formula(
        number=known[kind],
        coefficients=tuple(coefficients),
        valid=(ends[0], ends[1]),
        density=density,
        name=name,
    )


def _excess(material: Formula | Tabulated | Absorbing) -> float:
    """|n − 1| in the middle of the material's range."""
    index = material.index if isinstance(material, Absorbing) else material
    wavelengths: Any = index.valid if isinstance(index, Formula) else index.wavelengths
    with collected():
        return float(abs(index(np.median(wavelengths)) - 1))


def _density(record: dict[str, Any], asked: dict[str, float], excess: float) -> float:
    """The ratio of an ideal gas's density under the `asked` conditions to the measured one's."""
    if excess > _GAS:
        raise InputError("Only a gas can be taken to another pressure or temperature.")
    ratios = {key: value / _condition(record, key) for key, value in asked.items()}
    density = ratios.get("pressure", 1) / ratios.get("temperature", 1)
    if density * excess > _IDEAL:
        warn(
            f"At {density:.3g} times its measured density a gas is no longer ideal, and n − 1 may "
            "be off by several per cent. Divide pressure by the gas's compressibility factor."
        )
    return density


def _condition(record: dict[str, Any], key: str) -> float:
    """The measurement's pressure in bar or its temperature in kelvin. Older files say SPECS."""
    section = record.get("CONDITIONS") or record.get("SPECS")
    text = section.get(key) if isinstance(section, dict) else None
    found = re.fullmatch(r"(-?\d+\.?\d*(?:[eE][+-]?\d+)?)\s*(\S*)", str(text).strip())
    if found and found[2] in _UNITS[key]:
        factor, offset = _UNITS[key][found[2]]
        if (value := float(found[1]) * factor + offset) > 0:
            return value
    raise InputError(
        f"The {key} of the measurement is {'not given' if text is None else repr(text)}. Add it "
        "under CONDITIONS, as in 'pressure: 101325' in Pa and 'temperature: 273.15' in K."
    )
