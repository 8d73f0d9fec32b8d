"""The ledger's record of scene files, their layers, and the layers' tiles."""

from collections.abc import Container, Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import NamedTuple

from pydantic import TypeAdapter

from landstream.common.grid import Tile
from landstream.common.hashing import fingerprint
from landstream.common.ledger.database import Database
from landstream.common.ledger.standing import ACTIVE, WAITING, Entry, Standing, standings
from landstream.common.pairing import Pairing
from landstream.common.scenes import FLAG_ROLES, Feed, Layer, Observed, SceneFile

_USED = f"standing = '{ACTIVE}' AND roles NOT IN {FLAG_ROLES}"
_PAIRING = TypeAdapter(Pairing)
INCOMPLETE = "incomplete"


class FileRecord(NamedTuple):
    signature: str
    settings: str
    digest: str
    error: str | None = None
    """Why it is in quarantine."""
    note: str | None = None
    """An outcome that is no fault, such as `night`, or `incomplete: ` and what is missing."""
    pairing: Pairing | None = None

    @property
    def is_incomplete(self) -> bool:
        return (self.note or "").startswith(INCOMPLETE)

    @property
    def content(self) -> str:
        """Names all the bytes that its layers were made from."""
        return fingerprint(self.digest, self.pairing.used) if self.pairing and self.pairing.used else self.digest


class StoredLayer(NamedTuple):
    layer: Layer
    tiles: Mapping[Tile, str]


def _sortable(version: tuple[int, ...]) -> str:
    return ".".join(f"{part:016d}" for part in version)


