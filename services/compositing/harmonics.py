"""Harmonic analysis of time series (HANTS), and the outlier test built on it (madHANTS)."""

import numpy as np

from landstream.common.arrays import NODATA, Array, quantise
from landstream.common.jit import kernel
from landstream.services.compositing.median import masked_median

HARMONICS = 3
RIDGE = 0.1
"""Damps the amplitudes, which would swing wildly across a long gap."""
_BLOCK = 128
_MAD_TO_DEVIATION = 1.4826
_LEAST_OBSERVATIONS = 10


def basis(times: Array) -> Array:
    """(dates, 7) for times in years: a constant, then the cosine and the sine of each harmonic."""
    angles = 2 * np.pi * np.outer(times, np.arange(1, HARMONICS + 1))
    return np.column_stack(
        [np.ones(len(times)), np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(times), -1)]
    )


@kernel
def _fit(series: Array, design: Array, ridge: float, nodata: int) -> Array:
    dates, pixels = series.shape
    size = design.shape[1]
    result = np.empty((size, pixels), np.float32)
    normal, right = np.zeros((size, size, _BLOCK)), np.zeros((size, _BLOCK))
    known, values = np.zeros(_BLOCK), np.zeros(_BLOCK)
    for start in range(0, pixels, _BLOCK):
        width = min(_BLOCK, pixels - start)
        normal[:], right[:] = 0, 0
        for i in range(1, size):
            normal[i, i] = ridge
        for date in range(dates):
            row = series[date, start : start + width]
            for p in range(width):
                known[p] = row[p] != nodata
                values[p] = row[p] * known[p]
            for i in range(size):
                for p in range(_BLOCK):
                    right[i, p] += design[date, i] * values[p]
                for j in range(i, size):
                    product, cell = design[date, i] * design[date, j], normal[i, j]
                    for p in range(_BLOCK):
                        cell[p] += product * known[p]
        # Gaussian elimination on the upper triangle, for all pixels at once. No observation gives 0 / 0, which is NaN.
        for i in range(size):
            for j in range(i + 1, size):
                for p in range(_BLOCK):
                    values[p] = normal[i, j, p] / normal[i, i, p]
                    right[j, p] -= values[p] * right[i, p]
                for k in range(j, size):
                    for p in range(_BLOCK):
                        normal[j, k, p] -= values[p] * normal[i, k, p]
        for i in range(size - 1, -1, -1):
            for j in range(i + 1, size):
                for p in range(_BLOCK):
                    right[i, p] -= normal[i, j, p] * right[j, p]
            for p in range(_BLOCK):
                right[i, p] /= normal[i, i, p]
            result[i, start : start + width] = right[i, :width]
    return result


@kernel
def combine(matrix: Array, rows: Array) -> Array:
    """`matrix` @ `rows` in float32, summed in an order that does not depend on the number of pixels."""
    result = np.zeros((len(matrix), rows.shape[1]), np.float32)
    for i in range(len(matrix)):
        total = result[i]
        for j in range(len(rows)):
            weight, row = np.float32(matrix[i, j]), rows[j]
            for pixel in range(len(row)):
                total[pixel] += weight * np.float32(row[pixel])
    return result


def fit(series: Array, times: Array, ridge: float = RIDGE) -> Array:
    """(7, pixels) least-squares coefficients of (dates, pixels) int16 with gaps. NaN where there is no observation."""
    return _fit(np.ascontiguousarray(series), basis(times), ridge, NODATA)


def curve(coefficients: Array, times: Array) -> Array:
    return quantise(combine(basis(times), coefficients))


def residuals(series: Array, times: Array) -> tuple[Array, Array]:
    """Each value less the harmonic fit, and each pixel's robust deviation of those. Both 0 where there are too few."""
    known = (series != NODATA) & ((series != NODATA).sum(axis=0) >= _LEAST_OBSERVATIONS)
    off = np.clip(series.astype(np.int32) - curve(fit(series, times), times), -32767, 32767).astype(np.int16)
    spread = masked_median(np.where(known, np.abs(off), np.int16(NODATA)))
    return off * known, np.maximum(spread, 0) * _MAD_TO_DEVIATION


def mad_hants(series: Array, times: Array, sign: int, least: float, deviations: float = 3.0, passes: int = 3) -> Array:
    """True for values off the fit in the direction `sign`, by over `deviations` robust deviations and `least`."""
    outliers = np.zeros(series.shape, bool)
    for _ in range(passes):
        off, deviation = residuals(np.where(outliers, np.int16(NODATA), series), times)
        found = sign * off > np.maximum(deviations * deviation, least)
        if not found.any():
            break
        outliers |= found
    return outliers
