"""What the models learn from: the scenes of the reference years, or labelled series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from landstream.actors.steps import Need, Step, always, same_year
from landstream.common.dates import Calendar
from landstream.common.job import TIMELESS, Call
from landstream.common.observations import measured_bands
from landstream.common.series import SERIES_YEAR, SeriesSurvey
from landstream.common.settings import Settings


@dataclass(frozen=True)
class Teaching:
    years: tuple[int, ...]
    bands: list[str]
    span: tuple[float, float]
    """The earliest and the latest observation, as shares of the year."""
    series: SeriesSurvey | None
    """Series have no neighbours, so a recipe that learns from them uses no spatial features."""
    strata: tuple[Need, ...] = ()

    @classmethod
    def of_series(cls, series: SeriesSurvey, calendar: Calendar) -> "Teaching":
        first, last = (calendar.elapsed(series.observed[index].time) for index in (0, -1))
        return cls((SERIES_YEAR,), measured_bands(series.roles), (first, last), series)

    @property
    def mapped(self) -> tuple[int, ...]:
        """The project's own years that are trained on."""
        return () if self.series else self.years

    def slots(self, count: int) -> tuple[int, int]:
        """The range of the year's slots that was observed. Every year is described by that part of it."""
        return int(self.span[0] * count), int(self.span[1] * count) + 1

    def lenders(self, years: Sequence[int]) -> dict[int, tuple[int, ...]]:
        """The years at either end of the record are completed from their neighbours, unless they are trained on."""
        ends = ((years[-1], years[-1] - 1), (years[0], years[0] + 1))
        return {year: tuple(other for end, other in ends if end == year and year not in self.mapped) for year in years}

    def sample_step(self, settings: Settings, features: Call, needs: tuple[Need, ...], **options: Any) -> Step:
        sampling = {"limit": settings.classification.samples_per_class, "seed": settings.classification.seed}
        return Step(
            "samples",
            (features, Call("classification.sample", sampling | options)),
            self.years,
            (Need("reference", same_year(self.years), required="reference"), *needs, *self.strata),
            if_empty=f"{settings.references[0].path}: no labelled pixel has a clear observation in its year",
        )

    def model_step(self, name: str, train: Call) -> Step:
        samples = Need("samples", always([TIMELESS], self.years), required="samples")
        return Step(name, (train,), needs=(samples,), by_tile=False, by_stratum=True)

    def placed(self, composites: Sequence[Step], outputs: Sequence[Step]) -> list[Step]:
        """The steps that make `outputs`. On tiles, the plan has the `composites` already.

        For series, all are moved onto the series' own grid. They keep their needs of each other and of the reference.
        """
        if self.series is None:
            return list(outputs)
        inputs = [Step("reference", (Call("ingest.stored", {"digest": self.series.labels}),)), *composites]
        names = {step.name: f"series_{step.name}" for step in inputs}
        return [
            replace(
                step,
                name=names.get(step.name, step.name),
                years=self.years,
                needs=tuple(
                    replace(need, step=names[need.step], years=same_year(self.years), alias=need.step)
                    for need in step.needs
                    if need.step in names
                ),
                by_tile=False,
                only_strata=None,
                series=self.series,
            )
            for step in (*inputs, *outputs)
        ]
