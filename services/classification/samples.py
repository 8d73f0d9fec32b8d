"""Training samples: for each stratum and class, the pixels with the lowest hash of their global position.

The lowest of all are among the lowest of each tile, so the tiling has no say in which are drawn.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from landstream.common.arrays import NODATA, Array
from landstream.common.columns import ANNOTATION
from landstream.common.message import metadata_of, pack, unpack


@dataclass(frozen=True)
class Samples:
    names: list[str]
    features: Array
    """(features, samples) int16."""
    codes: Array
    strata: Array
    hashes: Array
    population: Counter[tuple[int, int]]
    """How many labelled pixels there were to draw from, by stratum and code."""

    def take(self, index: Array) -> "Samples":
        arrays = (self.features[:, index], self.codes[index], self.strata[index], self.hashes[index])
        return Samples(self.names, *arrays, self.population)

    def restricted(self, names: list[str]) -> "Samples":
        """With only those of `names` that any sample has, and only the samples that have any."""
        rows = [row for row in map(self.names.index, names) if (self.features[row] != NODATA).any()]
        narrow = replace(self, names=[self.names[row] for row in rows], features=self.features[rows])
        return narrow.take(np.flatnonzero((narrow.features != NODATA).any(axis=0)))

    @property
    def annotations(self) -> dict[str, Array]:
        rows = zip(self.names, self.features, strict=True)
        return {name.removeprefix(ANNOTATION): row for name, row in rows if name.startswith(ANNOTATION)}

    def to_table(self, **metadata: object) -> pa.Table:
        arrays = {"features": self.features, "codes": self.codes, "strata": self.strata, "hashes": self.hashes}
        population = sorted((*group, count) for group, count in self.population.items())
        return pack(arrays, names=self.names, population=population, strata=np.unique(self.strata).tolist(), **metadata)

    @classmethod
    def from_table(cls, table: pa.Table) -> "Samples":
        metadata = metadata_of(table)
        population = Counter({(stratum, code): count for stratum, code, count in metadata["population"]})
        return cls(names=metadata["names"], population=population, **unpack(table))


def _lowest(groups: Array, hashes: Array, limit: int) -> Array:
    """The indices of each group's `limit` lowest hashes, by group and hash."""
    order = np.lexsort((hashes, groups))
    ordered = groups[order]
    return order[np.arange(order.size) - np.searchsorted(ordered, ordered) < limit]


def draw(
    features: Mapping[str, Array], usable: Array, codes: Array, strata: Array, hashes: Array, limit: int
) -> Samples:
    """At most `limit` for each stratum and class, from arrays of one shape."""
    candidates = np.flatnonzero(usable)
    codes, strata, hashes = (values.ravel()[candidates] for values in (codes, strata, hashes))
    groups = strata.astype(np.int64) << 16 | codes
    kept = _lowest(groups, hashes, limit)
    present, counts = np.unique(groups, return_counts=True)
    population = Counter({(int(g >> 16), int(g & 65535)): int(n) for g, n in zip(present, counts, strict=True)})
    matrix = np.stack([values.ravel()[candidates[kept]] for values in features.values()])
    return Samples(list(features), matrix, codes[kept], strata[kept], hashes[kept], population)


def gather(parts: Iterable[Samples], stratum: int | None, limit: int) -> Samples | None:
    """At most `limit` for each class, of one stratum or of all. Memory stays bounded however many parts there are."""
    merged = None
    for part in parts:
        if stratum is not None:
            part = part.take(np.flatnonzero(part.strata == stratum))
        if merged is not None:
            part = Samples(
                part.names,
                np.concatenate([merged.features, part.features], axis=1),
                np.r_[merged.codes, part.codes],
                np.r_[merged.strata, part.strata],
                np.r_[merged.hashes, part.hashes],
                merged.population + part.population,
            )
        merged = part.take(_lowest(part.codes, part.hashes, limit))
    return merged
