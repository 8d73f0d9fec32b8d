"""Which seasons and bands recipe c3s composites, and the steps that do it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import timedelta

from landstream.actors.plans.teaching import Teaching
from landstream.actors.steps import Need, Step, same_year, screened
from landstream.common.alerts import MONTHS, month_period
from landstream.common.c3s import Stratum, stratum_parameters
from landstream.common.dates import Calendar
from landstream.common.job import Call
from landstream.common.lccs import is_lccs
from landstream.common.seasons import season_period
from landstream.common.settings import Settings


def taught_strata(settings: Settings, numbers: Iterable[int], teaching: Teaching) -> dict[int, Stratum]:
    """Without the seasons that the training years mostly miss, which would not match other years'."""
    calendar, year = settings.calendar, teaching.years[0]
    first, last = (calendar.start(year) + timedelta(365 * share) for share in teaching.span)
    strata = {}
    for number in numbers:
        stratum, shares = stratum_parameters(number, settings.c3s, teaching.bands), {}
        for season in stratum.seasons:
            start, end = season_period(season, year, calendar)
            shares[season] = (min(end, last + timedelta(1)) - max(start, first)) / (end - start)
        seasons = [s for s in shares if shares[s] >= 0.5] or [s for s in shares if shares[s] > 0] or [4]
        strata[number] = replace(stratum, seasons=tuple(seasons))
    return strata


def bands_by_season(strata: Mapping[int, Stratum]) -> dict[int, list[str]]:
    return {
        season: sorted({band for each in strata.values() if season in each.seasons for band in each.bands})
        for season in sorted({season for each in strata.values() for season in each.seasons})
    }


def season_step(settings: Settings, season: int, years: tuple[int, ...]) -> Step:
    epsilon = settings.c3s.epsilon if settings.c3s.composite == "selection" else None
    composite = Call("compositing.c3s.season", {"season": season, "calendar": settings.calendar, "epsilon": epsilon})
    periods = {year: (season_period(season, year, settings.calendar),) for year in years}
    return Step(f"season_{season}", screened(settings, composite), years, observations=periods)


def season_needs(seasons: Iterable[int], years: Mapping[int, tuple[int, ...]], halo: int = 0) -> tuple[Need, ...]:
    return tuple(Need(f"season_{season}", years, halo, required="seasons") for season in seasons)


def sample_steps(settings: Settings, teaching: Teaching, strata: Iterable[int] = (0,)) -> list[Step]:
    """The samples of labelled series, which all of the chain's classifiers then share."""
    bands = bands_by_season(taught_strata(settings, strata, teaching))
    features = Call("compositing.c3s.season_features", {"bands": bands})
    generalise = teaching.series is not None and is_lccs(teaching.series.legend)
    samples = teaching.sample_step(
        settings, features, season_needs(bands, same_year(teaching.years)), generalise=generalise
    )
    return teaching.placed([season_step(settings, season, teaching.years) for season in bands], [samples])


def quality_steps(calendar: Calendar, years: tuple[int, ...]) -> Iterator[Step]:
    """States are counted by month, so that a new scene does not mean reading its whole year again."""
    for month in range(MONTHS):
        periods = {year: (month_period(month, year, calendar),) for year in years}
        yield Step(f"states_{month}", (Call("compositing.c3s.states"),), years, observations=periods)
    needs = tuple(Need(f"states_{month}", same_year(years), required="states") for month in range(MONTHS))
    yield Step("quality", (Call("compositing.c3s.quality"),), years, needs)
