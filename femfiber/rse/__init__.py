"""The resonant state expansion: what a perturbation does to a fibre's modes."""

from femfiber.rse.band.spectra import Spectra
from femfiber.rse.deformation.kinds import Amounts
from femfiber.rse.ensemble.disorder import Disorder
from femfiber.rse.ensemble.expansion import Expansion
from femfiber.rse.ensemble.lattice import LatticeFit, fit_lattice
from femfiber.rse.ensemble.ranking import Ranking, rank_tolerances
from femfiber.rse.ensemble.results import Ensemble, Realizations
from femfiber.rse.single.perturbation import perturb
from femfiber.rse.single.perturbed import PerturbedModes
from femfiber.rse.single.tolerances import Sensitivity, sensitivity
from femfiber.rse.unperturbed import Elements, elements

__all__ = [
    "Amounts",
    "Disorder",
    "Elements",
    "Ensemble",
    "Expansion",
    "LatticeFit",
    "PerturbedModes",
    "Ranking",
    "Realizations",
    "Sensitivity",
    "Spectra",
    "elements",
    "fit_lattice",
    "perturb",
    "rank_tolerances",
    "sensitivity",
]
