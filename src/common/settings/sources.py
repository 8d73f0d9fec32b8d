"""Where scenes come from, and how they become observations."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, field_validator

from landstream import configs
from landstream.common.dates import parse_time
from landstream.common.errors import suggestion
from landstream.common.settings.base import Section

MaskState = Literal["invalid", "clear_land", "clear_water", "clear_snow_ice", "cloud", "cloud_shadow"]


class Source(Section):
    """Where scenes come from. What is not set is detected."""

    path: str
    name: str | None = None
    mask: str | None = None
    mask_values: dict[MaskState, list[int]] | None = None
    reader: str | None = None
    coarse: bool = False
    sensor: str | None = None
    bands: list[str] | dict[str, str] | None = None
    scale: PositiveFloat | None = None
    offset: float | None = None
    nodata: float | None = None
    crs: str | None = None
    time: str | None = None
    time_format: str | None = None
    dem: str | None = None
    geoid_height: Annotated[float, Field(ge=-120, le=120)] = 0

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


class PixelIdSettings(Section):
    cloud_buffer: Annotated[int, Field(ge=0, le=100)] = 1
    outlier_screen: bool = True


class AtmosphereSettings(Section):
    """For top-of-atmosphere sources."""

    default_aod: Annotated[float, Field(ge=0, le=1.5)] = 0.15
