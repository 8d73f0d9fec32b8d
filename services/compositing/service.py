"""The compositing service."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from landstream.common.columns import WEIGHT
from landstream.common.dates import Calendar
from landstream.common.job import Job
from landstream.common.message import make_message, rasters_of
from landstream.common.observations import observations
from landstream.services.compositing.features import default_features
from landstream.services.compositing.series import YearOfSlots
from landstream.services.compositing.slots import reduce_to_slots


class Compositing:
    def slots(self, job: Job, calendar: Calendar, slots: int) -> pa.Table | None:
        """A year's own observations only, so that a model depends on nothing outside its reference years."""
        cloudy = {} if job.previous is None else rasters_of(job.previous)
        columns = reduce_to_slots(observations(job), cloudy, calendar, slots)
        return make_message(job.window, columns) if columns else None

    def features(
        self, job: Job, bands: Sequence[str], slots: int, span: tuple[int, int], radii: Sequence[int]
    ) -> pa.Table:
        """Features of `bands` over the slots in `span`: those that the reference years have."""
        padded = job.window.padded(max(radii, default=0))
        own, before, after = (job.rasters("slots", job.key.year + offset, window=padded) for offset in (0, -1, 1))
        year = YearOfSlots(own, before, after, slots, padded.size)
        features = default_features(year, bands, range(*span), job.window, radii)
        own_share = 1 - year.borrowed[slice(*span)].mean(axis=0).reshape(padded.shape)[job.window.within(padded)]
        weight = np.where(year.has_data().reshape(padded.shape)[job.window.within(padded)], own_share * 100, -1)
        return make_message(job.window, features | {WEIGHT: np.rint(weight).astype(np.int8)})
