"""What programs may rely on, as plain data. Run this to record a release in data/released."""

import dataclasses
import importlib
import inspect
import json
import re
import subprocess
import sys

MODULES = ("femfiber", "femfiber.rse", "femfiber.plot")
COMMANDS = ("solve", "sweep", "disorder", "mesh", "examples")


def parameters(function):
    """Each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """Public attributes by name: the parameters of a method, and None for anything else."""
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    return {
        name: parameters(item) if callable(item := getattr(cls, name, None)) else None
        for name in {*dir(cls), *fields}
        if not name.startswith("_")
    }


def names():
    """The same for every public name, and for the public attributes of classes."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(item) if inspect.isfunction(item) else None
            if inspect.isclass(item) and not issubclass(item, Exception):
                found |= {f"{path}.{key}": value for key, value in members(item).items()}
                # Only femfiber makes the results, whose constructors take private arguments.
                if not any(p[0].startswith("_") for p in parameters(item)):
                    found[path] = parameters(item)
    return found


def flags(command):
    """Those that a command's help lists."""
    text = subprocess.check_output([sys.executable, "-m", "femfiber", command, "--help"])
    return sorted({flag.decode() for flag in re.findall(rb"(?<![\w-])--?[a-z][a-z-]*", text)})


if __name__ == "__main__":
    surface = {"names": names(), "flags": {command: flags(command) for command in COMMANDS}}
    print(json.dumps(surface, sort_keys=True).replace(', "femfiber.', ',\n"femfiber.'))
