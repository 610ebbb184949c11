"""A study file, read and checked as a whole before anything is computed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from femfiber.base import checks, files
from femfiber.base.errors import InputError
from femfiber.cli import fibers, keys, syntax
from femfiber.geometry import plausible
from femfiber.geometry.fiber import Fiber
from femfiber.meshing.files.formats import SUFFIXES
from femfiber.meshing.imported import MeshedFiber
from femfiber.modes import solver
from femfiber.modes.options import SolveOptions
from femfiber.rse.ensemble.expansion import Expansion

_SOLVE = SolveOptions().keywords()
PMD = "pmd_correlation_length"
DISORDER: dict[str, Any] = {
    "realizations": 200,
    **keys.of(Expansion, "modes"),
    **keys.of(
        Expansion.sample, "self", "count", "batch_size", "executor", "checkpoint", "progress"
    ),
    "seed": 0,
    "checks": 3,
    "ranked": 0,
    "measured": False,
    PMD: None,
}
_SECTIONS = ("fiber", "solve", "sweep", "disorder")


@dataclass(frozen=True)
class Study:
    """The sections of a study file.

    Attributes:
        drawing: The [fiber] section as it is written.
        sweep, disorder: None if the file has no such section.
    """

    path: Path
    wavelength: float | None
    drawing: dict[str, Any]
    fiber: Fiber | MeshedFiber
    solve: dict[str, Any]
    sweep: dict[str, Any] | None
    disorder: dict[str, Any] | None

    def one_wavelength(self) -> float:
        if self.wavelength is None:
            raise InputError(f"{self.path}: Add a line such as wavelength = 1.55 at the top.")
        return self.wavelength

    def check_solve(self, *wavelengths: float) -> None:
        """Refuse now what `solve` would refuse at these wavelengths."""
        with keys.within(f"{self.path}:"):
            plausible.check(self.fiber, *wavelengths)
        with keys.within(f"{self.path}: [solve]"):
            solver.checked_problem(self.fiber, wavelengths[0], SolveOptions(**self.solve))

    def inputs(self, wavelengths: Any) -> dict[str, Any]:
        """What the modes at these wavelengths depend on."""
        return {"wavelengths": wavelengths, "fiber": self.fiber, "solve": self.solve}


def read(name: str) -> Study:
    path = files.checked_path(name)
    if path.suffix.lower() in (".msh", ".geo", ".csv", *SUFFIXES):
        raise InputError(f"{path} is not a study. Name it in the [fiber] section of a TOML file.")
    top = syntax.parsed(path)
    with keys.within(f"{path}:"):
        _check_sections(top)
        wavelength = checks.wavelength(top["wavelength"]) if "wavelength" in top else None
        for section, known in (("solve", _SOLVE), ("disorder", DISORDER)):
            with keys.within(f"[{section}]"):
                keys.check(top.get(section, {}), known)
        with keys.within("[fiber]"):
            fiber = fibers.build(top["fiber"], path.parent)
    options = {k: keys.number(v) if k == "near" else v for k, v in top.get("solve", {}).items()}
    return Study(
        path, wavelength, top["fiber"], fiber, options, top.get("sweep"), top.get("disorder")
    )


def _check_sections(top: dict[str, Any]) -> None:
    for key, value in top.items():
        if key in _SECTIONS and not isinstance(value, dict):
            raise InputError(f"{key} must be one section, which starts with the line [{key}].")
        if key not in _SECTIONS and key != "wavelength":
            homes = {"solve": _SOLVE, "fiber": ("design", *fibers.READERS), "disorder": DISORDER}
            if home := next((name for name in homes if key in homes[name]), None):
                raise InputError(f"{key} belongs in the section [{home}].")
            kind = "section" if isinstance(value, dict) else "key"
            keys.choose(kind, key, ("wavelength", *_SECTIONS))
    if "fiber" not in top:
        raise InputError("There is no [fiber] section. 'femfiber examples' writes out some.")
