"""How pixel values are held: 16-bit integers, with one value set aside for no data."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NODATA = -32768
SCALE = 10_000
"""Stored value of a reflectance or an index of 1."""


def quantise(values: Array) -> Array:
    """Round floats to int16. NaN becomes NODATA, and values out of range saturate."""
    rounded = np.rint(np.clip(values, NODATA + 1, 32767))
    return np.where(np.isnan(rounded), NODATA, rounded).astype(np.int16)


def as_float(values: Array) -> Array:
    """Stored values as float32, still in stored units, with NaN for NODATA."""
    return np.where(values == NODATA, np.float32("nan"), values.astype(np.float32))


def normalised_difference(first: Array, second: Array) -> Array:
    """(first - second) / (first + second) of two stored bands, as a stored index. NODATA where it is undefined."""
    high, low = as_float(first), as_float(second)
    total = high + low
    total[total <= 0] = np.nan
    return quantise(np.clip((high - low) / total, -1, 1) * SCALE)
