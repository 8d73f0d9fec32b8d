"""The compositing operations of the C3S chain."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np
import pyarrow as pa

from landstream.common.arrays import NODATA, Array
from landstream.common.blocks import cell_means, owned_cells, pixels_of
from landstream.common.columns import COUNT, WEIGHT
from landstream.common.dates import Calendar
from landstream.common.grid import Window
from landstream.common.job import Job
from landstream.common.message import make_message, rasters_of
from landstream.common.observations import observations
from landstream.common.scenes import STATE
from landstream.common.seasons import season_period
from landstream.services.compositing.periods import period_composite, season_features
from landstream.services.compositing.seasonal import best_states, daily_best, weighted_mean


class C3sCompositing:
    def season(self, job: Job, season: int, calendar: Calendar, epsilon: float | None) -> pa.Table:
        """The year before's observations, if the job has any, complete the part that this year has not reached."""
        starts = [season_period(season, job.key.year - back, calendar)[0] for back in (0, 1)]
        return make_message(job.window, period_composite(job, starts, calendar, epsilon))

    def week(self, job: Job, calendar: Calendar) -> pa.Table:
        return make_message(job.window, period_composite(job, [datetime.min], calendar, None))

    def states(self, job: Job) -> pa.Table:
        """A period's best state, and its count of clear days."""
        return make_message(job.window, best_states(daily_best(observations(job)), job.window.size))

    def quality(self, job: Job) -> pa.Table:
        """The same for a year, from its periods."""
        parts = [rasters_of(table) for step in job.task.inputs for table in job.tables(step)]
        state = weighted_mean(parts)[STATE]
        count = np.asarray(np.sum([part[COUNT] for part in parts], axis=0), np.int16)
        return make_message(job.window, {STATE: state, COUNT: count, "processed": (count > 0).view(np.uint8)})

    def season_features(self, job: Job, bands: Mapping[int, list[str]], factor: int = 1) -> pa.Table:
        """The seasons' bands, at full resolution or averaged over cells of `factor` pixels."""
        cells = owned_cells(job.window, factor)
        features = season_features(job, bands, pixels_of(cells, factor))
        if factor > 1:
            features = {name: cell_means(values, factor) for name, values in features.items()}
        return _with_weight(cells, features)

    def change_features(self, job: Job, bands: Mapping[int, list[str]], anchor: int) -> pa.Table:
        """The change-based multi-annual composite: from a change to the next one, going away from `anchor`."""
        zones, year = job.rasters("zones", fill=0), job.key.year

        def included(other: int) -> Array:
            distance, reach = (other - year + 1, zones["lasts"]) if year > anchor else (year - other, zones["since"])
            return distance <= reach

        return _with_weight(job.window, season_features(job, bands, job.window, included))


def _with_weight(window: Window, features: Mapping[str, Array]) -> pa.Table:
    known = np.any([values != NODATA for values in features.values()], axis=0)
    return make_message(window, {**features, WEIGHT: np.where(known, 100, -1).astype(np.int8)})
