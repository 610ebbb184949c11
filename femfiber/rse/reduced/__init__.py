"""The fast models, and the choice between them."""

from femfiber.base.errors import InputError
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.reduced.interface import ReducedModel
from femfiber.rse.reduced.patches.model import PatchModel
from femfiber.rse.reduced.sectors.model import SectorModel

MODELS: list[type[ReducedModel]] = [SectorModel, PatchModel]


def model_for(deformation: Deformation) -> type[ReducedModel]:
    """The first model that suits a deformation."""
    for model in MODELS:
        if model.suits(deformation):
            return model
    raise InputError(
        "These fused tubes cannot move in an Expansion. Choose other inclusions with inclusions=, "
        "change only the index, or use rse.perturb for each changed fibre."
    )
