"""How far a project is, read from its ledger and its sources."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from landstream.common import discovery
from landstream.common.catalogue import YearStatus
from landstream.common.config import Config
from landstream.common.grid import Grid, Tile
from landstream.common.hashing import file_signature, fingerprint
from landstream.common.ledger import Ledger, facts, open_ledger
from landstream.common.scenes import SceneFile
from landstream.common.versions import OPERATION_VERSIONS


@dataclass(frozen=True)
class SceneCounts:
    done: int
    waiting: int
    quarantined: int


@dataclass(frozen=True)
class Quarantined:
    path: str
    cause: str


@dataclass(frozen=True)
class Status:
    """The state of a project."""

    scenes: SceneCounts
    records: tuple[YearStatus, ...]
    """For each mapped year: interim or consolidated, and its last scene."""
    up_to_date: bool
    quarantine: tuple[Quarantined, ...]
    unpaired: tuple[str, ...]
    """The scenes that wait for their masks."""
    model_version: str | None
    error: str | None
    """Why the last update stopped, if it did."""
    outcomes: tuple[tuple[str, str], ...] = ()
    """The path and the outcome of each product that is incomplete, or sound but of no use, as at night."""

    @property
    def years(self) -> list[int]:
        return [record.year for record in self.records]

    def to_dict(self) -> dict[str, Any]:
        """What `landstream status --json` prints."""
        return {
            "scenes": vars(self.scenes),
            "years": self.years,
            "up_to_date": self.up_to_date,
            "records": [
                {"year": record.year, "record": record.record, "last_scene": f"{record.last_scene.isoformat()}Z"}
                for record in self.records
            ],
            "quarantine": [vars(entry) for entry in self.quarantine],
            "unpaired": list(self.unpaired),
            "outcomes": [{"path": path, "outcome": outcome} for path, outcome in self.outcomes],
            "model_version": self.model_version,
            "error": self.error,
        }


@dataclass(frozen=True)
class TileStatus:
    """The state of one tile of the project's grid."""

    id: str
    bounds: tuple[float, float, float, float]
    stage: str
    """`empty` until a scene reaches it, `stale` while its maps lag behind its scenes, else `current`."""
    scenes: int
    last_scene: datetime | None


def configuration_stamp(config: Config) -> str:
    """Changes when anything but a scene calls for an update."""
    parts = [part for name in config.ancillary_files() for part in discovery.parts_of(config.folder.resolve(name))]
    settings = config.settings.model_dump(exclude={"runtime"})
    return fingerprint(settings, [file_signature(part) for part in parts], OPERATION_VERSIONS)


def needs_update(config: Config, ledger: Ledger, files: list[SceneFile]) -> bool:
    settled = ledger.database.get(facts.SETTLED) == configuration_stamp(config)
    outlived = ledger.scenes.outlived({(file.feed.name, file.name) for file in files})
    return not settled or bool(outlived or discovery.pending(config, files, ledger.scenes.files()))


def read_status(config: Config) -> Status:
    files = discovery.scan(config)
    with open_ledger(config.folder.ledger) as ledger:
        known = ledger.scenes.files()
        unread = discovery.pending(config, files, known)
        unpaired = tuple(ledger.scenes.waiting())
        waiting = len(unpaired) + sum(not file.feed.masks for file in unread)
        retried = {(file.feed.name, file.name) for file in unread}
        quarantine = tuple(
            Quarantined(file.name, cause)
            for file in files
            if (key := (file.feed.name, file.name)) not in retried and (cause := known[key].error)
        )
        read = [(file.name, known[key]) for file in files if (key := (file.feed.name, file.name)) not in retried]
        waiting += sum(record.is_incomplete for _, record in read)
        catalogue = ledger.database.get(facts.CATALOGUE)
        return Status(
            scenes=SceneCounts(ledger.scenes.acquisitions(), waiting, len(quarantine)),
            records=catalogue.years if catalogue else (),
            up_to_date=not waiting and not needs_update(config, ledger, files),
            quarantine=quarantine,
            unpaired=unpaired,
            model_version=catalogue.model_version if catalogue else None,
            error=ledger.database.get(facts.ERROR),
            outcomes=tuple(sorted((name, record.note) for name, record in read if record.note)),
        )


def read_tile_status(ledger: Ledger, grid: Grid, tile: Tile) -> TileStatus:
    scenes, last_scene = ledger.scenes.tile_summary(tile)
    stage = "stale" if ledger.scenes.has_changes(tile) else "current" if scenes else "empty"
    return TileStatus(str(tile), grid.cropped(grid.window_of(tile)).bounds, stage, scenes, last_scene)
