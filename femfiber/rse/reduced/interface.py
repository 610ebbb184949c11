"""What `Expansion` asks of a reduced model.

To add a model, subclass `ReducedModel` and list it in `MODELS` of this folder's `__init__`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from femfiber.modes.mode import Modes
from femfiber.rse.deformation.deformation import Deformation
from femfiber.rse.single.realization import Variation


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """What a model must cover. Nothing in it depends on the wavelength.

    Attributes:
        deformation: Which inclusions change, and how.
        limits: (inclusions, COUNT) the largest size of each number of θ. Some rows may be zero.
        accuracy: The error in n_eff to aim below.
        loss_accuracy: The relative error in the loss to aim below.
    """

    deformation: Deformation
    limits: np.ndarray
    accuracy: float
    loss_accuracy: float


@dataclass(frozen=True, kw_only=True)
class Estimates:
    """Arrays (realizations, modes), in 1/µm². Each column follows one of the model's modes.

    Within a degenerate family the columns go in falling order of Re β². No change gives exactly the
    unperturbed β², and the errors leave out those of the unperturbed modes, which `Expansion` adds.
    A realization that the model cannot answer has an infinite error, and NaN if it has no value.

    Attributes:
        values: β².
        error: Of β², in modulus.
        loss_error: Of Im β².
        overlap: The share of each mode that its unperturbed self and partners make up.
    """

    values: np.ndarray
    error: np.ndarray
    loss_error: np.ndarray
    overlap: np.ndarray


class ReducedModel(ABC):
    """Parameters in, β² out, with nothing the size of the mesh touched for a realization.

    A model is pickled for workers, and `solve` may run on several threads. A realization's result
    must not depend on which others share its batch.

    Attributes:
        name: For reports and saved files.
        variation: The modes that are followed, with the deformation. It gives one realization's
            fibre and fields, and stays with the results. A model may have solved the modes again.
    """

    name: ClassVar[str]
    variation: Variation

    @classmethod
    @abstractmethod
    def suits(cls, deformation: Deformation) -> bool:
        """Whether this is the model for such changes. The first that suits is taken."""

    @classmethod  # noqa: B027
    def check(cls, deformation: Deformation, limits: np.ndarray) -> None:
        """Refuse with an `InputError` what can be refused before the fibre is solved."""

    @classmethod
    @abstractmethod
    def set_up(cls, modes: Modes, request: Request) -> Self:
        """Do all the costly work, for finite element `modes` of the deformation's fibre.

        What it tells `note` and `timed` of `femfiber.modes.report` becomes the expansion's report.
        """

    @abstractmethod
    def solve(self, theta: np.ndarray) -> Estimates:
        """For θ (realizations, inclusions, COUNT) within the limits, with no tubes colliding."""

    @abstractmethod
    def dump(self) -> dict[str, Any]:
        """What spares a second set-up, as JSON data with arrays. `stored.dumped` can make it."""

    @classmethod
    @abstractmethod
    def restore(cls, variation: Variation, request: Request, data: dict[str, Any]) -> Self | None:
        """The model that was dumped, or None if the data is of another layout."""
