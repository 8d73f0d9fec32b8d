"""The settings of recipe lc100."""

from typing import Annotated

from pydantic import Field

from landstream.common.settings.base import Section


class Lc100Settings(Section):
    long_term_years: Annotated[int, Field(ge=0, le=20)] = 3
    screen_training: bool = True
    select_features: bool = True
    search_parameters: bool = True
