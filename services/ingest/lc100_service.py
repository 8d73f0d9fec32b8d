"""The ingest operations of the CGLS-LC100 chain."""

import numpy as np
import pyarrow as pa

from landstream.common.arrays import NODATA
from landstream.common.columns import ANNOTATION
from landstream.common.dates import Calendar
from landstream.common.job import Job
from landstream.common.labels import Codes
from landstream.common.legend import Legend
from landstream.common.message import make_message, rasters_of
from landstream.common.settings.labels import Reference
from landstream.services.ingest.fractions import reference_fractions


class Lc100Ingest:
    def with_fractions(
        self, job: Job, references: list[tuple[Reference, Codes]], legend: Legend, calendar: Calendar
    ) -> pa.Table | None:
        """Add to the tile's labels the cover fractions of the reference that each came from."""
        if job.previous is None:
            return None
        columns = rasters_of(job.previous)
        for number, (reference, codes) in enumerate(references, 1):
            for cover, percent in reference_fractions(job, reference, codes, legend, calendar, job.window).items():
                others = columns.get(ANNOTATION + cover, np.int16(NODATA))
                columns[ANNOTATION + cover] = np.where(columns["source"] == number, percent, others)
        return make_message(job.window, columns)
