"""Recipe lc100: 5-day series, their metrics, and forests for classes and cover fractions. Each year is mapped alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import get_args

from landstream.actors.plans.archive import Archive
from landstream.actors.plans.labels import Labels
from landstream.actors.plans.layers import common_layers, reference_layers
from landstream.actors.plans.teaching import Teaching
from landstream.actors.steps import Need, Plan, Step, always
from landstream.common.catalogue import MapLayer
from landstream.common.errors import ConfigError
from landstream.common.job import TIMELESS, Call
from landstream.common.lc100 import STEPS
from landstream.common.legend import built_in_legend
from landstream.common.settings import Settings
from landstream.common.settings.labels import Cover

_INDICES = {"ndvi": {"red", "nir"}, "evi": {"blue", "red", "nir"}, "nbr": {"nir", "swir1"}}


def metric_bands(available: Sequence[str]) -> list[str]:
    """The main bands, and given indices that those cannot replace. A source with none of them gives all it has."""
    bands = set(available) & {"blue", "green", "red", "nir", "swir1", "swir2"}
    indices = {index for index, parts in _INDICES.items() if index in available and not parts <= bands}
    return sorted(bands | indices) or list(available)


def _five_day(settings: Settings, years: tuple[int, ...], on_tiles: bool) -> Iterator[Step]:
    ranks = {
        name: [n for n, source in enumerate(settings.source) if source.coarse == (name == "coarse")]
        for name in ("fine", "coarse")
    }
    if on_tiles and not ranks["fine"]:
        raise ConfigError("every source is coarse; one must have the resolution of the map")
    periods = {year: (settings.calendar.period(year),) for year in years}
    for name, sources in ranks.items() if on_tiles else [("fine", None)]:
        if sources != []:
            arguments = {"calendar": settings.calendar, "sources": sources, "clean": settings.pixel_id.outlier_screen}
            yield Step(name, (Call("compositing.lc100.five_day", arguments),), years, observations=periods)


def _metrics(settings: Settings, teaching: Teaching) -> Call:
    potential = "water_potential" in settings.masks and teaching.series is None
    arguments = {"bands": metric_bands(teaching.bands), "span": teaching.slots(STEPS), "has_potential": potential}
    return Call("compositing.lc100.metrics", arguments | {"texture": teaching.series is None})


def _series_needs(settings: Settings, years: Mapping[int, tuple[int, ...]], required: str | None) -> tuple[Need, ...]:
    coarse = [Need("coarse", years, 1)] * any(source.coarse for source in settings.source)
    potential = [Need("water_potential_mask", always(years))] * ("water_potential" in settings.masks)
    return Need("fine", years, 1, required), *coarse, *potential


def sample_steps(settings: Settings, teaching: Teaching) -> list[Step]:
    years = teaching.years
    samples = teaching.sample_step(
        settings,
        _metrics(settings, teaching),
        _series_needs(settings, always(years, years), "fine"),
        covers=get_args(Cover),
    )
    return teaching.placed(list(_five_day(settings, years, on_tiles=False)), [replace(samples, bytes_per_pixel=800)])


def plan(settings: Settings, labels: Labels, archive: Archive) -> Plan:
    years, legend, teaching = archive.years, labels.legend, labels.teaching(archive)
    options, classification = settings.lc100, settings.classification
    with_rules = legend == built_in_legend("lc100")
    if not with_rules and settings.masks.keys() - {"water_potential"}:
        raise ConfigError("masks write LC100 codes into the map, so they need the legend lc100")

    trainings = {
        "discrete": Call(
            "classification.lc100.train",
            {"scenario": "discrete" if with_rules else "plain", "settings": classification},
        )
    }
    for scenario in ("pure", "forest_type") if with_rules else ():
        trainings[scenario] = Call("classification.lc100.train", {"scenario": scenario, "settings": classification})
    trainings["cover"] = Call(
        "classification.lc100.train_covers", {"settings": classification, "search": options.search_parameters}
    )
    prepared = Need("prepared", always([TIMELESS]), required="prepared")
    models = [
        Step(f"{name}_model", (call,), needs=(prepared,), by_tile=False, by_stratum=True)
        for name, call in trainings.items()
    ]

    # The long-term cycle of a reference year comes from the reference years alone, so no other scene retrains a model.
    lenders = teaching.lenders(years)
    cycle = {
        year: teaching.mapped
        if year in teaching.mapped
        else tuple(sorted({*range(year - options.long_term_years, year + 1), *lenders[year]}))
        for year in years
    }
    steps = (
        *labels.reference_steps(labels.years, fractions=True),
        *labels.strata_steps,
        *labels.mask_steps(),
        *_five_day(settings, years, on_tiles=True),
        *sample_steps(settings, teaching),
        teaching.model_step(
            "prepared", Call("classification.lc100.prepare", {"options": options, "settings": classification})
        ),
        *models,
        Step(
            "map",
            (
                _metrics(settings, teaching),
                Call(
                    "classification.lc100.map",
                    {"masks": list(settings.masks), "nodata": legend.nodata, "with_rules": with_rules},
                ),
            ),
            years,
            (
                *_series_needs(settings, cycle, None if "land" in settings.masks else "fine"),
                *(Need(model.name, always(years)) for model in models),
                *(Need(f"{name}_mask", always(years)) for name in settings.masks if name != "water_potential"),
                *labels.strata_needs(years),
            ),
            whole_grid="land" in settings.masks,
            by_year={year: {"lenders": lent} for year, lent in lenders.items() if lent},
            bytes_per_pixel=800,
        ),
    )
    final_after = {year: max(year, *cycle[year], *labels.years) for year in years}
    return Plan(
        steps,
        (*common_layers(legend, "fine"), *_layers(), *reference_layers(teaching.mapped)),
        years,
        tuple(model.name for model in models),
        final_after,
    )


def _layers() -> Iterator[MapLayer]:
    for cover in get_args(Cover):
        yield MapLayer(
            f"cover_{cover}", f"{cover} cover fraction", "map", f"cover_{cover}", "uint8", 255, units="percent"
        )
    yield MapLayer("water_occurrence", "water occurrence", "map", "water_occurrence", "uint8", 255, units="percent")
    yield MapLayer("valid_steps", "5-day steps with a valid observation", "map", "valid_steps", "uint8", 255)
    yield MapLayer(
        "filled",
        "fused with coarse data",
        "map",
        "filled",
        "uint8",
        255,
        "code",
        flags=((0, "non_filled"), (1, "filled")),
    )
    yield MapLayer(
        "gap", "a long gap in the series", "map", "gap", "uint8", 255, "code", flags=((0, "no_gap"), (1, "gap"))
    )
