"""The ingest service."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from landstream.common.arrays import SCALE
from landstream.common.dates import Calendar
from landstream.common.errors import ConfigError, LandstreamError, SceneError, TransientError
from landstream.common.grid import Grid
from landstream.common.job import Job
from landstream.common.labels import Codes, ReferenceSurvey
from landstream.common.message import make_message
from landstream.common.pairing import Companion
from landstream.common.scene_files import ARCHIVE_SUFFIXES, IncompleteError, digest_of, signature_of
from landstream.common.scenes import STATE, Cut, Feed, Layer, Piece, Probe
from landstream.common.series import SeriesSurvey
from landstream.common.settings.grid import GridSettings
from landstream.common.settings.labels import LabelFile, MaskFile, Reference
from landstream.common.swath import Block
from landstream.services.ingest import project_grid, survey
from landstream.services.ingest.label_maps import named_in_errors
from landstream.services.ingest.labelled_series import survey_series
from landstream.services.ingest.rasters import UnreadableError, open_raster
from landstream.services.ingest.readers import NoReaderError, SwathReader, TileReader, reader_for
from landstream.services.ingest.references import burn_timeless, merged_reference


@contextmanager
def _blamed_on_the_scene(path: Path) -> Iterator[None]:
    """Libraries fail in every way on odd files, and no one file may stop the others."""
    try:
        yield
    except Exception as error:
        if isinstance(error, LandstreamError | MemoryError) and type(error) not in (SceneError, IncompleteError):
            raise
        try:
            # GDAL and HDF5 report a mount that fails as a damaged file. An incomplete one may be large, and growing.
            (signature_of if isinstance(error, IncompleteError) else digest_of)(path)
        except OSError as failure:
            raise TransientError(f"it cannot be read just now ({failure.strerror or failure})") from None
        if isinstance(error, SceneError):
            raise
        if isinstance(error, UnicodeEncodeError):
            raise SceneError("its path is not in UTF-8; rename it") from None
        if isinstance(error, UnreadableError):
            raise SceneError(str(error)) from None
        raise SceneError(f"it cannot be read ({type(error).__name__}: {error})") from error


class Ingest:
    def probe(self, job: Job, path: Path, feed: Feed, ingested_digest: str | None) -> Probe:
        with _blamed_on_the_scene(path):
            try:
                reader = reader_for(path, feed)
            except NoReaderError:
                if path.suffix.lower() in ARCHIVE_SUFFIXES:
                    return Probe("", [], "no known product")
                raise
            digest = reader.digest(path)
            return Probe(digest, None) if digest == ingested_digest else Probe(digest, *reader.probe(path, feed))

    def cut(self, job: Job, path: Path, feed: Feed, cut: Cut, halo: int) -> list[pa.Table | None]:
        """A message for each layer and window, with `halo` more pixels around it."""
        windows = [window.padded(halo) for window in cut.windows]
        pieces = [(layer, window) for layer in cut.layers for window in windows]
        if dem := feed.source.dem:
            feed = replace(feed, source=feed.source.model_copy(update={"dem": str(job.folder.resolve(dem))}))
        with _blamed_on_the_scene(path):
            reader = reader_for(path, feed)
            assert isinstance(reader, TileReader)
            bands = list(reader.cut(path, feed, cut.layers, job.grid, windows))
        return [
            make_message(window, found, time=layer.time.isoformat(), scene=layer.footprint, scale=1 / SCALE)
            if found
            else None
            for (layer, window), found in zip(pieces, bands, strict=True)
        ]

    def read_swath(self, job: Job, path: Path, feed: Feed, companions: list[Companion], halo: int) -> Iterator[Block]:
        with _blamed_on_the_scene(path):
            reader = reader_for(path, feed)
            assert isinstance(reader, SwathReader)
            yield from reader.blocks(path, companions, job.grid, halo)

    def grid_swath(self, job: Job, layer: Layer) -> Iterator[Piece]:
        from landstream.services.ingest.swath_gridding import tiles_of

        for tile, columns in tiles_of(job.previous, job.grid):
            message = make_message(job.grid.window_of(tile), columns, time=layer.time.isoformat(), scale=1 / SCALE)
            states = np.flatnonzero(np.bincount(columns[STATE].ravel())).tolist()
            yield Piece(tile, message, [name for name in columns if name != STATE], states)

    def choose_grid(self, job: Job, settings: GridSettings, recipe: Mapping[str, Any], scenes: list[Grid]) -> Grid:
        if settings.like:
            path = job.folder.resolve(settings.like)
            with named_in_errors(path), open_raster(path) as like:
                return replace(project_grid.north_up(like.grid), tile_size=settings.tile)
        try:
            return replace(project_grid.choose_grid(settings, recipe, scenes), tile_size=settings.tile)
        except UnreadableError as error:
            raise ConfigError(f"{job.folder.config}: grid.crs: {error}") from None

    def survey_references(
        self, job: Job, references: list[Reference], legends: tuple[str | None, str | None], calendar: Calendar
    ) -> ReferenceSurvey:
        return survey.survey_references(job.folder, references, legends, job.grid, calendar)

    def survey_series(
        self, job: Job, reference: Reference, legends: tuple[str | None, str | None], calendar: Calendar
    ) -> SeriesSurvey:
        return survey_series(job.folder, reference, legends, calendar)

    def stored(self, job: Job, digest: str) -> pa.Table:
        return job.store.read(digest)

    def survey_strata(self, job: Job, file: LabelFile) -> Codes:
        return survey.survey_strata(job.folder, file, job.grid)

    def survey_mask(self, job: Job, file: MaskFile) -> Codes:
        return survey.survey_mask(job.folder, file, job.grid)

    def reference(
        self, job: Job, references: list[tuple[Reference, Codes]], calendar: Calendar, timeless: bool, mosaics: bool
    ) -> pa.Table | None:
        """The tile's labels in the job's year, and the number of the reference that each is from."""
        classes, source = merged_reference(job, references, calendar, timeless, mosaics)
        return make_message(job.window, {"class": classes, "source": source}) if source.any() else None

    def strata(self, job: Job, file: LabelFile, codes: Codes) -> pa.Table:
        numbers = burn_timeless(job, file, codes)
        return make_message(job.window, {"stratum": numbers}, strata=np.unique(numbers).tolist())

    def mask(self, job: Job, file: MaskFile, codes: Codes) -> pa.Table | None:
        present = burn_timeless(job, file, codes).astype(np.uint8)
        return make_message(job.window, {"mask": present}) if present.any() else None
