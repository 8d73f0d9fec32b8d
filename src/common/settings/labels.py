"""The files of labels that a project learns from."""

from pydantic import model_validator

from landstream.common.settings.base import Section, Year


class LabelFile(Section):
    """A raster, polygons or points whose values are categories."""

    path: str
    label: str | None = None
    layer: str | None = None
    crs: str | None = None


class Reference(LabelFile):
    year: Year | None = None
    translate: dict[str, int | str] | str | None = None
    """From the file's labels to the legend's, as a table or as the path of a CSV file."""

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @property
    def files(self) -> list[str]:
        return [self.path, *([self.translate] if isinstance(self.translate, str) else [])]


class Baseline(Reference):
    year: Year


class MaskFile(LabelFile):
    """Where something is: under any polygon or non-zero pixel, or under those with one of `values`."""

    values: tuple[int | str, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: object) -> object:
        return {"path": value} if isinstance(value, str) else value
