"""The median over time, leaving out what has no data."""

from functools import cache

import numpy as np

from landstream.common.arrays import NODATA, Array
from landstream.common.jit import kernel

_BLOCK = 512


@cache
def _sorting_network(size: int) -> Array:
    """The (low, high) pairs of Batcher's merge exchange (Knuth, The Art of Computer Programming, algorithm 5.2.2M)."""
    pairs: list[tuple[int, int]] = []
    top = 1 << max(size - 1, 1).bit_length() - 1
    bit = top
    while bit:
        limit, wanted, distance = top, 0, bit
        while True:
            pairs += [(low, low + distance) for low in range(size - distance) if low & bit == wanted]
            if limit == bit:
                break
            distance, limit, wanted = limit - bit, limit // 2, bit
        bit //= 2
    return np.array(pairs, np.int64).reshape(-1, 2)


@kernel
def _exchange(low: Array, high: Array) -> None:
    for pixel in range(len(low)):
        first, second = low[pixel], high[pixel]
        low[pixel], high[pixel] = min(first, second), max(first, second)


@kernel
def _quantiles(stack: Array, shares: Array, network: Array, nodata: int, block: int) -> Array:
    dates, pixels = stack.shape
    result = np.empty((len(shares), pixels), np.int16)
    rows = np.zeros((dates, block), np.int16)
    missing = np.empty(block, np.int16)
    for start in range(0, pixels, block):
        width = min(block, pixels - start)
        missing[:] = 0
        for date in range(dates):
            source, row = stack[date, start : start + width], rows[date]
            for pixel in range(width):
                row[pixel] = source[pixel]
                missing[pixel] += source[pixel] == nodata
        for pair in range(len(network)):
            _exchange(rows[network[pair, 0]], rows[network[pair, 1]])
        # NODATA is the lowest int16, so the valid values are the last ones.
        for index, share in enumerate(shares):
            for pixel in range(width):
                first = min(missing[pixel], dates - 1)
                place = first + share * (dates - 1 - first)
                below = int(place)
                low, high = rows[below, pixel], rows[min(below + 1, dates - 1), pixel]
                result[index, start + pixel] = np.rint(low + (place - below) * (np.int32(high) - low))
    return result


def masked_quantiles(stack: Array, shares: tuple[float, ...]) -> Array:
    """Quantiles over the first axis of int16 values, interpolated as numpy does and rounded.

    NODATA where none is valid.
    """
    flat = np.ascontiguousarray(stack).reshape(len(stack), -1)
    found = _quantiles(flat, np.array(shares, np.float64), _sorting_network(len(stack)), NODATA, _BLOCK)
    return found.reshape(len(shares), *stack.shape[1:])


def masked_median(stack: Array) -> Array:
    return np.asarray(stack[0] if len(stack) == 1 else masked_quantiles(stack, (0.5,))[0])
