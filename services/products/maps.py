"""Moved."""

from landstream.common.maps import Maps, change_multiplier

__all__ = ["Maps", "change_multiplier"]
