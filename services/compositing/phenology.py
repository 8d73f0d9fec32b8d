"""Up to two growing seasons in a year's NDVI. The year is taken as a circle, so a season may cross its end."""

import numpy as np

from landstream.common.arrays import Array
from landstream.common.jit import kernel

NAMES = ("start1", "end1", "start2", "end2", "seasonality", "season_length")
LEAST_AMPLITUDE = 1000
"""In stored units: a smaller rise of NDVI is no season."""
THRESHOLD = 0.3
"""A season lasts while NDVI is this share of the way from the trough on that side to the peak."""


@kernel
def _edge(smooth: Array, peak: int, direction: int, limit: int, threshold: float) -> int:
    """How many steps the season extends from its peak, within `limit`."""
    steps, trough = len(smooth), smooth[peak]
    for offset in range(1, limit + 1):
        trough = min(trough, smooth[(peak + direction * offset) % steps])
    level, reach = trough + threshold * (smooth[peak] - trough), 0
    while reach < limit and smooth[(peak + direction * (reach + 1)) % steps] > level:
        reach += 1
    return reach


@kernel
def seasons(ndvi: Array, least_amplitude: float, threshold: float) -> tuple[Array, Array]:
    """For (steps, pixels) int16 without gaps: the values of NAMES as (6, pixels), and which steps are in a season.

    Starts and ends are steps from 1, and 0 where there is no such season. Seasonality is the amplitude. The second
    season
    is the peak that stands out most from the troughs between it and the highest one.
    """
    steps, pixels = ndvi.shape
    metrics, growing = np.zeros((6, pixels), np.int16), np.zeros((steps, pixels), np.bool_)
    smooth, ahead = np.empty(steps), np.empty(steps)
    for pixel in range(pixels):
        for step in range(steps):
            ahead[step] = ndvi[step, pixel]
        for step in range(steps):
            later = ahead[step + 1 - steps] + ahead[step + 2 - steps]
            smooth[step] = (ahead[step - 2] + ahead[step - 1] + ahead[step] + later) / 5
        top = int(smooth.argmax())
        amplitude = smooth[top] - smooth.min()
        metrics[4, pixel] = min(amplitude, 32767)
        if amplitude < least_amplitude:
            continue
        lowest = smooth[top]
        for offset in range(steps):
            ahead[offset] = lowest = min(lowest, smooth[top + offset - steps])
        lowest, second, prominence = smooth[top], 0, max(least_amplitude, amplitude / 4)
        for offset in range(steps - 1, 0, -1):
            value = smooth[top + offset - steps]
            lowest = min(lowest, value)
            if value - max(lowest, ahead[offset]) > prominence:
                second, prominence = offset, value - max(lowest, ahead[offset])
        other = (top + second) % steps
        for number in range(2 if second else 1):
            peak = min(top, other) if number == 0 else max(top, other)
            onward = (second if peak == top else steps - second) if second else steps - 1
            first = peak - _edge(smooth, peak, -1, steps - onward if second else steps - 1, threshold)
            last = peak + _edge(smooth, peak, 1, onward, threshold)
            metrics[2 * number, pixel], metrics[2 * number + 1, pixel] = first % steps + 1, last % steps + 1
            for step in range(first, last + 1):
                metrics[5, pixel] += not growing[step % steps, pixel]
                growing[step % steps, pixel] = True
    return metrics, growing
