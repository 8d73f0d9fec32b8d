"""What a plan knows of the labels."""

from collections.abc import Iterable
from dataclasses import replace

from landstream.actors.ancillary import Ancillary
from landstream.actors.plans.archive import Archive
from landstream.actors.plans.teaching import Teaching
from landstream.actors.steps import STRATA, Need, Step, always
from landstream.common.config import recipe_defaults
from landstream.common.errors import ConfigError
from landstream.common.job import TIMELESS, Call
from landstream.common.labels import Codes, ReferenceSurvey
from landstream.common.legend import BUILT_IN
from landstream.common.series import SeriesSurvey
from landstream.common.settings import Settings
from landstream.common.settings.labels import LabelFile, Reference


class Labels:
    """The reference, the strata and the masks, with the steps that lay them onto the tiles.

    Those steps cover the whole grid at once, so that the files are not needed again when scenes reach new tiles.
    """

    def __init__(self, settings: Settings, ancillary: Ancillary) -> None:
        self._settings, self._ancillary = settings, ancillary
        self.grid, self.digest = ancillary.grid, ancillary.digest
        maps = [*settings.reference, *([settings.baseline] if settings.baseline else [])]
        legend_files = [settings.legend] if settings.legend and settings.legend not in BUILT_IN else []
        legends = (settings.legend, recipe_defaults(settings.recipe).get("legend"))
        arguments = {"legends": legends, "calendar": settings.calendar}
        self.series: SeriesSurvey | None = None
        if maps[0].series:
            reference = maps.pop(0)
            paths = reference.files + legend_files
            self.series = ancillary.survey(
                "series", SeriesSurvey, "ingest.survey_series", arguments | {"reference": reference}, paths
            )
        found = ReferenceSurvey(self.series.legend, (), ()) if self.series else None
        if maps:
            paths = [path for each in maps for path in each.files] + legend_files
            found = ancillary.survey(
                "reference", ReferenceSurvey, "ingest.survey_references", arguments | {"references": maps}, paths
            )
        assert found is not None
        self._maps = list(zip(maps, found.codes, strict=True))
        self.legend = found.legend
        self.warnings = (*(self.series.warnings if self.series else ()), *found.warnings)
        self.years = tuple(sorted({year for years in found.years[: len(settings.references)] for year in years}))
        """Empty if the reference is of labelled series."""
        self.first_years = found.years[0] if maps else ()
        """Those of the reference with the highest priority."""
        self.strata_steps = (self._file_step(STRATA, "strata", settings.strata),) if settings.strata else ()
        codes = (code for step in self.strata_steps for _, code in step.calls[0].arguments["codes"])
        self.strata = sorted({0, *codes})

    def teaching(self, archive: Archive, years: tuple[int, ...] | None = None) -> Teaching:
        """What the models learn from: the series, or the scenes of `years`, by default those of the reference."""
        if self.series is None:
            years = years or tuple(year for year in self.years if year in archive.years)
            return Teaching(years, archive.bands(years), archive.span(years), None, self.strata_needs(years))
        own = Teaching.of_series(self.series, archive.calendar)
        shared = [band for band in archive.bands(archive.years) if band in own.bands]
        if not shared:
            raise ConfigError(
                f"{self._settings.reference[0].series}: the scenes have none of its bands ({', '.join(own.bands)})"
            )
        return replace(own, bands=shared)

    def reference_steps(
        self, years: Iterable[int], *, timeless: bool = False, mosaics: bool = False, fractions: bool = False
    ) -> list[Step]:
        """`timeless` lets a map of one year hold in all.

        With `mosaics`, a finer map's mixed pixels get LCCS mosaic classes.
        """
        maps = self._maps[: len(self._settings.references)]
        if not maps:
            return []
        step = self._map_step("reference", maps, years, timeless, mosaics)
        arguments = {"references": maps, "legend": self.legend, "calendar": self._settings.calendar}
        return [
            replace(step, calls=(*step.calls, Call("ingest.lc100.with_fractions", arguments))) if fractions else step
        ]

    def baseline_step(self, mosaics: bool) -> Step:
        return self._map_step("baseline", self._maps[-1:], [TIMELESS], True, mosaics)

    def mask_steps(self) -> list[Step]:
        return [self._file_step(f"{name}_mask", "mask", mask) for name, mask in self._settings.masks.items()]

    def strata_needs(self, years: Iterable[int], halo: int = 0) -> tuple[Need, ...]:
        return tuple(Need(STRATA, always(years), halo) for _ in self.strata_steps)

    def _map_step(
        self, name: str, maps: list[tuple[Reference, Codes]], years: Iterable[int], timeless: bool, mosaics: bool
    ) -> Step:
        arguments = {"references": maps, "calendar": self._settings.calendar, "timeless": timeless, "mosaics": mosaics}
        files = tuple(self._ancillary.digest(path) for reference, _ in maps for path in reference.files)
        return Step(name, (Call("ingest.reference", arguments),), tuple(years), whole_grid=True, files=files)

    def _file_step(self, name: str, operation: str, file: LabelFile) -> Step:
        codes = self._ancillary.survey(name, Codes, f"ingest.survey_{operation}", {"file": file}, [file.path])
        call = Call(f"ingest.{operation}", {"file": file, "codes": codes})
        return Step(name, (call,), whole_grid=True, files=(self._ancillary.digest(file.path),))
