"""Choosing the writer for an output file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from landstream.common.errors import ConfigError, LandstreamError
from landstream.common.files import atomic_path
from landstream.services.products.maps import Maps


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """A name to write to. A failure leaves what was at `path` untouched."""
    try:
        with atomic_path(path) as temporary:
            yield temporary
    except OSError as error:
        raise LandstreamError(f"{path}: cannot be written: {error.strerror or error}") from None


def export(maps: Maps, year: int | str, layer_name: str, path: Path) -> None:
    record, layer, suffix = maps.year(year), maps.layer(layer_name), path.suffix.lower()
    if suffix not in (".tif", ".tiff", ".nc", ".png"):
        raise ConfigError(f"{path}: the name must end in .tif, .nc or .png")
    with output_file(path) as temporary:
        if suffix == ".nc":
            from landstream.services.products.netcdf import write_netcdf

            write_netcdf(temporary, maps, layer, record)
        elif suffix == ".png":
            from landstream.services.products.picture import write_picture

            write_picture(temporary, maps, [(layer, record)])
        else:
            from landstream.services.products.cog import write_cog

            write_cog(temporary, maps, layer, record)
