"""A coated fibre with its cladding made unbounded, since a cutoff is against the cladding."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from femfiber.base import checks
from femfiber.base.errors import InputError, warn
from femfiber.base.log import log
from femfiber.geometry.core import GAS, Survey
from femfiber.geometry.fiber import Fiber
from femfiber.geometry.materials import Anisotropic, varies
from femfiber.geometry.section import CrossSection
from femfiber.meshing.imported import MeshedFiber, tiling_of

_THICK = 20.0  # µm: the cladding of an 80 µm fibre or a 62.5 µm core is thicker, and no trench is


def uncoated(survey: Survey, cladding: str | int | None) -> CrossSection:
    """The fibre with the region `cladding`, or else the likely one, as its background."""
    fiber, layout = survey.section, survey.layout
    part = _likely(survey) if cladding is None else _largest(survey, layout.select(cladding))
    if not part:
        return fiber
    material = layout.materials[part]
    within = np.abs(survey.centers - survey.centers[part]) + survey.sizes <= survey.sizes[part]
    within[part] = False
    if varies(material) or isinstance(material, Anisotropic) or not within.any():
        raise InputError(
            f"cladding is {checks.shown(cladding)}, but a cladding is uniform and isotropic, and "
            "surrounds the core. Name such a region, or 'background'."
        )
    log.info("The cutoff is against %s, taken as unbounded.", survey.name_of(part))
    if isinstance(fiber, Fiber):
        kept = [shape for shape, inside in zip(fiber.inclusions, within[1:], strict=True) if inside]
        core = fiber.core
        if isinstance(core, int):  # the inclusions are numbered anew
            core = int(within[1 : core + 1].sum())
        return replace(fiber, background=material, inclusions=kept, core=core)  # type: ignore[arg-type]
    assert isinstance(fiber, MeshedFiber)
    tiling = tiling_of(fiber)
    materials = [
        own if kept else material for own, kept in zip(layout.materials, within, strict=True)
    ]
    triangles = tiling.triangles
    return MeshedFiber(
        triangles.nodes, triangles.part, materials, layout.names, tiling.groups, fiber.core
    )


def _largest(survey: Survey, parts: list[int]) -> int:
    return max(parts, key=lambda part: survey.sizes[part])


def _likely(survey: Survey) -> int:
    """The innermost layer round the core that is thick, or has a coating or a gas around it."""
    core = survey.core
    own = {part for site in core.sites for part in site.parts}
    reach = np.abs(survey.centers - core.center) + core.radius
    layers = [
        int(part)
        for part in np.argsort(survey.sizes)
        if survey.sizes[part] > reach[part] and part not in own
    ]
    inner = core.radius
    for part, following in pairwise(layers):
        material = survey.layout.materials[part]
        plain = not (varies(material) or isinstance(material, Anisotropic))
        ends = survey.highest[following] >= core.peak or survey.metal[following]
        ends |= survey.highest[following] < GAS
        thick = survey.sizes[part] - inner > _THICK
        if plain and survey.highest[part] < core.peak and (thick or ends):
            if not ends and survey.highest[following] > survey.highest[part]:
                warn(
                    f"The cutoff is against {survey.name_of(part)}, as it is over {_THICK:g} µm "
                    f"thick, but the mode leaks into {survey.name_of(following)} sooner. Name "
                    "either with cladding=."
                )
            return part
        inner = survey.sizes[part]
    return 0
