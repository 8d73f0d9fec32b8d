"""The keys of landstream.toml. A recipe supplies other defaults for them, and the user's file has the last word."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from landstream import configs
from landstream.common.dates import Calendar, parse_time
from landstream.common.errors import suggestion

Year = Annotated[int, Field(ge=1900, le=2200)]
Share = Annotated[float, Field(ge=0, le=1)]
MaskState = Literal["invalid", "clear_land", "clear_water", "clear_snow_ice", "cloud", "cloud_shadow"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Source(Section):
    """Where scenes come from. What is not set is detected."""

    path: str
    name: str | None = None
    mask: str | None = None
    mask_values: dict[MaskState, list[int]] | None = None
    reader: str | None = None
    sensor: str | None = None
    bands: list[str] | dict[str, str] | None = None
    scale: PositiveFloat | None = None
    offset: float | None = None
    nodata: float | None = None
    crs: str | None = None
    time: str | None = None
    time_format: str | None = None

    @property
    def identity(self) -> str:
        """What ties ingested scenes to this source."""
        return self.name or self.path

    @field_validator("sensor")
    @classmethod
    def _in_the_table(cls, name: str) -> str:
        known = configs.load("sensors.toml")["sensor"]
        if name not in known:
            raise ValueError(f"there is no sensor {name!r}; {suggestion(name, known)}")
        return name

    @field_validator("time", mode="before")
    @classmethod
    def _as_iso(cls, value: object) -> str | None:
        return None if value is None else parse_time(str(value)).isoformat()


class LabelFile(Section):
    """A raster, polygons or points whose values are categories."""

    path: str
    label: str | None = None
    layer: str | None = None
    crs: str | None = None


class Reference(LabelFile):
    year: Year | None = None


class GridSettings(Section):
    like: str | None = None
    crs: str | None = None
    resolution: PositiveFloat | None = None
    bounds: tuple[float, float, float, float] | None = None
    tile: Annotated[int, Field(ge=8, le=4096)] = 512

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.like and (self.crs or self.resolution or self.bounds):
            raise ValueError("give either like, or crs, resolution and bounds")
        if self.bounds and (self.bounds[1] >= self.bounds[3] or self.bounds[0] == self.bounds[2]):
            raise ValueError("bounds are [west, south, east, north]")
        return self


class PixelIdSettings(Section):
    cloud_buffer: Annotated[int, Field(ge=0, le=100)] = 1
    outlier_screen: bool = True


class CompositingSettings(Section):
    slots: Annotated[int, Field(ge=1, le=73)] = 36
    context_radii: tuple[Annotated[int, Field(ge=1, le=64)], ...] = (1, 2, 5)


class ClassificationSettings(Section):
    classifier: Literal["forest"] = "forest"
    trees: PositiveInt = 200
    samples_per_class: PositiveInt = 5000
    balance: Share = 0.4
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0


class ChangeSettings(Section):
    years_before: Annotated[int, Field(ge=0, le=20)] = 3
    years_after: Annotated[int, Field(ge=0, le=20)] = 2
    change_rate: Annotated[float, Field(gt=0, le=0.5)] = 0.03
    rotating: tuple[int | str, ...] | None = None


class RuntimeSettings(Section):
    """How the work is done. None of it changes a map."""

    workers: PositiveInt | None = None
    in_flight_mb: PositiveInt = 1024
    poll_seconds: PositiveFloat = 1.0


class Settings(Section):
    recipe: str = "default"
    legend: str | None = None
    year_start: str = "01-01"
    source: Annotated[list[Source], Field(min_length=1)]
    reference: Reference
    strata: LabelFile | None = None
    grid: GridSettings = GridSettings()
    pixel_id: PixelIdSettings = PixelIdSettings()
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
