"""The ledger's file: its schema, its format version, and named values."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter

from landstream.common.errors import StoreError

FORMAT_VERSION = 1

_RELEASE = """
CREATE TRIGGER release_{0} AFTER DELETE ON {0} WHEN old.digest != ''
BEGIN REPLACE INTO released VALUES (old.digest, strftime('%s')); END;
"""
_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

CREATE TABLE files (
    feed TEXT, name TEXT, signature TEXT NOT NULL, settings TEXT NOT NULL, digest TEXT NOT NULL, error TEXT,
    note TEXT, pairing TEXT, paired_from TEXT, paired_until TEXT, present INTEGER NOT NULL,
    PRIMARY KEY (feed, name)
) WITHOUT ROWID;
CREATE INDEX files_by_digest ON files (digest);
CREATE INDEX files_by_pairing ON files (paired_until) WHERE paired_until IS NOT NULL;
CREATE INDEX remarkable_files ON files (present) WHERE coalesce(error, note) IS NOT NULL;

CREATE TABLE layers (
    id INTEGER PRIMARY KEY, feed TEXT NOT NULL, name TEXT NOT NULL, content TEXT NOT NULL, time TEXT NOT NULL,
    platform TEXT NOT NULL, footprint TEXT NOT NULL, roles TEXT NOT NULL, version TEXT NOT NULL,
    has_pixels INTEGER NOT NULL, is_mask INTEGER NOT NULL,
    -- Derived from the configuration and from the other layers of the same day.
    standing TEXT NOT NULL DEFAULT 'new', overpass TEXT NOT NULL DEFAULT '',
    source_rank INTEGER NOT NULL DEFAULT 0, needs_mask INTEGER NOT NULL DEFAULT 0,
    outlived INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX layers_by_time ON layers (time);
CREATE INDEX layers_by_file ON layers (feed, name);
CREATE INDEX waiting_layers ON layers (time) WHERE standing = 'waiting';
-- Each day's layers summed up, so that no update or status reads them all.
CREATE TABLE days (
    day TEXT PRIMARY KEY, acquisitions INTEGER NOT NULL, roles TEXT NOT NULL, platforms TEXT NOT NULL,
    idle_masks TEXT NOT NULL
) WITHOUT ROWID;

CREATE TABLE observations (
    row INTEGER, col INTEGER, time TEXT, layer INTEGER, digest TEXT NOT NULL,
    PRIMARY KEY (row, col, time, layer)
) WITHOUT ROWID;
CREATE INDEX observations_by_layer ON observations (layer);
CREATE TABLE tiles (row INTEGER, col INTEGER, PRIMARY KEY (row, col)) WITHOUT ROWID;
CREATE TABLE faults (
    row INTEGER, col INTEGER, feed TEXT, name TEXT, cause TEXT NOT NULL, PRIMARY KEY (row, col, feed, name)
) WITHOUT ROWID;
CREATE INDEX faults_by_file ON faults (feed, name);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, at REAL NOT NULL, kind TEXT NOT NULL, subject TEXT NOT NULL, detail TEXT NOT NULL
);

CREATE TABLE results (
    step TEXT, year INTEGER, row INTEGER, col INTEGER, stratum INTEGER,
    fingerprint TEXT NOT NULL, digest TEXT NOT NULL, strata TEXT NOT NULL, run INTEGER NOT NULL,
    PRIMARY KEY (step, year, row, col, stratum)
) WITHOUT ROWID;
-- The results behind the catalogue. Readers see these, so a map is never part old and part new.
CREATE TABLE published (
    step TEXT, year INTEGER, row INTEGER, col INTEGER, digest TEXT NOT NULL, PRIMARY KEY (row, col, step, year)
) WITHOUT ROWID;
CREATE TABLE steps (step TEXT PRIMARY KEY, recipe TEXT NOT NULL, extent TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE work (run INTEGER, step TEXT, count INTEGER NOT NULL, PRIMARY KEY (run, step)) WITHOUT ROWID;

-- What has changed since the maps were last up to date. An update looks no further than these.
CREATE TABLE changed_observations (
    row INTEGER, col INTEGER, time TEXT, at REAL NOT NULL, PRIMARY KEY (row, col, time)
) WITHOUT ROWID;
CREATE TABLE changed_results (
    step TEXT, year INTEGER, row INTEGER, col INTEGER, PRIMARY KEY (step, year, row, col)
) WITHOUT ROWID;

-- Stored tables that lost a use, and when. Readers may still have them open, so they are collected later.
CREATE TABLE released (digest TEXT PRIMARY KEY, at REAL NOT NULL) WITHOUT ROWID;
CREATE INDEX released_by_time ON released (at);
CREATE INDEX published_by_digest ON published (digest);
CREATE INDEX results_by_digest ON results (digest);
CREATE INDEX observations_by_digest ON observations (digest);
{"".join(map(_RELEASE.format, ("results", "observations", "published")))}
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""

_T = TypeVar("_T")


@dataclass(frozen=True)
class Fact(Generic[_T]):
    """The name and type of a value that the ledger keeps as JSON."""

    name: str
    kind: type[_T]


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


class Database:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def execute(self, statement: str, *values: object) -> list[Any]:
        return self._connection.execute(statement, values).fetchall()

    def execute_many(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        self._connection.executemany(statement, rows)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. Transactions nest."""
        self.execute("SAVEPOINT change")
        try:
            yield
        except BaseException:
            if self._connection.in_transaction:
                self.execute("ROLLBACK TO change")
            raise
        finally:
            if self._connection.in_transaction:
                self.execute("RELEASE change")

    @contextmanager
    def durable_transaction(self) -> Iterator[None]:
        """An outermost one that survives a power cut, since others act on its events."""
        self.execute("PRAGMA synchronous = FULL")
        try:
            with self.transaction():
                yield
        finally:
            self._connection.rollback()  # A commit that fails, as on a full disk, leaves the transaction open.
            self.execute("PRAGMA synchronous = NORMAL")

    def get(self, fact: Fact[_T]) -> _T | None:
        rows = self.execute("SELECT value FROM facts WHERE name = ?", fact.name)
        kind: Any = fact.kind
        value: _T | None = _adapter(kind).validate_json(rows[0][0]) if rows else None
        return value

    def put(self, fact: Fact[_T], value: _T | None) -> None:
        if value is None:
            self.execute("DELETE FROM facts WHERE name = ?", fact.name)
        else:
            kind: Any = fact.kind
            self.execute("REPLACE INTO facts VALUES (?, ?)", fact.name, _adapter(kind).dump_json(value).decode())


def _open(path: Path, write: bool) -> sqlite3.Connection:
    if write or path.exists():
        connection = sqlite3.connect(path, isolation_level=None, timeout=60)
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            connection.close()
            raise StoreError(
                f"{path}: the store has format {version}, and this Landstream reads up to {FORMAT_VERSION}; upgrade it"
            )
        if write:
            connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            connection.execute("PRAGMA recursive_triggers = ON")  # So that REPLACE counts as a deletion.
            if not version:
                connection.executescript(_SCHEMA)
            return connection
        if version:
            connection.executescript("PRAGMA query_only = ON; BEGIN;")
            return connection
        connection.close()
    connection = sqlite3.connect(":memory:", isolation_level=None)
    connection.executescript(_SCHEMA)
    return connection


@contextmanager
def connect(path: Path, *, write: bool) -> Iterator[Database]:
    try:
        with closing(_open(path, write)) as connection:
            yield Database(connection)
    except sqlite3.DatabaseError as error:
        raise StoreError(f"{path}: {error}") from error
