"""Export of a fibre's mesh to gmsh."""

from femfiber.base import checks, files
from femfiber.base.errors import InputError
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Material
from femfiber.meshing.files.write import write_msh
from femfiber.meshing.imported import MeshedFiber, tiling_of
from femfiber.meshing.mesh import Triangles


def save_mesh(
    fiber: Fiber | MeshedFiber,
    path: files.PathLike,
    *,
    wavelength: float | None = None,
    overwrite: bool = False,
) -> dict[str, Material]:
    """Write a fibre's curved triangles, without the PML, as a .msh file in micrometres.

    Args:
        fiber: A `Fiber` is meshed as `solve` would mesh it. A loaded mesh keeps its triangles.
        path: The file to write, atomically.
        wavelength: In micrometres. It sets the sizes of a `Fiber`'s triangles.
        overwrite: Replace a file that exists.

    Returns:
        The material of each group in the file, as `load_mesh` takes them.
    """
    if not isinstance(fiber, Fiber | MeshedFiber):
        raise InputError(f"fiber must be a Fiber or a loaded mesh, but is {checks.shown(fiber)}.")
    if files.writable(path, overwrite).suffix.lower() != ".msh":
        raise InputError(f"{path} does not end in .msh, the only format that save_mesh writes.")
    if isinstance(fiber, MeshedFiber):
        return write_msh(path, tiling_of(fiber).triangles, fiber, overwrite=overwrite)
    if wavelength is None:
        raise InputError("The mesh of a Fiber depends on the wavelength. Pass wavelength= in µm.")
    from femfiber.modes.solver import preview_mesh

    mesh = preview_mesh(fiber, checks.wavelength(wavelength))
    inside = Triangles(mesh.nodes, mesh.part, mesh.collar).select(~mesh.outside)
    return write_msh(path, inside, fiber, overwrite=overwrite)
