"""`femfiber mesh`."""

from argparse import Namespace
from functools import partial

from femfiber import plot
from femfiber.base import files
from femfiber.cli import console, outputs
from femfiber.cli.study import read
from femfiber.geometry.fiber import Fiber
from femfiber.io.mesh import save_mesh
from femfiber.meshing.files.load import load_mesh
from femfiber.meshing.imported import tiling_of
from femfiber.plot import _pages


def run(options: Namespace) -> console.Report:
    study = read(options.study)
    wavelength = study.one_wavelength() if isinstance(study.fiber, Fiber) else study.wavelength
    with (
        outputs.claimed(options, "mesh", "msh", "png") as paths,
        console.step("Meshing"),
        files.together(paths, overwrite=options.overwrite) as drafts,
    ):
        groups = save_mesh(study.fiber, drafts[0], wavelength=wavelength)
        written = load_mesh(drafts[0], groups)
        _pages.save(drafts[1], [partial(plot.mesh, written)])
    triangles = len(tiling_of(written).triangles.nodes)
    materials = {name: repr(material) for name, material in groups.items()}
    lines = [f"  {name}: {material}" for name, material in materials.items()]
    text = "\n".join([f"{triangles} triangles, in µm, with these groups and materials", *lines])
    return console.Report(text, {"triangles": triangles, "materials": materials}, paths)
