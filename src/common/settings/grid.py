"""The grid that the maps are made on."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from landstream.common.settings.base import Section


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
