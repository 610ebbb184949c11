"""Measure femfiber beside its peers, and write the results into docs/performance.md.

    python examples/benchmarks/run.py                  every group
    python examples/benchmarks/run.py solves sweeps    these groups; the page keeps the others
    python examples/benchmarks/run.py --only ellipses  rows with this in their name; no page

A group is a file in groups/ with a `TITLE` and a list of `ROWS`, and its name in `GROUPS` below.
The exit status is 1 if a row fails or misses its target.
"""

import argparse
import importlib
import sys

import page
from rows import attempt

import femfiber as ff

GROUPS = [
    "solves",
    "ensembles",
    "tubes",
    "large",
    "many_modes",
    "awkward",
    "sweeps",
    "spectra",
]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}")
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"There is no group {', '.join(unknown)}. Choose from {', '.join(GROUPS)}.")
    ff.solve(ff.hexagonal_pcf(1, 2.3, 0.8, 1.44), 1.55)  # imports are not timed
    met = True
    for name in arguments.groups or GROUPS:
        group = importlib.import_module(f"groups.{name}")
        rows = [row for row in group.ROWS if arguments.only in row.work and row.available]
        results = [attempt(row) for row in rows]
        met &= all(result.met for result in results)
        if not arguments.only:
            page.write(name, group, zip(rows, results, strict=True), GROUPS)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
