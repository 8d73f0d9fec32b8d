"""The classification service."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from landstream.common.arrays import NODATA, Array
from landstream.common.blocks import cell_modes, pixels_of, spread, touched_cells
from landstream.common.columns import MULTI_YEAR, PROBABILITY_SCALE, WEIGHT, probability_column
from landstream.common.grid import Window
from landstream.common.hashing import position_hash
from landstream.common.job import Job
from landstream.common.labels import UNLABELLED
from landstream.common.lccs import global_level
from landstream.common.message import make_message, metadata_of, pack, rasters_of, unpack, window_of
from landstream.common.settings.methods import ClassificationSettings
from landstream.services.classification import baseline, isodata, local_gaussian, models
from landstream.services.classification.erosion import purest
from landstream.services.classification.samples import Samples, draw, gather


def _labels(job: Job, window: Window, generalise: bool, filter_size: int) -> tuple[Array, Array]:
    """The reference over a window, and where it is pure enough to train on."""
    padded = window.padded(filter_size - 1)
    labels = job.raster("reference", "class", UNLABELLED, np.uint16, window=padded)
    labels = global_level(labels) if generalise else labels
    return labels[window.within(padded)], purest(labels, filter_size)[window.within(padded)]


def _stratum_samples(
    job: Job, limit: int, names: Mapping[int, list[str]] | None
) -> tuple[Samples, Counter[int]] | None:
    """With each class's count in the reference. A stratum without samples of its own learns from all the others'."""
    has_own = any(job.key.stratum in result.strata for result in job.results("samples"))
    stratum = job.key.stratum if has_own else None
    samples = gather(map(Samples.from_table, job.tables("samples")), stratum, limit)
    if samples is not None and names is not None:
        samples = samples.restricted(names[job.key.stratum])
    if samples is None or not samples.codes.size:
        return None
    population: Counter[int] = Counter()
    for (where, code), count in samples.population.items():
        population[code] += count * (stratum in (None, where))
    return samples, population


def _by_model(job: Job, factor: int = 1) -> Iterator[tuple[pa.Table, dict[str, Array], Array]]:
    """Each stratum's model, the flat features, and the pixels of that stratum that have any feature of the model."""
    features = {name: values.ravel() for name, values in rasters_of(job.previous).items()}
    usable, strata = features[WEIGHT] >= 0, job.strata(window_of(job.previous), factor).ravel()
    for stratum, model in job.models("model").items():
        here = usable & (strata == stratum)
        for name in metadata_of(model)["names"]:
            here = here & (features[name] == NODATA)
            if not here.any():
                break
        if (pixels := np.flatnonzero(usable & (strata == stratum) & ~here)).size:
            yield model, features, pixels


