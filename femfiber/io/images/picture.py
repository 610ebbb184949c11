"""A picture file as grey levels, with the size of a pixel where the file stores it."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from femfiber.base import files
from femfiber.base.errors import InputError

_MICROMETRES = {
    "pm": 1e-6, "nm": 1e-3, "um": 1.0, "µm": 1.0, "μm": 1.0, "\\u00b5m": 1.0, "micron": 1.0,
    "microns": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400.0,
}  # fmt: skip
_PRINT_PIXEL = 2.0  # µm; a coarser stored resolution is a printer's or a scanner's, up to 9,600 dpi
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_TIFF_UNITS = {2: "inch", 3: "cm"}
_LUMINANCE = (0.299, 0.587, 0.114)  # of red, green and blue, by ITU-R BT.601


@dataclass(frozen=True, kw_only=True)
class Picture:
    """What a file holds.

    Attributes:
        grey: (rows, columns), from the top.
        pixel: The width and height of a pixel in µm, if the file stores them.
    """

    grey: np.ndarray
    pixel: tuple[float, float] | None


def read_picture(path: Path) -> Picture:
    data = files.read(path)
    try:
        levels, pixel = (_tiff if data.startswith(_TIFF_MARKS) else _other)(data)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each decoder has errors of its own
        raise InputError(
            f"{path} is not a whole TIFF, PNG or JPEG picture ({type(error).__name__}). Save or "
            "copy it again."
        ) from error
    grey = levels if levels.ndim == 2 else levels[..., :3] @ _LUMINANCE
    if not np.isfinite(grey).all() or not np.ptp(grey):
        raise InputError(f"{path} is blank, or has pixels that are not numbers. Export it again.")
    sound = pixel is not None and all(0 < size < np.inf for size in pixel)
    return Picture(grey=grey.astype(np.float32), pixel=pixel if sound else None)


def _other(data: bytes) -> tuple[np.ndarray, tuple[float, float] | None]:
    from PIL import Image, ImageOps

    with Image.open(io.BytesIO(data)) as image:
        upright = ImageOps.exif_transpose(image)
        deep = upright.mode.startswith(("I", "F"))  # converting would clip these to 8 bits
        levels = np.asarray(upright if deep else upright.convert("RGB"))
        return levels, _from_resolution(image.info.get("dpi"), "inch", printed=True)


def _tiff(data: bytes) -> tuple[np.ndarray, tuple[float, float] | None]:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        # Pillow has the decoders, such as LZW, that tifffile lacks without a further package.
        try:
            levels = _other(data)[0]
        except OSError:
            levels = tiff.pages.first.asarray()
        return levels, _instrument_pixel(tiff) or _tagged_pixel(tiff)


def _instrument_pixel(tiff: Any) -> tuple[float, float] | None:
    """From the notes that FEI, Zeiss and Tescan microscopes and OME files keep."""
    if scan := (tiff.fei_metadata or {}).get("Scan"):
        return 1e6 * scan["PixelWidth"], 1e6 * scan["PixelHeight"]
    zeiss = tiff.sem_metadata or {}
    if entry := zeiss.get("ap_image_pixel_size") or zeiss.get("ap_pixel_size"):
        return (entry[1] * _MICROMETRES.get(entry[-1], np.nan),) * 2
    tescan = tiff.pages.first.tags.valueof(50431, b"")
    if len(sizes := re.findall(rb"PixelSize[XY]=([\d.eE+-]+)", bytes(tescan))) == 2:
        return 1e6 * float(sizes[0]), 1e6 * float(sizes[1])
    ome = dict(re.findall(r'PhysicalSize([XY](?:Unit)?)="([^"]*)"', tiff.ome_metadata or ""))
    if {"X", "Y"} <= ome.keys():
        x, y = (float(ome[k]) * _MICROMETRES.get(ome.get(f"{k}Unit", "um"), np.nan) for k in "XY")
        return x, y
    return None


def _tagged_pixel(tiff: Any) -> tuple[float, float] | None:
    """From the resolution tags, whose unit ImageJ keeps in a note of its own."""
    page = tiff.pages.first
    if unit := (tiff.imagej_metadata or {}).get("unit"):
        return _from_resolution(page.resolution, unit.lower(), printed=unit in _TIFF_UNITS.values())
    return _from_resolution(page.resolution, _TIFF_UNITS.get(page.resolutionunit, ""), printed=True)


def _from_resolution(per_unit: Any, unit: str, *, printed: bool) -> tuple[float, float] | None:
    """With `printed`, the figure may only say how large to print the picture."""
    if not per_unit or not all(per_unit) or unit not in _MICROMETRES:
        return None
    x, y = (_MICROMETRES[unit] / float(count) for count in per_unit)
    return None if printed and x > _PRINT_PIXEL else (x, y)
