"""`load_image`: the traced holes as a fibre in micrometres."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femfiber.base import checks, files, limits
from femfiber.base.errors import InputError, warn
from femfiber.base.log import log
from femfiber.base.text import printable
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Index, Material, checked_index, checked_material
from femfiber.geometry.shapes import Circle, Ellipse, Shape, Spline
from femfiber.io.images.holes import Omission, find_holes
from femfiber.io.images.outlines import THINNEST_WEB, Outline, parted
from femfiber.io.images.picture import Picture, read_picture
from femfiber.io.images.regions import find_regions, specimen_rows, without_margin
from femfiber.meshing.files.ordering import ring_by_ring

_SAME_SCALE = 0.01  # a given and a stored pixel size that differ by more cannot both be right
_FEWEST_PIXELS = 16  # along each side, to hold a hole and the glass around it
_COARSE = 5  # pixels of radius, under which the blur decides more than the wall does
_PLACES = 3  # that a note lists for each kind of omission


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """The picture that a fibre was traced from.

    Attributes:
        grey: (rows, columns), from the top.
        extent: Its left, right, bottom and top edges in the fibre's µm.
        omitted: The points x + iy in µm at which something was left out.
    """

    grey: np.ndarray
    extent: tuple[float, float, float, float]
    omitted: np.ndarray


@dataclass(frozen=True, repr=False, kw_only=True)
class TracedFiber(Fiber):
    """A `Fiber` that `load_image` has traced. `plot.overlay` lays it over its picture.

    Attributes:
        pixel_size: The width of a pixel, in µm.
        left_out: A line for each kind of thing in the picture that is not in the fibre.
    """

    pixel_size: float = field(compare=False)
    left_out: tuple[str, ...] = field(compare=False)
    _source: Source = field(compare=False)

    @printable
    def __repr__(self) -> str:
        return "\n  left out: ".join([super().__repr__(), *self.left_out])


def source_of(fiber: TracedFiber) -> Source:
    """The picture behind a fibre."""
    return fiber._source


def load_image(
    path: files.PathLike,
    background: Index,
    fill: Material = 1.0,
    *,
    pixel_size: float | None = None,
    min_radius: float | None = None,
    dark_holes: bool | None = None,
    core: Any = None,
) -> TracedFiber:
    """A fibre from a micrograph of its end face. It needs the extra `femfiber[image]`.

    Each hole becomes a `Circle`, an `Ellipse` or a `Spline`, whichever the picture supports. They
    form the region "holes", ring by ring. The origin is the mean of their centres, and y points up.

    Args:
        path: A TIFF, PNG or JPEG file of 8 or 16 bits, grey or in colour.
        background: The material around the holes.
        fill: The material in them.
        pixel_size: The width of a pixel in µm. By default the one that the file stores.
        min_radius: In µm. Every dark spot above it is a hole, and none below. By default spots are
            judged by their size, shape and darkness beside the other holes.
        dark_holes: Whether the holes are darker than the glass. By default the picture decides.
        core: As for `Fiber`, in the result's µm.

    Warns:
        FemfiberWarning: If something that may be a hole is left out, or a hole or a web is too
            fine for the pixels.
    """
    file = files.checked_path(path)
    background, fill = checked_index("background", background), checked_material("fill", fill)
    given = None if pixel_size is None else checks.length("pixel_size", pixel_size)
    least = None if min_radius is None else checks.length("min_radius", min_radius)
    dark_holes = None if dark_holes is None else checks.switch("dark_holes", dark_holes)
    try:
        picture = read_picture(file)
        pixel, grey = _square_pixels(picture, given)
        grey = without_margin(grey)
        rows = specimen_rows(grey)
        found = find_regions(grey[rows], dark_holes)
        limits.HOLES.check("The number of dark spots", len(np.unique(found.labels)) - 1)
        outlines, omitted = find_holes(found, least and least / pixel)
    except ImportError as error:
        raise InputError(
            f"load_image needs {error.name}. Install the extra: pip install '.[image]'"
        ) from error
    if not outlines:
        raise InputError(
            f"No hole was found in {file}. It must show whole holes, five pixels across or more. "
            "Check min_radius, or say whether the holes are dark with dark_holes=."
        )
    outlines = _resolved(outlines, file.name)
    origin = complex(np.mean([outline.center for outline in outlines]))

    def placed(z: Any) -> Any:
        return pixel * np.conj(z - origin)

    notes = _notes(omitted, placed, file.name)
    if cropped := len(grey) - (rows.stop - rows.start):
        notes.insert(0, f"the instrument's bar, {cropped} rows of pixels")
    for note in notes:
        log.info("%s: left out %s", file.name, note)
    first = placed(complex(-0.5, -0.5 - rows.start))
    last = first + pixel * complex(grey.shape[1], -len(grey))
    source = Source(
        grey=grey,
        extent=(first.real, last.real, last.imag, first.imag),
        omitted=placed(np.array([omission.place for omission in omitted], complex)),
    )
    nodes = placed(np.array([outline.points(8) for outline in outlines]))
    order = ring_by_ring(nodes, np.ones(len(nodes)), np.arange(len(nodes)), None)
    holes = [_shape(outlines[i], placed, pixel, fill) for i in order]
    return TracedFiber(
        background, holes, core=core, pixel_size=pixel, left_out=tuple(notes), _source=source
    )


def _square_pixels(picture: Picture, given: float | None) -> tuple[float, np.ndarray]:
    """The pixel's size in µm, and the greys, stretched if the file's pixels are oblong."""
    from scipy.ndimage import zoom

    if min(picture.grey.shape) < _FEWEST_PIXELS:
        raise InputError(f"The picture has {picture.grey.shape} pixels. Give one at its full size.")
    if picture.pixel is None:
        if given is None:
            raise InputError(
                "The picture stores no scale. Pass pixel_size= in µm: the length of its scale bar "
                "over the number of pixels that the bar covers."
            )
        return given, picture.grey
    width, height = picture.pixel
    if given and abs(given / width - 1) > _SAME_SCALE:
        warn(f"pixel_size={given:g} is used, but the file stores {width:g} µm. Check which holds.")
    square = round(len(picture.grey) * height / width) == len(picture.grey)
    stretch = height / width, 1
    grey = picture.grey if square else zoom(picture.grey, stretch, mode="reflect", grid_mode=True)
    return given or width, grey


def _resolved(outlines: list[Outline], name: str) -> list[Outline]:
    """The outlines kept apart, with a warning of what the pixels are too coarse for."""
    outlines, webs = parted(outlines)
    if webs:
        warn(
            f"{name} does not resolve {webs} of its webs, so their holes were shrunk to leave "
            f"{THINNEST_WEB:g} pixel of glass. A picture with finer pixels would measure them."
        )
    if coarse := sum(outline.radius < _COARSE for outline in outlines):
        warn(
            f"{coarse} holes in {name} are under {2 * _COARSE} pixels across, so their sizes are "
            "rough. Use a picture with finer pixels."
        )
    return outlines


def _notes(omitted: list[Omission], placed: Callable[[Any], Any], name: str) -> list[str]:
    """A line for each kind of omission. The doubtful ones are warnings too."""
    kinds, notes = defaultdict(list), []
    for omission in omitted:
        kinds[omission.what, omission.doubtful].append(placed(omission.place))
    for (what, doubtful), places in kinds.items():
        listed = ", ".join(f"({z.real:.3g}, {z.imag:.3g})" for z in places[:_PLACES])
        notes.append(f"{what}: {len(places)}, at {listed}{', ...' * (len(places) > _PLACES)} µm")
        if doubtful:
            warn(f"Left out of {name} were {notes[-1]}. Check the fibre with plot.overlay.")
    return notes


def _shape(outline: Outline, placed: Callable[[Any], Any], pixel: float, fill: Material) -> Shape:
    if outline.order > 1:
        return Spline([(z.real, z.imag) for z in placed(outline.knots())], fill, name="holes")
    center, (skew, _, mean) = placed(outline.center), pixel * outline.harmonics
    if not skew:
        return Circle(center.real, center.imag, abs(mean), fill, name="holes")
    a, b, angle = abs(mean) + abs(skew), abs(mean) - abs(skew), -np.angle(skew, deg=True) / 2
    return Ellipse(center.real, center.imag, a, b, fill, angle=angle, name="holes")
