"""Rows that sum up the holes, such as their mean, and would otherwise become holes themselves.

A summary is known by its numbers, which are a statistic of the other rows', and by a label that is
unlike theirs. So its language does not matter, and a hole may be called Max.
"""

import re
from collections import Counter
from itertools import compress

import numpy as np

from femfiber.base.errors import InputError, warn
from femfiber.io.holes import headings
from femfiber.io.holes.cells import Row, guess

_EXTREME = r"m[ií]n(im\w+)?|m[aá]x(im\w+)?"
_WORDS = re.compile(
    rf"({_EXTREME}|mean|average|avg|m[eé]dian[ae]?|sd|st\.?d\.? ?(dev)?|standard deviation"
    r"|(grand |sub)?total|sum|count|mittelwert|summe|moyenne|m[eé]dia|promedio)( values?)?[.:]?",
    re.IGNORECASE,
)
_STATISTICS = (np.mean, np.median, np.min, np.max, np.sum, np.std, np.var)
_CLOSE = 0.05  # of a column's largest number: a summary typed as "0" is not just any under 1


def without_summaries(header: list[str], rows: list[Row]) -> list[Row]:
    """The rows that are holes. Every row has a cell for each heading."""
    measured = [headings.meaning(name)[0] in headings.MEASURED for name in header]
    cells = [list(compress(row, measured)) for _, row in rows]
    values = np.array([[guess(cell) for cell in row] for row in cells])
    words = [next(filter(_WORDS.fullmatch, row), "") for _, row in rows]
    others = [[row[i] for _, row in rows] for i in np.flatnonzero(np.logical_not(measured))]
    odd, numbered = _odd(others, len(rows))
    suspect, summary = odd | [bool(word) for word in words], np.zeros(len(rows), bool)
    for k in np.flatnonzero(suspect).tolist():
        line, word = rows[k][0], words[k]
        gaps = bool(word) and np.isnan(values[k]).any() and not _is_name(word, cells[k])
        summary[k] = gaps or any(_sums_up(cells[k], values[part]) for part in _parts(k, suspect))
        if summary[k] and not word:
            warn(
                f"Line {line} is taken for a summary and skipped, because its label is unlike "
                "the others and its numbers sum them up. If it is a hole, label it like them."
            )
        among_summaries = bool(summary.any() and suspect[k:].all())
        if not summary[k] and _is_doubtful(word, numbered, among_summaries):
            raise InputError(
                f"Line {line} looks like a summary, but does not sum up the other rows. Delete "
                "it, or if it is a hole, label it like them."
            )
    if not summary[-1] and not numbered and _is_mean(cells[-1], values[:-1]):
        warn(
            f"Line {rows[-1][0]} is taken for a hole, but equals the mean of the other rows. If it "
            "is a summary, delete it. If not, move it up."
        )
    return list(compress(rows, ~summary))


def _odd(columns: list[list[str]], count: int) -> tuple[np.ndarray, bool]:
    """The rows that break a run of labels, such as 1, 2, 3 or H1, H2; and whether one counts."""
    breaks: dict[str, np.ndarray] = {}
    for column in columns:
        forms = [re.sub(r"\d+", "0", cell) for cell in column]
        usual, times = Counter(forms).most_common(1)[0]
        if times > 1 and not re.search("0[.,]0", usual):
            breaks.setdefault(usual, np.array(forms) != usual)
    # A column that is mostly empty holds notes, which tell less than labels do.
    labels = [odd for form, odd in breaks.items() if form] or breaks.values()
    return np.any([np.zeros(count, bool), *labels], axis=0), any("0" in form for form in breaks)


def _is_name(word: str, cells: list[str]) -> bool:
    """Whether this is a hole called Max with a faulty cell, and no summary with gaps."""
    return bool(re.fullmatch(_EXTREME, word, re.IGNORECASE)) and word not in cells and all(cells)


def _is_doubtful(word: str, numbered: bool, among_summaries: bool) -> bool:
    """Whether a row with an unusual label, which sums nothing up, may be a stale summary."""
    name = re.fullmatch(_EXTREME, word, re.IGNORECASE) and not numbered
    return among_summaries or bool(word and not name)


def _parts(k: int, suspect: np.ndarray) -> list[np.ndarray]:
    """The sets of rows that row k may sum up: all the holes, or the block above it."""
    holes = np.flatnonzero(~suspect)
    above = holes[holes < k]
    return [holes, np.split(above, np.flatnonzero(np.diff(above) > 1) + 1)[-1]]


def _sums_up(cells: list[str], others: np.ndarray) -> bool:
    """Whether the cells hold one statistic of the columns of `others` (rows, columns)."""
    if not (count := len(others)):
        return False
    with np.errstate(all="ignore"):
        found = [statistic(others, axis=0) for statistic in _STATISTICS]
        sample = others.var(0) * count / max(count - 1, 1)
    found += [sample, np.sqrt(sample), np.full(len(cells), count)]
    return any(_equal(cells, statistic, others) for statistic in found)


def _is_mean(cells: list[str], others: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return len(others) > 1 and _equal(cells, others.mean(0), others)


def _equal(cells: list[str], values: np.ndarray, others: np.ndarray) -> bool:
    """Whether the cells that are filled show these values, to their last digit."""
    filled = [i for i, cell in enumerate(cells) if cell]
    given = np.array([guess(cells[i]) for i in filled])
    steps = np.minimum(
        [_last_digit(cells[i]) for i in filled], _CLOSE * np.abs(others).max(0)[filled]
    )
    slack = steps + 1e-9 * np.abs(others).max(0)[filled]  # a spreadsheet's own rounding
    return bool(filled) and bool((np.abs(given - values[filled]) <= slack).all())


def _last_digit(cell: str) -> float:
    """The worth of a number's last digit: the number with a 1 there, and zeros before it."""
    digits, *exponent = re.split("(?=[eE])", cell, maxsplit=1)
    zeros = re.sub(r"\d", "0", re.sub(r"[^\d.,]", "", digits))
    return guess(zeros[:-1] + "1" + "".join(exponent))
