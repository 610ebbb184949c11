"""An ensemble over a band, against the same ensemble at one wavelength."""

import numpy as np
from rows import Row, within
from timing import timed

import femfiber as ff
from femfiber import rse

TITLE = "Ensembles over a band"


def band():
    """Both times count from the fibre, so the first is part of the second."""
    fiber = ff.hexagonal_pcf(3, 1.8, 0.54, ff.SILICA)
    one, ensemble = timed(
        lambda: rse.Expansion(ff.solve(fiber, 1.05), radius=0.03).sample(1000, seed=0)
    )
    more, spectra = timed(lambda: ensemble.sweep(np.linspace(0.95, 1.15, 50)))
    if not (error := spectra.error.max()) < 1e-6:
        raise ArithmeticError(f"The sweep may be off by {error:.1e}, so its speed means nothing.")
    return within(one + more, "one wavelength", one, 10)


ROWS = [Row("1,000 three-ring PCFs at 50 wavelengths, with set-up", band, cap=80)]