class Classification:
    def sample(
        self, job: Job, limit: int, seed: int, factor: int = 1, generalise: bool = False, filter_size: int = 1
    ) -> pa.Table | None:
        """Draw the tile's training samples from the features, whose cells are `factor` pixels wide."""
        features, cells = rasters_of(job.previous), window_of(job.previous)
        codes, pure = _labels(job, pixels_of(cells, factor), generalise, filter_size)
        codes = np.where(pure, codes, np.uint16(UNLABELLED))
        codes = cell_modes(codes, factor, UNLABELLED) if factor > 1 else codes
        usable = (features.pop(WEIGHT) >= 0) & (codes != UNLABELLED)
        if not usable.any():
            return None
        hashes = position_hash(*job.grid.global_positions(cells), salt=seed * 4096 + job.key.year)
        return draw(features, usable, codes, job.strata(cells, factor), hashes, limit).to_table()

    def train(
        self, job: Job, settings: ClassificationSettings, names: Mapping[int, list[str]] | None = None
    ) -> pa.Table | None:
        found = _stratum_samples(job, settings.samples_per_class, names)
        return found and models.train(*found, settings)

    def statistics(
        self, job: Job, names: Mapping[int, list[str]], blocks: Mapping[int, int], generalise: bool, filter_size: int
    ) -> pa.Table | None:
        """The tile's additive statistics for local maximum likelihood, by stratum."""
        features, strata = rasters_of(job.previous), job.strata()
        labels, pure = _labels(job, job.window, generalise, filter_size)
        labels = np.where(features[WEIGHT] >= 0, labels, np.uint16(UNLABELLED))
        present, arrays = np.unique(strata[labels != UNLABELLED]).tolist(), dict[str, Array]()
        for stratum in present:
            matrix = np.stack([features[name].ravel() for name in names[stratum]])
            own = np.where(strata == stratum, labels, np.uint16(UNLABELLED))
            found = local_gaussian.tile_statistics(matrix, own, pure, job.window, blocks[stratum])
            arrays |= {f"{stratum}/{name}": values for name, values in found.items()}
        return pack(arrays, strata=present) if present else None

    def train_local(
        self,
        job: Job,
        names: Mapping[int, list[str]],
        blocks: Mapping[int, int],
        margins: Mapping[int, int],
        prior_weight: float,
    ) -> pa.Table | None:
        """A stratum without labels learns from the strata that have the same features and areas."""
        stratum, listed = job.key.stratum, {each for result in job.results("samples") for each in result.strata}
        alike = [other for other in listed if (names[other], blocks[other]) == (names[stratum], blocks[stratum])]
        parts = (
            {name: arrays[f"{teacher}/{name}"] for name in ("keys", "occurrences", "sums")}
            for arrays in map(unpack, job.tables("samples"))
            for teacher in ([stratum] if stratum in listed else alike)
            if f"{teacher}/keys" in arrays
        )
        return local_gaussian.train(parts, names[stratum], blocks[stratum], margins[stratum], prior_weight)

    def cluster(
        self, job: Job, names: Mapping[int, list[str]], sizes: Mapping[int, tuple[int, int]], limit: int,
        convergence: tuple[int, float], seed: int, lccs: bool,
    ) -> pa.Table | None:  # fmt: skip
        """ISODATA on the stratum's samples. In the histograms, each stands for its share of its class's pixels."""
        if (found := _stratum_samples(job, limit, names)) is None:
            return None
        samples, population = found
        centres = isodata.cluster(samples.features, *sizes[job.key.stratum], *convergence, seed)
        members = isodata.nearest(np.ascontiguousarray(samples.features), centres, NODATA)
        codes = np.unique(samples.codes)
        histograms = np.stack([np.bincount(members[samples.codes == code], minlength=len(centres)) for code in codes])
        weights = np.array([population[code] for code in codes.tolist()]) / histograms.sum(axis=1)
        return pack(
            {"centres": centres, **isodata.label_clusters(codes, histograms * weights[:, None], lccs)},
            names=samples.names,
        )

    def predict(self, job: Job) -> pa.Table | None:
        """Each class's probability from this year's features alone."""
        columns: dict[str, Array] = {}
        weight = np.full(job.window.size, -1, np.int8)
        for model, features, pixels in _by_model(job):
            weight[pixels] = features[WEIGHT][pixels]
            for code, probability in zip(*models.predict(model, features, pixels, job.window), strict=True):
                stored = columns.setdefault(probability_column(code), np.zeros(weight.size, np.uint8))
                stored[pixels] = np.rint(probability * PROBABILITY_SCALE)
        return make_message(job.window, columns | {WEIGHT: weight}) if columns else None

    def classify(self, job: Job) -> pa.Table:
        """The likeliest class, and its probability in percent."""
        classes, percent = np.full(job.window.size, UNLABELLED, np.uint16), np.full(job.window.size, 255, np.uint8)
        for model, features, pixels in _by_model(job):
            codes, probabilities = models.predict(model, features, pixels, job.window)
            classes[pixels] = np.array(codes)[probabilities.argmax(axis=0)]
            percent[pixels] = np.rint(100 * probabilities.max(axis=0))
        return make_message(job.window, {"class": classes, "probability": percent})

    def assign(self, job: Job, factor: int = 1) -> pa.Table | None:
        """The label, ambiguity code and purity of the nearest cluster."""
        cells = window_of(job.previous)
        columns: dict[str, Array] = {"class": np.full(cells.size, UNLABELLED, np.uint16)}
        columns |= {"probability": np.full(cells.size, 255, np.uint8), "ambiguity": np.zeros(cells.size, np.uint8)}
        for model, features, pixels in _by_model(job, factor):
            arrays, matrix = unpack(model), np.stack([features[name][pixels] for name in metadata_of(model)["names"]])
            members = isodata.nearest(matrix, arrays["centres"], NODATA)
            for name, values in columns.items():
                values[pixels] = arrays[name][members]
        return make_message(cells, columns) if cells.size else None

    def baseline(
        self,
        job: Job,
        years: Sequence[int],
        pooled_strata: Sequence[int],
        masks: Sequence[str],
        factor: int,
        lccs: bool,
    ) -> pa.Table | None:
        """`pooled_strata` take the multi-year composite's classification (MY_S1), and the others a vote (MY_S2)."""
        is_pooled = np.isin(job.strata(), pooled_strata)

        def voted(step: str, window: Window, among: Sequence[int]) -> tuple[Array, Array]:
            classes = np.stack([job.raster(step, "class", UNLABELLED, np.uint16, year, window) for year in among])
            reliability = np.stack([job.raster(step, "probability", 0, np.uint8, year, window) for year in among])
            return baseline.aggregate_years(classes, reliability, lccs)

        def by_strategy(step: str) -> tuple[Array, Array]:
            pooled, vote = voted(step, job.window, [MULTI_YEAR]), voted(step, job.window, years)
            return np.where(is_pooled, pooled[0], vote[0]), np.where(is_pooled, pooled[1], vote[1])

        cells = touched_cells(job.window, factor)
        coarse = [spread(values, cells, factor, job.window) for values in voted("coarse", cells, years)]
        found = baseline.edit(
            baseline.merge(by_strategy("supervised"), by_strategy("unsupervised"), lccs),
            (coarse[0], coarse[1]),
            {name: job.raster(f"{name}_mask", "mask", 0, np.uint8) for name in masks},
            job.raster("reference", "class", UNLABELLED, np.uint16),
        )
        columns = {"class": found.classes, "probability": found.reliability, "source": found.source}
        return make_message(job.window, columns) if found.source.any() else None
