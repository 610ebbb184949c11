"""The process in which a .geo script runs: `python -m` this module, with a job on its input.

The job holds the script's path, its parameters, a folder and whether to mesh. The folder gets
`variables.json` and `mesh.msh`, or `error`.
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

from femfiber.base.errors import SolverError
from femfiber.meshing import session

Values = dict[str, list[float] | str]

# The script runs on straight triangles, because gmsh smooths no others and its refinement drops
# the curves. They are curved afterwards. Order 0 meshes as 1 does, and shows that none was chosen.
_UNCHOSEN = {"Mesh.ElementOrder": 0.0}
_ORDER = 6  # that of our own triangles
_SAVED = {"Mesh.MshFileVersion": 4.1, "Mesh.Binary": 1, "Mesh.SaveAll": 0}


def _parse(gmsh: Any, source: str, values: Values) -> Values:
    """Run the script with these `values`, and return its variables."""
    for name, value in values.items():
        if isinstance(value, str):
            gmsh.parser.setString(name, [value])
        else:
            gmsh.parser.setNumber(name, value)
    gmsh.merge(source)
    return {
        name: "".join(gmsh.parser.getString(name)) or list(gmsh.parser.getNumber(name))
        for name in gmsh.parser.getNames()
    }


def _mesh(gmsh: Any, source: Path, target: Path) -> None:
    mesh, order = gmsh.model.mesh, int(gmsh.option.getNumber("Mesh.ElementOrder")) or _ORDER
    if not len(mesh.getElementTypes(2)):
        mesh.generate(2)
    straight = all(mesh.getElementProperties(kind)[2] == 1 for kind in mesh.getElementTypes(2))
    if straight and not re.search(rb"(?m)^[^/\n]*\bSetOrder\s+1\s*;", source.read_bytes()):
        mesh.setOrder(order)
    if any(min(mesh.getElementQualities(tags, "minSJ")) <= 0 for tags in mesh.getElements(2)[1]):
        mesh.optimize("HighOrder")
    for name, number in _SAVED.items():
        gmsh.option.setNumber(name, number)
    gmsh.write(str(target))


def _work(source: str, values: Values, folder: str, mesh: bool) -> None:
    try:
        with session.model(_UNCHOSEN) as gmsh:
            variables = _parse(gmsh, source, values)
            if mesh:
                _mesh(gmsh, Path(source), Path(folder, "mesh.msh"))
        Path(folder, "variables.json").write_text(json.dumps(variables))
    except SolverError as error:
        Path(folder, "error").write_text(str(error), "utf-8")


if __name__ == "__main__":
    _work(*json.load(sys.stdin))
