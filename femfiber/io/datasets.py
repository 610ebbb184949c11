"""The dataset that `to_xarray` returns. Importing this file needs the package xarray."""

from typing import Any

import numpy as np
import xarray

_LARGEST = np.iinfo(np.int32).max  # the largest integer that every version of netCDF holds


class Dataset(xarray.Dataset):
    """An `xarray.Dataset` that can be written to netCDF, which has no complex numbers."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        """As in xarray, with a complex `x` as `x_real` and `x_imag`, and a large seed as text."""
        plain = xarray.Dataset(self.data_vars, self.coords, dict(self.attrs))
        for name, values in self.data_vars.items():
            if np.iscomplexobj(values) and not options.get("auto_complex"):
                parts = {f"{name}_real": values.real, f"{name}_imag": values.imag}
                plain = plain.drop_vars([name]).assign(parts)
        for name, value in self.attrs.items():
            if isinstance(value, int) and abs(value) > _LARGEST:
                plain.attrs[name] = str(value)
        return plain.to_netcdf(*arguments, **options)
