"""Stored tables: compressed Arrow IPC files, each named by the hash of its bytes and never changed."""

import io
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from landstream.common.arrays import Array
from landstream.common.blobs import Blobs, blobs_at
from landstream.common.errors import StoreError
from landstream.common.grid import Window
from landstream.common.hashing import digest_bytes
from landstream.common.message import metadata_of, window_of

_BATCH_ROWS = 64
"""Pixel rows in a record batch, so that a neighbour's halo is read without decompressing the whole tile."""


def blob_name(digest: str) -> str:
    return f"{digest[:2]}/{digest}.arrow"


@dataclass(frozen=True)
class Store:
    root: Path | str
    """A folder, or an S3 URI."""

    @property
    def blobs(self) -> Blobs:
        return blobs_at(self.root)

    def write(self, table: pa.Table) -> str:
        """Store a table and return its digest. Writing it again changes nothing."""
        batch_size = _BATCH_ROWS * max(window_of(table).width, 1) if "window" in metadata_of(table) else None
        sink = io.BytesIO()
        options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
        with pa.ipc.new_file(sink, table.schema, options=options) as writer:
            writer.write_table(table.combine_chunks(), max_chunksize=batch_size)
        data = sink.getbuffer()
        digest = digest_bytes(data)
        name = blob_name(digest)
        try:
            if self.blobs.size(name) != data.nbytes:
                self.blobs.write(name, data)
        except OSError as error:
            raise StoreError(f"{self.blobs.describe(name)}: cannot be written: {error.strerror or error}") from None
        return digest

    @contextmanager
    def _open(self, digest: str, columns: Collection[str] | None) -> Iterator[pa.ipc.RecordBatchFileReader]:
        try:
            with self.blobs.open(blob_name(digest)) as file:
                options = pa.ipc.IpcReadOptions(use_threads=False)
                if columns is not None:
                    names = pa.ipc.open_file(file).schema.names
                    options.included_fields = [index for index, name in enumerate(names) if name in columns]
                yield pa.ipc.open_file(file, options=options)
        except (OSError, pa.ArrowInvalid) as error:
            place = self.blobs.describe(blob_name(digest))
            raise StoreError(f"{place}: this stored tile is missing or damaged: {error}") from None

    def read(self, digest: str, columns: Collection[str] | None = None) -> pa.Table:
        """A table, with those of `columns` that it has."""
        with self._open(digest, columns) as reader:
            table = reader.read_all()
        return table if columns is None else table.select([name for name in table.column_names if name in columns])

    def mosaic(
        self, digests: Iterable[str], window: Window, fill: int, columns: Collection[str] | None = None
    ) -> dict[str, Array]:
        """Paste messages into (height, width) arrays over `window`. Where none has a column, it holds `fill`."""
        arrays: dict[str, Array] = {}
        for digest in digests:
            with self._open(digest, columns) as reader:
                stored = window_of(reader)
                for index, strip in enumerate(stored.blocks(_BATCH_ROWS, max(stored.width, 1))):
                    common = strip.intersection(window)
                    if not common.size:
                        continue
                    batch = reader.get_batch(index)
                    for name, cells in zip(batch.schema.names, batch.columns, strict=True):
                        if columns is None or name in columns:
                            values = cells.to_numpy().reshape(strip.shape)
                            if name not in arrays:
                                arrays[name] = np.full(window.shape, fill).astype(values.dtype)
                            arrays[name][common.within(window)] = values[common.within(strip)]
        return arrays
