"""One more daily scene under `serve`, with recipe c3s: against rebuilding its year, and on a longer archive."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.processes import PeakMemory
from benchmarks.rows import Cost, Row, require
from benchmarks.scenes import Scenes, c3s_grid, dates, simulated_scenes
from benchmarks.scratch import workspace
from benchmarks.serving import QUICK, serving
from landstream import Project

_DAYS = 9
_LAST_DAY = 330
"""In late November, when the year is nearly whole and a season in use is still open."""


def _against_rebuilding(work: Path) -> Row:
    scenes = simulated_scenes(c3s_grid(360, 360), dates(2020, 2, 365))
    first, year = scenes.moments[:365], scenes.moments[365 : 365 + _LAST_DAY]
    with serving(scenes.project(work / "daily", [*first, *year[: -_DAYS - 1]], "c3s", QUICK)) as server:
        server.feed(scenes, year[-_DAYS - 1 : -_DAYS])
        with PeakMemory(server.pid) as ours:
            daily = median(server.feed(scenes, [moment]) for moment in year[-_DAYS:])
    with (
        serving(scenes.project(work / "rebuilt", first, "c3s", f"{QUICK}\nbatch = 1000")) as server,
        PeakMemory(server.pid) as theirs,
    ):
        rebuilding = server.feed(scenes, year)
    maps = [Project(work / name).open()["class"].values for name in ("daily", "rebuilt")]
    require(np.array_equal(*maps), "the updated maps differ from the rebuilt ones")
    costs = Cost(daily, ours.bytes), Cost(rebuilding, theirs.bytes)
    return Row("one more daily scene, c3s, 360 x 360", "rebuilding that year", *costs, at_least=10)


def _repeated(source: Scenes, root: Path, years: int) -> Scenes:
    """One year's files under the dates of many."""
    archive = Scenes(root, source.grid, dates(source.moments[0].year, years, 365))
    for number, moment in enumerate(archive.moments):
        for link, path in zip(archive.files_of(moment), source.files_of(source.moments[number % 365]), strict=True):
            link.parent.mkdir(parents=True, exist_ok=True)
            link.hardlink_to(path)
    (root / "reference.tif").hardlink_to(source.root / "reference.tif")
    return archive


def _against_a_short_archive(work: Path) -> Row:
    archive = _repeated(simulated_scenes(c3s_grid(180, 180), dates(2010, 1, 365)), work / "archive", 10)
    with ExitStack() as stack:
        servers, seconds = [], ([], [])
        for years in (10, 2):
            moments = archive.moments[: 365 * (years - 1) + _LAST_DAY]
            project = archive.project(work / str(years), moments[: -_DAYS - 1], "c3s", QUICK.replace("0.05", "0.1"))
            Project(project).run(inline=True)
            servers.append((stack.enter_context(serving(project)), moments))
        # They take turns, so that both meet the same load. The first update also starts the workers.
        for day in range(-_DAYS - 1, 0):
            for (server, moments), found in zip(servers, seconds, strict=True):
                found.append(server.feed(archive, [moments[day]]))
    long, short = (Project(work / name).open()["class"].values[0] for name in ("10", "2"))
    require(np.array_equal(long, short), "the two archives' first maps differ")
    costs = (Cost(median(found[1:])) for found in seconds)
    return Row("that update on a 10-year archive, 180 x 180", "on a 2-year archive", *costs, at_most=1.2)


def measure() -> Iterator[Row]:
    for compare in (_against_rebuilding, _against_a_short_archive):
        with workspace() as work:
            yield compare(work)
