"""Choosing the writer for an output file."""

from importlib import import_module
from pathlib import Path

from landstream.common.alerts import ALERT_DATE
from landstream.common.errors import ConfigError
from landstream.common.files import output_file
from landstream.common.maps import Maps

_WRITERS = {
    ".tif": ("cog", "write_cog"),
    ".tiff": ("cog", "write_cog"),
    ".nc": ("netcdf", "write_netcdf"),
    ".png": ("picture", "write_png"),
    ".csv": ("area_table", "write_area_table"),
    ".gpkg": ("review", "write_review_grid"),
    ".geojson": ("patches", "write_patches"),
}
_OFFICIAL = {("c3s", "class", ".nc"): ("c3s_netcdf", "write_c3s_netcdf")}
"""By recipe, layer and ending: the layouts of the published products."""


def export(maps: Maps, year: int | str, layer_name: str, path: Path) -> None:
    record, layer, suffix = maps.year(year), maps.layer(layer_name), path.suffix.lower()
    if maps.catalogue.recipe == "lc100" and (path.is_dir() or not suffix):
        from landstream.services.products.lc100 import write_product_set

        write_product_set(path, maps, record)
        return
    if suffix not in _WRITERS:
        raise ConfigError(f"{path}: the name must end in .tif, .nc, .png, .csv, .gpkg or .geojson")
    if suffix in (".csv", ".gpkg") and layer.name != "class":
        raise ConfigError(f"{path}: a {suffix} file describes the class layer, so leave out --layer")
    if suffix == ".geojson" and layer.name != ALERT_DATE:
        raise ConfigError(f"{path}: a .geojson file holds the patches of alerts, so give --layer {ALERT_DATE}")
    # Each writer needs heavy libraries of its own.
    module, function = _OFFICIAL.get((maps.catalogue.recipe, layer.name, suffix), _WRITERS[suffix])
    with output_file(path) as temporary:
        getattr(import_module(f"landstream.services.products.{module}"), function)(temporary, maps, layer, record)
