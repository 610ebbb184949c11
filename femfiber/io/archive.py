"""The container of saved results: a .npz file of arrays, and a JSON header that refers to them."""

import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from femfiber._version import VERSION
from femfiber.base import checks, files
from femfiber.base.errors import InputError

FORMAT, FORMAT_VERSION = "femfiber", 2


def write(path: Path, content: dict[str, Any]) -> None:
    """`content` is JSON data that may also hold arrays and complex numbers."""
    arrays: dict[str, np.ndarray] = {}
    header = {"format": FORMAT, "version": FORMAT_VERSION, "femfiber": VERSION}
    text = json.dumps(_encoded(header | content, "", arrays), allow_nan=False)
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in {"header": np.frombuffer(text.encode(), np.uint8), **arrays}.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED if _shrinks(array) else zipfile.ZIP_STORED
            with archive.open(entry, "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)


def _shrinks(array: np.ndarray) -> bool:
    """Compressing a large matrix of noisy digits would take long, and gain nothing."""
    if array.nbytes < 2**23:
        return True
    sample = array.flat[array.size // 2 : array.size // 2 + 8192].tobytes()
    return len(zlib.compress(sample)) < 0.8 * len(sample)


def _encoded(value: Any, name: str, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {k: _encoded(v, f"{name}.{k}".lstrip("."), arrays) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [_encoded(item, f"{name}.{i}", arrays) for i, item in enumerate(value)]
    if isinstance(value, complex):
        return {"complex": _encoded([value.real, value.imag], name, arrays)}
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    return value


def read(path: Path) -> dict[str, Any]:
    """The header with its arrays in place."""
    try:
        with path.open("rb") as file:
            if not b"PK\x03\x04".startswith(file.read(4)):
                raise _foreign(path)
            file.seek(0)
            return _contents(path, file)
    except OSError as error:
        files.read(path)  # this words the reason, and suggests a similar name
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def _contents(path: Path, file: Any) -> dict[str, Any]:
    try:
        with np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            return _decoded(_header(path, arrays), arrays)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib and NumPy each have their own
        raise damaged(path, error) from error


def _header(path: Path, arrays: Any) -> dict[str, Any]:
    if "header" not in arrays:
        raise _foreign(path)
    try:
        header = json.loads(arrays["header"].tobytes())
    except ValueError:
        raise _foreign(path) from None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _foreign(path)
    if checks.integer(f"the format version of {path}", header["version"]) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {header['version']}, from femfiber "
            f"{header.get('femfiber')}. This is femfiber {VERSION}, which reads up to version "
            f"{FORMAT_VERSION}. Upgrade femfiber."
        )
    return header


def _decoded(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"array"}:
        return arrays[value["array"]]
    if value.keys() == {"complex"}:
        return complex(*_decoded(value["complex"], arrays))
    if value.keys() == {"float"}:
        return float(value["float"])
    return {key: _decoded(item, arrays) for key, item in value.items()}


def _foreign(path: Path) -> InputError:
    hint = " For a gmsh file, use load_mesh." if path.suffix.lower() in (".msh", ".geo") else ""
    return InputError(f"{path} is not a result that femfiber saved. Give a file from save().{hint}")


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} is truncated or damaged ({type(error).__name__}: {error}). Copy it again from "
        "its source, or compute it again."
    )
