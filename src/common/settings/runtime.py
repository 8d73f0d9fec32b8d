"""How the work is done. None of it changes a map."""

from pydantic import PositiveFloat, PositiveInt

from landstream.common.settings.base import Section


class RuntimeSettings(Section):
    workers: PositiveInt | None = None
    in_flight_mb: PositiveInt = 1024
    poll_seconds: PositiveFloat = 1.0
