"""A supercontinuum in a photonic crystal fibre: femfiber's coefficients, propagated by gnlse.

gnlse is no dependency of femfiber; examples/README.md says how to install it.
"""

import sys
from types import SimpleNamespace

import gnlse
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import factorial

import femfiber as ff

LIGHT = 299.792458  # µm/ps
PUMP, PEAK, FWHM, LENGTH = 0.78, 3000.0, 0.05, 0.1  # µm, W, ps, m


def linear_part(fiber):
    """gnlse's own Taylor series does not run on NumPy 2, but it takes any object with a D."""
    orders = np.arange(2, len(fiber.betas))
    series = np.append([0, 0], fiber.betas[2:] / factorial(orders))
    decay = fiber.loss_db_per_m * np.log(10) / 20  # of the amplitude, per metre
    return SimpleNamespace(D=lambda detuning: 1j * np.polyval(series[::-1], detuning) - decay)


def main(path):
    pcf = ff.hexagonal_pcf(rings=2, pitch=1.6, radius=0.68, background=ff.SILICA)
    swept = ff.sweep(pcf, np.linspace(0.5, 1.1, 16), 1, n2=2.6e-20, accuracy=1e-5)
    fiber = swept.pulse_parameters(PUMP, order=8)
    zero = swept.zero_dispersion_wavelengths[0][0]
    print(f"zero dispersion at {zero:.4f} um, beta2 {1e3 * fiber.betas[2]:.2f} ps^2/km")
    print(f"area {fiber.effective_area:.3f} um^2, gamma {fiber.kerr_coefficient:.4f} /(W m)")

    setup = gnlse.GNLSESetup()
    setup.resolution, setup.time_window, setup.z_saves = 2**12, 7.0, 100
    setup.wavelength, setup.fiber_length = 1e3 * PUMP, LENGTH
    setup.pulse_model = gnlse.SechEnvelope(PEAK, FWHM)
    setup.dispersion_model, setup.nonlinearity = linear_part(fiber), fiber.kerr_coefficient
    setup.raman_model, setup.self_steepening = gnlse.raman_blowwood, True
    setup.rtol, setup.atol = 1e-5, 1e-6
    solution = gnlse.GNLSE(setup).run()

    wavelengths, power = 2 * np.pi * LIGHT / solution.W, np.abs(solution.AW) ** 2
    shown = (wavelengths > 0.5) & (wavelengths < 1.1)
    level = 10 * np.log10(power[:, shown] / power.max() + 1e-12)
    bright = wavelengths[shown][level[-1] > level[-1].max() - 20]
    print(f"within 20 dB of the peak from {bright.min():.3f} to {bright.max():.3f} um")

    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    ff.plot.sweep(swept, "dispersion", ax=axes[0])
    picture = axes[1].pcolormesh(
        wavelengths[shown], 100 * solution.Z, level, vmin=-40, vmax=0, shading="gouraud"
    )
    axes[1].set(xlabel="wavelength (µm)", ylabel="distance (cm)")
    figure.colorbar(picture, label="spectral density (dB)")
    figure.savefig(path, dpi=100)
    photons = (power / solution.W)[:, solution.W > 0].sum(1)
    return {"zero": zero, "band": (bright.min(), bright.max()), "photons": photons[-1] / photons[0]}


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "supercontinuum.png")
