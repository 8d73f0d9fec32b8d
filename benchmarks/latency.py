"""The latency of a tile's status while a server ingests as fast as it can."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.rows import Cost, Row, require
from benchmarks.scenes import c3s_grid, dates, simulated_scenes
from benchmarks.scratch import workspace
from benchmarks.serving import Server, serving


def _slowest_percent(server: Server, goes_on: Callable[[int], bool]) -> Cost:
    seconds: list[float] = []
    while len(seconds) % 100 or goes_on(len(seconds)):
        start = time.perf_counter()
        server.client.tile_status("r000c000")
        seconds.append(time.perf_counter() - start)
        time.sleep(0.005)
    require(len(seconds) >= 500, "too few calls for a percentile")
    return Cost(float(np.percentile(seconds, 99)))


def measure() -> Iterator[Row]:
    scenes = simulated_scenes(c3s_grid(360, 360), dates(2020, 2, 365))
    first = scenes.moments[:365:12]
    with workspace() as work, serving(scenes.project(work, first, more="[runtime]\ndashboard = false")) as server:
        before = _slowest_percent(server, lambda calls: calls < 2000)
        scenes.deliver(work, [moment for moment in scenes.moments if moment not in first])
        while not server.client.status().activity:
            time.sleep(0.1)
        busy = _slowest_percent(server, lambda _: server.client.status().scenes.waiting > 0)
        server.settle()
        after = _slowest_percent(server, lambda calls: calls < 2000)
    # The answer counts the tile's scenes, so it is slower once they have all come.
    for when, idle in (("before", before), ("after", after)):
        yield Row("tile status under full ingest, 99th percentile", f"idle, {when}", busy, idle, at_most=5)
