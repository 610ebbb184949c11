"""Modes as plain data, and back. The names here belong to the file format."""

from typing import Any

import numpy as np

from femfiber.base import checks
from femfiber.fem.medium import Medium
from femfiber.fem.space import Space
from femfiber.io.fibers import read_fiber, saved_fiber
from femfiber.io.triangles import read_mesh, write_mesh
from femfiber.modes.exact.layers import Family, Layers
from femfiber.modes.exact.search import Root
from femfiber.modes.exact.states import ExactStates
from femfiber.modes.mode import Modes, numbers_of, states_of
from femfiber.modes.options import SolveOptions
from femfiber.modes.report import contents_of, reloaded
from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.states.interface import States
from femfiber.rse.single.perturbed import PerturbedModes
from femfiber.rse.single.published import Superposition

Data = dict[str, Any]


def write_modes(modes: Modes) -> Data:
    return {
        "states": _write_states(states_of(modes)),
        "chosen": numbers_of(modes),
        "coefficients": modes.coefficients if isinstance(modes, PerturbedModes) else None,
    }


def read_modes(data: Data) -> Modes:
    states, chosen = _read_states(data["states"]), tuple(data["chosen"])
    if not set(chosen) <= set(range(len(states.n_eff))):
        raise ValueError("a chosen mode is missing")
    if data["coefficients"] is None:
        return Modes(states, chosen)
    return PerturbedModes(states, chosen, checks.frozen(data["coefficients"]))


def _write_states(states: States) -> Data:
    mesh = states.space.mesh if isinstance(states, FiniteStates) and states.drawn else None
    common = {
        "fiber": saved_fiber(states.fiber, [states.wavelength], mesh),
        "wavelength": states.wavelength,
        "n_eff": states.n_eff,
        "error": states.error,
        "report": contents_of(states.report()),
    }
    if isinstance(states, FiniteStates):
        return {"method": "finite_elements", **common, **_write_finite(states)}
    if isinstance(states, ExactStates):
        return {"method": "exact", **common, **_write_exact(states)}
    assert isinstance(states, Superposition)
    return {
        "method": "superposition",
        **common,
        "states": _write_states(states.states),
        "chosen": states.which,
        "mixing": states.mixing,
        "permittivity": states.eps,
    }


def _read_states(data: Data) -> States:
    readers = {"finite_elements": _read_finite, "exact": _read_exact, "superposition": _read_sum}
    states = readers[data["method"]](data)
    states.recorded = reloaded(data.get("report") or contents_of(states.report()))
    return states


def _file_order(space: Space) -> np.ndarray:
    """The unknowns as they first appear, triangle by triangle, whatever scikit-fem's numbering."""
    return np.argsort(np.unique(space.dofs, return_index=True)[1])


def _write_finite(states: FiniteStates) -> Data:
    space, medium = states.space, states.medium
    return {
        "loss_error": states.loss_error,
        "accuracy": states.options.accuracy,
        "options": states.options.keywords(),
        "perturbed": not states.drawn,
        "mesh": write_mesh(space.mesh),
        "order": space.order,
        "symmetry": space.copies,
        "permittivity": medium.eps,
        "permeability": medium.mu,
        "pml_angle": medium.angle,
        "curvature": medium.curvature,
        "shift": states.shift,
        "vectors": np.ascontiguousarray(states.vectors[_file_order(space)].T),
    }


def _read_finite(data: Data) -> States:
    space = Space(read_mesh(data["mesh"]), data["order"], data["symmetry"])
    medium = Medium(
        2 * np.pi / data["wavelength"], data["permittivity"], data["permeability"],
        data["pml_angle"], data["curvature"],
    )  # fmt: skip
    if data["vectors"].shape != (len(data["n_eff"]), space.size):
        raise ValueError("the vectors do not fit the mesh")
    vectors = np.ascontiguousarray(data["vectors"].T[np.argsort(_file_order(space))])
    return FiniteStates(
        fiber=read_fiber(data["fiber"]),
        wavelength=data["wavelength"],
        options=_read_options(data),
        space=space,
        medium=medium,
        vectors=vectors,
        n_eff=data["n_eff"],
        error=data["error"],
        loss_error=data["loss_error"],
        shift=data["shift"],
        drawn=not data["perturbed"],
    )


def _read_options(data: Data) -> SolveOptions:
    if "options" in data:
        return SolveOptions(**data["options"])
    bend = data["curvature"]  # format 1 kept only this and the accuracy
    return SolveOptions(
        count=len(data["n_eff"]),
        accuracy=data["accuracy"],
        bend_radius=1 / abs(bend) if bend else None,
        bend_direction=np.angle(bend, deg=True),
    )


def _write_exact(states: ExactStates) -> Data:
    return {
        "center": complex(states.center),
        "radii": states.radii,
        "interfaces": states.layers.rho,
        "permittivity": states.layers.eps,
        "roots": [
            {
                "m": root.family.m,
                "family": root.family.kind,
                "polarization": root.polarization,
                "sigma": complex(root.sigma),
            }
            for root in states.roots
        ],
    }


def _read_exact(data: Data) -> States:
    roots = [
        Root(Family(root["m"], root["family"]), root["polarization"], root["sigma"], n_eff, error)
        for root, n_eff, error in zip(data["roots"], data["n_eff"], data["error"], strict=True)
    ]
    fiber, layers = read_fiber(data["fiber"]), Layers(data["interfaces"], data["permittivity"])
    return ExactStates(fiber, data["wavelength"], data["center"], data["radii"], layers, roots)


def _read_sum(data: Data) -> States:
    return Superposition(
        _read_states(data["states"]), tuple(data["chosen"]), read_fiber(data["fiber"]),
        data["n_eff"], data["error"], data["mixing"], data["permittivity"],
    )  # fmt: skip
