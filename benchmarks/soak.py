"""A server that takes 2,000 daily scenes: its fifth year beside its third. And its latency under full ingest."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.processes import tree_memory
from benchmarks.rows import Cost, Row, require
from benchmarks.scenes import c3s_grid, dates, simulated_scenes, utm_grid
from benchmarks.scratch import workspace
from benchmarks.serving import QUICK, Server, serving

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


def _slowest_percent(server: Server, goes_on: Callable[[int], bool]) -> Cost:
    seconds: list[float] = []
    while len(seconds) % 100 or goes_on(len(seconds)):
        start = time.perf_counter()
        server.client.tile_status("r000c000")
        seconds.append(time.perf_counter() - start)
        time.sleep(0.005)
    require(len(seconds) >= 500, "too few calls for a percentile")
    return Cost(float(np.percentile(seconds, 99)))


def _latency(project: Path) -> Row:
    scenes = simulated_scenes(c3s_grid(360, 360), dates(2020, 2, 365))
    with serving(scenes.project(project, scenes.moments[:365:12], more="[runtime]\ndashboard = false")) as server:
        scenes.deliver(project, [moment for number, moment in enumerate(scenes.moments) if number % 12 or number > 364])
        while not server.client.status().activity:
            time.sleep(0.1)
        busy = _slowest_percent(server, lambda _: server.client.status().scenes.waiting > 0)
        server.settle()
        idle = _slowest_percent(server, lambda calls: calls < 2000)
    return Row("tile status under full ingest, 99th percentile", "when idle", busy, idle, at_most=5)


def measure() -> Iterator[Row]:
    with workspace() as work:
        yield _latency(work / "latency")
        yield from _soak(work / "soak")
