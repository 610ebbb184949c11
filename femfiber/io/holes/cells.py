"""One cell's number, with a decimal point or a decimal comma."""

import math
import re

Row = tuple[int, list[str]]  # the line's number, and its cells
_SIGNS = str.maketrans("−–‐－．", "----.")


def _pattern(decimal: str) -> re.Pattern[str]:
    group, point = f"[{',' if decimal == '.' else '.'} '’\xa0\u202f]", re.escape(decimal)
    whole = rf"([1-9]\d{{0,2}}(?P<group>{group})\d{{3}}((?P=group)\d{{3}})*|\d+)"
    return re.compile(rf"[-+]?({whole}({point}\d*)?|{point}\d+)([eE][-+]?\d+)?")


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def value(cell: str, decimal: str) -> float | None:
    """The cell's number with this decimal mark, or None if it holds none."""
    text = cell.translate(_SIGNS)
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    number = float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    return number if math.isfinite(number) else None


def guess(cell: str) -> float:
    """The cell's number if its last mark is the decimal one, or NaN. It serves to judge a row."""
    marks = ",." if cell.rfind(",") > cell.rfind(".") else ".,"
    return next((n for mark in marks if (n := value(cell, mark)) is not None), math.nan)


def is_number(cell: str) -> bool:
    """Whether the cell looks like a number, be it a well-formed one or not."""
    return bool(re.fullmatch(r"[-+−]?[.,]?\d[-+\d.,eE]*", cell))
