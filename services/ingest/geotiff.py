"""GeoTIFF, COG and JPEG 2000 files, through GDAL."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from landstream.common.arrays import Array
from landstream.common.dates import times_in
from landstream.common.grid import Grid, Window
from landstream.services.ingest.crs import crs_text
from landstream.services.ingest.rasters import UnreadableError, Variable

_DATE_TEXT = re.compile(r"\d{4}[-_.]?\d\d[-_.]?\d\d?(T\d{6})?")


class GeoTiff:
    def __init__(self, dataset: rasterio.DatasetReader, crs: str | None) -> None:
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise UnreadableError("it is not georeferenced")
        self._dataset = dataset
        a, b, c, d, e, f = tuple(dataset.transform)[:6]
        self.grid = Grid(crs_text(crs or (dataset.crs and dataset.crs.to_wkt())), (a, b, c, d, e, f), *dataset.shape)
        self.tags: Mapping[str, str] = {key.lower(): value for key, value in dataset.tags().items()}
        self._is_masked = MaskFlags.per_dataset in dataset.mask_flag_enums[0]
        bands = [band for band in dataset.indexes if dataset.colorinterp[band - 1] != ColorInterp.alpha]
        if len(bands) < dataset.count and dataset.descriptions[-1] not in (None, "alpha", "Alpha"):
            # GDAL calls the fourth band of any 8-bit file alpha, even if it is named as near infrared.
            bands, self._is_masked = list(dataset.indexes), False
        names = {band: dataset.descriptions[band - 1] or dataset.tags(band).get("long_name", "") for band in bands}
        self.times, self._bands = _time_axis(names)
        self.variables = [
            Variable(
                _DATE_TEXT.sub("", names[band]) if self.times else names[band],
                dataset.dtypes[band - 1],
                dataset.scales[band - 1],
                dataset.offsets[band - 1],
                dataset.nodatavals[band - 1],
            )
            for band in self._bands[0]
        ]

    def read(self, variables: Sequence[int], step: int, window: Window) -> list[tuple[Array, Array | None]]:
        extent = ((window.row, window.bottom), (window.col, window.right))
        values = self._dataset.read([self._bands[step][index] for index in variables], window=extent)
        valid = self._dataset.read_masks(1, window=extent) > 0 if self._is_masked else None
        return [(band, valid) for band in values]

    def categories(self, variable: int) -> tuple[dict[int, str], dict[int, str]]:
        band = self._bands[0][variable]
        tags = {**self.tags, **{key.lower(): value for key, value in self._dataset.tags(band).items()}}
        names = {int(key[6:]): name for key, name in tags.items() if re.fullmatch(r"class_\d+", key)}
        if self._dataset.colorinterp[band - 1] != ColorInterp.palette:
            return names, {}
        return names, {code: "#{:02x}{:02x}{:02x}".format(*rgba) for code, rgba in self._dataset.colormap(band).items()}


def _time_axis(names: Mapping[int, str]) -> tuple[list[datetime], list[list[int]]]:
    """The times and each time's bands, for a stack whose bands are all named by date."""
    by_time: dict[datetime, list[int]] = {}
    for band, name in names.items():
        if not (times := times_in(name)):
            return [], [list(names)]
        by_time.setdefault(times[0], []).append(band)
    if len({len(bands) for bands in by_time.values()}) > 1:
        raise UnreadableError("its bands are named by date, but the dates do not all have the same bands")
    return list(by_time), list(by_time.values())


@contextmanager
def open_geotiff(path: Path, crs: str | None) -> Iterator[GeoTiff]:
    # One driver only: a VRT under another name could make GDAL read any path or URL.
    driver = "JP2OpenJPEG" if path.suffix.lower() == ".jp2" else "GTiff"
    try:
        with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE", GDAL_CACHEMAX=128 << 20), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path, driver=driver) as dataset:
                yield GeoTiff(dataset, crs)
    except RasterioError as error:
        raise UnreadableError(f"it is damaged, incomplete or no GeoTIFF ({error.__cause__ or error})") from None
