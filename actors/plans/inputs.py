"""What a plan is made from: the scenes that were ingested, and the labels."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from landstream.actors.ancillary import Ancillary
from landstream.actors.steps import STRATA, Need, Step, always
from landstream.common.dates import Calendar
from landstream.common.job import Call
from landstream.common.labels import Codes, ReferenceSurvey
from landstream.common.ledger import Ledger
from landstream.common.legend import BUILT_IN
from landstream.common.settings import Settings


class Archive:
    """The scenes in use, by map year."""

    def __init__(self, ledger: Ledger, calendar: Calendar) -> None:
        self.ledger, self.calendar = ledger, calendar
        self._first: dict[int, datetime] = {}
        start = datetime.min
        while (first := ledger.scenes.first_time(start)) is not None:
            self._first[calendar.year_of(first)] = first
            start = calendar.start(calendar.year_of(first) + 1)
        self.years = tuple(self._first)

    def first_scene(self, year: int) -> datetime:
        return self._first[year]

    def last_scene(self, year: int) -> datetime:
        return self.ledger.scenes.last_time(*self.calendar.period(year)) or self._first[year]

    def roles(self, years: Iterable[int]) -> list[str]:
        return sorted({role for year in years for role in self.ledger.scenes.roles(*self.calendar.period(year))})


@dataclass(frozen=True)
class Labels:
    """The reference and the strata, with the steps that lay them onto the tiles."""

    reference: ReferenceSurvey
    steps: tuple[Step, ...]

    @classmethod
    def survey(cls, settings: Settings, ancillary: Ancillary) -> "Labels":
        reference, strata = settings.reference, settings.strata
        paths = [reference.path, *([settings.legend] if settings.legend and settings.legend not in BUILT_IN else [])]
        arguments = {"reference": reference, "calendar": settings.calendar}
        found = ancillary.survey(
            "reference", ReferenceSurvey, "ingest.survey_reference", arguments | {"legend": settings.legend}, paths
        )
        # These cover the whole grid at once, so that the files are not needed again when scenes reach new tiles.
        call = Call("ingest.reference", arguments | {"codes": found.codes})
        steps = [Step("reference", (call,), found.years, whole_grid=True, files=(ancillary.digest(reference.path),))]
        if strata is not None:
            codes = ancillary.survey("strata", Codes, "ingest.survey_strata", {"strata": strata}, [strata.path])
            call = Call("ingest.strata", {"strata": strata, "codes": codes})
            steps.append(Step(STRATA, (call,), whole_grid=True, files=(ancillary.digest(strata.path),)))
        return cls(found, tuple(steps))

    def strata_needs(self, years: Iterable[int], halo: int = 0) -> tuple[Need, ...]:
        return tuple(Need(STRATA, always(years), halo) for step in self.steps if step.name == STRATA)
