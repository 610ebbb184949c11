"""The tables of docs/performance.md, one for each group."""

import os
import platform
import re
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from rows import Result, Row, attempt

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"
_START, _END = "<!-- tables -->\n", "<!-- end -->\n"


def write(name, group, results, order):
    """Replace one group's table. If the group has a `draw`, its picture follows the table."""
    before, rest = PAGE.read_text("utf-8").split(_START)
    tables, after = rest.split(_END)
    parts = re.split(r"<!-- (\w+) -->\n", tables)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    lines = [
        f"## {group.TITLE}",
        "",
        "| Work | femfiber | Compared with | Result |",
        "|---" * 4 + "|",
    ]
    lines += [f"| {row.work} | {r.ours} | {r.other} | {r.ratio} |" for row, r in results]
    if hasattr(group, "draw"):
        drawn = attempt(Row("The picture", lambda: Result(group.draw(PAGE.parent))))
        lines += ["", drawn.ours] * drawn.met
    sections[name] = "\n".join([*lines, "", ""])
    tables = "".join(f"<!-- {n} -->\n{sections[n]}" for n in order if n in sections)
    PAGE.write_text(f"{before}{_START}{_machine()}\n\n{tables}{_END}{after}", "utf-8")


def _machine():
    try:
        peer = f" and NGSolve {version('ngsolve')}"
    except PackageNotFoundError:
        peer = ""
    cores = f"{os.cpu_count()} cores ({platform.machine()})"
    return f"Measured on {cores}, with Python {platform.python_version()}{peer}."
