"""The tile message: an Arrow table with a column for each band and a row for each pixel, row by row."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from landstream.common.arrays import Array
from landstream.common.grid import Window

_KEY = b"landstream"


def make_table(columns: Mapping[str, Array], **metadata: Any) -> pa.Table:
    """Wrap arrays of one size, without a copy. The metadata are plain values."""
    arrays = {name: pa.array(np.ascontiguousarray(values).reshape(-1)) for name, values in columns.items()}
    return pa.table(arrays, metadata={_KEY: json.dumps(metadata, sort_keys=True)})


def make_message(window: Window, columns: Mapping[str, Array], **metadata: Any) -> pa.Table:
    """A table of (height, width) arrays that cover `window`."""
    return make_table(columns, window=window, **metadata)


def metadata_of(table: pa.Table | pa.ipc.RecordBatchFileReader) -> dict[str, Any]:
    return dict(json.loads(table.schema.metadata[_KEY]))


def window_of(table: pa.Table | pa.ipc.RecordBatchFileReader) -> Window:
    return Window(*metadata_of(table)["window"])


def column(table: pa.Table, name: str) -> Array:
    """One column, flat and read-only."""
    return np.asarray(table.column(name).to_numpy())


def rasters_of(table: pa.Table) -> dict[str, Array]:
    """A message's columns as read-only (height, width) arrays."""
    shape = window_of(table).shape
    return {name: column(table, name).reshape(shape) for name in table.column_names}


def pack(arrays: Mapping[str, Array], **metadata: Any) -> pa.Table:
    """Arrays of any shapes as a table of one row. Models are stored this way, so that nothing is ever unpickled."""
    cells = {
        name: pa.LargeListArray.from_arrays([0, values.size], pa.array(np.ascontiguousarray(values).reshape(-1)))
        for name, values in arrays.items()
    }
    shapes = {name: values.shape for name, values in arrays.items()}
    return pa.table(cells, metadata={_KEY: json.dumps({"shapes": shapes, **metadata}, sort_keys=True)})


def unpack(table: pa.Table) -> dict[str, Array]:
    shapes = metadata_of(table)["shapes"]
    return {name: table.column(name).chunk(0).values.to_numpy().reshape(shapes[name]) for name in table.column_names}
