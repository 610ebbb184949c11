"""The [fiber] section: a ready-made design, a table of holes, a mesh or a micrograph."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from femfiber.base import checks
from femfiber.base.errors import InputError
from femfiber.cli import keys, shapes
from femfiber.geometry import air_clad, designs
from femfiber.geometry.fiber import Fiber
from femfiber.io.holes import load_holes
from femfiber.io.images.load import load_image
from femfiber.meshing.files.load import load_mesh
from femfiber.meshing.imported import MeshedFiber

DESIGNS: dict[str, Callable] = {
    "hexagonal_pcf": designs.hexagonal_pcf,
    "birefringent_pcf": designs.birefringent_pcf,
    "bandgap_pcf": designs.bandgap_pcf,
    "layered": designs.layered,
    "suspended_core": air_clad.suspended_core,
    "antiresonant": air_clad.antiresonant,
    "shapes": Fiber,
}
READERS: dict[str, Callable] = {"table": load_holes, "mesh": load_mesh, "image": load_image}
_MATERIALS = ("background", "fill", "rods", "glass", "material")


def build(section: dict[str, Any], folder: Path) -> Fiber | MeshedFiber:
    """The fibre that a section describes. Paths start from `folder`."""
    sources = [key for key in ("design", *READERS) if key in section]
    if len(sources) != 1:
        known = [keys.of(maker, "path") for maker in (*DESIGNS.values(), *READERS.values())]
        for key in (key for key in section if not any(key in each for each in known)):
            keys.choose("key", key, ("design", *READERS))
        raise InputError(
            'Give exactly one of design = "hexagonal_pcf" or another, table = "holes.csv", '
            'mesh = "fiber.msh" and image = "sem.tif".'
        )
    given = dict(section)
    source = given.pop(sources[0])
    if sources == ["design"]:
        keys.choose("design", source, DESIGNS)
    maker = READERS.get(sources[0]) or DESIGNS[source]
    keys.check(given, keys.of(maker, "path"))
    if sources != ["design"]:
        given["path"] = keys.located(source, folder)
    return maker(**{key: _value(key, value, folder) for key, value in given.items()})


def _value(key: str, value: Any, folder: Path) -> Any:
    if key == "inclusions":
        return shapes.inclusions(value, partial(_value, folder=folder))
    if key == "core" and isinstance(value, dict):  # only its outline counts
        return shapes.shape({"material": 1.0} | value, partial(_value, folder=folder))
    if key == "materials" and isinstance(value, dict):
        return {name: keys.material(f"{key}.{name}", item, folder) for name, item in value.items()}
    if key == "materials" and isinstance(value, list):
        return [keys.material(key, item, folder) for item in value]
    if key == "parameters" and not isinstance(value, dict):
        raise InputError(f"parameters is {checks.shown(value)}. Write {{ name = value }}.")
    return keys.material(key, value, folder) if key in _MATERIALS else value
