"""The interface of scene readers, and the ones that are installed."""

from collections.abc import Iterator, Sequence
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Protocol, runtime_checkable

from landstream.common.arrays import Array
from landstream.common.errors import ConfigError, suggestion
from landstream.common.grid import Grid, Window
from landstream.common.pairing import Companion
from landstream.common.scenes import Contents, Feed, Layer
from landstream.common.swath import Block
from landstream.services.ingest.rasters import UnreadableError

ENTRY_POINT_GROUP = "landstream.readers"


class NoReaderError(UnreadableError):
    pass


class Reader(Protocol):
    def accepts(self, path: Path) -> bool:
        """By the name or a glance inside. The path is a file, an archive or a product folder."""

    def digest(self, path: Path) -> str:
        """Names the content. It comes first, so it is the place to raise IncompleteError."""

    def probe(self, path: Path, feed: Feed) -> Contents:
        """What the file holds. No layers, if it is not a scene."""


@runtime_checkable
class TileReader(Protocol):
    """What a Reader adds for layers that lie on a grid."""

    def cut(
        self, path: Path, feed: Feed, layers: list[Layer], grid: Grid, windows: list[Window]
    ) -> Iterator[dict[str, Array] | None]:
        """For each layer, and within that for each window: its bands by role, or None if it does not reach there."""


@runtime_checkable
class SwathReader(Protocol):
    """What a Reader adds for layers that are swaths."""

    def blocks(self, path: Path, companions: Sequence[Companion], grid: Grid, halo: int) -> Iterator[Block]:
        """In order, the blocks that `grid` needs, with at least `halo` pixels to spare."""


_BUILT_IN = {
    "landsat": "landsat:LandsatReader",
    "sentinel-1": "sentinel1:Sentinel1Reader",
    "sentinel-2": "sentinel2:Sentinel2Reader",
    "sentinel-3": "sentinel3.reader:Sentinel3Reader",
    "cams": "cams:CamsReader",
    "gridded": "gridded:GriddedReader",
    "stac": "stac:StacReader",
}
"""In the order in which they are asked."""


@cache
def _installed() -> dict[str, Reader]:
    """Other packages' readers come first, so that they can claim files which ours would take."""
    ours = [EntryPoint(name, f"{__package__}.{target}", ENTRY_POINT_GROUP) for name, target in _BUILT_IN.items()]
    return {point.name: point.load()() for point in [*sorted(entry_points(group=ENTRY_POINT_GROUP)), *ours]}


def reader_for(path: Path, feed: Feed) -> Reader:
    name = None if feed.masks else feed.source.reader
    if name is not None:
        if name not in _installed():
            raise ConfigError(f"source {feed.source.path}: no reader {name!r}; {suggestion(name, _installed())}")
        return _installed()[name]
    for reader in _installed().values():
        if reader.accepts(path):
            return reader
    raise NoReaderError("no reader takes this kind of file")
