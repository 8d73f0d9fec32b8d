"""The time-series metrics of CGLS-LC100 (section 2.2.3 of its Product User Manual), as int16."""

from collections.abc import Mapping

import numpy as np

from landstream.common.arrays import NODATA, SCALE, Array, as_float, quantise
from landstream.common.jit import kernel
from landstream.services.compositing import harmonics, phenology
from landstream.services.compositing.fusion import STEPS, TIMES
from landstream.services.compositing.median import masked_quantiles

_STATISTICS = ("mean", "deviation", "sum", "minimum", "p10", "median", "p90", "maximum", "range")
_PHASE_SCALE = 10_000
"""Stored units in a radian."""


def _hue(red: Array, nir: Array, swir: Array) -> Array:
    """In turns, of the colour whose red, green and blue are SWIR, NIR and red (Pekel et al. 2014)."""
    value = np.maximum(np.maximum(swir, nir), red)
    chroma = np.maximum(value - np.minimum(np.minimum(swir, nir), red), 1e-6)
    sector = np.where(
        value == swir,
        (nir - red) / chroma,
        np.where(value == nir, 2 + (red - swir) / chroma, 4 + (swir - nir) / chroma),
    )
    return np.asarray((sector + 6 * (sector < 0)) / 6, np.float32)


def _ratio(top: Array, bottom: Array, limit: float) -> Array:
    return np.asarray(np.clip(top / np.maximum(bottom, 1e-4), -limit, limit))


def with_indices(bands: Mapping[str, Array]) -> dict[str, Array]:
    """The series of the bands and of each of the seven indices that they allow. An index that is given is kept."""
    known = {name: as_float(values) / np.float32(SCALE) for name, values in bands.items()}
    swir = known.get("swir1", known.get("swir2"))
    blue, red, nir = (known.get(name) for name in ("blue", "red", "nir"))
    derived = {}
    if nir is not None and swir is not None:
        derived["nbr"] = _ratio(nir - swir, nir + swir, 1)
    if red is not None and nir is not None:
        derived["ndvi"] = _ratio(nir - red, nir + red, 1)
        derived["nirv"] = derived["ndvi"] * nir
        if blue is not None:
            derived["evi"] = _ratio(2.5 * (nir - red), nir + 6 * red - 7.5 * blue + 1, 1)
            derived["sipi"] = _ratio(nir - blue, nir - red, 3)
        if swir is not None:
            derived["hue"], derived["value"] = _hue(red, nir, swir), np.maximum(np.maximum(swir, nir), red)
    return {name: quantise(values * SCALE) for name, values in derived.items() if name not in bands} | dict(bands)


@kernel
def _moments(series: Array, nodata: int) -> Array:
    """Mean, standard deviation, and the sum divided by the number of steps so that it fits."""
    steps, pixels = series.shape
    count, total, squares = np.zeros(pixels, np.int32), np.zeros(pixels, np.int32), np.zeros(pixels, np.int64)
    for step in range(steps):
        row = series[step]
        for pixel in range(pixels):
            known = np.int32(row[pixel] != nodata)
            value = np.int32(row[pixel] * known)
            count[pixel] += known
            total[pixel] += value
            squares[pixel] += np.int32(value * value)
    result = np.full((3, pixels), nodata, np.int16)
    for pixel in range(pixels):
        if count[pixel]:
            result[0, pixel], result[2, pixel] = np.rint(total[pixel] / count[pixel]), np.rint(total[pixel] / steps)
            result[1, pixel] = np.rint(
                np.sqrt(count[pixel] * squares[pixel] - np.int64(total[pixel]) ** 2) / count[pixel]
            )
    return result


def _statistics(series: Array) -> list[Array]:
    quantiles = masked_quantiles(series, (0, 0.1, 0.5, 0.9, 1))
    spread = np.minimum(quantiles[-1].astype(np.int32) - quantiles[0], 32767).astype(np.int16)
    return [*_moments(series, NODATA), *quantiles, np.where(quantiles[0] == NODATA, quantiles[0], spread)]


def _harmonic_parameters(series: Array) -> dict[str, Array]:
    mean, *waves = np.where(
        series[0] == NODATA, np.nan, harmonics.combine(np.linalg.pinv(harmonics.basis(TIMES)), series)
    )
    parameters = {"level": mean}
    for number, (cosine, sine) in enumerate(zip(waves[::2], waves[1::2], strict=True), 1):
        parameters[f"amplitude{number}"] = np.sqrt(cosine * cosine + sine * sine)
        parameters[f"phase{number}"] = np.arctan2(sine.astype(np.float64), cosine) * _PHASE_SCALE
    return {name: quantise(values) for name, values in parameters.items()}


def temporal_metrics(bands: Mapping[str, Array]) -> tuple[dict[str, Array], Array]:
    """All metrics but texture and water potential, from (72, pixels) series; and which steps are in a growing season.

    A pixel without a season has the whole year as both its season and its off-season.
    """
    series = with_indices(bands)
    metrics: dict[str, Array] = {}
    growing = np.zeros(next(iter(series.values())).shape, bool)
    parts = {}
    if (greenness := series.get("ndvi", series.get("evi"))) is not None:
        found, growing = phenology.seasons(greenness, phenology.LEAST_AMPLITUDE, phenology.THRESHOLD)
        metrics |= zip(phenology.NAMES, np.where(greenness[0] == NODATA, np.int16(NODATA), found), strict=True)
        is_even = np.isin(growing.sum(axis=0), (0, STEPS))
        parts = {"season": growing | is_even, "off_season": ~growing | is_even}
    for name, values in sorted(series.items()):
        metrics |= {f"{name}/{parameter}": each for parameter, each in _harmonic_parameters(values).items()}
        periods = {"year": values} | {part: np.where(steps, values, np.int16(NODATA)) for part, steps in parts.items()}
        for period, own in periods.items():
            metrics |= zip((f"{name}/{period}/{statistic}" for statistic in _STATISTICS), _statistics(own), strict=True)
    return metrics, growing
