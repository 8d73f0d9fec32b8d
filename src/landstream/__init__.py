"""Landstream streams satellite scenes into annual and interim land-cover maps.

The names below are the whole public interface. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from landstream._client import Client
    from landstream._project import Project
    from landstream.common.errors import LandstreamError

__all__ = ["Client", "LandstreamError", "Project"]

_HOMES = {"Client": "_client", "LandstreamError": "common.errors", "Project": "_project"}


def __getattr__(name: str) -> Any:
    # Every worker process imports this package, and none needs these.
    if name not in _HOMES:
        raise AttributeError(f"module 'landstream' has no attribute {name!r}")
    return getattr(import_module(f"landstream.{_HOMES[name]}"), name)
