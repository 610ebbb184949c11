"""Access to gmsh, whose state is global to the process."""

import ctypes
import locale
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from femfiber.base.errors import SolverError

DEBIAN = (
    "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 libfontconfig1 "
    "libxinerama1 libx11-6 libgomp1"
)

# gmsh's defaults for what shapes a plane mesh. A caller's own values must not reach our model,
# and gmsh's `restoreDefaults` cannot be undone.
DEFAULTS = {
    "General.AbortOnError": 2,
    "General.NumThreads": 1,
    "Geometry.AutoCoherence": 1,
    "Geometry.OCCBooleanPreserveNumbering": 1,
    "Geometry.OldCircle": 0,
    "Geometry.ScalingFactor": 1,
    "Geometry.Tolerance": 1e-8,
    "Geometry.ToleranceBoolean": 0,
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.FlexibleTransfinite": 0,
    "Mesh.HighOrderOptimize": 0,
    "Mesh.LcIntegrationPrecision": 1e-9,
    "Mesh.MaxNumThreads1D": 0,
    "Mesh.MaxNumThreads2D": 0,
    "Mesh.MeshOnlyVisible": 0,
    "Mesh.MeshSizeExtendFromBoundary": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 1,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MinimumCirclePoints": 7,
    "Mesh.MinimumCurvePoints": 3,
    "Mesh.MinimumLineNodes": 2,
    "Mesh.RandomFactor": 1e-9,
    "Mesh.RandomSeed": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.SecondOrderIncomplete": 0,
    "Mesh.SecondOrderLinear": 0,
    "Mesh.Smoothing": 1,
    "Mesh.SubdivisionAlgorithm": 0,
    "Mesh.ToleranceEdgeLength": 0,
}

_LOCK = threading.RLock()


def library() -> Any:
    """The gmsh module."""
    try:
        import gmsh
    except ImportError as error:
        raise SolverError(f"gmsh cannot be imported ({error}). Run: pip install gmsh") from error
    except OSError as error:
        raise SolverError(
            f"gmsh lacks a system library ({error}). On Debian or Ubuntu, run:\n"
            f"    sudo apt-get update && sudo apt-get install {DEBIAN}"
        ) from error
    return gmsh


@contextmanager
def model(options: dict[str, float]) -> Iterator[Any]:
    """The gmsh module, with a new empty model and `options` set until the block ends.

    Only options given here are put back for a caller who has gmsh open. A failure of gmsh
    becomes a `SolverError`.
    """
    gmsh, options = library(), {"General.Terminal": 0, **options}
    with _LOCK, _interrupt_at_end():
        try:
            with _borrowed(gmsh, options) if gmsh.isInitialized() else _started(gmsh):
                for name, value in options.items():
                    gmsh.option.setNumber(name, value)
                gmsh.model.add("femfiber")
                try:
                    yield gmsh
                finally:
                    gmsh.model.remove()
        except Exception as error:
            if type(error) is not Exception:  # gmsh raises nothing more specific
                raise
            raise SolverError(f"gmsh failed: {error}") from error


@contextmanager
def _started(gmsh: Any) -> Iterator[None]:
    """A gmsh of our own. Starting one changes signals, the locale and the search paths."""
    # The `signal` module cannot set handlers outside the main thread; these functions can.
    pointer, integer = ctypes.c_void_p, ctypes.c_int
    get = ctypes.PYFUNCTYPE(pointer, integer)(("PyOS_getsig", ctypes.pythonapi))
    put = ctypes.PYFUNCTYPE(pointer, integer, pointer)(("PyOS_setsig", ctypes.pythonapi))
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGPIPE") if hasattr(signal, name)]
    handlers, language = {n: get(n) for n in numbers}, locale.setlocale(locale.LC_ALL)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for number, handler in handlers.items():
            if get(number) != handler:
                put(number, handler)
        for name in ("PATH", "PYTHONPATH"):
            if name in os.environ:
                os.putenv(name, os.environ[name])
            else:
                os.unsetenv(name)
        yield
    finally:
        gmsh.finalize()
        locale.setlocale(locale.LC_ALL, language)


@contextmanager
def _borrowed(gmsh: Any, options: dict[str, float]) -> Iterator[None]:
    """The caller's gmsh with default options, handed back as it was."""
    get = gmsh.option.getNumber
    current, saved = gmsh.model.getCurrent(), {name: get(name) for name in DEFAULTS | options}
    corners = [[get(f"General.{end}{axis}") for axis in "XYZ"] for end in ("Min", "Max")]
    # The module holds the only reference to the caller's size callback, and ours replaces it.
    callback = getattr(gmsh, "api_callback_", None)
    try:
        for name, value in DEFAULTS.items():
            gmsh.option.setNumber(name, value)
        yield
    finally:
        gmsh.api_callback_ = callback
        # Default mesh sizes follow the bounding box of whichever model was synchronized last.
        gmsh.model.add("femfiber box")
        for corner in corners:
            gmsh.model.geo.addPoint(*corner)
        gmsh.model.geo.synchronize()
        gmsh.model.remove()
        for name, value in saved.items():
            gmsh.option.setNumber(name, value)
        if current in gmsh.model.list():
            gmsh.model.setCurrent(current)


@contextmanager
def _interrupt_at_end() -> Iterator[None]:
    """Holds Ctrl-C until the block ends: raised inside a size callback, it would be lost."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])
