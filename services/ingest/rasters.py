"""One view of every gridded file: variables over time steps, on a grid."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Protocol

from landstream.common import limits
from landstream.common.arrays import Array
from landstream.common.grid import Grid, Window
from landstream.common.scene_files import NETCDF_SUFFIXES


class UnreadableError(Exception):
    """A file cannot be used. The caller, which knows what the file is for, adds its name."""


@dataclass(frozen=True)
class Variable:
    name: str
    dtype: str
    scale: float = 1.0
    offset: float = 0.0
    nodata: float | None = None


class Raster(Protocol):
    grid: Grid
    variables: list[Variable]
    times: list[datetime]
    """One for each step, or none if the file has no time axis."""
    tags: Mapping[str, str]
    """With lower-case keys."""

    def read(self, variables: Sequence[int], step: int, window: Window) -> list[tuple[Array, Array | None]]:
        """Each variable's stored values and, if the file masks it other than by no-data, where they are valid."""

    def categories(self, variable: int) -> tuple[dict[int, str], dict[int, str]]:
        """The names and the colours that the file gives its values."""


def check_size(height: int, width: int, bands: int = 1, times: int = 1) -> None:
    limits.SIDE.check(max(height, width), UnreadableError)
    limits.PIXELS.check(height * width, UnreadableError)
    limits.BANDS.check(bands, UnreadableError)
    limits.TIMES.check(times, UnreadableError)


def open_raster(path: Path, crs: str | None = None) -> AbstractContextManager[Raster]:
    """`crs` takes the place of the file's own."""
    if path.suffix.lower() in NETCDF_SUFFIXES:
        from landstream.services.ingest.netcdf import open_netcdf

        return open_netcdf(path, crs)
    if path.suffix.lower() == ".hdf5":
        from landstream.services.ingest.probav import open_probav

        return open_probav(path)
    from landstream.services.ingest.geotiff import open_geotiff

    return open_geotiff(path, crs)
