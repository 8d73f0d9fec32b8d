"""Kernels over flat arrays for modules that must be importable without numba. They import this one on first use."""

import numpy as np

from landstream.common.arrays import NODATA, SCALE, Array
from landstream.common.jit import kernel


@kernel
def normalised_difference(first: Array, second: Array) -> Array:
    """Of int16 bands, as an int16 index within ±SCALE. NODATA where either is, or their sum is not positive."""
    result = np.empty(len(first), np.int16)
    for pixel in range(len(first)):
        high, low = np.float32(first[pixel]), np.float32(second[pixel])
        # NODATA is so low that no value lifts the sum above 0.
        total = high + low
        index = min(max((high - low) / max(total, np.float32(1)), np.float32(-1)), np.float32(1))
        result[pixel] = np.int32(np.rint(index * np.float32(SCALE)) if total > 0 else np.float32(NODATA))
    return result
