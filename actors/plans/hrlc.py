"""Recipe hrlc: an optical and a radar chain, their fusion, and maps harmonised outwards from the reference year."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from math import ceil, log2

from landstream.actors.plans import default, hrlc_classes
from landstream.actors.plans.archive import Archive
from landstream.actors.plans.hrlc_layers import hrlc_layers
from landstream.actors.plans.labels import Labels
from landstream.actors.steps import Need, Plan, Step, always, same_year, screened
from landstream.common import hrlc
from landstream.common.errors import ConfigError, suggestion
from landstream.common.hrlc import ICM_HALO, PATCH, PATCH_MARGIN, POLARISATIONS, block_halo
from landstream.common.job import TIMELESS, Call
from landstream.common.projection import pixel_metres
from landstream.common.settings import Settings

_LANDSAT_METRES = 30
_LANDSAT_BANDS = {"blue", "green", "red", "nir", "swir1", "swir2", "ndvi"}
_DEEPEST_LEVEL = 5
"""The squares of a deeper wavelet level would not fit a patch's margin."""


def plan(settings: Settings, labels: Labels, archive: Archive) -> Plan:
    return _Planner(settings, labels, archive).plan()


class _Planner:
    def __init__(self, settings: Settings, labels: Labels, archive: Archive) -> None:
        self.settings, self.options, self.labels = settings, settings.hrlc, labels
        self.years, self.grid, self.slots = archive.years, labels.grid, settings.compositing.slots
        self.teaching = labels.teaching(archive)
        self.trained, bands = self.teaching.years, self.teaching.bands
        # The years whose maps stand alone. Labelled series have no year here, so the first full one serves.
        self.founding = self.teaching.mapped or (min(self.years, key=archive.is_partial),)
        self.anchor = self.founding[-1]
        self.optical = [band for band in bands if band not in POLARISATIONS]
        if self.options.historical_before:
            self.optical = [band for band in self.optical if band in _LANDSAT_BANDS] or self.optical
        self.radar = [band for band in POLARISATIONS if band in bands]
        self.span = self.teaching.slots(self.slots)
        self.metres = pixel_metres(self.grid)
        self.overlap = self.options.overlap if labels.strata_steps else 0
        self.levels = self._levels()
        self.periods = {year: (settings.calendar.period(year),) for year in self.years}
        self.each_year = same_year(self.years)
        self.lenders = {year: (year, *others) for year, others in self.teaching.lenders(self.years).items()}

    def _levels(self) -> dict[int, list[int]]:
        """The ranks of the sources, by how often their radar's resolution doubles the grid's."""
        names, levels = [source.identity for source in self.settings.source], dict[int, list[int]]()
        if unknown := sorted(self.options.coarse_radar.keys() - set(names)):
            raise ConfigError(f"hrlc.coarse_radar: there is no source {unknown[0]!r}; {suggestion(unknown[0], names)}")
        for rank, name in enumerate(names):
            level = round(log2(self.options.coarse_radar.get(name, self.metres) / self.metres))
            levels.setdefault(min(max(level, 0), _DEEPEST_LEVEL), []).append(rank)
        return dict(sorted(levels.items()))

    def plan(self) -> Plan:
        labels = self.labels
        steps = labels.reference_steps(labels.years)
        if self.options.agreement:
            steps = [replace(step, calls=(Call("ingest.hrlc.agreed", step.calls[0].arguments),)) for step in steps]
        steps += [*labels.strata_steps, *labels.mask_steps()]
        if labels.series:
            steps += default.sample_steps(self.settings, self.teaching)[:-1]
        if dem := self.options.dem:
            call, empty = Call("ingest.hrlc.terrain", {"path": dem}), f"{dem}: it has no heights within the grid"
            steps.append(Step("terrain", (call,), whole_grid=True, files=(labels.digest(dem),), if_empty=empty))
        steps += self._optical_chain() if self.optical else ()
        steps += self._radar_chain() if self.radar else ()
        steps += self._maps()
        counting = "optical" if self.optical else f"radar_slots_{min(self.levels)}"
        layers = hrlc_layers(labels.legend, counting, self.teaching.mapped, self._cell > 1)
        # A map hangs on the maps between it and the reference, and each of them on the years around it.
        ahead = max(self.settings.change.years_after, 1) + 1
        final_after = {year: max([self._ahead(max(year, self.anchor), ahead), *labels.years]) for year in self.years}
        return Plan(tuple(steps), layers, self.years, tuple(f"{each}_model" for each in self._sensors), final_after)

    def _ahead(self, year: int, count: int) -> int:
        later = [each for each in self.years if each > year]
        return later[count - 1] if len(later) >= count else self.years[-1] + count - len(later)

    @property
    def _sensors(self) -> list[str]:
        return ["optical"] * bool(self.optical) + ["radar"] * bool(self.radar)

    @property
    def _cell(self) -> int:
        """The side of a cell of 30 m, in pixels."""
        return max(round(_LANDSAT_METRES / self.metres), 1)

    def _terrain(self, years: tuple[int, ...], halo: int) -> tuple[Need, ...]:
        return (Need("terrain", always(years), halo),) if self.options.dem else ()

    def _optical_chain(self) -> Iterator[Step]:
        settings, years = self.settings, self.years
        survey = {"calendar": settings.calendar, "bands": self.optical}
        yield Step("histograms", (Call("pixel_id.hrlc.histograms", survey),), years, observations=self.periods)
        median = {"calendar": settings.calendar, "slots": self.slots, "months": self.options.months}
        calls = screened(settings, Call("pixel_id.hrlc.refine", survey), Call("compositing.hrlc.optical", median))
        needs = (Need("histograms", self.each_year, block_halo(self.grid, hrlc.SCREEN_BLOCK)),)
        yield Step("optical", calls, years, needs, self.periods)
        radii, has_dem = settings.compositing.context_radii, bool(self.options.dem)
        stripe = ceil(hrlc.WIDEST_STRIPE * _LANDSAT_METRES / max(self.metres, _LANDSAT_METRES / 3))
        arguments = {"bands": self.optical, "slots": self.slots, "span": self.span, "radii": radii}
        features = Call("compositing.hrlc.optical_features", arguments | {"stripe": stripe, "has_dem": has_dem})
        yield from self._supervised("optical", features, hrlc.optical_halo(radii, stripe, has_dem))

    def _radar_chain(self) -> Iterator[Step]:
        years, reach = self.years, block_halo(self.grid, PATCH)
        for level, ranks in self.levels.items():
            means = {"calendar": self.settings.calendar, "slots": self.slots, "ranks": ranks}
            yield Step(f"radar_slots_{level}", (Call("compositing.hrlc.radar_slots", means),), years, (), self.periods)
        arguments = {"bands": self.radar, "slots": self.slots, "levels": list(self.levels)}
        slots = [Need(f"radar_slots_{level}", self.each_year, reach, "radar") for level in self.levels]
        halo = reach + PATCH_MARGIN
        needs = [*(replace(need, halo=halo) for need in slots), *self._terrain(years, halo)]
        if "water" in self.settings.masks:
            needs.append(Need("water_mask", always(years), halo))
        if self.optical:
            call = Call("compositing.hrlc.register", arguments | {"optical_bands": self.optical})
            both = (*slots, Need("optical", self.each_year, reach, "optical"))
            yield Step("shifts", (call,), years, both, whole_grid=True)
            needs.append(Need("shifts", self.each_year, reach + 2 * PATCH))
        call = Call("compositing.hrlc.radar", arguments | {"despeckle": self.options.despeckle})
        yield Step("radar", (call,), years, tuple(needs), whole_grid=True)
        features = Call(
            "compositing.hrlc.radar_features", {"bands": self.radar, "slots": self.slots, "span": self.span}
        )
        yield from self._supervised("radar", features, 0)

    def _supervised(self, sensor: str, features: Call, halo: int) -> Iterator[Step]:
        labels, trained, years, options = self.labels, self.trained, self.years, self.options
        settings, classes = self.settings.classification, list(labels.legend.codes)
        if sensor == "radar":
            classes = hrlc_classes.radar_classes(options, labels.legend)
            # The recipe's own machine is for the optical chain. Another classifier is the user's choice for both.
            settings = settings.model_copy(update={"classifier": "forest"} if settings.classifier == "svm" else {})
        size = 2 * ((len(features.arguments["bands"]) + 3) * (self.slots + 10) + 120)
        draw = {"limit": settings.samples_per_class, "seed": settings.seed, "erosion": options.erosion}
        sample = Call("classification.hrlc.sample", draw | {"overlap": self.overlap, "classes": classes})
        needs = (
            Need("reference", same_year(trained), options.erosion, "reference"),
            Need(sensor, same_year(trained), halo, sensor),
            *labels.strata_needs(trained, self.overlap),
            *self._terrain(trained, halo),
        )
        if labels.series:  # They have only the temporal features, which are the default recipe's.
            teaching = replace(self.teaching, bands=features.arguments["bands"])
            yield replace(default.sample_steps(self.settings, teaching)[-1], name=f"{sensor}_samples")
        else:
            yield Step(f"{sensor}_samples", (features, sample), trained, needs, whole_grid=True, bytes_per_pixel=size)
        train = Call("classification.train", {"settings": settings})
        yield Step(f"{sensor}_model", (train,), needs=(self._samples(sensor),), by_tile=False, by_stratum=True)
        predict = Call("classification.hrlc.predict", {"overlap": self.overlap})
        inputs = (
            Need(sensor, self.lenders, halo, sensor),
            Need(f"{sensor}_model", always(years), self.overlap, "model", "model"),
            *labels.strata_needs(years, self.overlap),
            *self._terrain(years, halo),
        )
        yield Step(f"{sensor}_probabilities", (features, predict), years, inputs, whole_grid=True, bytes_per_pixel=size)

    def _samples(self, sensor: str) -> Need:
        return Need(f"{sensor}_samples", always([TIMELESS], self.trained), required="samples", alias="samples")

    def _maps(self) -> Iterator[Step]:
        settings, legend, years = self.settings, self.labels.legend, self.years
        pool = {
            "codes": legend.codes,
            "radar_weights": hrlc_classes.radar_weights(self.options, legend),
            "logarithmic": self.options.pool == "logarithmic",
            "extracted": hrlc_classes.extracted_classes(legend),
        }
        needs = [Need(f"{sensor}_probabilities", self.each_year, required="any") for sensor in self._sensors]
        needs += [Need("radar", self.each_year)] * bool(self.radar)
        empty = f"{settings.references[0].path}: no labelled pixel has a clear observation in its year"
        empty += " and is left by hrlc.erosion and hrlc.agreement" * bool(
            self.options.erosion or self.options.agreement
        )
        yield Step(
            "fused", (Call("classification.hrlc.fuse", pool),), years, tuple(needs), whole_grid=True, if_empty=empty
        )

        classes = {"changes": hrlc_classes.changes(settings, legend), "nodata": legend.nodata}
        cascades = {year: self._cascade(year) for year in years}
        yield Step(
            "field",
            (Call("change_detection.hrlc.regularise", classes | {"smoothness": self.options.smoothness}),),
            years,
            (Need("fused", cascades, ICM_HALO, "fused"),),
            whole_grid=True,
            by_year={year: {"years": cascade} for year, cascade in cascades.items()},
        )
        sensor, bands = self._sensors[0], self.optical or self.radar
        reduce = {"bands": bands, "span": self.span, "limit": settings.classification.samples_per_class}
        call = Call("change_detection.hrlc.components", reduce)
        yield Step("components", (call,), needs=(self._samples(sensor),), by_tile=False)
        yield from self._harmonised(sensor, classes | {"bands": bands, "slots": self.slots})

    def _cascade(self, year: int) -> tuple[int, ...]:
        """The years from the reference's side up to this one. A year with labels of its own stands alone."""
        change = self.settings.change
        if year in self.founding:
            return (year,)
        if year > self.anchor:
            return tuple(each for each in self.years if self.anchor <= each <= year)[-change.years_before - 1 :]
        return tuple(each for each in self.years if year <= each <= self.anchor)[: change.years_after + 1][::-1]

    def _around(self, year: int) -> tuple[int, ...]:
        """The observed years in which a change that shows in `year` is dated."""
        index, change = self.years.index(year), self.settings.change
        return self.years[max(index - max(change.years_before, 1), 0) : index + change.years_after + 1]

    def _factor(self, year: int | None) -> int:
        return self._cell if year and year < (self.options.historical_before or 0) else 1

    def _harmonised(self, sensor: str, arguments: dict[str, object]) -> Iterator[Step]:
        years, halo = self.years, self._cell - 1
        before = {later: earlier for earlier, later in pairwise(years)}
        after = dict(pairwise(years))
        inner = {y: before[y] if y > self.anchor else after[y] for y in years if y not in self.founding}
        outer = {y: found for y in inner if (found := (after if y > self.anchor else before).get(y))}
        windows = {year: self._around(max(year, inner[year])) if year in inner else () for year in years}
        components = Need("components", always(years))
        yield Step(
            "map",
            (Call("change_detection.hrlc.harmonise", arguments),),
            tuple(sorted(years, key=lambda year: abs(year - self.anchor))),
            (
                Need("field", {y: (y, outer[y]) if y in outer else (y,) for y in years}, halo, "any"),
                Need("map", {year: (neighbour,) for year, neighbour in inner.items()}, halo, "any"),
                Need(sensor, windows, halo, alias="series"),
                components,
            ),
            whole_grid=True,
            by_year={
                y: {"years": windows[y], "inner": inner.get(y), "outer": outer.get(y), "factor": self._factor(y)}
                for y in years
            },
        )
        around = {year: self._around(year) for year in years}
        yield Step(
            "dates",
            (Call("change_detection.hrlc.compare", arguments | {"coarse_factor": self._cell}),),
            years,
            (
                Need("map", {y: (before[y], y) if y in before else (y,) for y in years}, halo, "map"),
                Need(sensor, around, halo, alias="series"),
                components,
            ),
            whole_grid=True,
            by_year={
                y: {"years": around[y], "before": before.get(y), "factor": self._factor(before.get(y))} for y in years
            },
        )
