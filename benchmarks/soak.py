"""A server that takes 2,000 daily scenes: its fifth year beside its third."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.processes import tree_memory
from benchmarks.rows import Cost, Row, require
from benchmarks.scenes import dates, simulated_scenes, utm_grid
from benchmarks.scratch import workspace
from benchmarks.serving import QUICK, serving

_SCENES, _BURST = 2000, 10


def _handles(pid: int) -> int:
    total = 0
    for process in (psutil.Process(pid), *psutil.Process(pid).children(recursive=True)):
        with suppress(psutil.Error):
            total += process.num_fds()
    return total


def _soak(project: Path) -> Iterator[Row]:
    scenes = simulated_scenes(utm_grid(96, 96), dates(2020, 6, 365)[:_SCENES])
    more = f"[grid]\ntile = 64\n[classification]\ntrees = 20\n{QUICK}"
    samples: dict[int, list[tuple[float, float, float]]] = {}
    with serving(scenes.project(project, scenes.moments[:_BURST], more=more)) as server:
        for start in range(_BURST, _SCENES, _BURST):
            burst = scenes.moments[start : start + _BURST]
            lag = server.feed(scenes, burst)
            samples.setdefault(burst[0].year, []).append((tree_memory(server.pid) / 1e6, _handles(server.pid), lag))
        require(server.client.status().scenes.done == _SCENES, "scenes were lost")
    late, early = (np.median(samples[year], axis=0) for year in (2024, 2022))
    for name, unit, ours, theirs in zip(("memory", "open files", "lag"), ("MB", "", "s"), late, early, strict=True):
        yield Row(f"soak: {name} in the fifth year", "in the third", Cost(ours), Cost(theirs), at_most=1.15, unit=unit)


def measure() -> Iterator[Row]:
    with workspace() as work:
        yield from _soak(work)
