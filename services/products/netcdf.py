"""Writing a layer as CF NetCDF."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import netCDF4

from landstream.common.catalogue import MapLayer, YearStatus
from landstream.common.grid import Grid
from landstream.common.hdf5 import HDF5_LOCK
from landstream.services.products import cf
from landstream.services.products.maps import Maps

_EPOCH = datetime(1970, 1, 1)
_CHUNK = 512


def history() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by Landstream {version('landstream')}"


@contextmanager
def new_netcdf(path: Path, grid: Grid, period: tuple[datetime, datetime]) -> Iterator[Any]:
    """A dataset with the dimensions time, rows and columns, in that order, and with their coordinates."""
    with HDF5_LOCK, netCDF4.Dataset(path, "w") as dataset:
        dataset.createDimension("time", 1)
        for axis in cf.axes(grid):
            dataset.createDimension(axis.name, axis.centres.size)
            variable = dataset.createVariable(axis.name, "f8", (axis.name,))
            variable.setncatts(axis.attributes)
            variable[:] = axis.centres
        dataset.createDimension("bounds", 2)
        days = [(moment - _EPOCH).days for moment in period]
        time = dataset.createVariable("time", "f8", ("time",))
        time.setncatts({"standard_name": "time", "long_name": "time", "axis": "T", "bounds": "time_bounds"})
        time.setncatts({"units": "days since 1970-01-01 00:00:00", "calendar": "standard"})
        time[:] = days[0]
        dataset.createVariable("time_bounds", "f8", ("time", "bounds"))[:] = [days]
        yield dataset


def new_variable(dataset: Any, name: str, dtype: str, nodata: float | None, chunk: int = _CHUNK) -> Any:
    dimensions = list(dataset.dimensions.values())[:3]
    variable = dataset.createVariable(
        name,
        dtype,
        [dimension.name for dimension in dimensions],
        compression="zlib",
        chunksizes=[min(dimension.size, chunk) for dimension in dimensions],
        fill_value=False if nodata is None else nodata,
    )
    variable.set_auto_maskandscale(False)
    return variable


def fill_variable(variable: Any, maps: Maps, layer: MapLayer, year: int) -> None:
    """Chunk by chunk, so that the map is never in memory whole."""
    for window in maps.catalogue.grid.window.blocks(*variable.chunking()[1:]):
        values = maps.read(layer, year, window).astype(variable.dtype)
        variable[0, window.row : window.bottom, window.col : window.right] = values


def write_netcdf(path: Path, maps: Maps, layer: MapLayer, record: YearStatus) -> None:
    grid = maps.catalogue.grid
    with new_netcdf(path, grid, maps.catalogue.calendar.period(record.year)) as dataset:
        title = f"Land cover of {record.year}: {layer.long_name}"
        dataset.setncatts({"Conventions": "CF-1.9", "title": title, "history": history(), **maps.attributes(record)})
        dataset.createVariable(cf.GRID_MAPPING, "i4").setncatts(cf.grid_mapping(grid))
        variable = new_variable(dataset, layer.name, layer.dtype, layer.nodata)
        variable.setncatts(cf.layer_attributes(maps, layer))
        fill_variable(variable, maps, layer, record.year)
