"""The classification service."""

from collections import Counter

import numpy as np
import pyarrow as pa

from landstream.common.arrays import Array
from landstream.common.columns import PROBABILITY_SCALE, WEIGHT, probability_column
from landstream.common.hashing import position_hash
from landstream.common.job import Job
from landstream.common.labels import UNLABELLED
from landstream.common.message import column, make_message, rasters_of
from landstream.common.settings.methods import ClassificationSettings
from landstream.services.classification import models
from landstream.services.classification.samples import Samples, draw, gather


def _strata(job: Job) -> Array:
    return job.rasters("strata", fill=0).get("stratum", np.zeros(job.window.shape, np.uint16))


class Classification:
    def sample(self, job: Job, limit: int, seed: int) -> pa.Table | None:
        """Draw the tile's training samples from the features."""
        features = rasters_of(job.previous)
        codes = job.rasters("reference", fill=UNLABELLED)["class"]
        usable = (features.pop(WEIGHT) >= 0) & (codes != UNLABELLED)
        if not usable.any():
            return None
        hashes = position_hash(*job.grid.global_positions(job.window), salt=seed * 4096 + job.key.year)
        return draw(features, usable, codes, _strata(job), hashes, limit).to_table()

    def train(self, job: Job, settings: ClassificationSettings) -> pa.Table | None:
        """A stratum without samples of its own learns from all the others'."""
        has_own = any(job.key.stratum in result.strata for result in job.results("samples"))
        stratum = job.key.stratum if has_own else None
        samples = gather(map(Samples.from_table, job.tables("samples")), stratum, settings.samples_per_class)
        if samples is None:
            return None
        population: Counter[int] = Counter()
        for (where, code), count in samples.population.items():
            population[code] += count * (stratum in (None, where))
        return models.train(samples, population, settings)

    def predict(self, job: Job) -> pa.Table | None:
        """Each class's probability from this year's features alone."""
        features = {name: column(job.previous, name) for name in job.previous.column_names}
        weight, strata = features.pop(WEIGHT), _strata(job).ravel()
        columns: dict[str, Array] = {}
        for stratum, model in job.models("model").items():
            pixels = np.flatnonzero((strata == stratum) & (weight >= 0))
            for code, probability in zip(*models.predict(model, features, pixels), strict=True):
                stored = columns.setdefault(probability_column(code), np.zeros(weight.size, np.uint8))
                stored[pixels] = np.rint(probability * PROBABILITY_SCALE)
        return make_message(job.window, columns | {WEIGHT: weight}) if (weight >= 0).any() else None
