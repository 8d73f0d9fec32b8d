"""The default recipe's features: series of bands and indices, their statistics, and spatial context."""

from collections.abc import Sequence

import numpy as np

from landstream.common.arrays import NODATA, Array, normalised_difference
from landstream.common.grid import Window
from landstream.common.jit import kernel
from landstream.services.compositing.context import local_moments
from landstream.services.compositing.median import masked_quantiles
from landstream.services.compositing.series import YearOfSlots

_INDICES = {
    "ndwi": ("green", "nir"),
    "ndmi": ("nir", "swir1"),
    "nbr": ("nir", "swir2"),
    "ndre": ("nir", "rededge1"),
}
_CONTEXT_PREFERENCE = ("ndvi", "nir", "swir1", "red", "swir2", "green", "evi", "blue")
_CONTEXT_BANDS = 3
_CONTEXT_PERIODS = 6
_QUANTILES = (0.0, 0.1, 0.25, 0.5, 0.75, 0.9, 1.0)


@kernel
def moments(series: Array, nodata: int) -> Array:
    """Mean, standard deviation and mean absolute step of (dates, pixels) int16 series that have no gaps or no data."""
    dates, pixels = series.shape
    total, squares, steps = np.zeros(pixels, np.int64), np.zeros(pixels, np.int64), np.zeros(pixels, np.int64)
    for date in range(dates):
        row, before = series[date], series[max(date - 1, 0)]
        for pixel in range(pixels):
            value = np.int64(row[pixel])
            total[pixel] += value
            squares[pixel] += value * value
            steps[pixel] += abs(value - before[pixel])
    result = np.full((3, pixels), nodata, np.int16)
    for pixel in range(pixels):
        if series[0, pixel] != nodata:
            result[0, pixel] = np.rint(total[pixel] / dates)
            result[1, pixel] = np.rint(np.sqrt(dates * squares[pixel] - total[pixel] * total[pixel]) / dates)
            result[2, pixel] = min(np.rint(steps[pixel] / max(dates - 1, 1)), 32767)
    return result


def default_features(
    year: YearOfSlots, bands: Sequence[str], span: range, window: Window, radii: Sequence[int]
) -> dict[str, Array]:
    """int16 features over `window`. `year` covers it with a halo of the largest radius."""
    halo = max(radii, default=0)
    padded = window.padded(halo)
    preferred = [band for band in _CONTEXT_PREFERENCE if band in bands]
    context_bands = list(dict.fromkeys([*preferred, *bands]))[:_CONTEXT_BANDS] if radii else []
    features: dict[str, Array] = {}
    inner: dict[str, Array] = {}
    for band in bands:
        series = year.series(band, span).reshape(-1, *padded.shape)
        inner[band] = np.ascontiguousarray(series[:, *window.within(padded)])
        if band in context_bands:
            features |= _context(band, series, radii)
    for index, (first, second) in _INDICES.items():
        if index not in inner and first in inner and second in inner:
            inner[index] = np.stack(
                [normalised_difference(*pair) for pair in zip(inner[first], inner[second], strict=True)]
            )
            inner[index][:, (inner[index] == NODATA).any(axis=0)] = NODATA
    for band, series in inner.items():
        features |= temporal_features(band, series, span)
    return features


def temporal_features(band: str, series: Array, span: range) -> dict[str, Array]:
    features = {f"{band}/{slot}": values for slot, values in zip(span, series, strict=True)}
    if len(series) > 1:
        features |= zip((f"{band}/q{share}" for share in _QUANTILES), masked_quantiles(series, _QUANTILES), strict=True)
        features |= zip((f"{band}/mean", f"{band}/deviation", f"{band}/step"), _moments(series), strict=True)
    return features


def _moments(series: Array) -> Array:
    return moments(series.reshape(len(series), -1), NODATA).reshape(3, *series.shape[1:])


def _context(band: str, series: Array, radii: Sequence[int]) -> dict[str, Array]:
    """Local means of each part of the year, and the texture of the whole year's mean. `series` has the halo."""
    mean, deviation, _ = _moments(series)
    images = {"year": mean}
    if len(series) > 1:
        periods = np.array_split(series, min(_CONTEXT_PERIODS, len(series)))
        images |= {"deviation": deviation} | {f"period{n}": _moments(period)[0] for n, period in enumerate(periods)}
    features = {}
    for name, image in images.items():
        for radius, local in zip(radii, local_moments(image, np.array(radii), max(radii), NODATA), strict=True):
            features[f"{band}/{name}/mean{radius}"] = local[0]
            if name == "year":
                features[f"{band}/texture{radius}"] = local[1]
    return features
