"""The files of labels that a project learns from."""

from landstream.common.settings.base import Section, Year


class LabelFile(Section):
    """A raster, polygons or points whose values are categories."""

    path: str
    label: str | None = None
    layer: str | None = None
    crs: str | None = None


class Reference(LabelFile):
    year: Year | None = None
