"""Each column's unit: from its heading, from the caller, or else micrometres."""

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.io.holes.headings import LENGTHS, unit_of, units_in
from femfiber.io.holes.sheet import Sheet

_KNOWN = (*LENGTHS, "px")
_USUAL = (0.2, 2e3)  # µm across the holes, from the thinnest taper to the thickest rod
_ANGLES = {"deg": 1.0, "rad": 180 / np.pi}


def checked(unit: object, pixel_size: float | None) -> str | None:
    if unit is None:
        return None if pixel_size is None else "px"
    name = unit_of(unit) if isinstance(unit, str) else None
    if name not in _KNOWN:
        raise InputError(f"unit is {checks.shown(unit)}. Use one of {', '.join(_KNOWN)}.")
    if pixel_size is not None and name != "px":
        raise InputError(f"pixel_size is for a table in pixels, but unit is {unit!r}. Keep one.")
    return name


def scales(
    sheet: Sheet, quantities: list[str], unit: str | None, pixel_size: float | None
) -> dict[str, float]:
    """The factor that takes each column to µm, µm² or degrees."""
    written = {name: _written(sheet, name) for name in quantities if name != "angle"}
    stated = set(filter(None, written.values()))
    if unit and all(written.values()) and unit not in stated:
        given = "pixel_size is given" if pixel_size else f"unit is {unit!r}"
        raise InputError(f"{given}, but the header says {' and '.join(sorted(stated))}. Keep one.")
    if not all(written.values()):
        unit = unit or _unstated(sheet, written)
    factors = {**LENGTHS, "px": pixel_size}
    result = {}
    for name, own in written.items():
        if (factor := factors[own or unit or "um"]) is None:
            raise InputError("The table is in pixels. Give pixel_size, in µm per pixel.")
        result[name] = factor**2 if name == "area" else factor
    if "angle" in quantities:
        result["angle"] = _ANGLES[_written(sheet, "angle") or "deg"]
    return result


def check_width(width: float) -> None:
    """Refuse to assume micrometres where the holes then span a `width` unlike an optical fibre's.

    A unit that is stated is judged later, against the wavelength.
    """
    if not _USUAL[0] <= width <= _USUAL[1]:
        raise InputError(
            f"Read as micrometres, the holes span {width:.4g} µm, which is unlike a fibre for "
            "light. Give unit, such as 'nm', 'mm' or 'um', or pixel_size in µm per pixel."
        )


def are_stated(sheet: Sheet, quantities: list[str]) -> bool:
    """Whether the table names the unit of all these columns."""
    return all(_written(sheet, name) for name in quantities if name != "angle")


def _written(sheet: Sheet, quantity: str) -> str | None:
    i, known = sheet.column(quantity), _ANGLES if quantity == "angle" else _KNOWN
    texts = {sheet.units[i]}
    if not sheet.units[i] and quantity != "angle" and sheet.has("unit"):
        texts = {cells[sheet.column("unit")] for _, cells in sheet.rows}
    found = {unit_of(text) for text in texts if text}
    if len(found) > 1 or not found <= set(known):
        raise InputError(
            f"Column {sheet.header[i]!r} is in {' and '.join(sorted(map(repr, texts)))}. Use "
            f"one of {', '.join(known)}."
        )
    return found.pop() if found else None


def _unstated(sheet: Sheet, written: dict[str, str | None]) -> str:
    """Micrometres, unless something hints at another unit."""
    bare = sheet.header[sheet.column(next(name for name in written if not written[name]))]
    stated = set(filter(None, written.values()))
    noted = {place: units_in(note) for place, note in sheet.notes.items()}
    if others := stated - {"um"}:
        cause = f"other columns are in {min(others)}"
    elif mentions := [(at, unit) for at, units in noted.items() for unit in sorted(units - {"um"})]:
        cause = "{} mentions {}".format(*mentions[0])
    elif (sheet.from_imagej or sheet.measured) and not stated:
        cause = "ImageJ writes pixels unless the image has a scale"
    else:
        return "um"
    raise InputError(
        f"Column {bare!r} has no unit, and {cause}. Give unit, such as 'um' or 'nm', or "
        "pixel_size in µm per pixel."
    )
