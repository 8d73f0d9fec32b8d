"""Points with their own series of observations: a table of points, and a table with a row for each point and date."""

from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from landstream.common.arrays import NODATA, SCALE, Array, quantise
from landstream.common.columns import ANNOTATION
from landstream.common.config import Folder
from landstream.common.dates import Calendar, parse_time
from landstream.common.errors import ConfigError
from landstream.common.grid import Window
from landstream.common.legend import as_label
from landstream.common.message import make_message
from landstream.common.scenes import FLAG_ROLES, Observed
from landstream.common.series import SERIES_YEAR, SeriesSurvey
from landstream.common.settings.labels import Reference
from landstream.common.tables import TextTable, column_key, first_present, read_table
from landstream.services.ingest import sensors
from landstream.services.ingest.label_maps import named_in_errors
from landstream.services.ingest.samples import X_COLUMNS, Y_COLUMNS, label_column
from landstream.services.ingest.survey import resolve_legend, translated

_ID_COLUMNS = ("id", "sample_id", "point_id")
_DATE_COLUMNS = ("date", "time", "datetime")


def required_column(table: TextTable, names: tuple[str, ...]) -> str:
    found = first_present(names, table.columns)
    if found is None:
        raise ConfigError(f"{table.path}: it needs a column called {names[0]}")
    return found


def _times(table: TextTable, column: str) -> list[datetime]:
    parsed: dict[str, datetime] = {}
    for index, cell in enumerate(table.columns[column]):
        if cell not in parsed:
            try:
                parsed[cell] = parse_time(cell)
            except ValueError as error:
                raise table.error(index, str(error)) from None
    return [parsed[cell] for cell in table.columns[column]]


def _bands(table: TextTable, others: tuple[str, ...]) -> dict[str, Array]:
    names = [name for name in table.columns if name not in others]
    sensor, _ = sensors.identify([table.path.stem], names)
    roles = {name: sensors.role_of(name, sensor) for name in names}
    roles = {name: role for name, role in roles.items() if role and role not in FLAG_ROLES} or {n: n for n in names}
    bands = {}
    for name, role in roles.items():
        values = np.array(table.numbers(name, blank=np.nan))
        values[values <= -3000] = np.nan
        if role and np.isfinite(values).any():
            bands[role] = quantise(values * (SCALE if np.nanpercentile(np.abs(values), 90) <= 2 else 1))
    return bands


def usual_year_start(path: Path) -> str:
    """The day on which most of a table's samples start."""
    table = read_table(path, X_COLUMNS)
    column = first_present(("start_date", "from", "start"), table.columns)
    starts = (
        [
            f"{moment:%m}-{min(moment.day, 28) if moment.month == 2 else moment.day:02d}"
            for moment in _times(table, column)
        ]
        if column
        else []
    )
    return max(sorted(set(starts)), key=starts.count, default="01-01")


def survey_series(
    folder: Folder, reference: Reference, legends: tuple[str | None, str | None], calendar: Calendar
) -> SeriesSurvey:
    """Stores a message for each day of the year on which any series has an observation."""
    points = read_table(folder.resolve(reference.path), X_COLUMNS)
    rows = read_table(folder.resolve(reference.series or ""), _DATE_COLUMNS)
    with named_in_errors(points.path):
        labels = [as_label(cell) for cell in points.columns[label_column(points.columns, reference.label)]]
    meanings = translated(folder, reference, list(dict.fromkeys(labels)))
    legend, [codes] = resolve_legend(folder, legends, [meanings], [points.path])
    kept = [index for index, label in enumerate(labels) if label in meanings]
    identifiers = points.columns[required_column(points, _ID_COLUMNS)]
    place = {identifiers[index]: number for number, index in enumerate(kept)}
    if len(place) < len(kept):
        raise ConfigError(f"{points.path}: an id is listed twice")

    id_column, date_column = required_column(rows, _ID_COLUMNS), required_column(rows, _DATE_COLUMNS)
    bands, start = _bands(rows, (id_column, date_column)), calendar.start(SERIES_YEAR)
    by_day: defaultdict[int, dict[int, tuple[datetime, int]]] = defaultdict(dict)
    for index, (identifier, time) in enumerate(zip(rows.columns[id_column], _times(rows, date_column), strict=True)):
        if identifier in place:
            day = min((time - calendar.start(calendar.year_of(time))).days, 364)
            by_day[day][place[identifier]] = min((time, index), by_day[day].get(place[identifier], (time, index)))
    if not by_day or not bands:
        raise ConfigError(f"{rows.path}: it has no values for the ids of {points.path.name}")

    window, observed = Window(0, 0, len(kept), 1), []
    for day, found in sorted(by_day.items()):
        columns = {role: np.full(len(kept), NODATA, np.int16) for role in bands}
        for role, values in bands.items():
            columns[role][list(found)] = values[[index for _, index in found.values()]]
        observed.append(
            Observed(folder.store.write(make_message(window, columns)), start + timedelta(day), "", 0, False, False)
        )
    about = {"class": np.array([dict(codes)[labels[index]] for index in kept], np.uint16)}
    about |= {
        axis: np.array(points.numbers(required_column(points, names)))[kept]
        for axis, names in (("x", X_COLUMNS), ("y", Y_COLUMNS))
    }
    for cover, name in reference.fractions.items():
        about[ANNOTATION + cover] = quantise(
            np.array(points.numbers(required_column(points, (column_key(name),)), np.nan))[kept]
        )
    return SeriesSurvey(
        legend, tuple(sorted(bands)), tuple(observed), folder.store.write(make_message(window, about)), len(kept)
    )
