"""Taking new scene files into the store: probe, pin the grid, cut into tiles, record or quarantine."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby

from landstream.actors import swaths
from landstream.actors.execution import Executor, Reporter, ask
from landstream.actors.host import Failure
from landstream.common import discovery
from landstream.common.config import Config, recipe_defaults
from landstream.common.errors import ConfigError, SceneError
from landstream.common.grid import Grid, Tile
from landstream.common.hashing import fingerprint
from landstream.common.job import Call, Task
from landstream.common.ledger import Ledger, facts
from landstream.common.ledger.scenes import INCOMPLETE, FileRecord, StoredLayer
from landstream.common.pairing import Companion, Companions, Pairing
from landstream.common.products import IncompleteError, signature_of
from landstream.common.projection import footprint
from landstream.common.scenes import FLAG_ROLES, Cut, Layer, SceneFile, feeds_of

_TASK_BYTES = 64 << 20


@dataclass
class Arrival:
    """A probed file on its way in."""

    file: SceneFile
    digest: str
    layers: list[Layer]
    note: str | None = None
    pairing: Pairing | None = None
    companions: list[Companion] = field(default_factory=list)
    tiles: list[dict[Tile, str]] = field(default_factory=list)
    unfinished: int = 0
    failed: bool = False


class Intake:
    def __init__(
        self, config: Config, files: list[SceneFile], ledger: Ledger, executor: Executor, reporter: Reporter
    ) -> None:
        self._config, self._files = config, files
        self._ledger, self._executor, self._reporter = ledger, executor, reporter
        self._feeds = {feed.name: feed for feed in feeds_of(config.settings.source)}
        self._present = {(file.feed.name, file.name) for file in files}
        self._recipe_grid = recipe_defaults(config.settings.recipe).get("grid", {})
        self._grid_settings = fingerprint(config.settings.grid, self._recipe_grid)
        pinned = ledger.database.get(facts.GRID)
        self._grid = pinned.grid if pinned and pinned.settings == self._grid_settings else None
        self._is_regridding = pinned is not None and self._grid is None
        self._probed: list[tuple[SceneFile, FileRecord]] = []

    def probe(self, unsettled: set[str]) -> list[Arrival]:
        """Look into the new and changed files, except those named as still being written."""
        self._follow_sources()
        if self._is_regridding:
            self._check_regridding()
        known = {} if self._is_regridding else self._ledger.scenes.files()
        files = [file for file in discovery.pending(self._config, self._files, known) if file.name not in unsettled]
        arrivals = self._probe(files, known)
        records = self._ledger.scenes.files()
        current = [
            (file, record)
            for file in self._files
            if (record := records.get((file.feed.name, file.name))) and record.signature == file.signature
        ]
        companions = Companions(
            Companion(record.pairing, record.digest, file.path)
            for file, record in current
            if record.pairing and not record.pairing.wants
        )
        arrived = {arrival.file.name for arrival in arrivals}
        arrivals += self._probe([f for f, r in current if f.name not in arrived and _is_outdone(r, companions)], {})
        for arrival in arrivals:
            if arrival.pairing:
                arrival.companions = companions.of(arrival.pairing)
                arrival.pairing = arrival.pairing.read_with(arrival.companions)
        return sorted(arrivals, key=lambda arrival: (arrival.layers[0].time, arrival.file.name))

    def _probe(self, files: list[SceneFile], known: Mapping[tuple[str, str], FileRecord]) -> list[Arrival]:
        self._reporter.start("probe", len(files))
        arrivals = []
        tasks = ((file, self._probe_task(file, known.get((file.feed.name, file.name)))) for file in files)
        for file, outcome in self._executor.run(tasks):
            if isinstance(outcome, Failure):
                self._probed.append((file, self._set_aside(file, outcome)))
            elif outcome.layers:
                arrivals.append(Arrival(file, *outcome))
            else:
                same = known[file.feed.name, file.name] if outcome.layers is None else outcome
                record = self._record(file, outcome.digest)._replace(note=same.note, pairing=same.pairing)
                self._ledger.scenes.note_file(file, record)
                self._probed.append((file, record))
            self._reporter.advance()
        return arrivals

    def _follow_sources(self) -> None:
        stamp = fingerprint(list(self._feeds))
        if self._ledger.database.get(facts.FEEDS) != stamp:
            with self._ledger.database.transaction():
                self._ledger.scenes.reconcile(self._feeds)
                self._ledger.database.put(facts.FEEDS, stamp)

    def _check_regridding(self) -> None:
        if gone := sorted(name for _, name in self._ledger.scenes.layer_files() - self._present):
            raise ConfigError(
                f"{self._config.folder.config}: the grid has changed, so every scene must be ingested again, but "
                f"{len(gone)} files are gone, such as {gone[0]}. Restore them or the grid, or start another project"
            )

    def _probe_task(self, file: SceneFile, before: FileRecord | None) -> Task:
        reusable = before and before.digest and before.settings == discovery.ingest_settings(self._config, file.feed)
        arguments = {
            "path": file.path,
            "feed": file.feed,
            "ingested_digest": before.digest if before and reusable else None,
        }
        return Task((Call("ingest.probe", arguments),))

    def grid(self, arrivals: list[Arrival]) -> Grid | None:
        """The pinned grid, or the one that `ingest` will pin. None until there is a scene."""
        scenes = [arrival.layers[0].grid for arrival in arrivals if not arrival.file.feed.masks]
        if self._grid is None and scenes:
            arguments = {"settings": self._config.settings.grid, "recipe": self._recipe_grid, "scenes": scenes}
            self._grid = ask(self._executor, Task((Call("ingest.choose_grid", arguments),)))
        return self._grid

    def ingest(self, arrivals: list[Arrival], grid: Grid) -> None:
        self._pin(grid)
        self._reporter.start("ingest", len(arrivals))
        tasks = (pair for arrival in arrivals for pair in self._cut_tasks(arrival, grid))
        for (arrival, pieces), outcome in self._executor.run(tasks):
            arrival.unfinished -= 1
            if isinstance(outcome, Failure):
                if not arrival.failed:
                    arrival.failed = True
                    self._set_aside(arrival.file, outcome, arrival.pairing)
            elif arrival.layers[0].is_swath:
                arrival.layers, arrival.tiles = swaths.layers_of(arrival.layers[0], outcome)
                arrival.note = swaths.outcome_of(outcome)
            else:
                for (index, tile), stored in zip(pieces, outcome, strict=True):
                    if stored is not None:
                        arrival.tiles[index][tile] = stored.digest
            if not arrival.unfinished:
                self._finish(arrival)

    def _pin(self, grid: Grid) -> None:
        with self._ledger.database.transaction():
            pinned = self._ledger.database.get(facts.GRID)
            if pinned is not None and pinned.grid != grid:
                self._ledger.scenes.clear()
                for file, record in self._probed:
                    self._ledger.scenes.note_file(file, record)
                self._ledger.database.put(facts.CATALOGUE, None)
            self._ledger.database.put(facts.GRID, facts.PinnedGrid(grid, self._grid_settings))

    def _cut_tasks(self, arrival: Arrival, grid: Grid) -> Iterator[tuple[tuple[Arrival, list[tuple[int, Tile]]], Task]]:
        """Tasks of bounded size. Tiles go by rows, so a striped file is decoded once, and a cube's times together."""
        file, layers = arrival.file, arrival.layers
        if layers[0].is_swath:
            arrival.unfinished = 1
            yield (arrival, []), swaths.task_for(self._config.settings, file, layers[0], arrival.companions, grid)
            return
        tiles = grid.tiles(footprint(layers[0].grid, grid))
        if not tiles:
            cause = "it lies outside the project's grid; set grid.bounds to include it"
            self._set_aside(file, Failure(SceneError, cause))
            self._reporter.advance()
            return
        halo = self._config.settings.pixel_id.cloud_buffer if set(layers[0].roles) & set(FLAG_ROLES) else 0
        tile_bytes = grid.window_of(tiles[0]._replace(row=0, col=0)).size * (2 * len(layers[0].bands) + 4)
        room = max(_TASK_BYTES // tile_bytes, 1)
        rows = [list(row) for _, row in groupby(tiles, lambda tile: tile.row)]
        groups = [
            (range(first, min(first + depth, len(layers))), run)
            for row in rows
            for run in (row[start : start + room] for start in range(0, len(row), room))
            for depth in [room // len(run)]
            for first in range(0, len(layers), depth)
        ]
        arrival.tiles, arrival.unfinished = [{} for _ in layers], len(groups)
        for indices, run in groups:
            cut = Cut([layers[index] for index in indices], [grid.window_of(tile) for tile in run])
            calls = (
                Call("ingest.cut", {"path": file.path, "feed": file.feed, "cut": cut, "halo": halo}),
                Call("pixel_id.identify", {"cloud_buffer": halo, "mask_values": file.feed.source.mask_values}),
            )
            pieces = [(index, tile) for index in indices for tile in run]
            yield (arrival, pieces), Task(calls, grid, in_flight_bytes=len(pieces) * tile_bytes)

    def _finish(self, arrival: Arrival) -> None:
        file = arrival.file
        with self._ledger.database.transaction():
            self._reporter.advance()
            # A file that changed while it was read is taken up again by the next update.
            if not arrival.failed and (not file.path.exists() or signature_of(file.path) == file.signature):
                layers = map(StoredLayer, arrival.layers, arrival.tiles)
                record = self._record(file, arrival.digest)._replace(note=arrival.note, pairing=arrival.pairing)
                self._ledger.scenes.add(file, record, layers, self._feeds, self._present)
                self._reporter.count("ingest")

    def _record(self, file: SceneFile, digest: str) -> FileRecord:
        return FileRecord(file.signature, discovery.ingest_settings(self._config, file.feed), digest)

    def _set_aside(self, file: SceneFile, failure: Failure, pairing: Pairing | None = None) -> FileRecord:
        """Let a file wait, or put it in quarantine."""
        if failure.kind not in (SceneError, IncompleteError, None):
            raise failure.as_error(file.name)
        record = self._record(file, "")._replace(pairing=pairing)
        with self._ledger.database.transaction():
            if failure.kind is IncompleteError:
                record = record._replace(note=f"{INCOMPLETE}: {failure.cause}")
            else:
                record = record._replace(error=failure.cause)
                self._reporter.count("quarantine")
            self._ledger.scenes.note_file(file, record)
        return record


def _is_outdone(record: FileRecord, companions: Companions) -> bool:
    """Whether a scene should be read again with the companions now at hand. One that failed has nothing to lose."""
    if not record.pairing or not record.pairing.wants:
        return False
    found = companions.of(record.pairing)
    return record.pairing.gains_from(found) if record.digest else record.pairing.read_with(found) != record.pairing
