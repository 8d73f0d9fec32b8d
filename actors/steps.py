"""The language of plans: steps, and what each needs of the others."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from landstream.common.catalogue import MapLayer
from landstream.common.job import TIMELESS, Call
from landstream.common.seasons import Period
from landstream.common.series import SeriesSurvey
from landstream.common.settings import Settings

STRATA = "strata"
"""The step whose results say which strata each tile has. Without it, everything is stratum 0."""


@dataclass(frozen=True)
class Need:
    """Which of an earlier step's results go into each of this step's."""

    step: str
    years: Mapping[int, tuple[int, ...]]
    """From this step's years to that step's."""
    halo: int = 0
    """Pixels around the tile. A step that is not split into tiles takes, or gives to, all of them."""
    required: str | None = None
    """Names a group of needs. If none of them has an input, this step has nothing to say and is not run."""
    alias: str | None = None
    """What the services call these inputs, if not by the step's name."""


@dataclass(frozen=True)
class Step:
    name: str
    calls: tuple[Call, ...]
    years: tuple[int, ...] = (TIMELESS,)
    needs: tuple[Need, ...] = ()
    """A step that needs itself is computed year by year, in the order of `years`."""
    observations: Mapping[int, tuple[Period, ...]] | None = None
    """For each year, the periods whose observations the step reads."""
    only_strata: tuple[int, ...] | None = None
    """If set, it skips tiles whose need of the strata finds none of these."""
    by_tile: bool = True
    by_stratum: bool = False
    whole_grid: bool = False
    """Whether it also covers the tiles that no scene has reached."""
    by_year: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    """More arguments for the first call, in some years."""
    series: SeriesSurvey | None = None
    """If set, it runs on these and not on the project's grid and scenes."""
    files: tuple[str, ...] = ()
    """Digests of the files that it reads."""
    bytes_per_pixel: int = 16
    """About how much its calls hand to each other."""
    if_empty: str | None = None
    """The user's mistake that it means if the step yields nothing anywhere."""


@dataclass(frozen=True)
class Plan:
    steps: tuple[Step, ...]
    """Each comes after those that it needs."""
    layers: tuple[MapLayer, ...]
    years: tuple[int, ...]
    models: tuple[str, ...]
    """The steps whose results make up the model's version."""
    final_after: Mapping[int, int]
    """For each map year, the last year whose scenes can change it."""


def screened(settings: Settings, *calls: Call) -> tuple[Call, ...]:
    """A chain that reads observations, after the temporal screen if that is on."""
    return (Call("pixel_id.screen"), *calls) if settings.pixel_id.outlier_screen else calls


def same_year(years: Iterable[int]) -> dict[int, tuple[int, ...]]:
    return {year: (year,) for year in years}


def always(years: Iterable[int], needed: Iterable[int] = (TIMELESS,)) -> dict[int, tuple[int, ...]]:
    return dict.fromkeys(years, tuple(needed))


def window(years: Iterable[int], before: int, after: int) -> dict[int, tuple[int, ...]]:
    return {year: tuple(range(year - before, year + after + 1)) for year in years}
