"""The wavelength at which a mode stops being guided."""
