"""Data that ships with the package: recipes, legends, sensors and rule tables."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any


def path(name: str) -> Path:
    return Path(__file__).parent / name


@cache
def load(name: str) -> dict[str, Any]:
    """A TOML file's content, shared between callers: do not change it."""
    return tomllib.loads(path(name).read_text(encoding="utf-8"))
