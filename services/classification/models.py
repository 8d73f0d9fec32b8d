"""A trained model: a classifier with its features, its classes, and the weights that keep small classes alive."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import pyarrow as pa

from landstream.common.arrays import NODATA, Array
from landstream.common.grid import Window
from landstream.common.message import metadata_of, pack, unpack
from landstream.common.settings.methods import ClassificationSettings
from landstream.services.classification import forest, gaussian, local_gaussian, svm
from landstream.services.classification.samples import Samples

_CHUNK = 16_384


class Classifier(Protocol):
    def fit(self, features: Array, labels: Array, settings: ClassificationSettings) -> dict[str, Array]:
        """From (features, samples) int16 and labels that count from 0, to plain arrays."""

    def predict(self, model: Mapping[str, Array], features: Array) -> Array:
        """(classes, pixels) probabilities. A pixel's must not depend on the other pixels."""


CLASSIFIERS: dict[str, Classifier] = {"forest": forest, "maximum_likelihood": gaussian, "svm": svm}


def train(samples: Samples, population: Mapping[int, int], settings: ClassificationSettings) -> pa.Table:
    """`population` counts each class in the reference, of which `samples` may be a part."""
    known = samples.features != NODATA
    used = np.flatnonzero(known.any(axis=1))
    typical = np.array([np.median(samples.features[index, known[index]]) for index in used]).astype(np.int16)
    features = np.where(known[used], samples.features[used], typical[:, None])
    codes, labels, drawn = np.unique(samples.codes, return_inverse=True, return_counts=True)
    # Undo the cap on samples, then move part of the way towards equal priors.
    weights = np.array([population[code] for code in codes.tolist()]) ** (1 - settings.balance) / drawn
    arrays = CLASSIFIERS[settings.classifier].fit(features, labels, settings)
    return pack(
        arrays | {"typical": typical, "codes": codes, "weights": (weights / weights.max()).astype(np.float32)},
        classifier=settings.classifier,
        names=[samples.names[index] for index in used],
    )


def predict(model: pa.Table, features: Mapping[str, Array], pixels: Array, window: Window) -> tuple[list[int], Array]:
    """The model's class codes, and (classes, pixels) probabilities for some of the flat features over `window`."""
    arrays, metadata = unpack(model), metadata_of(model)
    probabilities = np.empty((len(arrays["codes"]), pixels.size), np.float32)
    for start in range(0, pixels.size, _CHUNK):
        chunk = pixels[start : start + _CHUNK]
        index = slice(chunk[0], chunk[-1] + 1) if chunk[-1] - chunk[0] + 1 == chunk.size else chunk
        matrix = np.stack([features[name][index] for name in metadata["names"]])
        if metadata["classifier"] == local_gaussian.NAME:
            rows, cols = np.divmod(chunk, window.width)
            found = local_gaussian.predict(model, matrix, rows + window.row, cols + window.col)
        else:
            np.copyto(matrix, arrays["typical"][:, None], where=matrix == NODATA)
            weighted = CLASSIFIERS[metadata["classifier"]].predict(arrays, matrix) * arrays["weights"][:, None]
            # numpy's own sum pairs its terms in an order that depends on the shape.
            found = weighted / sum(weighted)
        probabilities[:, start : start + _CHUNK] = found
    return arrays["codes"].tolist(), probabilities
