"""What recipe hrlc's settings say about the classes of a legend, and the layers that it publishes."""

import re

import numpy as np

from landstream import configs
from landstream.actors.plans.default import rotating_classes
from landstream.actors.plans.layers import common_layers, reference_layers
from landstream.common.catalogue import MapLayer
from landstream.common.errors import ConfigError
from landstream.common.hrlc import EXTRACTED, Changes
from landstream.common.legend import Label, Legend, as_label, name_key
from landstream.common.settings import Settings
from landstream.common.settings.hrlc import HrlcSettings


def _code(legend: Legend, label: Label, key: str) -> int:
    code = legend.code_of(as_label(label) if isinstance(label, str) else label)
    if code is None:
        raise ConfigError(f"hrlc.{key}: the legend has no class {label!r}")
    return code


def changes(settings: Settings, legend: Legend) -> Changes:
    """Unless the settings say otherwise, crops rotate freely with low priority, and all else is rare and high."""
    rotates, rate = (
        np.isin(legend.codes, rotating_classes(legend, settings.change.rotating)),
        settings.change.change_rate,
    )
    free = np.outer(rotates, rotates) | np.eye(len(rotates), dtype=bool)
    odds, high = np.where(free, 1, rate / (1 - rate)), ~free
    for each in settings.hrlc.transitions:
        place = tuple(legend.codes.index(_code(legend, label, "transitions")) for label in (each.before, each.after))
        if each.rate is not None:
            odds[place] = each.rate / (1 - each.rate)
        if each.priority is not None:
            high[place] = each.priority == "high"
    return Changes(legend.codes, tuple(map(tuple, odds.tolist())), tuple(map(tuple, high.tolist())))


def radar_classes(options: HrlcSettings, legend: Legend) -> list[int]:
    return sorted({_code(legend, label, "radar_classes") for label in options.radar_classes or legend.codes})


def radar_weights(options: HrlcSettings, legend: Legend) -> list[float]:
    if not isinstance(options.radar_weight, dict):
        return [options.radar_weight] * len(legend.codes)
    stated = {_code(legend, label, "radar_weight"): weight for label, weight in options.radar_weight.items()}
    return [stated.get(code, 0.5) for code in legend.codes]


def extracted_classes(legend: Legend) -> dict[int, int]:
    """The class of each kind that radar extracts, if the legend has one."""
    table, found = configs.load("hrlc/extracted.toml"), dict[int, int]()
    for kind, name in enumerate(EXTRACTED, 1):
        codes = [
            entry.code for words in table[name] for entry in legend.entries if re.search(words, name_key(entry.name))
        ]
        if codes:
            found[kind] = codes[0]
    return found


def layers(legend: Legend, counting_step: str, trained: tuple[int, ...], is_fine: bool) -> tuple[MapLayer, ...]:
    priorities = ((0, "no_change"), (1, "low"), (2, "high"))
    coarse = MapLayer(
        "class_30m", "commonest class in 30 m", "dates", "coarse_class", legend.dtype, legend.nodata, "class"
    )
    return (
        *common_layers(legend, counting_step),
        MapLayer("second_class", "second likeliest class", "map", "second_class", legend.dtype, legend.nodata, "class"),
        MapLayer("second_probability", "its probability", "map", "second_probability", "uint8", 255, units="percent"),
        MapLayer(
            "change_priority",
            "priority of the change since the map before",
            "dates",
            "priority",
            "uint8",
            None,
            "code",
            flags=priorities,
        ),
        MapLayer("break_year", "year of that change's break, or 0", "dates", "year", "uint16", None, "code"),
        MapLayer(
            "break_probability", "probability of the break", "dates", "probability", "uint8", None, units="percent"
        ),
        MapLayer(
            "break_reliability", "reliability of its year", "dates", "reliability", "uint8", None, units="percent"
        ),
        *[coarse] * is_fine,
        *reference_layers(trained),
    )
