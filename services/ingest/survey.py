"""A first look at the reference and the strata: their labels, their years, and the mistakes that would ruin a map."""

from landstream.common.config import Folder
from landstream.common.dates import Calendar
from landstream.common.grid import Grid
from landstream.common.labels import Codes, ReferenceSurvey
from landstream.common.legend import BUILT_IN, MAX_CODE, Label, Legend, built_in_legend, legend_of_labels, read_legend
from landstream.common.settings.labels import LabelFile, Reference
from landstream.services.ingest.label_maps import open_labels, usable_labels
from landstream.services.ingest.rasters import UnreadableError


def load_legend(folder: Folder, name: str) -> Legend:
    return built_in_legend(name) if name in BUILT_IN else read_legend(folder.resolve(name))


def codes_in(legend: Legend, labels: list[Label]) -> Codes:
    found = {label: legend.code_of(label) for label in labels}
    if unknown := [repr(label) for label, code in found.items() if code is None]:
        listed = ", ".join(unknown[:8]) + (" and more" if len(unknown) > 8 else "")
        raise UnreadableError(f"the legend has no class for its labels {listed}")
    return tuple((label, code) for label, code in found.items() if code is not None)


def survey_reference(
    folder: Folder, reference: Reference, legend_name: str | None, grid: Grid, calendar: Calendar
) -> ReferenceSurvey:
    path = folder.resolve(reference.path)
    legend = load_legend(folder, legend_name) if legend_name else None
    with open_labels(path, reference, grid, calendar, reference.year) as labels:
        years = labels.years()
        found = usable_labels(labels, None if legend is None else 0 in legend.codes)
        if not found:
            raise UnreadableError("it has no labels where the scenes are")
        legend = legend or legend_of_labels(found, labels.names, labels.colours, path)
        return ReferenceSurvey(legend, codes_in(legend, found), tuple(sorted(years)))


def survey_strata(folder: Folder, strata: LabelFile, grid: Grid) -> Codes:
    """Numbered strata keep their numbers, and named ones are numbered from 1. Stratum 0 is all the rest."""
    with open_labels(folder.resolve(strata.path), strata, grid) as labels:
        found = usable_labels(labels, zero_is_class=False)
        if not found:
            raise UnreadableError("it has no strata where the scenes are")
        if all(isinstance(label, int) and 0 < label <= MAX_CODE for label in found):
            return tuple((label, int(label)) for label in found)
        return tuple((label, number) for number, label in enumerate(found, 1))
