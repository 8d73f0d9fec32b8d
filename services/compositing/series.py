"""Regular, gap-free series from a year's slots."""

from collections.abc import Mapping

import numpy as np

from landstream.common.arrays import NODATA, Array
from landstream.common.jit import kernel
from landstream.services.compositing.slots import TICKS, WHEN, slot_column


@kernel
def interpolate(values: Array, times: Array, targets: Array, nodata: int) -> Array:
    """Linear interpolation of (dates, pixels) int16 `values`, observed at `times` of the same shape, to `targets`.

    Times and targets ascend. Beyond the first and the last valid value the series is flat. All nodata stays nodata.
    """
    dates, pixels = values.shape
    result = np.full((len(targets), pixels), nodata, np.int16)
    for pixel in range(pixels):
        target, last = 0, -1
        for date in range(dates):
            value, time = np.int32(values[date, pixel]), np.int32(times[date, pixel])
            if value == nodata:
                continue
            while target < len(targets) and targets[target] <= time:
                if last < 0:
                    result[target, pixel] = value
                else:
                    start, since = np.int32(values[last, pixel]), np.int32(times[last, pixel])
                    result[target, pixel] = np.rint(
                        start + (value - start) * (targets[target] - since) / (time - since)
                    )
                target += 1
            last = date
        if last >= 0:
            result[target:, pixel] = values[last, pixel]
    return result


def slot_stack(columns: Mapping[str, Array], band: str, slots: int, pixels: int) -> Array:
    """A band as (slots, pixels)."""
    stack = np.full((slots, pixels), NODATA, np.int16)
    for slot in range(slots):
        if (values := columns.get(slot_column(band, slot))) is not None:
            stack[slot] = values.ravel()
    return stack


class YearOfSlots:
    """A year's slots over a window, completed from the years beside it where the record starts or ends in it."""

    def __init__(
        self, own: Mapping[str, Array], before: Mapping[str, Array], after: Mapping[str, Array], slots: int, pixels: int
    ) -> None:
        self._slots, self._pixels, self._own = slots, pixels, own
        observed = slot_stack(own, WHEN, slots, pixels) != NODATA
        self._lenders = []
        taken = np.zeros_like(observed)
        for lender, direction in ((before, -1), (after, 1)):
            if lender:
                unobserved = ~np.logical_or.accumulate(observed[::direction])[::direction] & ~taken
                unobserved &= (slot_stack(lender, WHEN, slots, pixels) != NODATA).any(axis=0)
                self._lenders.append((lender, unobserved))
                taken |= unobserved
        self.borrowed = taken
        """(slots, pixels): True where the value is another year's."""
        self._times = self.completed(WHEN)

    def completed(self, band: str) -> Array:
        stack = slot_stack(self._own, band, self._slots, self._pixels)
        for lender, unobserved in self._lenders:
            np.copyto(stack, slot_stack(lender, band, self._slots, self._pixels), where=unobserved)
        return stack

    def series(self, band: str, span: range) -> Array:
        """(len(span), pixels) int16 values at the middle of each slot of `span`."""
        return interpolate(self.completed(band), self._times, np.array(span) * TICKS + TICKS // 2, NODATA)

    def has_data(self) -> Array:
        return np.asarray((self._times != NODATA).any(axis=0))
