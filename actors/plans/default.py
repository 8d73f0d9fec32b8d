"""The default recipe: slots, features, a model for each stratum, and smoothing over the years."""

import re
from collections.abc import Sequence

from landstream import configs
from landstream.actors.plans.inputs import Archive, Labels
from landstream.actors.plans.layers import common_layers, reference_layer
from landstream.actors.steps import Need, Plan, Step, always, same_year, window
from landstream.common.errors import ConfigError
from landstream.common.job import TIMELESS, Call
from landstream.common.legend import Label, Legend, name_key
from landstream.common.settings import Settings


def plan(settings: Settings, labels: Labels, archive: Archive) -> Plan:
    years, calendar, legend = archive.years, settings.calendar, labels.legend
    trained = tuple(year for year in labels.years if year in years)
    slots, radii = settings.compositing.slots, settings.compositing.context_radii
    halo, bands = max(radii, default=0), archive.bands(trained)

    # Every year is described by the part of the year that the model has seen.
    first, last = archive.span(trained)
    span = (int(first * slots), int(last * slots) + 1)
    features = Call("compositing.features", {"bands": bands, "slots": slots, "span": span, "radii": radii})
    feature_bytes = 2 * ((len(bands) + 3) * (slots + 10) + 30 * len(radii))

    # The years at either end of the record are completed from their neighbours.
    lenders = same_year(years)
    for year, neighbour in ((years[-1], years[-1] - 1), (years[0], years[0] + 1)):
        if year not in trained:
            lenders[year] += (neighbour,)

    screen = (Call("pixel_id.screen"),) if settings.pixel_id.outlier_screen else ()
    classification, change = settings.classification, settings.change
    sample = Call("classification.sample", {"limit": classification.samples_per_class, "seed": classification.seed})
    smooth = {
        "codes": legend.codes,
        "nodata": legend.nodata,
        "rotating": _rotating(legend, change.rotating),
        "trained": trained,
        "change_rate": change.change_rate,
    }
    steps = (
        labels.reference_step(labels.years),
        *labels.strata_steps,
        Step(
            "slots",
            (*screen, Call("compositing.slots", {"calendar": calendar, "slots": slots})),
            years,
            observations={year: (calendar.period(year),) for year in years},
        ),
        Step(
            "samples",
            (features, sample),
            trained,
            (
                Need("reference", same_year(trained), required="reference"),
                Need("slots", same_year(trained), halo, required="slots"),
                *labels.strata_needs(trained),
            ),
            bytes_per_pixel=feature_bytes,
            if_empty=f"{settings.references[0].path}: no labelled pixel has a clear observation in its year",
        ),
        Step(
            "model",
            (Call("classification.train", {"settings": classification}),),
            needs=(Need("samples", always([TIMELESS], trained), required="samples"),),
            by_tile=False,
            by_stratum=True,
        ),
        Step(
            "probabilities",
            (features, Call("classification.predict")),
            years,
            (Need("slots", lenders, halo, required="slots"), Need("model", always(years)), *labels.strata_needs(years)),
            bytes_per_pixel=feature_bytes,
        ),
        Step(
            "map",
            (Call("change_detection.smooth", smooth),),
            years,
            (Need("probabilities", window(years, change.years_before, change.years_after), required="probabilities"),),
        ),
    )
    final_after = {year: max(year + change.years_after, *lenders[year], *labels.years) for year in years}
    return Plan(steps, (*common_layers(legend, "slots"), reference_layer(trained[-1])), years, ("model",), final_after)


def _rotating(legend: Legend, labels: Sequence[Label] | None) -> list[int]:
    if labels is None:
        crop = re.compile(rf"\b({'|'.join(configs.load('legends/crops.toml')['words'])})\b")
        return [entry.code for entry in legend.entries if crop.search(name_key(entry.name).replace("_", " "))]
    if unknown := [label for label in labels if legend.code_of(label) is None]:
        raise ConfigError(f"change.rotating: the legend has no class {unknown[0]!r}")
    return [code for code in legend.codes if code in map(legend.code_of, labels)]
