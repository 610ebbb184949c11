"""A sweep, or how far one has come, as plain data and back. The names are the file format's."""

from dataclasses import asdict

import numpy as np

from femfiber.fem.medium import Medium
from femfiber.fem.space import Space
from femfiber.io.fibers import read_fiber, saved_fiber
from femfiber.io.modes import Data
from femfiber.io.triangles import read_mesh, write_mesh
from femfiber.modes.search.problem import Window
from femfiber.modes.sweep.march import March
from femfiber.modes.sweep.nodes import Followed
from femfiber.modes.sweep.result import MEASURED, Sweep, Unvetted, measured_of, unvetted_of
from femfiber.modes.sweep.station import Station, Wanted
from femfiber.modes.sweep.track import Track

_SAME = "wavelengths values picked n_eff error group_index beta2"


def write_sweep(sweep: Sweep) -> Data:
    wavelengths = np.unique(sweep.wavelengths).tolist()
    return {
        "fibers": [saved_fiber(fiber, wavelengths) for fiber in sweep.fibers],
        "options": dict(sweep.options),
        "zero_dispersion": unvetted_of(sweep).zeros,
        "beta3": unvetted_of(sweep).beta3,
        "beta4": unvetted_of(sweep).beta4,
        **measured_of(sweep),
    } | {name: getattr(sweep, name) for name in _SAME.split()}


def read_sweep(data: Data) -> Sweep:
    return Sweep(
        fibers=read_fiber(data["fibers"]),
        options=tuple(data["options"].items()),
        _unvetted=Unvetted(data["beta3"], data["beta4"], data["zero_dispersion"]),
        **{name: data[name] for name in _SAME.split()},
        **{name: data[name] for name in MEASURED if name in data},
    )


def write_march(march: March) -> Data:
    """An unfinished piece, to the last bit. Only the same code need read it."""
    assert march.last is not None
    station = march.last.station
    described = {
        "mesh": write_mesh(station.space.mesh),
        "order": station.space.order,
        "copies": station.space.copies,
        "medium": asdict(station.medium),
        "window": asdict(station.window),
    }
    last = vars(march.last) | {"station": described, "modes": vars(march.last.modes)}
    return vars(march) | {"last": last}


def read_march(data: Data) -> March:
    last, described = data["last"], data["last"]["station"]
    station = Station(
        Space(read_mesh(described["mesh"]), described["order"], described["copies"]),
        Medium(**described["medium"]),
        Window(**described["window"]),
    )
    last = last | {"station": station, "modes": Wanted(**last["modes"])}
    data = data | {"track": Track.restored(data["track"]), "last": Followed(**last)}
    return March(**data)
