"""The default recipe: slots, features, a model for each stratum, and smoothing over the years."""

from dataclasses import replace

from landstream.actors.plans.archive import Archive
from landstream.actors.plans.labels import Labels
from landstream.actors.plans.layers import common_layers, reference_layers
from landstream.actors.plans.teaching import Teaching
from landstream.actors.steps import Need, Plan, Step, always, same_year, screened, window
from landstream.common.job import Call
from landstream.common.settings import Settings
from landstream.common.transitions import rotating_classes


def _slots(settings: Settings, years: tuple[int, ...]) -> Step:
    reduce = Call("compositing.slots", {"calendar": settings.calendar, "slots": settings.compositing.slots})
    return Step(
        "slots", screened(settings, reduce), years, observations={y: (settings.calendar.period(y),) for y in years}
    )


def _features(settings: Settings, teaching: Teaching) -> tuple[Call, int, int]:
    """The call, its halo, and about how many bytes it makes for each pixel."""
    slots, radii = settings.compositing.slots, () if teaching.series else settings.compositing.context_radii
    arguments = {"bands": teaching.bands, "slots": slots, "span": teaching.slots(slots), "radii": radii}
    size = 2 * ((len(teaching.bands) + 3) * (slots + 10) + 30 * len(radii))
    return Call("compositing.features", arguments), max(radii, default=0), size


def sample_steps(settings: Settings, teaching: Teaching) -> list[Step]:
    features, halo, size = _features(settings, teaching)
    samples = teaching.sample_step(settings, features, (Need("slots", same_year(teaching.years), halo, "slots"),))
    return teaching.placed([_slots(settings, teaching.years)], [replace(samples, bytes_per_pixel=size)])


def plan(settings: Settings, labels: Labels, archive: Archive) -> Plan:
    years, legend, change, teaching = archive.years, labels.legend, settings.change, labels.teaching(archive)
    features, halo, size = _features(settings, teaching)
    described = {year: (year, *lenders) for year, lenders in teaching.lenders(years).items()}
    smooth = {"codes": legend.codes, "nodata": legend.nodata, "change_rate": change.change_rate}
    smooth |= {"rotating": rotating_classes(legend, change.rotating), "trained": teaching.mapped}
    steps = (
        *labels.reference_steps(labels.years),
        *labels.strata_steps,
        _slots(settings, years),
        *sample_steps(settings, teaching),
        teaching.model_step("model", Call("classification.train", {"settings": settings.classification})),
        Step(
            "probabilities",
            (features, Call("classification.predict")),
            years,
            (Need("slots", described, halo, "slots"), Need("model", always(years)), *labels.strata_needs(years)),
            bytes_per_pixel=size,
        ),
        Step(
            "map",
            (Call("change_detection.smooth", smooth),),
            years,
            (Need("probabilities", window(years, change.years_before, change.years_after), required="probabilities"),),
        ),
    )
    final_after = {year: max(year + change.years_after, *described[year], *labels.years) for year in years}
    return Plan(
        steps, (*common_layers(legend, "slots"), *reference_layers(teaching.mapped)), years, ("model",), final_after
    )
