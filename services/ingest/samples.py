"""Labelled points and polygons, from CSV and vector files."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from landstream.common.arrays import Array
from landstream.common.dates import Calendar, parse_time
from landstream.common.errors import ConfigError, suggestion
from landstream.common.legend import Label, as_label, means_no_data
from landstream.common.projection import LONLAT
from landstream.common.settings.labels import LabelFile, MaskFile, StrataFile
from landstream.common.tables import column_key, first_present, read_table
from landstream.services.ingest.crs import crs_text
from landstream.services.ingest.rasters import UnreadableError

TABLE_SUFFIXES = {".csv", ".tsv", ".txt"}
X_COLUMNS = ("longitude", "lon", "long", "lng", "x", "easting")
Y_COLUMNS = ("latitude", "lat", "y", "northing")
_COVER = r"(label|class|lulc|lc|land_?cover|land_?use|cover|category|crop|type)"
_ZONE = r"(stratum|zone|ecozone|ecoregion|region)"


def _patterns(subject: str) -> tuple[str, ...]:
    return rf"{subject}_?(id|code|value)", subject, rf"{subject}_?name"


_LABEL_PATTERNS = ("label", "class", *_patterns(_COVER), "code", "name", "value")
_STRATUM_PATTERNS = (*_patterns(_ZONE), *_LABEL_PATTERNS)


@dataclass(frozen=True)
class Samples:
    geometries: Array
    crs: str | None
    """None for a table of projected x and y that does not say."""
    labels: list[Label]
    years: list[list[int]]
    """The map years in which each sample holds. Empty if it has no date."""
    names: dict[int, str]
    """Of numeric labels, where a second column gives them."""


def read_samples(path: Path, spec: LabelFile, calendar: Calendar | None, year: int | None = None) -> Samples:
    """Samples that have a label and a place. `year` is for those without dates; without a calendar none are read."""
    is_table = path.suffix.lower() in TABLE_SUFFIXES
    geometries, crs, columns, place = _read_points(path, spec) if is_table else _read_vector(path, spec)
    if isinstance(spec, MaskFile) and spec.values is None:
        columns = {column_key(spec.label or "label"): ["1"] * len(geometries)}
    labelled = label_column(columns, spec.label, _STRATUM_PATTERNS if isinstance(spec, StrataFile) else _LABEL_PATTERNS)
    labels = [as_label(cell) for cell in columns[labelled]]
    names = _names(columns, labelled, labels)
    kept = [
        index
        for index, label in enumerate(labels)
        if label != "" and not means_no_data(str(label)) and geometries[index] and not geometries[index].is_empty
    ]
    years = []
    for index in kept:
        try:
            years.append(_years({name: cells[index] for name, cells in columns.items()}, calendar, year))
        except ValueError as error:
            raise ConfigError(f"{path}, {place(index)}: {error}") from None
    return Samples(geometries[kept], crs, [labels[index] for index in kept], years, names)


_Rows = tuple[Array, str | None, Mapping[str, Sequence[str]], Callable[[int], str]]


def _read_points(path: Path, spec: LabelFile) -> _Rows:
    table = read_table(path, X_COLUMNS)
    x_column, y_column = first_present(X_COLUMNS, table.columns), first_present(Y_COLUMNS, table.columns)
    if x_column is None or y_column is None:
        raise UnreadableError("it needs the columns longitude and latitude, or x and y")
    x, y = np.array(table.numbers(x_column)), np.array(table.numbers(y_column))
    in_degrees = x_column.startswith("l") or bool(np.all(np.abs([x, y]) <= 360))
    if spec.crs is None and in_degrees and (wrong := np.flatnonzero((np.abs(y) > 90) | (np.abs(x) > 360))).size:
        cause = f"({x[wrong[0]]:g}, {y[wrong[0]]:g}) is no longitude and latitude; are they swapped, or is crs missing?"
        raise table.error(int(wrong[0]), cause)
    crs = spec.crs or (LONLAT if in_degrees else None)
    columns = {name: cells for name, cells in table.columns.items() if name not in (x_column, y_column)}
    return shapely.points(x, y), crs and crs_text(crs), columns, lambda index: f"line {table.lines[index]}"


def _read_vector(path: Path, spec: LabelFile) -> _Rows:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind]
        if spec.layer is None and len(layers) > 1:
            raise UnreadableError(f"it has the layers {', '.join(layers)}; choose one with the key layer")
        about, _, shapes, fields = pyogrio.raw.read(
            path, layer=spec.layer or next(iter(layers), None), force_2d=True, datetime_as_string=True
        )
    except (DataSourceError, DataLayerError) as error:
        raise UnreadableError(f"it is no raster, vector file or CSV table that can be read ({error})") from None
    if shapes is None:
        raise UnreadableError("it has no geometries")
    columns = {
        column_key(name): ["" if cell is None or cell != cell else str(cell).strip() for cell in cells]
        for name, cells in zip(about["fields"], fields, strict=True)
    }
    geometries = shapely.from_wkb(shapes, on_invalid="fix")
    return geometries, crs_text(spec.crs or about["crs"]), columns, lambda index: f"feature {index + 1}"


def label_column(
    columns: Mapping[str, Sequence[str]], stated: str | None, patterns: Sequence[str] = _LABEL_PATTERNS
) -> str:
    if stated is not None:
        if column_key(stated) not in columns:
            raise UnreadableError(f"it has no column {stated!r}; {suggestion(stated, columns)}")
        return column_key(stated)
    fitting = ([name for name in columns if re.fullmatch(pattern, name)] for pattern in patterns)
    if len(found := next(filter(None, fitting), [])) == 1:
        return found[0]
    if len(columns) == 1:
        return next(iter(columns))
    raise UnreadableError(f"which of its columns ({', '.join(columns)}) has the labels? Name it with label or --label")


def _names(columns: Mapping[str, Sequence[str]], labelled: str, labels: list[Label]) -> dict[int, str]:
    stem = re.sub(r"_?(id|code|value)$", "", labelled)
    name_column = first_present((f"{stem}_name", f"{stem}name", "class_name", "name"), set(columns) - {labelled})
    if name_column is None:
        return {}
    pairs = {(code, name) for code, name in zip(labels, columns[name_column], strict=True) if isinstance(code, int)}
    return dict(pairs) if len(dict(pairs)) == len(pairs) else {}


def _years(row: Mapping[str, str], calendar: Calendar | None, year: int | None) -> list[int]:
    if calendar is None:
        return []
    start, end = (
        row.get(first_present(names, row) or "")
        for names in (("start_date", "from", "start", "valid_from"), ("end_date", "to", "end", "valid_to"))
    )
    if start and end:
        if parse_time(end) < parse_time(start):
            raise ValueError(f"it ends on {end}, before it starts on {start}")
        return calendar.years_covered(parse_time(start), parse_time(end))
    if stated := row.get("year"):
        own = as_label(stated)
        if not isinstance(own, int) or not 1900 <= own <= 2200:
            raise ValueError(f"{stated!r} is not a year")
        return [own]
    # A lone date is often that of the last edit, so a year in the configuration outranks it.
    if year is None and (day := start or row.get("date")):
        return [calendar.year_of(parse_time(day))]
    return [] if year is None else [year]
