"""Running a .geo script with a user's parameters.

Each run has a process of its own: a script can set any option of gmsh, exit or crash, its macros
outlive `finalize`, and Ctrl-C must be able to stop a mesh that would take hours.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.meshing import session
from femfiber.meshing.files import runner, source
from femfiber.meshing.files.runner import Values

_NUDGE = 1e-9  # relative; it shows in the result, and breaks no geometry


def run(path: Path, data: bytes, parameters: Any) -> bytes:
    """The .msh file that the script at `path` makes; `data` is its contents."""
    values, text = _checked(parameters), source.text_of(data)
    if not text.strip():
        raise InputError("The script is empty. Draw the cross-section in it.")
    session.library()
    copies: dict[Path, Path] = {}
    with tempfile.TemporaryDirectory() as folder:
        script = source.runnable(path.absolute(), Path(folder), copies)
        try:
            _check_names(script, text, values)
            final, mesh = _once(script, values, mesh=True)
            _check_used(script, values, final)
        except InputError as error:
            message = str(error)
            for original, copy in copies.items():
                message = message.replace(str(copy), str(original))
            raise InputError(message) from None
    return mesh


def _check_used(script: Path, values: Values, final: Values) -> None:
    """Refuse a parameter that the script overwrites. It may well scale or extend one."""
    for name, value in values.items():
        if final.get(name) == value:
            continue
        # Leaving it out changes nothing if it is the default, and a nudge nothing if it is rounded.
        nudged = value + "_" if isinstance(value, str) else [n * (1 + _NUDGE) for n in value]
        trials = {n: v for n, v in values.items() if n != name}, values | {name: nudged}
        try:
            same = all(_once(script, t, mesh=False)[0].get(name) == final.get(name) for t in trials)
        except InputError:  # the script minds
            continue
        if same:
            raise InputError(
                f"The script assigns {name!r} itself, which discards the parameter. Declare it "
                f"there as DefineConstant[{name} = ...];"
            )


def _once(script: Path, values: Values, *, mesh: bool) -> tuple[Values, bytes]:
    """The script's variables after one run, and its mesh if that is asked for."""
    search = os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path)])
    with tempfile.TemporaryDirectory() as folder:
        child = subprocess.run(
            [sys.executable, "-P", "-m", runner.__name__],
            input=json.dumps([str(script), values, folder, mesh]).encode(),
            capture_output=True,
            env=os.environ | {"PYTHONPATH": search},
        )
        files = {file.name: file.read_bytes() for file in Path(folder).iterdir()}
    if "error" in files:
        raise InputError(files["error"].decode().replace(f"'{script}', ", ""))
    if "variables.json" not in files:
        last = "".join(child.stderr.decode(errors="replace").strip().splitlines()[-1:])
        raise InputError(
            f"gmsh stopped with status {child.returncode} before it gave a mesh. Remove any Exit "
            f"from the script, and try it in gmsh. {last}".strip()
        )
    return json.loads(files["variables.json"]), files.get("mesh.msh", b"")


def _checked(parameters: Any) -> Values:
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters must map names to values, but is {checks.shown(parameters)}.")
    values: Values = {}
    for name, value in parameters.items():
        if isinstance(value, str):
            values[str(name)] = value
            continue
        numbers = checks.array(f"Parameter {name!r}", int(value) if type(value) is bool else value)
        if numbers.ndim > 1 or not numbers.size:
            raise InputError(
                f"Parameter {name!r} has shape {numbers.shape}. Give a number or a list of numbers."
            )
        values[str(name)] = numbers.ravel().tolist()
    return values


def _check_names(script: Path, text: str, values: Values) -> None:
    """Refuse `values` that are not among the script's variables. gmsh would ignore a stranger."""
    defaults: Values = {}
    # One parameter can bring others into being, as more rings bring more holes.
    while unknown := [name for name in values if name not in defaults]:
        try:
            found, _ = _once(script, {n: values[n] for n in values if n in defaults}, mesh=False)
        except InputError:  # the script may need a parameter that has no default
            found = dict.fromkeys(re.findall(r"\w+", text), "")
            if found.keys().isdisjoint(unknown):
                raise
        if found.keys().isdisjoint(unknown):
            raise InputError(
                f"The script has no parameter {unknown[0]!r}.{checks.nearest(unknown[0], found)} "
                "Its parameters are the names that it declares with DefineConstant."
            )
        defaults = found | defaults
    for name, value in values.items():
        if defaults[name]:
            _check_kind(name, value, defaults[name], text)


def _check_kind(name: str, value: Any, default: Any, text: str) -> None:
    """gmsh would take the first of a list for a number, and ignore a string given for one."""
    indexed = re.search(rf"\b{re.escape(name)}\s*[(\[]", text)
    single = not isinstance(default, str) and len(default) == 1 and not indexed
    if isinstance(value, str) != isinstance(default, str) or (single and len(value) > 1):
        kind = "a string" if isinstance(default, str) else "a number"
        raise InputError(f"Parameter {name!r} must be {kind}, but is {checks.shown(value)}.")