class Scenes:
    def __init__(self, database: Database) -> None:
        self._database = database

    def files(self) -> dict[tuple[str, str], FileRecord]:
        """By feed and file name."""
        rows = self._database.execute("SELECT feed, name, signature, settings, digest, error, note, pairing FROM files")
        return {
            (row[0], row[1]): FileRecord(*row[2:7])._replace(pairing=row[7] and _PAIRING.validate_json(row[7]))
            for row in rows
        }

    def note_file(self, file: SceneFile, record: FileRecord) -> None:
        pairing = _PAIRING.dump_json(record.pairing).decode() if record.pairing else None
        query = "REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
        self._database.execute(query, file.feed.name, file.name, *record[:-1], pairing)

    def layer_files(self) -> set[tuple[str, str]]:
        return set(self._database.execute("SELECT DISTINCT feed, name FROM layers"))

    def add(
        self,
        file: SceneFile,
        record: FileRecord,
        layers: Iterable[StoredLayer],
        feeds: Mapping[str, Feed],
        present: Container[tuple[str, str]],
    ) -> None:
        """Record a file's layers, in place of what the same file held for the same times.

        A layer also replaces the same acquisition from a file that has since gone, unless that was a later version.
        """
        feed = file.feed.name
        with self._database.transaction():
            # The same bytes read under other settings may have had other times.
            days = self._remove("feed = ? AND name = ? AND content = ?", feed, file.name, record.content)
            stored = list(layers)
            for layer, _ in stored:
                time, version = layer.time.isoformat(), _sortable(layer.version)
                days |= {layer.time.date()} | self._remove("feed = ? AND name = ? AND time = ?", feed, file.name, time)
                rivals = self._database.execute(
                    "SELECT id, name, roles FROM layers WHERE time = ? AND feed = ? AND footprint = ? AND version <= ? "
                    "AND (platform IN (?, '') OR ? = '') AND content != ?",
                    *(time, feed, layer.footprint, version, layer.platform, layer.platform, record.content),
                )
                for rival, name, roles in rivals:
                    if set(roles.split()) <= set(layer.roles) and (feed, name) not in present:
                        self._remove("id = ?", rival)
                        self._database.execute("DELETE FROM files WHERE feed = ? AND name = ?", feed, name)
            for layer, tiles in stored:
                self._insert(file, record.content, layer, tiles)
            self.note_file(file, record)
            self.reconcile(feeds, days)

    def _insert(self, file: SceneFile, content: str, layer: Layer, tiles: Mapping[Tile, str]) -> None:
        time = layer.time.isoformat()
        [(identifier,)] = self._database.execute(
            "INSERT INTO layers (feed, name, content, time, platform, footprint, roles, version, has_pixels, is_mask) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) RETURNING id",
            *(file.feed.name, file.name, content, time, layer.platform, layer.footprint, " ".join(layer.roles)),
            *(_sortable(layer.version), bool(tiles), file.feed.masks),
        )
        rows = [(*tile, time, identifier, digest) for tile, digest in tiles.items()]
        self._database.execute_many("INSERT INTO observations VALUES (?, ?, ?, ?, ?)", rows)
        self._database.execute_many("INSERT OR IGNORE INTO tiles VALUES (?, ?)", list(tiles))

    def _remove(self, condition: str, *values: object) -> set[date]:
        removed = self._database.execute(f"DELETE FROM layers WHERE {condition} RETURNING id, time", *values)
        for identifier, _ in removed:
            self._mark_changed(identifier)
            self._database.execute("DELETE FROM observations WHERE layer = ?", identifier)
        return {datetime.fromisoformat(time).date() for _, time in removed}

    def _mark_changed(self, layer: int) -> None:
        query = "INSERT OR IGNORE INTO changed_observations SELECT row, col, time FROM observations WHERE layer = ?"
        self._database.execute(query, layer)

    def clear(self) -> None:
        """Forget every scene, before ingesting them onto another grid."""
        for table in ("files", "layers", "observations", "tiles", "results", "steps"):
            self._database.execute(f"DELETE FROM {table}")

    def reconcile(self, feeds: Mapping[str, Feed], days: Iterable[date] | None = None) -> None:
        """Work out anew which layers count, on some days or on all."""
        if days is None:
            days = [date.fromisoformat(d) for (d,) in self._database.execute("SELECT DISTINCT date(time) FROM layers")]
        for day in days:
            rows = self._database.execute(
                "SELECT id, feed, content, time, platform, footprint, roles, version, "
                "standing, overpass, source_rank, needs_mask FROM layers WHERE time >= ? AND time < ?",
                *(day.isoformat(), (day + timedelta(1)).isoformat()),
            )
            entries = [Entry(*row[:8])._replace(time=datetime.fromisoformat(row[3])) for row in rows]
            before = {row[0]: Standing(*row[8:]) for row in rows}
            for identifier, standing in standings(entries, feeds).items():
                if standing != before[identifier]:
                    query = "UPDATE layers SET standing = ?, overpass = ?, source_rank = ?, needs_mask = ? WHERE id = ?"
                    self._database.execute(query, *standing, identifier)
                    self._mark_changed(identifier)

    def observed(self, tile: Tile, start: datetime, end: datetime) -> list[Observed]:
        """A tile's layers in acquisition order, the best version first, with identical ones once."""
        rows = self._database.execute(
            "SELECT o.digest, o.time, overpass, source_rank, is_mask, needs_mask "
            "FROM observations o JOIN layers l ON l.id = o.layer "
            f"WHERE row = ? AND col = ? AND o.time >= ? AND o.time < ? AND standing = '{ACTIVE}' "
            "ORDER BY o.time, overpass, source_rank, version DESC, content, l.id",
            *(*tile, start.isoformat(), end.isoformat()),
        )
        layers = (Observed(r[0], datetime.fromisoformat(r[1]), r[2], r[3], bool(r[4]), bool(r[5])) for r in rows)
        return list(dict.fromkeys(layers))

    def changed(self) -> list[tuple[Tile, datetime]]:
        rows = self._database.execute("SELECT row, col, time FROM changed_observations")
        return [(Tile(row, col), datetime.fromisoformat(time)) for row, col, time in rows]

    def has_changes(self, tile: Tile) -> bool:
        return bool(
            self._database.execute("SELECT 1 FROM changed_observations WHERE row = ? AND col = ? LIMIT 1", *tile)
        )

    def tiles(self) -> list[Tile]:
        """Every tile that a scene has reached."""
        return [Tile(*row) for row in self._database.execute("SELECT row, col FROM tiles ORDER BY row, col")]

    def first_time(self, start: datetime = datetime.min, end: datetime = datetime.max) -> datetime | None:
        return self._extreme_time("ASC", start, end)

    def last_time(self, start: datetime = datetime.min, end: datetime = datetime.max) -> datetime | None:
        return self._extreme_time("DESC", start, end)

    def _extreme_time(self, order: str, start: datetime, end: datetime) -> datetime | None:
        query = f"SELECT time FROM layers WHERE time >= ? AND time < ? AND has_pixels AND {_USED}"
        rows = self._database.execute(f"{query} ORDER BY time {order} LIMIT 1", start.isoformat(), end.isoformat())
        return datetime.fromisoformat(rows[0][0]) if rows else None

    def roles(self, start: datetime, end: datetime) -> set[str]:
        """The bands of a period's scenes."""
        query = f"SELECT DISTINCT roles FROM layers WHERE time >= ? AND time < ? AND has_pixels AND {_USED}"
        rows = self._database.execute(query, start.isoformat(), end.isoformat())
        return {role for (roles,) in rows for role in roles.split()} - set(FLAG_ROLES)

    def platforms(self) -> tuple[str, ...]:
        query = f"SELECT DISTINCT overpass FROM layers WHERE overpass != '' AND {_USED} ORDER BY overpass"
        return tuple(name for (name,) in self._database.execute(query))

    def tile_summary(self, tile: Tile) -> tuple[int, datetime | None]:
        """How many overpasses have reached a tile, and when the last was."""
        [(count, last)] = self._database.execute(
            "SELECT COUNT(DISTINCT o.time || overpass), MAX(o.time) "
            f"FROM observations o JOIN layers l ON l.id = o.layer WHERE row = ? AND col = ? AND {_USED}",
            *tile,
        )
        return count, last and datetime.fromisoformat(last)

    def acquisitions(self) -> int:
        """How many scenes are in use. Duplicates, versions and the files of single bands count once."""
        query = f"SELECT COUNT(*) FROM (SELECT DISTINCT time, overpass, footprint FROM layers WHERE {_USED})"
        return int(self._database.execute(query)[0][0])

    def waiting(self) -> list[str]:
        """A file's name for each acquisition that lacks its mask."""
        query = f"SELECT MIN(name) FROM layers WHERE standing = '{WAITING}' GROUP BY time, overpass, footprint"
        return [name for (name,) in self._database.execute(query)]
