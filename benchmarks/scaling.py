"""How a whole run grows with the area, and what a second core is worth."""

import os
from collections.abc import Iterator

import numpy as np

from benchmarks.processes import landstream, run
from benchmarks.rows import Row, require
from benchmarks.scenes import dates, simulated_scenes, utm_grid
from benchmarks.scratch import workspace
from landstream import Project

_SIDE, _DATES = 1024, 18


def measure() -> Iterator[Row]:
    usual, large = (simulated_scenes(utm_grid(_SIDE * n, _SIDE), dates(2020, 1, _DATES)) for n in (1, 10))
    cores = sorted(os.sched_getaffinity(0))
    require(len(cores) >= 2, "it needs two cores")
    with workspace() as work:
        two_cores = {"preexec_fn": lambda: os.sched_setaffinity(0, cores[:2])}
        small = run(landstream("run", usual.project(work / "usual")), **two_cores)
        on_ray = run(landstream("run", large.project(work / "ray")), **two_cores)
        yield Row(
            "10 times the area", f"{_SIDE} x {_SIDE}, {_DATES} dates", on_ray, small, at_most=11, memory_at_most=1.3
        )
        command = landstream("run", large.project(work / "inline"), "--inline")
        inline = run(command, preexec_fn=lambda: os.sched_setaffinity(0, cores[:1]))
        maps = [Project(work / name).open()["class"].values for name in ("ray", "inline")]
        require(np.array_equal(*maps), "the two engines' maps differ")
        yield Row("that larger job on Ray, 2 cores", "inline, 1 core", on_ray, inline, at_least=1.7)
