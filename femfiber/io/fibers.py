"""Fibres and materials as plain data, and back. The names here belong to the file format."""

import inspect
import numbers
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from femfiber.geometry.dispersion import AIR, Sellmeier, Tabulated
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.formulas import Absorbing, Formula
from femfiber.geometry.materials import Anisotropic, Gain, Graded, IndexProfile
from femfiber.geometry.radial import RadialProfile
from femfiber.geometry.section import CrossSection, layout_of
from femfiber.geometry.shapes import Shape, described, shape_kinds
from femfiber.io.sampled import SavedIndex, SavedProfile, saved_index, saved_profile
from femfiber.meshing.imported import MeshedFiber, tiling_of
from femfiber.meshing.mesh import Mesh, Triangles
from femfiber.modes.solver import preview_mesh

# Each type's public arguments. Shapes describe themselves.
_TYPES: dict[str, tuple[type, str]] = {
    "fiber": (Fiber, "background inclusions overlap core"),
    "anisotropic": (Anisotropic, "x y z angle"),
    "gain": (Gain, "index"),
    "graded": (Graded, "center edge exponent"),
    "radial": (RadialProfile, "radii indices base"),
    "sellmeier": (Sellmeier, "B C constant valid name"),
    "tabulated": (Tabulated, "wavelengths indices name"),
    "formula": (Formula, "number coefficients valid density name"),
    "absorbing": (Absorbing, "index extinction"),
    "air": (type(AIR), ""),
    "function": (SavedIndex, "name wavelengths indices"),
    "profile": (SavedProfile, "name wavelengths nodes indices"),
}
_NAMES = {cls: name for name, (cls, _) in _TYPES.items()}


def is_function(material: Any) -> bool:
    """Whether it is a user's own function of the wavelength, or the saved values of one."""
    if isinstance(material, Gain):
        return callable(material.index)
    return callable(material) and (
        type(material) not in _NAMES or isinstance(material, SavedIndex | SavedProfile)
    )


def write_fiber(fiber: CrossSection, stand_in: Callable[[Any, int], Any]) -> dict[str, Any]:
    """`stand_in(material, part)` gives the data for a user's function or an `IndexProfile`."""

    def data(value: Any, part: int) -> Any:
        if is_function(value) or isinstance(value, IndexProfile):
            return stand_in(value, part)
        if not isinstance(value, (Shape, *_NAMES)):
            return value
        return {key: data(item, part) for key, item in arguments(value).items()}

    core = fiber.core
    if isinstance(core, Shape):  # only its outline counts, so a function in it need not be saved
        plain = isinstance(core.material, numbers.Number)
        core = data(core if plain else replace(core, material=1.0), 0)  # type: ignore[type-var]
    if isinstance(fiber, Fiber):
        shapes = [data(shape, i + 1) for i, shape in enumerate(fiber.inclusions)]
        background = data(fiber.background, 0)
        return arguments(fiber) | {"background": background, "inclusions": shapes, "core": core}
    assert isinstance(fiber, MeshedFiber)
    return {
        "type": "meshed_fiber",
        "nodes": tiling_of(fiber).triangles.nodes,
        "part": tiling_of(fiber).triangles.part,
        "materials": [
            data(material, part) for part, material in enumerate(layout_of(fiber).materials)
        ],
        "names": layout_of(fiber).names,
        "groups": [[name, parts] for name, parts in tiling_of(fiber).groups.items()],
        "core": core,
    }


def saved_fiber(
    fiber: CrossSection, wavelengths: Sequence[float], mesh: Mesh | Triangles | None = None
) -> dict[str, Any]:
    """With users' functions as their values at `wavelengths`, and profiles on `mesh`."""
    functions: dict[int, SavedIndex] = {}

    def values(material: Any, part: int) -> dict[str, Any]:
        nonlocal mesh
        if is_function(material):
            if id(material) not in functions:
                taken = [function.name for function in functions.values()]
                functions[id(material)] = saved_index(material, wavelengths, taken)
            return arguments(functions[id(material)])
        if isinstance(material.function, SavedProfile):
            return arguments(material.function)
        if mesh is None:
            own = isinstance(fiber, MeshedFiber) and tiling_of(fiber).triangles
            mesh = own or preview_mesh(fiber, min(wavelengths))
        return arguments(saved_profile(material, wavelengths, mesh.nodes[mesh.part == part]))

    return write_fiber(fiber, values)


def arguments(value: Any) -> dict[str, Any]:
    if isinstance(value, Shape):
        kind, given = described(value)
        return {"type": kind} | given
    name = next(_NAMES[cls] for cls in type(value).__mro__ if cls in _NAMES)
    return {"type": name} | {key: getattr(value, key) for key in _TYPES[name][1].split()}


def read_fiber(data: Any) -> Any:
    """A fibre, or any shape or material in one."""
    if isinstance(data, list):
        return tuple(map(read_fiber, data))
    if not isinstance(data, dict):
        return data
    if data["type"] == "meshed_fiber":
        materials, groups = read_fiber(data["materials"]), dict(data["groups"])
        return MeshedFiber(
            data["nodes"], data["part"], materials, data["names"], groups, read_fiber(data["core"])
        )
    if shape := shape_kinds().get(data["type"]):
        known = inspect.signature(shape).parameters
        return shape(**{key: read_fiber(data[key]) for key in known if key in data})
    cls, keys = _TYPES[data["type"]]
    value = cls(**{key: read_fiber(data[key]) for key in keys.split()})
    return IndexProfile(value) if cls is SavedProfile else value
