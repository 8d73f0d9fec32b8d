"""Recipe c3s: seasonal composites, two classifiers, a baseline, and the changes that carry it from year to year."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from landstream import configs
from landstream.actors.plans.archive import Archive
from landstream.actors.plans.c3s_layers import c3s_layers
from landstream.actors.plans.c3s_seasons import (
    bands_by_season,
    quality_steps,
    sample_steps,
    season_needs,
    season_step,
    taught_strata,
)
from landstream.actors.plans.labels import Labels
from landstream.actors.steps import Need, Plan, Step, always, same_year, window
from landstream.common.c3s import MapRules
from landstream.common.columns import MULTI_YEAR
from landstream.common.errors import ConfigError
from landstream.common.job import TIMELESS, Call
from landstream.common.lccs import ChangeScheme, is_lccs
from landstream.common.projection import pixel_metres
from landstream.common.seasons import season_period
from landstream.common.settings import Settings

_CONFIRMING_SHARE = 0.45
"""About six months of a year must have been observed before it can confirm the one before."""
_CLEANING_CELLS = 3


def plan(settings: Settings, labels: Labels, archive: Archive) -> Plan:
    return _Planner(settings, labels, archive).plan()


class _Planner:
    def __init__(self, settings: Settings, labels: Labels, archive: Archive) -> None:
        self.settings, self.options, self.labels, self.archive = settings, settings.c3s, labels, archive
        self.years, self.lccs = archive.years, is_lccs(labels.legend)
        if not self.lccs and settings.masks.keys() - {"urban_minimum", "urban_maximum"}:
            raise ConfigError("masks write LCCS codes into the baseline, so they need the legend lccs")
        self.trained = self._training_years()
        self.anchor = settings.baseline.year if settings.baseline else self._anchor()
        self.pixel_km = pixel_metres(labels.grid) / 1000
        self.factor = max(round(self.options.coarse_km / self.pixel_km), 1)
        self.teaching = labels.teaching(archive, self.trained)
        self.strata = taught_strata(settings, labels.strata, self.teaching)
        self.names = {number: stratum.features for number, stratum in self.strata.items()}
        self.bands = bands_by_season(self.strata)
        is_multi_year = settings.baseline is None and len(self.trained) > 1
        self.pooled = [n for n, each in self.strata.items() if each.multi_year == "MY_S1" and is_multi_year]
        # The years of composites behind each set of features, and the features that each model learns from.
        self.composites = same_year(self.years) | ({MULTI_YEAR: self.trained} if self.pooled else {})
        self.model_of = {year: self._model_year(year) for year in self.composites}
        self.teachers = {key: self.teaching.years if key == TIMELESS else (key,) for key in self.model_of.values()}

    def _training_years(self) -> tuple[int, ...]:
        wanted = self.options.baseline_years or self.labels.first_years or (0,)
        if found := tuple(year for year in self.years if year in wanted):
            return found
        if self.options.baseline_years:
            raise ConfigError(f"c3s.baseline_years: there are no scenes of {', '.join(map(str, wanted))}")
        return (min(self.years, key=lambda year: (self.archive.is_partial(year), abs(year - wanted[-1]))),)

    def _anchor(self) -> int:
        return min(self.trained, key=lambda year: abs(year - max(self.labels.first_years, default=0)))

    def _model_year(self, year: int) -> int:
        if self.labels.series:
            return TIMELESS
        if year == MULTI_YEAR or not self.options.train_each_year:
            return MULTI_YEAR if year == MULTI_YEAR else TIMELESS
        # The newest year is still growing, and would be retrained by every scene.
        return self.years[-2] if year == self.years[-1] and year not in self.trained else year

    def plan(self) -> Plan:
        taught = sorted({year for years in self.teachers.values() for year in years})
        label_years = sorted({each for year in (*taught, self.anchor) for each in self._label_year(year)})
        rules = self._rules()
        steps = (
            *self.labels.reference_steps(label_years, timeless=True, mosaics=self.lccs),
            *self.labels.strata_steps,
            *self.labels.mask_steps(),
            *self._composites(),
            *quality_steps(self.settings.calendar, self.years),
            *(sample_steps(self.settings, self.teaching, self.strata) if self.labels.series else ()),
            *self._supervised(),
            *self._unsupervised("coarse", self.factor, self.years),
            *self._baseline(),
            *self._change(rules),
        )
        final_after = {
            year: max(max(year, min(self.anchor, self.years[-1])) + rules.years_after, *self.trained)
            + (16 in self.bands)
            for year in self.years
        }
        layers = c3s_layers(
            self.labels.legend, rules.scheme, self._label_year(self.anchor), self.settings.baseline is None
        )
        return Plan(steps, layers, self.years, tuple(step.name for step in steps if step.by_stratum), final_after)

    def _label_year(self, year: int) -> tuple[int, ...]:
        """The nearest year of the reference, unless that is of labelled series."""
        wanted = self.anchor if year == MULTI_YEAR else year
        return () if self.labels.series else (min(self.labels.years, key=lambda labelled: abs(labelled - wanted)),)

    def _composites(self) -> Iterator[Step]:
        calendar, latest = self.settings.calendar, self.years[-1]
        for season in self.bands:
            step, current = season_step(self.settings, season, self.years), season_period(season, latest, calendar)
            is_open = latest not in self.teaching.mapped and self.archive.last_scene(latest) < current[1]
            borrowed = {latest: (current, season_period(season, latest - 1, calendar))} if is_open else {}
            users = tuple(number for number, each in self.strata.items() if season in each.seasons)
            yield replace(
                step,
                needs=self.labels.strata_needs(self.years, self.factor),
                observations={**(step.observations or {}), **borrowed},
                only_strata=users if self.labels.strata_steps else None,
            )

    def _on_features(self, name: str, call: Call, years: Iterable[int], factor: int, *needs: Need) -> Step:
        """A step whose call works on the seasons' features."""
        years, halo = tuple(years), factor - 1
        features = Call("compositing.c3s.season_features", {"bands": self.bands, "factor": factor})
        needs += season_needs(self.bands, {year: self.composites[year] for year in years}, halo)
        size = 2 * sum(map(len, self.bands.values())) // factor**2 + 1
        needs += self.labels.strata_needs(years)
        return Step(name, (features, call), years, needs, whole_grid=factor > 1, bytes_per_pixel=size)

    def _learning(self, name: str, summarise: Call, train: Call, years: Iterable[int], factor: int) -> Iterator[Step]:
        """Samples or statistics by tile, and from them the models that `years` use."""
        teachers = {key: self.teachers[key] for key in sorted({self.model_of[year] for year in years})}
        taught = sorted({year for years in teachers.values() for year in years})
        halo = max(factor, self.options.filter_size) - 1
        source = "samples" if self.labels.series else f"{name}_samples"
        if not self.labels.series:
            labels = Need("reference", {year: self._label_year(year) for year in taught}, halo, required="labels")
            yield replace(
                self._on_features(source, summarise, taught, factor, labels),
                if_empty=f"{self.settings.references[0].path}: no labelled pixel is clear in the seasons in use",
            )
        samples = Need(source, teachers, required="samples", alias="samples")
        yield Step(f"{name}_model", (train,), tuple(teachers), (samples,), by_tile=False, by_stratum=True)

    def _model_need(self, name: str, years: Iterable[int]) -> Need:
        return Need(f"{name}_model", {year: (self.model_of[year],) for year in years}, required="model", alias="model")

    def _supervised(self) -> Iterator[Step]:
        options, classification = self.options, self.settings.classification
        cleaning = {"generalise": self.lccs, "filter_size": options.filter_size}
        if classification.classifier == "maximum_likelihood" and not self.labels.series:
            blocks = {n: max(round(each.area_km / 2 / self.pixel_km), 1) for n, each in self.strata.items()}
            margins = {n: max(round(options.search_km / each.area_km) - 1, 0) for n, each in self.strata.items()}
            areas = {"names": self.names, "blocks": blocks}
            summarise = Call("classification.c3s.statistics", areas | cleaning)
            train = Call(
                "classification.c3s.train_local", areas | {"margins": margins, "prior_weight": options.prior_weight}
            )
        else:
            sampling = {"limit": classification.samples_per_class, "seed": classification.seed}
            summarise = Call("classification.sample", sampling | cleaning)
            train = Call("classification.train", {"settings": classification, "names": self.names})
        years = tuple(self.composites)
        yield from self._learning("supervised", summarise, train, years, 1)
        yield self._on_features(
            "supervised", Call("classification.classify"), years, 1, self._model_need("supervised", years)
        )

    def _unsupervised(self, name: str, factor: int, years: tuple[int, ...]) -> Iterator[Step]:
        options, classification = self.options, self.settings.classification
        sampling = {"limit": classification.samples_per_class, "seed": classification.seed}
        clustering = {
            "names": self.names,
            "sizes": {n: (each.clusters, each.least_cluster_pixels) for n, each in self.strata.items()},
            "convergence": (options.iterations, options.unchanged_percent),
            "lccs": self.lccs,
        }
        summarise = Call("classification.sample", sampling | {"factor": factor})
        yield from self._learning(
            name, summarise, Call("classification.c3s.cluster", sampling | clustering), years, factor
        )
        assign = Call("classification.c3s.assign", {"factor": factor})
        yield self._on_features(name, assign, years, factor, self._model_need(name, years))

    def _mask_needs(self, years: Iterable[int], names: Iterable[str]) -> tuple[Need, ...]:
        return tuple(Need(f"{name}_mask", always(years)) for name in names)

    def _baseline(self) -> Iterator[Step]:
        if self.settings.baseline:
            yield self.labels.baseline_step(mosaics=self.lccs)
            return
        years = (*self.trained, *([MULTI_YEAR] if self.pooled else []))
        yield from self._unsupervised("unsupervised", 1, years)
        editions = [each["mask"] for each in configs.load("c3s/baseline.toml")["edition"]]
        masks = [name for name in editions if name in self.settings.masks]
        arguments = {"years": self.trained, "pooled_strata": self.pooled, "masks": masks, "factor": self.factor}
        needs = (
            Need("supervised", always([TIMELESS], years)),
            Need("unsupervised", always([TIMELESS], years)),
            Need("coarse", always([TIMELESS], self.trained), self.factor),
            *(Need("reference", always([TIMELESS], [year])) for year in self._label_year(self.anchor)),
            *self._mask_needs([TIMELESS], masks),
            *self.labels.strata_needs([TIMELESS]),
        )
        yield Step(
            "baseline",
            (Call("classification.c3s.baseline", arguments | {"lccs": self.lccs}),),
            needs=needs,
            whole_grid=True,
        )

    def _rules(self) -> MapRules:
        options, legend = self.options, self.labels.legend
        confirm = {number: each.confirm_years for number, each in self.strata.items()}
        return MapRules(
            scheme=ChangeScheme.of(legend),
            confirm_years=confirm,
            anchor=self.anchor,
            years_before=options.window_years - 1,
            years_after=max(max(years) for years in confirm.values()) - 1,
            threshold=options.threshold,
            buffer_threshold=options.buffer_threshold,
            year_weights=options.year_weights,
            masks=tuple(name for name in self.settings.masks if name.startswith("urban_")),
            nodata=legend.nodata,
            lccs=self.lccs,
            stand_in=None if self.anchor in self.years else next((y - 1 for y in self.years if y > self.anchor), None),
        )

    def _change(self, rules: MapRules) -> Iterator[Step]:
        years, factor, anchor = self.years, self.factor, self.anchor
        around = window(years, rules.years_before, rules.years_after)
        unfinished = years[-1] if self.archive.span(years[-1:])[1] < _CONFIRMING_SHARE else None
        # Only the years whose window reaches the unfinished one are told of it, so no other is recomputed when it ends.
        told = {year: {"unfinished": unfinished} for year in years if unfinished in around[year]}
        baseline = [] if rules.stand_in is None else [Need("baseline", always(years), factor)]
        yield Step(
            "changes",
            (Call("change_detection.c3s.detect", {"rules": rules, "factor": factor}),),
            years,
            (Need("coarse", around, required="coarse"), *baseline, *self.labels.strata_needs(years)),
            whole_grid=True,
            by_year=told,
        )
        radius = int(self.options.buffer_km / (factor * self.pixel_km) / 2)
        changes = Need("changes", same_year(years), (radius + _CLEANING_CELLS + 1) * factor, required="changes")
        yield Step(
            "zones", (Call("change_detection.c3s.zones", {"factor": factor, "radius": radius}),), years, (changes,)
        )

        away = {y: tuple(other for other in around[y] if (other >= y) == (y > anchor)) for y in years}
        yield Step(
            "delineation",
            (
                Call("compositing.c3s.change_features", {"bands": self.bands, "anchor": anchor}),
                Call("classification.classify"),
            ),
            years,
            (
                Need("zones", same_year(years), required="zones"),
                *season_needs(self.bands, away),
                self._model_need("supervised", years),
                *self.labels.strata_needs(years),
            ),
        )

        later, earlier = [y for y in years if y >= anchor], [y for y in reversed(years) if y < anchor]
        back = [*later[:1], *earlier] if anchor in years else earlier
        neighbour = {year: (other,) for chain in (later, back) for other, year in pairwise(chain)}
        crossed = {year: max(year, *other) for year, other in neighbour.items()}
        crossed |= {year: year for year in later[:1] if year != anchor}
        spans = {
            year: (
                max(around[year][0], min(years[0], rules.stand_in or years[0])),
                min(around[year][-1], years[-1]) + 1,
            )
            for year in years
        }
        yield Step(
            "map",
            (Call("change_detection.c3s.update", {"rules": rules}),),
            (*later, *earlier),
            (
                Need("baseline", always(years), 1, required="baseline"),
                Need("map", neighbour),
                Need("zones", {year: (change,) for year, change in crossed.items()}),
                Need("delineation", {year: (change,) for year, change in crossed.items()}),
                Need("supervised", {year: around[change] for year, change in crossed.items()}, 1),
                *self._mask_needs(years, rules.masks),
                *self.labels.strata_needs(years, 1),
            ),
            whole_grid=True,
            by_year={
                year: {"change_year": change, "span": spans[change], **told.get(change, {})}
                for year, change in crossed.items()
            },
        )
