"""Vector modes of optical fibres, and what fabrication disorder does to them.

Lengths and wavelengths are in micrometres, and fields vary as exp(iβz − iωt).
"""

import importlib
from typing import TYPE_CHECKING, Any

from femfiber._version import VERSION
from femfiber.base.errors import FemfiberWarning, InputError, SolverError

if TYPE_CHECKING:
    from femfiber.geometry.air_clad import antiresonant, suspended_core
    from femfiber.geometry.designs import bandgap_pcf, birefringent_pcf, hexagonal_pcf, layered
    from femfiber.geometry.dispersion import (
        AIR,
        SILICA,
        WATER,
        Sellmeier,
        Tabulated,
        germania_silica,
    )
    from femfiber.geometry.fiber import Fiber
    from femfiber.geometry.materials import Anisotropic, Gain, Graded, IndexProfile
    from femfiber.geometry.radial import RadialProfile
    from femfiber.geometry.shapes import Circle, Ellipse, Polygon, Spline, Tube
    from femfiber.io.holes import load_holes
    from femfiber.io.images.load import TracedFiber, load_image
    from femfiber.io.materials import load_material
    from femfiber.io.mesh import save_mesh
    from femfiber.io.profiles import load_profile
    from femfiber.io.saved import load
    from femfiber.meshing.files.load import load_mesh
    from femfiber.meshing.imported import MeshedFiber
    from femfiber.modes.cutoff.solver import cutoff_wavelength
    from femfiber.modes.exact.solver import exact_modes
    from femfiber.modes.mode import Mode, Modes, Normalization
    from femfiber.modes.solver import solve
    from femfiber.modes.sweep.result import Sweep
    from femfiber.modes.sweep.solver import sweep

__version__ = VERSION

# Names load on first use, which keeps `import femfiber` and `femfiber --help` quick.
_HOMES = {
    "geometry.air_clad": ("antiresonant", "suspended_core"),
    "geometry.designs": ("bandgap_pcf", "birefringent_pcf", "hexagonal_pcf", "layered"),
    "geometry.dispersion": ("AIR", "SILICA", "WATER", "Sellmeier", "Tabulated", "germania_silica"),
    "geometry.fiber": ("Fiber",),
    "geometry.materials": ("Anisotropic", "Gain", "Graded", "IndexProfile"),
    "geometry.radial": ("RadialProfile",),
    "geometry.shapes": ("Circle", "Ellipse", "Polygon", "Spline", "Tube"),
    "io.holes": ("load_holes",),
    "io.images.load": ("TracedFiber", "load_image"),
    "io.materials": ("load_material",),
    "io.profiles": ("load_profile",),
    "io.mesh": ("save_mesh",),
    "io.saved": ("load",),
    "meshing.files.load": ("load_mesh",),
    "meshing.imported": ("MeshedFiber",),
    "modes.cutoff.solver": ("cutoff_wavelength",),
    "modes.exact.solver": ("exact_modes",),
    "modes.mode": ("Mode", "Modes", "Normalization"),
    "modes.solver": ("solve",),
    "modes.sweep.result": ("Sweep",),
    "modes.sweep.solver": ("sweep",),
}

__all__ = [
    "AIR",
    "SILICA",
    "WATER",
    "Anisotropic",
    "Circle",
    "Ellipse",
    "FemfiberWarning",
    "Fiber",
    "Gain",
    "Graded",
    "IndexProfile",
    "InputError",
    "MeshedFiber",
    "Mode",
    "Modes",
    "Normalization",
    "Polygon",
    "RadialProfile",
    "Sellmeier",
    "SolverError",
    "Spline",
    "Sweep",
    "Tabulated",
    "TracedFiber",
    "Tube",
    "antiresonant",
    "bandgap_pcf",
    "birefringent_pcf",
    "cutoff_wavelength",
    "exact_modes",
    "germania_silica",
    "hexagonal_pcf",
    "layered",
    "load",
    "load_holes",
    "load_image",
    "load_material",
    "load_mesh",
    "load_profile",
    "save_mesh",
    "solve",
    "suspended_core",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name in ("plot", "rse"):
        return importlib.import_module(f"femfiber.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"femfiber.{home}"), name)
    raise AttributeError(f"module 'femfiber' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plot", "rse"]
