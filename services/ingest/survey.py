"""A first look at the reference and the strata: their labels, their years, and the mistakes that would ruin a map."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from landstream.common.config import Folder
from landstream.common.dates import Calendar
from landstream.common.errors import ConfigError
from landstream.common.grid import Grid
from landstream.common.labels import Codes, ReferenceSurvey
from landstream.common.legend import (
    BUILT_IN,
    MAX_CODE,
    Label,
    Legend,
    as_label,
    built_in_legend,
    legend_of_labels,
    means_no_data,
    name_key,
    read_legend,
)
from landstream.common.settings.labels import LabelFile, MaskFile, Reference
from landstream.common.tables import first_present, read_table
from landstream.services.ingest.label_maps import open_labels, usable_labels
from landstream.services.ingest.rasters import UnreadableError


def load_legend(folder: Folder, name: str) -> Legend:
    return built_in_legend(name) if name in BUILT_IN else read_legend(folder.resolve(name))


def _key(label: object) -> str:
    return name_key(str(as_label(str(label))))


def _translation(folder: Folder, reference: Reference) -> dict[str, Label]:
    if not isinstance(reference.translate, str):
        return {_key(old): as_label(str(new)) for old, new in (reference.translate or {}).items()}
    table = read_table(folder.resolve(reference.translate), ("from",))
    if first_present(("to",), table.columns) is None:
        raise ConfigError(f"{table.path}: a translation needs the columns from and to")
    return {_key(old): as_label(new) for old, new in zip(table.columns["from"], table.columns["to"], strict=True)}


def _codes_in(legend: Legend, meanings: Mapping[Label, Label], path: Path) -> Codes:
    found = {label: legend.code_of(meaning) for label, meaning in meanings.items()}
    if unknown := [repr(meanings[label]) for label, code in found.items() if code is None]:
        listed = ", ".join(unknown[:8]) + (" and more" if len(unknown) > 8 else "")
        raise ConfigError(f"{path}: the legend has no class for its labels {listed}; set legend, or translate them")
    return tuple((label, code) for label, code in found.items() if code is not None)


def _fits(legend: Legend, labels: Sequence[Label]) -> bool:
    """Whether labels are meant in a legend, even if some of their codes are wrong."""
    known = [legend.code_of(label) is not None for label in labels]
    return all(known) or (any(known) and all(isinstance(label, int) for label in labels))


def survey_references(
    folder: Folder,
    references: Sequence[Reference],
    legends: tuple[str | None, str | None],
    grid: Grid,
    calendar: Calendar,
) -> ReferenceSurvey:
    """`legends` names the user's and the recipe's.

    Without the user's, labels that do not fit the recipe's make their own.
    """
    legend, usual = (load_legend(folder, name) if name else None for name in legends)
    paths = [folder.resolve(reference.path) for reference in references]
    meanings, years, names, colours = [], [], dict[int, str](), dict[int, str]()
    for path, reference in zip(paths, references, strict=True):
        translation = _translation(folder, reference)
        zero_is_class = "0" in translation or (0 in known.codes if (known := legend or usual) else None)
        with open_labels(path, reference, grid, calendar, reference.year) as labels:
            years.append(tuple(sorted(labels.years())))
            found = {label: translation.get(_key(label), label) for label in usable_labels(labels, zero_is_class)}
            meanings.append({old: new for old, new in found.items() if new != "" and not means_no_data(str(new))})
            if not meanings[-1]:
                raise UnreadableError("it has no labels where the scenes are")
            if not translation:
                names, colours = labels.names | names, labels.colours | colours
    everything = [label for found in meanings for label in found.values()]
    if legend is None:
        legend = usual if usual and _fits(usual, everything) else legend_of_labels(everything, names, colours, paths[0])
    codes = tuple(_codes_in(legend, found, path) for found, path in zip(meanings, paths, strict=True))
    return ReferenceSurvey(legend, codes, tuple(years))


def survey_mask(folder: Folder, mask: MaskFile, grid: Grid) -> Codes:
    """1 for the labels that mean presence, else 0."""
    with open_labels(folder.resolve(mask.path), mask, grid) as labels:
        found = usable_labels(labels, zero_is_class=True)
    wanted = None if mask.values is None else {_key(value) for value in mask.values}
    return tuple((label, int(label != 0 if wanted is None else _key(label) in wanted)) for label in found)


def survey_strata(folder: Folder, strata: LabelFile, grid: Grid) -> Codes:
    """Numbered strata keep their numbers, and named ones are numbered from 1. Stratum 0 is all the rest."""
    with open_labels(folder.resolve(strata.path), strata, grid) as labels:
        found = usable_labels(labels, zero_is_class=False)
        if not found:
            raise UnreadableError("it has no strata where the scenes are")
        if all(isinstance(label, int) and 0 < label <= MAX_CODE for label in found):
            return tuple((label, int(label)) for label in found)
        return tuple((label, number) for number, label in enumerate(found, 1))
