"""The methods that write results, bound late so that no folder depends on `io`."""

import importlib
from types import ModuleType
from typing import Any

from femfiber.base.files import PathLike


def late(name: str) -> ModuleType:
    """A module of `io`."""
    return importlib.import_module(f"femfiber.io.{name}")


class Savable:
    """A result that `femfiber.load` can read back."""

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write this result to a file, whole or not at all.

        Args:
            path: The file's name, which by custom ends in .npz.
            overwrite: Replace a file that exists.
        """
        late("saved").save(self, path, overwrite=overwrite)


class Tabular(Savable):
    """A result that is also a table."""

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a table with one row for each mode.

        Args:
            path: The file's name.
            overwrite: Replace a file that exists.
        """
        late("tables").to_csv(self, path, overwrite=overwrite)

    def to_xarray(self) -> Any:
        """The table as an `xarray.Dataset`, which needs the package xarray."""
        return late("tables").to_xarray(self)


class WithFields(Tabular):
    """A result whose fields can be exported."""

    def to_vtu(
        self, path: PathLike, *, subdivisions: int | None = None, overwrite: bool = False
    ) -> None:
        """Write E, Z0·H and the regions for ParaView, on the disc that holds the cross-section.

        Args:
            path: A name that ends in .vtu.
            subdivisions: Into how many parts each side of a curved triangle is cut. By default
                one more than the order of the elements.
            overwrite: Replace a file that exists.
        """
        late("vtu").to_vtu(self, path, subdivisions=subdivisions, overwrite=overwrite)
