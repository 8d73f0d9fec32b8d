"""Comparing a map file with a reference file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from landstream.common.dates import Calendar
from landstream.common.errors import ConfigError
from landstream.common.legend import MAX_CODE, Label, means_no_data, name_key
from landstream.common.settings.labels import LabelFile
from landstream.services.ingest.label_maps import RasterLabels, VectorLabels, open_labels, open_map, usable_labels
from landstream.services.products.accuracy import Confusion, Tally, tally

_BLOCK = 1024


def validate(map_path: Path, reference: LabelFile, year: int | None = None) -> dict[str, Any]:
    """Each point is one sample, and so is each map pixel under a polygon or a raster.

    Dated samples of other years are left out.
    """
    path = Path(reference.path)
    with open_map(map_path, year) as mapped:
        grid, tags = mapped.raster.grid, mapped.raster.tags
        calendar = Calendar.parse(tags.get("year_start", "01-01"))
        year = year or mapped.own_year
        names = {code: name for code, name in mapped.names.items() if not means_no_data(name)}
        with open_labels(path, reference, grid, calendar, year) as labels:
            _check_year(labels, year, map_path)
            zero_is_class = 0 in names if names else mapped.zero_is_label and labels.zero_is_label
            codes = _codes(usable_labels(labels, zero_is_class), names, path)
            samples, unmapped = Tally(), 0
            for window in grid.window.blocks(_BLOCK, _BLOCK):
                rows, cols, truth = labels.samples_in(window, year, codes)
                if truth.size:
                    classes, valid = (values[rows, cols] for values in mapped.read_classes(window))
                    samples += tally(classes[valid], truth[valid])
                    unmapped += int((~valid).sum())
    if not samples:
        dated = f" of {year}" if year and isinstance(labels, VectorLabels) else ""
        raise ConfigError(f"{path}: it has no samples{dated} on the mapped pixels of {map_path}")
    names |= {code: str(label) for label, code in codes.items() if code not in names}
    return Confusion.of(samples).report(names) | {"unmapped_samples": unmapped, "year": year}


def _check_year(labels: RasterLabels | VectorLabels, year: int | None, map_path: Path) -> None:
    if year is None and isinstance(labels, VectorLabels) and len({y for ys in labels.samples.years for y in ys}) > 1:
        raise ConfigError(f"{map_path} does not say its year, and the samples are of several; give --year")


def _codes(labels: list[Label], names: Mapping[int, str], path: Path) -> dict[Label, int]:
    """A name that the map lacks gets a code of its own, so that its samples count as errors."""
    by_name = {name_key(name).replace("_", " "): code for code, name in names.items()}
    spare: Iterator[int] = (code for code in range(MAX_CODE, 0, -1) if code not in names)
    keys = {label: name_key(label).replace("_", " ") for label in labels if isinstance(label, str)}
    if keys and len(keys) == len(labels) and not set(keys.values()) & set(by_name):
        raise ConfigError(f"{path}: none of its labels, such as {labels[0]!r}, is the name of a class in the map")
    by_name = {key: next(spare) for key in dict.fromkeys(keys.values())} | by_name
    if wrong := [label for label in labels if isinstance(label, int) and not 0 <= label <= MAX_CODE]:
        raise ConfigError(f"{path}: {wrong[0]} is no class code; is it the no-data value?")
    return {label: label if isinstance(label, int) else by_name[keys[label]] for label in labels}
