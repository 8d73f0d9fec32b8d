"""Extremely randomised trees: grown by scikit-learn, stored as flat arrays, and applied by a compiled kernel."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from landstream.common.arrays import Array
from landstream.common.jit import kernel
from landstream.common.settings.methods import ClassificationSettings

_BLOCK = 1024
_LANES = 16
_CANDIDATE_SHARE, _MOST_CANDIDATES = 0.2, 48
"""How many features are tried at each split."""


def grow(
    features: Array,
    targets: Array,
    trees: int,
    seed: int,
    *,
    bagged: bool = False,
    share: float | None = None,
    leaf: int = 1,
) -> Any:
    """A scikit-learn forest on (features, samples): a regression if the targets are floats, else a classification.

    `bagged` gives Breiman's random forest. `share` of the features are tried at each split, and a leaf has at least
    `leaf` samples.
    """
    from sklearn import ensemble

    kind = ("RandomForest" if bagged else "ExtraTrees") + ("Regressor" if targets.dtype.kind == "f" else "Classifier")
    usual = max(round(len(features) ** 0.5), min(round(_CANDIDATE_SHARE * len(features)), _MOST_CANDIDATES))
    candidates = usual if share is None else max(round(share * len(features)), 1)
    forest = getattr(ensemble, kind)(trees, max_features=candidates, min_samples_leaf=leaf, random_state=seed)
    return forest.fit(np.asfortranarray(features.T, np.float32), targets)


def fit(features: Array, labels: Array, settings: ClassificationSettings, **tuning: Any) -> dict[str, Array]:
    """`features` is (features, samples) int16, and `labels` counts from 0."""
    return flatten(grow(features, labels, settings.trees, settings.seed, **tuning))


def flatten(forest: Any) -> dict[str, Array]:
    """scikit-learn's trees, for integer features.

    A node is one int64: its left child << 32 | feature << 16 | threshold + 32768, with the right child next to the
    left one. A leaf is its own left child and has the highest threshold, so descending needs no branch.
    """
    nodes, values, roots, start = [], [], [], 0
    for tree in (estimator.tree_ for estimator in forest.estimators_):
        inner = np.flatnonzero(tree.children_left >= 0)
        order = np.r_[0, np.stack([tree.children_left[inner], tree.children_right[inner]], axis=1).ravel()]
        child, feature, threshold = (
            np.argsort(order),
            np.zeros(tree.node_count, np.int64),
            np.full(tree.node_count, 65535),
        )
        child[inner] = 1 + 2 * np.arange(inner.size)
        feature[inner] = tree.feature[inner]
        threshold[inner] = np.floor(tree.threshold[inner]) + 32768
        nodes.append(((child + start) << 32 | feature << 16 | threshold)[order])
        values.append((tree.value.reshape(tree.node_count, -1) * (tree.children_left < 0)[:, None])[order])
        roots.append(start)
        start += tree.node_count
    # Most leaves of a classifier are pure, so few of their values differ.
    stacked = np.concatenate(values).astype(np.float32)
    rows = stacked.view(np.dtype((np.void, stacked[0].nbytes))).ravel()
    _, first, outcome = np.unique(rows, return_index=True, return_inverse=True)
    return {
        "nodes": np.concatenate(nodes),
        "roots": np.array(roots, np.int64),
        "outcome": outcome.astype(np.uint32),
        "values": stacked[first],
    }


@kernel
def _average(features: Array, nodes: Array, roots: Array, outcome: Array, values: Array) -> Array:
    count, pixels = features.shape
    outputs = values.shape[1]
    result = np.empty((outputs, pixels), np.float32)
    block = np.zeros(count * _BLOCK, np.uint16)
    sums = np.empty((_BLOCK, outputs), np.float32)
    at = np.empty(_LANES, np.uint64)
    for start in range(0, pixels, _BLOCK):
        width = min(_BLOCK, pixels - start)
        for feature in range(count):
            source, row = features[feature, start : start + width], block[feature * _BLOCK :]
            for pixel in range(width):
                row[pixel] = source[pixel] + 32768
        sums[:] = 0
        for root in roots:
            for first in range(0, width, _LANES):
                # Several pixels descend together, so that the processor overlaps their memory loads.
                at[:] = root
                moved = np.uint64(1)
                while moved:
                    moved = np.uint64(0)
                    for lane in range(_LANES):
                        node = nodes[at[lane]]
                        value = block[np.uint64((node >> 16 & 65535) * _BLOCK + first + lane)]
                        child = np.uint64((node >> 32) + (value > node & 65535))
                        moved |= child ^ at[lane]
                        at[lane] = child
                for lane in range(_LANES):
                    leaf = outcome[at[lane]]
                    for output in range(outputs):
                        sums[first + lane, output] += values[leaf, output]
        for output in range(outputs):
            for pixel in range(width):
                result[output, start + pixel] = sums[pixel, output] / len(roots)
    return result


def predict(model: Mapping[str, Array], features: Array) -> Array:
    """The mean of the trees' leaves, (classes, pixels) float32, for (features, pixels) int16."""
    return _average(features, model["nodes"], model["roots"], model["outcome"], model["values"])
