"""The ledger: SQLite's record of what was ingested and computed. It has one writer and any number of readers."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from landstream.common.ledger.database import Database, connect
from landstream.common.ledger.results import Results
from landstream.common.ledger.scenes import Scenes


class Ledger:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.scenes = Scenes(database)
        self.results = Results(database)


@contextmanager
def open_ledger(path: Path, *, write: bool = False) -> Iterator[Ledger]:
    """A reader sees one snapshot throughout, and an empty ledger if there is none yet."""
    with connect(path, write=write) as database:
        yield Ledger(database)
