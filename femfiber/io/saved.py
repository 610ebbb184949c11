"""`save` and `load`. docs/file-formats.md describes the files."""

from collections.abc import Callable
from typing import Any

from femfiber.base import checks, files
from femfiber.base.errors import InputError, SolverError
from femfiber.io import archive, expansions, modes, sweeps
from femfiber.modes.mode import Modes
from femfiber.modes.sweep.result import Sweep
from femfiber.rse import Ensemble, Expansion, Realizations, Spectra

_KINDS: dict[str, tuple[type, Callable[[Any], modes.Data], Callable[[modes.Data], Any]]] = {
    "modes": (Modes, modes.write_modes, modes.read_modes),
    "sweep": (Sweep, sweeps.write_sweep, sweeps.read_sweep),
    "realizations": (Realizations, expansions.write_realizations, expansions.read_realizations),
    "ensemble": (Ensemble, expansions.write_ensemble, expansions.read_ensemble),
    "expansion": (Expansion, expansions.write_expansion, expansions.read_expansion),
    "spectra": (Spectra, expansions.write_spectra, expansions.read_spectra),
}


def save(result: Any, path: files.PathLike, *, overwrite: bool) -> None:
    kind = next(kind for kind, (cls, *_) in _KINDS.items() if isinstance(result, cls))
    with files.atomic(path, overwrite=overwrite) as draft:
        archive.write(draft, {"kind": kind, **_KINDS[kind][1](result)})


def load(path: files.PathLike) -> Any:
    """The modes, sweep, realizations, ensemble, expansion or spectra that `save` wrote to `path`.

    Files from every earlier release open. They hold no pickle, and loading runs no code of theirs.

    Args:
        path: The file.
    """
    path = files.checked_path(path)
    if (path / "run.json").is_file():
        raise InputError(
            f"{path} is a checkpoint. Repeat the run with checkpoint= to get its result, which "
            "computes only what is missing."
        )
    data = archive.read(path)
    if not isinstance(kind := data.get("kind"), str) or kind not in _KINDS:
        raise InputError(
            f"{path} holds {checks.shown(kind)}, from femfiber {data.get('femfiber')}, which this "
            "release does not know. Upgrade femfiber."
        )
    try:
        return _KINDS[kind][2](data)
    except (SolverError, MemoryError):
        raise
    except Exception as error:  # the arrays are whole, but do not make a result
        raise archive.damaged(path, error) from error
