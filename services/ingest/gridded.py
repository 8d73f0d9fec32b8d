"""The reader of scenes that are already on a grid: GeoTIFF, COG, JPEG 2000 and CF NetCDF."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from landstream.common.arrays import NODATA, Array
from landstream.common.grid import Grid, Window
from landstream.common.hrlc import POLARISATIONS
from landstream.common.products import digest_of
from landstream.common.scenes import FLAG_ROLES, Contents, Feed, Layer
from landstream.services.ingest import acquisition, bands, sensors
from landstream.services.ingest.rasters import RASTER_SUFFIXES, Raster, open_raster
from landstream.services.ingest.resampling import Masked, mean, mode, resample

_PLATFORM_TAGS = ("platform", "spacecraft_name", "spacecraft_id", "satellite", "sensor", "instrument", "title")


class GriddedReader:
    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() in RASTER_SUFFIXES

    def digest(self, path: Path) -> str:
        return digest_of(path)

    def probe(self, path: Path, feed: Feed) -> Contents:
        layers = self._layers(path, feed)
        return Contents(layers, None if layers else "no scene: a map of ours, or only bands that measure no surface")

    def _layers(self, path: Path, feed: Feed) -> list[Layer]:
        source = feed.source
        with open_raster(path, source.crs) as raster:
            if "landstream_recipe" in raster.tags:  # One of our own maps, exported among the scenes.
                return []
            names = bands.band_names(raster, path.stem)
            texts = [*(raster.tags[key] for key in _PLATFORM_TAGS if key in raster.tags), path.stem, path.parent.name]
            sensor, platform = sensors.identify(texts, names)
            sensor = sensors.sensors()[source.sensor] if source.sensor else sensor
            if feed.masks:
                found = [bands.mask_band(raster, names, path.stem)]
            else:
                found = bands.scene_bands(raster, names, path.stem, sensor, source)
            if not found:
                return []
            if all(band.role in POLARISATIONS for band in found):  # No part of an optical overpass of the same day.
                platform = platform or "radar"
            times = raster.times or [acquisition.acquisition_time(path, raster.tags, source)]
            footprint = acquisition.footprint_name(raster.grid)
            version = acquisition.processing_version(path, raster.tags)
            return [
                Layer(step, time, raster.grid, footprint, tuple(found), platform, version)
                for step, time in enumerate(times)
            ]

    def cut(
        self, path: Path, feed: Feed, layers: list[Layer], grid: Grid, windows: list[Window]
    ) -> Iterator[dict[str, Array] | None]:
        with open_raster(path, feed.source.crs) as raster:
            for layer in layers:
                is_flag = [band.role in FLAG_ROLES for band in layer.bands]
                reducers = [mode if flag else mean for flag in is_flag]
                fills = [np.int32(-1) if flag else np.int16(NODATA) for flag in is_flag]
                for window in windows:
                    arrays = resample(layer.grid, partial(_read, raster, layer), grid, window, reducers, fills)
                    yield dict(zip((band.role for band in layer.bands), arrays, strict=True)) if arrays else None


def _read(raster: Raster, layer: Layer, window: Window) -> list[Masked]:
    stored = raster.read([band.index for band in layer.bands], layer.step, window)
    return [bands.decode(*values, band) for values, band in zip(stored, layer.bands, strict=True)]
