"""Results as tables: CSV for spreadsheets, and xarray."""

import csv
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femfiber._version import VERSION
from femfiber.base import files
from femfiber.modes.mode import Modes
from femfiber.modes.sweep.result import Sweep, measured_of
from femfiber.rse.band.spectra import Spectra
from femfiber.rse.deformation.kinds import KINDS, nonzero
from femfiber.rse.ensemble.disorder import Disorder
from femfiber.rse.ensemble.results import Ensemble, Realizations, changes_of, variation_of

_UNITS = {
    "wavelength": "µm",
    "loss_db_per_m": "dB/m",
    "loss_error_db_per_m": "dB/m",
    "effective_area": "µm²",
    "kerr_coefficient": "1/(W·m)",
    "dispersion": "ps/(nm·km)",
    "dispersion_error": "ps/(nm·km)",
    "zero_dispersion_wavelengths": "µm",
    "zero_dispersion_error": "µm",
    "beta2": "ps²/km",
    "beta3": "ps³/km",
    "beta4": "ps⁴/km",
    "loss_db_per_km": "dB/km",
    **{name: kind.symbol for name, kind in KINDS.items() if kind.unit},
}
_ROWS = 4096  # turned into text at a time


@dataclass(frozen=True)
class _Table:
    """Each of the `columns` has all the `axes`, in their order."""

    axes: dict[str, np.ndarray]
    columns: dict[str, np.ndarray]
    constants: dict[str, Any] = field(default_factory=dict)


def _table(result: Any) -> _Table:
    if isinstance(result, Modes):
        names = "label lp_label n_eff error loss_db_per_m loss_error_db_per_m core_fraction"
        columns = {
            name: np.array([_blank(getattr(mode, name)) for mode in result])
            for name in [*names.split(), "effective_area"]
        }
        columns["n_eff"] = result.n_eff
        return _Table({"mode": np.arange(len(result))}, columns, {"wavelength": result.wavelength})
    if isinstance(result, Sweep):
        names = "n_eff error loss_db_per_m group_index dispersion beta2 beta3 beta4"
        columns = {name: getattr(result, name) for name in names.split()} | measured_of(result)
        mode = {"mode": np.arange(result.n_eff.shape[1])}
        if result.values is None:
            return _Table({"wavelength": result.wavelengths, **mode}, columns)
        fixed = {"wavelength": result.wavelengths[0]}
        return _Table({"value": result.values, **mode}, columns, fixed)
    *batch, modes = map(np.arange, result.n_eff.shape)
    if isinstance(result, Spectra):
        names = "n_eff error loss_db_per_m loss_error_db_per_m group_index group_index_error"
        columns = {
            n: getattr(result, n) for n in [*names.split(), "dispersion", "dispersion_error"]
        }
        return _Table(
            _batch(batch[:-1]) | {"wavelength": result.wavelengths, "mode": modes}, columns
        )
    names = "n_eff error loss_db_per_m overlap loss_error_db_per_m loss_db_per_km"
    columns = {name: getattr(result, name) for name in names.split()}
    return _Table(_batch(batch) | {"mode": modes}, columns, {"wavelength": result.wavelength})


def _batch(axes: list[np.ndarray]) -> dict[str, np.ndarray]:
    return {"realization" + f"_{i}" * (len(axes) > 1): axis for i, axis in enumerate(axes)}


def _blank(value: Any) -> Any:
    return "" if value is None or value != value else value  # NaN differs from itself


def to_csv(result: Any, path: files.PathLike, *, overwrite: bool) -> None:
    with files.atomic(path, overwrite=overwrite) as draft:
        columns = _flat(_table(result))
        if isinstance(result, Modes):
            for region in result.fiber.regions:
                shares = [mode.power_fraction(region) for mode in result]
                columns.append((_heading("power_fraction", region), np.array(shares)))
        names = [name for name, _ in columns]
        # Without the byte-order mark, Excel would misread a name that is not ASCII.
        encoding = "utf-8" if "".join(names).isascii() else "utf-8-sig"
        with draft.open("w", encoding=encoding, newline="") as file:
            writer = csv.writer(file)
            writer.writerow(names)
            for i in range(0, len(columns[0][1]), _ROWS):
                block = (map(_blank, values[i : i + _ROWS].tolist()) for _, values in columns)
                writer.writerows(zip(*block, strict=True))


def _flat(table: _Table) -> list[tuple[str, np.ndarray]]:
    grids = np.meshgrid(*table.axes.values(), indexing="ij")
    named = dict(zip(table.axes, grids, strict=True)) | table.constants | table.columns
    columns = []
    for name, given in named.items():
        values = np.broadcast_to(given, grids[0].shape).ravel()
        if np.iscomplexobj(values):
            columns += [(f"{name}_real", values.real), (f"{name}_imag", values.imag)]
        else:
            columns.append((name, values))
    return columns


def _heading(quantity: str, name: str) -> str:
    """A heading with a user's name, which a spreadsheet cannot take for a formula or a number.

    It begins with a word of ours. A spreadsheet that splits at semicolons or tabs would begin a
    cell within the name, so those go, along with line breaks.
    """
    plain = re.sub(r"[;\x00-\x1f\x7f\x85\u2028\u2029]", " ", name)
    return f"{quantity}[{plain}]"


def to_xarray(result: Any) -> Any:
    try:
        from femfiber.io.datasets import Dataset
    except ImportError as error:
        raise ImportError(
            "to_xarray needs the package xarray. Install it with `pip install xarray`, or use "
            "to_csv."
        ) from error
    table = _table(result)
    attributes: dict[str, Any] = {"femfiber": VERSION}
    variables = {name: (tuple(table.axes), values) for name, values in table.columns.items()}
    coordinates = table.axes | table.constants
    if isinstance(result, Ensemble | Realizations):
        for kind, values in changes_of(result).items():
            axes = (*list(table.axes)[:-1], "inclusion", "component")
            variables[kind] = axes[: values.ndim], values
        variables["ideal"] = ("mode",), result.ideal
        coordinates["inclusion"] = np.array(variation_of(result).deformation.inclusions)
    if isinstance(result, Spectra):
        for name in ("zero_dispersion_wavelengths", "zero_dispersion_error"):
            variables[name] = (*list(table.axes)[:-2], "zero", "mode"), getattr(result, name)
    if isinstance(result, Ensemble):
        attributes |= _described(result.disorder)
    dataset = Dataset(variables, coordinates, attributes).copy(deep=True)
    for name in _UNITS.keys() & dataset.variables.keys():
        dataset[name].attrs["units"] = _UNITS[name]
    return dataset


def _described(disorder: Disorder) -> dict[str, Any]:
    """As attributes that netCDF can hold, which has neither booleans nor mappings."""
    described = {}
    for kind, amount in nonzero(disorder.amounts).items():
        described[f"{kind}_amount"] = amount if isinstance(amount, float) else str(amount)
    options = {name: value for name, value in vars(disorder).items() if name != "amounts"}
    return described | options | {"antithetic": int(disorder.antithetic)}
