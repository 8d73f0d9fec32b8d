"""The keys of landstream.toml. A recipe supplies other defaults for them, and the user's file has the last word."""

from typing import Annotated

from pydantic import Field, field_validator

from landstream.common.dates import Calendar
from landstream.common.settings.base import Section
from landstream.common.settings.grid import GridSettings
from landstream.common.settings.labels import LabelFile, Reference
from landstream.common.settings.methods import ChangeSettings, ClassificationSettings, CompositingSettings
from landstream.common.settings.runtime import RuntimeSettings
from landstream.common.settings.sources import AtmosphereSettings, PixelIdSettings, Source


class Settings(Section):
    recipe: str = "default"
    legend: str | None = None
    year_start: str = "01-01"
    source: Annotated[list[Source], Field(min_length=1)]
    reference: Reference
    strata: LabelFile | None = None
    grid: GridSettings = GridSettings()
    pixel_id: PixelIdSettings = PixelIdSettings()
    atmosphere: AtmosphereSettings = AtmosphereSettings()
    compositing: CompositingSettings = CompositingSettings()
    classification: ClassificationSettings = ClassificationSettings()
    change: ChangeSettings = ChangeSettings()
    runtime: RuntimeSettings = RuntimeSettings()

    @property
    def calendar(self) -> Calendar:
        return Calendar.parse(self.year_start)

    @field_validator("year_start")
    @classmethod
    def _month_and_day(cls, value: str) -> str:
        return str(Calendar.parse(value))

    @field_validator("source", mode="before")
    @classmethod
    def _one_or_more(cls, value: object) -> object:
        return [value] if isinstance(value, dict) else value

    @field_validator("source")
    @classmethod
    def _distinct(cls, sources: list[Source]) -> list[Source]:
        if len({source.identity for source in sources}) < len(sources):
            raise ValueError("two sources have the same path or name; give each its own name")
        return sources
