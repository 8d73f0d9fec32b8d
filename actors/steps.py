"""The language of plans: steps, and what each needs of the others."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from landstream.common.catalogue import MapLayer
from landstream.common.job import TIMELESS, Call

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
    required: bool = False
    """Without any such input, this step has nothing to say and is not run."""


@dataclass(frozen=True)
class Step:
    name: str
    calls: tuple[Call, ...]
    years: tuple[int, ...] = (TIMELESS,)
    needs: tuple[Need, ...] = ()
    observations: Mapping[int, tuple[datetime, datetime]] | None = None
    """For each year, the period whose observations the step reads."""
    by_tile: bool = True
    by_stratum: bool = False
    whole_grid: bool = False
    """Whether it also covers the tiles that no scene has reached."""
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


def same_year(years: Iterable[int]) -> dict[int, tuple[int, ...]]:
    return {year: (year,) for year in years}


def always(years: Iterable[int], needed: Iterable[int] = (TIMELESS,)) -> dict[int, tuple[int, ...]]:
    return dict.fromkeys(years, tuple(needed))


def window(years: Iterable[int], before: int, after: int) -> dict[int, tuple[int, ...]]:
    return {year: tuple(range(year - before, year + after + 1)) for year in years}
