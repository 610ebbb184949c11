"""Prints pip constraints that hold each dependency at the floor that pyproject.toml gives it."""

import re
import sys
import tomllib
from pathlib import Path

DEVELOPERS_ONLY = ("dev", "docs", "bench")

text = (Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8")
project = tomllib.loads(text)["project"]
extras = project["optional-dependencies"]
optional = [line for name in extras if name not in DEVELOPERS_ONLY for line in extras[name]]
for requirement in project["dependencies"] + optional:
    if not (floor := re.match(r"([\w.-]+)(?:\[.*\])?\s*>=\s*([\w.]+)", requirement)):
        sys.exit(f"pyproject.toml gives {requirement} no floor. Write it as name>=version.")
    print(f"{floor[1]}=={floor[2]}")
