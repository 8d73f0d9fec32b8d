"""Daily, weekly, seasonal and multi-year composites of the C3S chain.

A composite is a dict of (height, width) arrays: int16 bands, `state`, and `count`, the observations that it averages.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby

import numpy as np

from landstream.common.arrays import NODATA, Array, normalised_difference
from landstream.common.jit import kernel
from landstream.common.observations import UNCERTAINTY, Observation
from landstream.common.scenes import STATE
from landstream.common.states import BEST_FIRST, PRIORITY, State

COUNT = "count"
Composite = dict[str, Array]

_STATE_OF_RANK = np.array(BEST_FIRST, np.uint8)
_CLOUD_RANK = int(PRIORITY[State.CLOUD])


def count_column(state: State) -> str:
    return f"{state.name.lower()}_count"


COUNT_COLUMNS = (COUNT, *(count_column(state) for state in State if state != State.INVALID))


def daily_best(observations: Iterable[Observation]) -> Iterator[Observation]:
    """For each day and platform, each pixel's observation with the best state and then the highest NDVI (eq. 3-15)."""
    for _, of_the_day in groupby(observations, lambda seen: seen.time.date()):
        best: dict[str, Observation] = {}
        for seen in of_the_day:
            best[seen.platform] = _better(best[seen.platform], seen) if seen.platform in best else seen
        yield from best.values()


def _better(first: Observation, second: Observation) -> Observation:
    absent = np.int16(NODATA)
    ranks, greener = (
        (PRIORITY[first.state], PRIORITY[second.state]),
        second.bands.get("ndvi", absent) > first.bands.get("ndvi", absent),
    )
    wins = (ranks[1] < ranks[0]) | ((ranks[1] == ranks[0]) & greener)
    names = sorted(first.bands.keys() | second.bands.keys())
    bands = {name: np.where(wins, second.bands.get(name, absent), first.bands.get(name, absent)) for name in names}
    return replace(first, bands=bands, state=np.where(wins, second.state, first.state))


@kernel
def _survey(rank: Array, index: Array, best: Array, moments: Array, nodata: int) -> None:
    """Keep each pixel's best rank, and the count, sum, sum of squares and maximum of the index at that rank."""
    for pixel in range(len(rank)):
        if rank[pixel] < best[pixel]:
            best[pixel] = rank[pixel]
            moments[0, pixel] = moments[1, pixel] = moments[2, pixel] = 0
            moments[3, pixel] = nodata
        value = np.int64(index[pixel])
        counts = np.int64((rank[pixel] == best[pixel]) & (value != nodata))
        moments[0, pixel] += counts
        moments[1, pixel] += counts * value
        moments[2, pixel] += counts * value * value
        moments[3, pixel] = max(moments[3, pixel], value if counts else nodata)


@kernel
def _add(values: Array, weights: Array, sums: Array, counts: Array, nodata: int) -> None:
    for pixel in range(len(values)):
        weight = np.int32(weights[pixel]) * np.int32(values[pixel] != nodata)
        sums[pixel] += weight * np.int32(values[pixel])
        counts[pixel] += weight


class _Means:
    """Weighted means of bands, fed one image at a time. Uncertainties combine as those of independent values."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._total = shape, np.zeros(shape, np.int32)
        self._sums: dict[str, tuple[Array, Array]] = {}

    def add(self, bands: Mapping[str, Array], weights: Array) -> None:
        self._total += weights
        for name, values in bands.items():
            if name not in self._sums:
                self._sums[name] = np.zeros(weights.size, np.int64), np.zeros(weights.size, np.int32)
            sums, counts = self._sums[name]
            if name.endswith(UNCERTAINTY):
                used = (weights * (values != NODATA)).ravel().astype(np.int64)
                sums += (used * values.ravel()) ** 2
                counts += used
            else:
                _add(values.ravel(), weights.ravel(), sums, counts, NODATA)

    def result(self) -> Composite:
        means = {}
        for name, (sums, counts) in sorted(self._sums.items()):
            mean = (np.sqrt(sums) if name.endswith(UNCERTAINTY) else sums) / np.maximum(counts, 1)
            means[name] = np.where(counts > 0, np.rint(mean), NODATA).astype(np.int16).reshape(self._shape)
        return means | {COUNT: np.minimum(self._total, 32767).astype(np.int16)}


def _selection_index(seen: Observation) -> Array:
    """NDVI for land and shadow, and NDWI for water and snow."""
    absent = np.full(seen.state.shape, NODATA, np.int16)
    index = seen.bands.get("ndvi", absent)
    if (wet := (seen.state == State.CLEAR_WATER) | (seen.state == State.CLEAR_SNOW_ICE)).any():
        index = np.where(
            wet, normalised_difference(seen.bands.get("nir", absent), seen.bands.get("swir1", absent)), index
        )
    return index


def composite(days: Callable[[], Iterable[Observation]], shape: tuple[int, int], epsilon: float | None) -> Composite:
    """The mean of the observations in each pixel's best state, with the count of each state (eq. 3-16 and 3-17).

    Only those whose index is within its standard deviation plus `epsilon` (in stored units) of its maximum are taken.
    With no `epsilon`, or no index, all are. `days` is called for each of two passes, so that they need not fit in
    memory.
    """
    pixels = shape[0] * shape[1]
    best, moments = np.full(pixels, PRIORITY[State.INVALID], np.uint8), np.zeros((4, pixels), np.int64)
    counts = np.zeros((len(State), pixels), np.int16)
    for seen in days():
        _survey(PRIORITY[seen.state].ravel(), _selection_index(seen).ravel(), best, moments, NODATA)
        _count(seen.state.ravel(), counts)
    number, total, squares, highest = moments
    deviation = np.sqrt(number * squares - total * total) / np.maximum(number, 1)
    lowest = (
        np.full(pixels, NODATA)
        if epsilon is None
        else np.where(number > 0, np.ceil(highest - deviation - epsilon), NODATA)
    )
    lowest = np.maximum(lowest, NODATA).astype(np.int16).reshape(shape)
    state = _STATE_OF_RANK[best].reshape(shape)
    wanted = np.where(best < _CLOUD_RANK, _STATE_OF_RANK[best], 255).astype(np.uint8).reshape(shape)
    means = _Means(shape)
    for seen in days():
        means.add(seen.bands, (seen.state == wanted) & (_selection_index(seen) >= lowest))
    # A tile cannot tell an invalid pixel from one that lay outside the scene, so invalid ones are not counted.
    by_state = {count_column(each): counts[each].reshape(shape) for each in State if each != State.INVALID}
    return means.result() | by_state | {STATE: state}


@kernel
def _count(states: Array, counts: Array) -> None:
    for pixel in range(len(states)):
        counts[states[pixel], pixel] += 1


def weighted_mean(composites: Iterable[Composite]) -> Composite:
    """Composites merged as the CCI chain merges weeks and years: those in the best state, weighted by their counts."""
    parts = list(composites)
    best = np.min([PRIORITY[part[STATE]] for part in parts], axis=0)
    means, by_state = _Means(best.shape), dict[str, Array]()
    for part in parts:
        bands = {
            name: values for name, values in part.items() if name not in (STATE, COUNT) and not name.endswith("_count")
        }
        means.add(bands, part[COUNT] * (PRIORITY[part[STATE]] == best))
        by_state |= {name: by_state.get(name, 0) + values for name, values in part.items() if name.endswith("_count")}
    return means.result() | by_state | {STATE: _STATE_OF_RANK[best]}
