"""The single values that the ledger keeps."""

from dataclasses import dataclass

from landstream.common.catalogue import Catalogue
from landstream.common.grid import Grid
from landstream.common.ledger.database import Fact


@dataclass(frozen=True)
class PinnedGrid:
    grid: Grid
    settings: str
    """A fingerprint of the configuration that it was chosen under."""


@dataclass(frozen=True)
class Progress:
    stage: str
    done: int
    total: int


GRID = Fact("grid", PinnedGrid)
CATALOGUE = Fact("catalogue", Catalogue)
RUN = Fact("run", int)
PROGRESS = Fact("progress", Progress)
FEEDS = Fact("feeds", str)
"""A fingerprint of the sources under which the layers' standing was worked out."""
SETTLED = Fact("settled", str)
"""A fingerprint of the configuration for which the maps are complete. Absent while an update is unfinished."""
ERROR = Fact("error", str)
"""Why the last update stopped."""
