"""The rules that keep the package's layers apart."""

import ast
import importlib
import subprocess
import sys

import pytest
from support import ROOT

import femfiber as ff

PACKAGE = ROOT / "femfiber"
LAYERS = ["base", "runs", "geometry", "meshing", "fem", "modes", "rse", "io", "plot", "cli"]
    "_version.py",
    "base",
    "runs",
    "geometry",
    "meshing",
    "fem",
    "modes",
    "rse",
    "io",
    "plot",
    "cli",
]
OWNERS = {"gmsh": "meshing", "matplotlib": "plot"}


def imports(path):
    """The dotted names that a file imports, as lists."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = path.relative_to(ROOT).parts[: -node.level]
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


def sources():
    """Each file with its folder. The private modules at the top level have none."""
    for path in sorted(PACKAGE.rglob("*.py")):
        if path.parent != PACKAGE or path.stem not in ("__init__", "__main__"):
            yield path, None if path.parent == PACKAGE else path.relative_to(PACKAGE).parts[0]


def test_a_folder_imports_only_from_those_above_it():
    rank = {layer: i for i, layer in enumerate([None, *LAYERS])}
    assert {layer for _, layer in sources()} <= rank.keys()
    assert not [
        (path, name)
        for path, layer in sources()
        for name in imports(path)
        # The top level's public names come from every folder, so they count as the last.
        if name[0] == "femfiber"
        and not name[-1 if len(name) == 1 else 1].startswith("_")
        and rank.get(name[:2][-1], len(LAYERS)) > rank[layer]
    ]


def test_gmsh_and_matplotlib_each_have_one_user():
    assert not [
        (path, name)
        for path, layer in sources()
        for name in imports(path)
        if OWNERS.get(name[0], layer) != layer
    ]


@pytest.mark.parametrize(
    ("statement", "absent"),
    [("import femfiber", {*OWNERS, "numpy"}), ("from femfiber import *", {*OWNERS})],
)
def test_importing_is_lazy(statement, absent):
    program = f"{statement}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True, cwd=ROOT)
    assert not absent & set(loaded.split())


def test_the_lists_of_public_names_agree():
    lazy = {name for names in ff._HOMES.values() for name in names}
    typed = {name[-1] for name in imports(PACKAGE / "__init__.py") if name[0] == "femfiber"}
    assert sorted(ff.__all__) == sorted(lazy | {"FemfiberWarning", "InputError", "SolverError"})
    assert typed - {"VERSION", *LAYERS} == set(ff.__all__)


@pytest.mark.parametrize("module", ["femfiber", "femfiber.rse", "femfiber.plot"])
def test_public_names_import_and_are_documented(module):
    package = importlib.import_module(module)
    assert not [name for name in package.__all__ if not getattr(package, name).__doc__]
