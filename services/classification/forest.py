"""Forests of decision trees: stored as flat arrays and applied by a compiled kernel."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from landstream.common.arrays import Array
from landstream.common.jit import kernel
from landstream.common.settings.methods import ClassificationSettings
from landstream.services.classification import extra_trees
from landstream.services.classification.extra_trees import Tree

_BLOCK = 1024
_STRIDE = _BLOCK + 32
"""Rows a power of two apart would compete for the same places in the cache."""
_STEPS = 4
_CANDIDATE_SHARE, _MOST_CANDIDATES = 0.2, 48
"""How many features are tried at each split."""


def _candidates(features: int) -> int:
    return max(round(math.sqrt(features)), min(round(_CANDIDATE_SHARE * features), _MOST_CANDIDATES))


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
    candidates = _candidates(len(features)) if share is None else max(round(share * len(features)), 1)
    forest = getattr(ensemble, kind)(trees, max_features=candidates, min_samples_leaf=leaf, random_state=seed)
    return forest.fit(np.asfortranarray(features.T, np.float32), targets)


def fit(features: Array, labels: Array, settings: ClassificationSettings, **tuning: Any) -> dict[str, Array]:
    """`features` is (features, samples) int16, and `labels` counts from 0. With `tuning`, scikit-learn grows it."""
    if tuning or _candidates(len(features)) > extra_trees.MOST_CANDIDATES:
        return flatten(grow(features, labels, settings.trees, settings.seed, **tuning))
    return _packed(extra_trees.grow(features, labels, settings.trees, _candidates(len(features)), settings.seed))


def flatten(forest: Any) -> dict[str, Array]:
    """scikit-learn's trees, for integer features."""

    def reordered(tree: Any) -> Tree:
        inner = np.flatnonzero(tree.children_left >= 0)
        order = np.r_[0, np.stack([tree.children_left[inner], tree.children_right[inner]], axis=1).ravel()]
        left = np.zeros(tree.node_count, np.int64)
        left[inner] = 1 + 2 * np.arange(inner.size)
        values = tree.value.reshape(tree.node_count, -1).astype(np.float32)
        return Tree(left[order], tree.feature[order], np.floor(tree.threshold[order]), values[order])

    return _packed(reordered(estimator.tree_) for estimator in forest.estimators_)


def _packed(trees: Iterable[Tree]) -> dict[str, Array]:
    """A node is one uint64: its left child << 32 | 32767 - threshold << 16 | feature.

    Adding value + 32768 << 16 then carries into the child exactly if the value goes right. A leaf is its own left child
    and has the highest threshold, so descending needs no branch. Its `outcome` is its row in `values`, whose first rows
    are those of pure leaves.
    """
    nodes, outcomes, values, roots, start, rows = [], [], [], list[int](), 0, 0
    for tree in trees:
        if not roots:
            values.append(np.eye(tree.values.shape[1], dtype=np.float32))
            rows = len(values[0])
        is_leaf = tree.left == 0
        child = np.where(is_leaf, np.arange(len(is_leaf)), tree.left) + start
        test = (32767 - tree.threshold.astype(np.int64)) << 16 | tree.feature
        nodes.append((child << 32 | test * ~is_leaf).astype(np.uint64))
        outcome = tree.values.argmax(axis=1).astype(np.uint32)
        is_pure = (tree.values == values[0][outcome]).all(axis=1)
        mixed = np.flatnonzero(is_leaf & ~is_pure)
        outcome[mixed] = rows + np.arange(mixed.size)
        outcomes.append(outcome * is_leaf)
        values.append(tree.values[mixed])
        roots.append(start)
        start, rows = start + len(is_leaf), rows + mixed.size
    arrays = {"nodes": nodes, "outcome": outcomes, "values": values}
    return {name: np.concatenate(parts) for name, parts in arrays.items()} | {"roots": np.array(roots, np.uint32)}


@kernel
def _average(features: Array, nodes: Array, roots: Array, outcome: Array, values: Array) -> Array:
    count, pixels = features.shape
    outputs = np.uint64(values.shape[1])
    result = np.empty((values.shape[1], pixels), np.float32)
    block = np.zeros(count * _STRIDE, np.uint16)
    sums = np.empty((values.shape[1], _STRIDE), np.float32)
    at, active = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, np.uint32)
    half, whole, low = np.uint64(16), np.uint64(32), np.uint64(65535)
    for start in range(0, pixels, _BLOCK):
        width = min(_BLOCK, pixels - start)
        for feature in range(count):
            source, row = features[feature, start : start + width], block[feature * _STRIDE :]
            for pixel in range(width):
                row[pixel] = source[pixel] + 32768
        sums[:] = 0
        for root in roots:
            for pixel in range(width):
                at[pixel], active[pixel] = root, pixel
            # The pixels take a few steps each in turn, so that the processor overlaps their loads. Those that have
            # reached a leaf drop out of the list.
            descending = width
            while descending:
                kept = np.uint64(0)
                for place in range(descending):
                    own = np.uint64(active[place])
                    index = np.uint64(at[own])
                    for _ in range(_STEPS):
                        node = nodes[index]
                        index = node + (np.uint64(block[(node & low) * np.uint64(_STRIDE) + own]) << half) >> whole
                    at[own], active[kept] = index, own
                    kept += np.uint64(nodes[index] >> whole != index)
                descending = np.int64(kept)
            for pixel in range(width):
                leaf = np.uint64(outcome[at[pixel]])
                if leaf < outputs:
                    sums[leaf, pixel] += np.float32(1)
                else:
                    for output in range(values.shape[1]):
                        sums[output, pixel] += values[leaf, output]
        for output in range(values.shape[1]):
            for pixel in range(width):
                result[output, start + pixel] = sums[output, pixel] / len(roots)
    return result


def predict(model: Mapping[str, Array], features: Array) -> Array:
    """The mean of the trees' leaves, (classes, pixels) float32, for (features, pixels) int16."""
    return _average(features, model["nodes"], model["roots"], model["outcome"], model["values"])
