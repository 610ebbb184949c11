"""Pictures. Each function draws on `ax` or a new figure, shows nothing, and returns the axes."""

from femfiber.plot._bands import spectra
from femfiber.plot._ensembles import ensemble, ranking
from femfiber.plot._fields import component, intensity
from femfiber.plot._overlay import overlay
from femfiber.plot._sections import geometry, mesh
from femfiber.plot._spectra import n_eff, normalization
from femfiber.plot._sweep import sweep
from femfiber.plot._tolerances import sensitivity

__all__ = [
    "component",
    "ensemble",
    "geometry",
    "intensity",
    "mesh",
    "n_eff",
    "normalization",
    "overlay",
    "ranking",
    "sensitivity",
    "spectra",
    "sweep",
]
