"""The rules that keep the package's layers apart."""

import ast
import importlib
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from support import ROOT

import femfiber as ff

PACKAGE = ROOT / "femfiber"
# Within each folder, what is listed imports only from what stands before it.
ORDER = {
    "femfiber": "_version base runs geometry meshing fem modes rse io plot cli __main__",
    "femfiber.modes": (
        "options report states observables search microbending table single mode solver "
        "cutoff exact sweep"
    ),
    "femfiber.rse": "unperturbed deformation single reduced band ensemble",
}
OWNERS = {"gmsh": "meshing", "matplotlib": "plot", "skimage": "io"}
# Not ours, or public in spite of the underscore.
FOREIGN = {"_replace", "_fields", "_asdict", "_client", "_max_workers"}


def dotted(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


TREES = {dotted(path): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def imports(module):
    """The dotted names that a file imports, also inside functions and for type checks."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def needs(module):
    """The package's own files that a file imports."""
    files = (name if name in TREES else name.rpartition(".")[0] for name in imports(module))
    return {name for name in files if name in TREES}


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_imports_only_from_those_before_it(folder):
    order = ORDER[folder].split()
    rank = {
        module: order.index(module.removeprefix(f"{folder}.").split(".")[0])
        for module in TREES
        if module.startswith(f"{folder}.")
    }
    rank[folder] = len(order)  # its exports come from everywhere
    assert not [(a, b) for a in rank for b in needs(a) if rank.get(b, -1) > rank[a]]


def test_no_files_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter({m: needs(m) for m in TREES}).static_order())) == len(TREES)


def test_heavy_libraries_each_have_one_user():
    assert not [
        (module, name)
        for module in TREES
        for name in imports(module)
        if (owner := OWNERS.get(name.split(".")[0])) and module.split(".")[1] != owner
    ]


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in FOREIGN


def defined(tree):
    """The names of the functions, fields and attributes of `self` that a file defines."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield from [node.attr] * (ast.unparse(node.value) == "self")


def test_no_file_uses_the_private_names_of_another():
    """A subclass may use what it inherits, through `self`."""
    own = {module: set(defined(tree)) for module, tree in TREES.items()}
    assert not [
        (module, ast.unparse(node))
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and is_private(node.attr)
        and node.attr not in own[module]
        and ast.unparse(node.value) not in ("self", "super()")
    ]
    assert not [
        (module, name)
        for module in TREES
        for name in imports(module)
        if name not in TREES and is_private(name.rpartition(".")[2])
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
    typed = {name.split(".")[-1] for name in imports("femfiber") if name.startswith("femfiber.")}
    assert sorted(ff.__all__) == sorted(lazy | {"FemfiberWarning", "InputError", "SolverError"})
    assert typed - {"VERSION"} == set(ff.__all__)


@pytest.mark.parametrize("module", ["femfiber", "femfiber.rse", "femfiber.plot"])
def test_public_names_import_and_are_documented(module):
    package = importlib.import_module(module)
    assert not [name for name in package.__all__ if not getattr(package, name).__doc__]
