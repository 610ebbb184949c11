"""What a column's heading says: which quantity it holds, and in which unit."""

import re
import unicodedata
from functools import lru_cache

from femfiber.meshing.files.validity import UNITS

LENGTHS = {**UNITS, "cm": 1e4, "inch": 25400.0}  # in micrometres
_NAMES = {
    "x": "x|x0|xc|cx",
    "y": "y|y0|yc|cy",
    "radius": "radius|radii|r",
    "diameter": "diameter|diameters|diam|dia|d|ø|⌀|durchmesser",
    "angle": "angle",
    "unit": "units?",
    "index": "n|index",
    "material": "materials?|fill|ri|refractive ?index|index refraction|brechzahl|brechungsindex",
    "label": r"|n[or°º]|num(ber)?|id|labels?|names?|notes?|comments?|remarks?|ring|row|sample|date",
    "kind": "type|kind|shape",
    **{name: name for name in ("xm", "ym", "area", "major", "minor", "feret")},
}
MEASURED = ("x", "y", "xm", "ym", "radius", "diameter", "area", "major", "minor", "angle", "feret")
# The other headings of ImageJ's Set Measurements, which tell nothing that those do not.
IMAGEJ = re.split(
    r"\s+",
    """Mean StdDev Mode Min Max Perim. BX BY Width Height Circ. IntDen RawIntDen Median Skew Kurt
    %Area Slice Ch Frame FeretX FeretY FeretAngle MinFeret AR Round Solidity MinThr MaxThr XStart
    YStart""",
)
_FILLERS = re.compile(r"holes?|cent(er|re|roid)|pos(ition)?|coord(inate)?|axis|of|in")
_SPELLINGS = {
    # A micro sign that went through the wrong code page is one or two other characters.
    "um": r"(u|mu|\?|[^\x00-\x7f]{1,2})m|microns?|micromet(er|re)s?",
    "nm": "nm|nanomet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "m": "m|met(er|re)s?",
    "inch": "inch(es)?",
    "px": "px|pix|pixels?",
    "deg": "deg|degrees?|°",
    "rad": "rad|radians?",
}


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def _match(patterns: dict[str, str], text: str) -> str | None:
    return next((name for name, pattern in patterns.items() if re.fullmatch(pattern, text)), None)


def unit_of(text: str) -> str | None:
    """The usual spelling of a unit. That of an area gives its length's."""
    # Capitals turn the micro sign into a Greek letter that `_folded` turns back.
    return _match(_SPELLINGS, re.sub(r"^sq\.? ?|(\^|\*\*)?2$", "", _folded(text).strip("()[] ")))


@lru_cache(maxsize=256)
def meaning(heading: str) -> tuple[str | None, str | None]:
    """The quantity, or None if it is of no use here, and the unit as it is written, if any."""
    text = _folded(re.sub(r"(?<=[a-z]{3})(?=[XY]\b|[A-Z][a-z])", " ", heading))
    name, *rest = re.split(r"[(\[{/,]", text, maxsplit=1)
    unit = rest[0].strip(")]} ") if rest else None
    words = [word for word in re.split(r"[\s_.:#-]+", name) if word]
    if not unit and len(words) > 1 and unit_of(words[-1]):
        unit = words.pop()
    return _match(_NAMES, " ".join(w for w in words if not _FILLERS.fullmatch(w))), unit or None


def units_in(note: str) -> set[str]:
    """The units of length that a note speaks of, other than in a value such as "1550 nm"."""
    bare = re.sub(r"\d\s*(?!px|pix)[^\W\d_]+", " ", _folded(note))
    words = [word for word in re.findall(r"[^\W\d_]+", bare) if len(word) > 1]
    words += re.findall(r"(?:\bin |units?\W+|[(\[])(m)\b", bare)  # alone, an m may be anything
    return {unit for word in words if (unit := unit_of(word))} - {"deg", "rad"}
