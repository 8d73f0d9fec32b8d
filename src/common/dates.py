"""Acquisition times in file names, tags and tables, and the map years that they fall in. All times are UTC."""

import re
from calendar import isleap
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

_YEAR = r"(?<!\d)(?P<year>19[6-9]\d|20\d\d)"
_CLOCK = r"(?:[T_ -]?(?P<hour>[01]\d|2[0-3])(?P<colon>[:-]?)(?P<minute>[0-5]\d)(?P=colon)(?P<second>[0-5]\d))?"
_DAY = re.compile(_YEAR + r"(?P<sep>[-_./]?)(?P<month>0[1-9]|1[0-2])(?P=sep)(?P<day>[0-3]\d)" + _CLOCK + r"(?!\d)")
_ORDINAL = re.compile(_YEAR + r"[-_]?(?P<ordinal>[0-3]\d\d)" + _CLOCK + r"(?![\dmM])")
_LANDSAT_SCENE = re.compile(r"L[CEOTM]\d{7}(?P<year>\d{4})(?P<ordinal>\d{3})[A-Z]{3}\d\d")
_MONTH = re.compile(_YEAR + r"[-_.]?(?P<month>0[1-9]|1[0-2])(?![\dmM]|[-_.]\d\d(?!\d))")
_YEAR_ALONE = re.compile(r"(?<![A-Za-z\d])(?P<year>19[6-9]\d|20\d\d)(?![A-Za-z\d]|[-_.]\d+(?![\dmM]))")
_DAY_FIRST_OR_MONTH_FIRST = re.compile(r"(?<!\d)(\d\d?)([-_./])(\d\d?)\2(19\d\d|20\d\d)(?!\d)")


def _moment(match: re.Match[str]) -> datetime | None:
    part = {name: int(text) for name, text in match.groupdict().items() if text and text.isdigit()}
    clock = time(part.get("hour", 0), part.get("minute", 0), part.get("second", 0))
    try:
        if "ordinal" not in part:
            return datetime.combine(date(part["year"], part["month"], part["day"]), clock)
        if 1 <= part["ordinal"] <= 365 + isleap(part["year"]):
            return datetime.combine(date(part["year"], 1, 1) + timedelta(part["ordinal"] - 1), clock)
    except ValueError:
        pass
    return None


def times_in(text: str) -> list[datetime]:
    """The days, with their times if given, that a name spells year first: 20170711T100008, 2017-07-11, A2017192."""
    for pattern in (_DAY, _LANDSAT_SCENE, _ORDINAL):
        if found := [moment for match in pattern.finditer(text) if (moment := _moment(match))]:
            return found
    return []


def period_in(text: str) -> datetime | None:
    """The middle of the month or the year that a name gives, for composites that have no day."""
    if _DAY_FIRST_OR_MONTH_FIRST.search(text):
        return None
    if month := _MONTH.search(text):
        return datetime(int(month["year"]), int(month["month"]), 15)
    if year := _YEAR_ALONE.search(text):
        return datetime(int(year["year"]), 7, 1)
    return None


def parse_time(text: str) -> datetime:
    """A date or time from a tag or a table. Raises ValueError if it is none, or could be read in two ways."""
    text = text.strip()
    try:
        moment = datetime.fromisoformat(text)
        return (moment.astimezone(UTC) if moment.tzinfo else moment).replace(tzinfo=None, microsecond=0)
    except ValueError:
        pass
    if found := times_in(text):
        return found[0]
    for spelling in ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"):
        with suppress(ValueError):
            return datetime.strptime(re.sub(r"[-,\s]+", " ", text), spelling)
    if match := _DAY_FIRST_OR_MONTH_FIRST.match(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        if match[2] == "." or first > 12 or first == second:
            return datetime(year, second, first)
        if second > 12:
            return datetime(year, first, second)
        raise ValueError(f"{text!r} could be day first or month first; write it as YYYY-MM-DD")
    raise ValueError(f"{text!r} is not a date; write it as YYYY-MM-DD")


def same_acquisition(first: datetime, second: datetime) -> bool:
    """Whether a scene and a mask belong together. A time of midnight stands for the whole day."""
    return first == second or (first.date() == second.date() and time() in (first.time(), second.time()))


@dataclass(frozen=True)
class Calendar:
    """Map years, each named after the calendar year in which it starts."""

    month: int = 1
    day: int = 1

    @classmethod
    def parse(cls, text: str) -> "Calendar":
        try:
            start = datetime.strptime(f"2001-{text}", "%Y-%m-%d")
        except ValueError:
            raise ValueError(f"{text!r} is not a month and day such as '09-01'") from None
        return cls(start.month, start.day)

    def __str__(self) -> str:
        return f"{self.month:02d}-{self.day:02d}"

    def start(self, year: int) -> datetime:
        return datetime(year, self.month, self.day)

    def period(self, year: int) -> tuple[datetime, datetime]:
        """From the year's first moment to just before the next one's."""
        return self.start(year), self.start(year + 1)

    def year_of(self, moment: datetime) -> int:
        return moment.year - (moment < self.start(moment.year))

    def elapsed(self, moment: datetime) -> float:
        """The share of its map year that has passed at a moment, from 0 to under 1."""
        start, end = self.period(self.year_of(moment))
        return (moment - start) / (end - start)

    def years_covered(self, start: datetime, end: datetime) -> list[int]:
        """The map years of which a span covers over half, or else the year of its middle."""
        years = range(self.year_of(start), self.year_of(end) + 1)
        covered = [y for y in years if (min(end, self.start(y + 1)) - max(start, self.start(y))).days > 183]
        return covered or [self.year_of(start + (end - start) / 2)]
