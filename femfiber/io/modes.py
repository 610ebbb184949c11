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
from femfiber.modes.states.finite import FiniteStates
from femfiber.modes.states.interface import States
from femfiber.rse.single.perturbation import PerturbedModes
from femfiber.rse.single.published import Superposition

Data = dict[str, Any]


def write_modes(modes: Modes) -> Data:
    return {
        "states": _write_basis(states_of(modes)),
        "chosen": numbers_of(modes),
        "coefficients": modes.coefficients if isinstance(modes, PerturbedModes) else None,
    }


def read_modes(data: Data) -> Modes:
    basis, chosen = _read_basis(data["states"]), tuple(data["chosen"])
    if not set(chosen) <= set(range(len(basis.n_eff))):
        raise ValueError("a chosen mode is missing")
    if data["coefficients"] is None:
        return Modes(basis, chosen)
    return PerturbedModes(basis, chosen, checks.frozen(data["coefficients"]))


def _write_basis(basis: States) -> Data:
    mesh = basis.space.mesh if isinstance(basis, FiniteStates) and basis.drawn else None
    common = {
        "fiber": saved_fiber(basis.fiber, [basis.wavelength], mesh),
        "wavelength": basis.wavelength,
        "n_eff": basis.n_eff,
        "error": basis.error,
    }
    if isinstance(basis, FiniteStates):
        return {"method": "finite_elements", **common, **_write_finite(basis)}
    if isinstance(basis, ExactStates):
        return {"method": "exact", **common, **_write_exact(basis)}
    assert isinstance(basis, Superposition)
    return {
        "method": "superposition",
        **common,
        "states": _write_basis(basis.states),
        "chosen": basis.which,
        "mixing": basis.mixing,
        "permittivity": basis.eps,
    }


def _read_basis(data: Data) -> States:
    readers = {"finite_elements": _read_finite, "exact": _read_exact, "superposition": _read_sum}
    return readers[data["method"]](data)


def _file_order(space: Space) -> np.ndarray:
    """The unknowns as they first appear, triangle by triangle, whatever scikit-fem's numbering."""
    return np.argsort(np.unique(space.dofs, return_index=True)[1])


def _write_finite(basis: FiniteStates) -> Data:
    space, medium = basis.space, basis.medium
    return {
        "loss_error": basis.loss_error,
        "accuracy": basis.accuracy,
        "perturbed": not basis.drawn,
        "mesh": write_mesh(space.mesh),
        "order": space.order,
        "symmetry": space.copies,
        "permittivity": medium.eps,
        "permeability": medium.mu,
        "pml_angle": medium.angle,
        "curvature": medium.curvature,
        "shift": basis.shift,
        "vectors": np.ascontiguousarray(basis.vectors[_file_order(space)].T),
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
        read_fiber(data["fiber"]), data["wavelength"], space, medium, vectors, data["n_eff"],
        data["error"], data["loss_error"], data["shift"], data["accuracy"], not data["perturbed"],
    )  # fmt: skip


def _write_exact(basis: ExactStates) -> Data:
    return {
        "center": complex(basis.center),
        "radii": basis._radii,
        "interfaces": basis._layers.rho,
        "permittivity": basis._layers.eps,
        "roots": [
            {
                "m": root.family.m,
                "family": root.family.kind,
                "polarization": root.polarization,
                "sigma": complex(root.sigma),
            }
            for root in basis._roots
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
        _read_basis(data["states"]), tuple(data["chosen"]), read_fiber(data["fiber"]),
        data["n_eff"], data["error"], data["mixing"], data["permittivity"],
    )  # fmt: skip
